"""Several underlyings, on one thread: the cost of a step, the time to price a note to 2 bp, and the cost of its Greeks.

Usage: python benchmarks/several.py
"""

import math
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from several_bias import reference
from timing import best_time, best_times, machine, print_table, seconds

import pricer

TARGET = 2e-4
OUR_BIAS = 0.25  # In points of correlation. several_bias.py measures it.
MODEL, MARKETS, ROWS = reference("skewed")
NOTE = pricer.Autocallable(2, dates=8, coupon=0.02, coupon_barrier=0.7, knock_in=0.6)
TRUE, PER_POINT = float(ROWS[3]["value"]), float(ROWS[3]["per_point"])

Run = Callable[[int, int], tuple[float, float]]
"""From the steps a year and the paths to a price and its standard error."""


def step_costs() -> list[dict[str, object]]:
    def run(assets: int, paths: int) -> object:
        heston, market, names = MODEL.models["a"], MARKETS["a"], [str(n) for n in range(assets)]
        setting = (NOTE, heston, market)
        if assets > 1:
            setting = (
                pricer.WorstOf(NOTE),
                pricer.Correlated(dict.fromkeys(names, heston), 0.7),
                dict.fromkeys(names, market),
            )
        return pricer.price(*setting, steps=48, paths=paths, threads=1)

    def peak(assets: int, paths: int) -> str:
        tracemalloc.start()
        run(assets, paths)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return f"{size / 1e6:.0f} MB"

    paths = {assets: 2**17 >> math.ceil(math.log2(assets)) for assets in (1, 2, 3, 5, 10)}
    times = best_times({str(assets): partial(run, assets, count) for assets, count in paths.items()}, rounds=3)
    costs = {assets: times[str(assets)] / (48 * count * assets) for assets, count in paths.items()}
    return [
        {"assets": assets, "a step of an asset": f"{1e9 * cost:.1f} ns", "over one asset's": f"{cost / costs[1]:.2f}"}
        | {"memory, 4,096 paths": peak(assets, 2**12), "32,768 paths": peak(assets, 2**15)}
        for assets, cost in costs.items()
    ]


def ours(scheme: str, a_year: int, paths: int, greeks: bool = False) -> tuple[float, float]:
    keywords = {"scheme": scheme, "steps": 2 * a_year, "paths": paths, "greeks": greeks, "threads": 1}
    result = pricer.price(pricer.WorstOf(NOTE), MODEL, MARKETS, **keywords)
    return result.price, result.stderr


def numpy_euler(a_year: int, paths: int) -> tuple[float, float]:
    """With full truncation, in blocks that fit the cache."""
    v0, kappa, theta, xi, rho = np.array([list(vars(model).values()) for model in MODEL.models.values()]).T[..., None]
    root, generator, h, values = np.linalg.cholesky(MODEL.correlation), np.random.default_rng(0), 1 / a_year, []
    forwards = np.array([market.forward(NOTE.times) for market in MARKETS.values()])
    for _ in range(paths // 4096):
        variance, logs, worst = np.tile(v0, 4096), np.zeros((3, 4096)), np.empty((8, 4096))
        for date in range(8):
            for _ in range(a_year // 4):
                area, (common, apart) = np.maximum(variance, 0) * h, generator.standard_normal((2, 3, 4096))
                deviation, common = np.sqrt(area), root @ common
                variance += kappa * (theta * h - area) + xi * deviation * (rho * common + np.sqrt(1 - rho**2) * apart)
                logs += deviation * common - area / 2
            worst[date] = (forwards[:, date, None] * np.exp(logs)).min(axis=0)
        values.append(NOTE.present_value(pricer.Paths(np.array(NOTE.times), *[worst.T] * 3), MARKETS["a"]))
    return float(np.mean(values)), float(np.std(values)) / math.sqrt(paths)


def time_to_target(run: Run, a_year: int, bias: float) -> float:
    """For a root mean square error of `TARGET`, scaled up from a short run."""
    paths = 4096 if a_year > 500 else 2**15
    deviation = run(min(a_year, 24), 2**17)[1] * math.sqrt(2**17)
    return best_time(partial(run, a_year, paths), 1) / paths * deviation**2 / (TARGET**2 - bias**2)


def race() -> list[dict[str, object]]:
    """A rival's bias is measured at 12 steps a year, and is taken to fall with the step, which flatters it."""
    rows = [("7L", 24, time_to_target(partial(ours, "7L"), 24, OUR_BIAS * PER_POINT))]
    for name, run, paths in (("QE, plain normals", partial(ours, "qe"), 2**20), ("NumPy Euler", numpy_euler, 2**17)):
        coarse = abs(run(12, paths)[0] - TRUE)
        a_year = 4 * math.ceil(3 * coarse / (TARGET / math.sqrt(3)))  # That share of the error costs least.
        rows.append((name, a_year, time_to_target(run, a_year, coarse * 12 / a_year)))
    return [
        {
            "scheme": name,
            "steps a year": a_year,
            "time, extrapolated": seconds(time),
            "over 7L's": f"{time / rows[0][2]:,.1f}",
        }
        for name, a_year, time in rows
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore", pricer.PricingWarning)
    print(machine())
    print_table("A quarterly note on 48 steps", step_costs())
    print_table("The note on the worst of three, to an error of 2 bp", race())
    price, greeks = (best_time(partial(ours, "7L", 24, 2**15, asked), 2) for asked in (False, True))
    print_table(
        "Its Greeks", [{"price": seconds(price), "with all": seconds(greeks), "in prices": f"{greeks / price:.1f}"}]
    )
