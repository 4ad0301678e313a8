"""What the Greeks cost, in prices, and how their errors compare with the last release's and with QuantLib's.

Usage: python benchmarks/greeks.py [--release PYTHON]
"""

import argparse
import json
import subprocess
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from timing import best_times, machine, print_table, seconds, unseen

import pricer

MODEL, MARKET = pricer.Heston(0.05, 0.6, 0.05, 0.4, -0.5), pricer.Market(100, 0.03, 0.01)
NOTE = {"coupon": 0.02, "coupon_barrier": 0.8, "knock_in": 0.6}
PRODUCTS = {
    "European": pricer.European(100, 1),
    "Digital": pricer.Digital(100, 1),
    "Forward start": pricer.ForwardStart(0.5, 1),
    "Asian": pricer.Asian(100, 1, dates=12),
    "Lookback": pricer.Lookback(100, 1, dates=12),
    "Cliquet": pricer.Cliquet(1, dates=12, local_cap=0.03, global_floor=0),
    "Variance swap": pricer.VarianceSwap(0.04, 1, dates=52),
    "Variance option": pricer.VarianceOption(0.05, 1),
    "Barrier on 12 dates": pricer.Barrier(100, 1, upper=130, dates=12),
    "Continuous barrier": pricer.Barrier(100, 1, upper=130),
    "Autocallable": pricer.Autocallable(3, dates=12, **NOTE),
    "With memory": pricer.Autocallable(3, dates=12, memory=True, **NOTE),
    "Bermudan": pricer.Bermudan(100, 1, dates=12, type="put"),
    "Formula": pricer.Formula("where(min > 80, maximum(last - 100, 0), 0)", 1, dates=12),
}


def run(product: pricer.Product, greeks: bool | list[str], **keywords: int) -> pricer.Result:
    return pricer.price(product, unseen(MODEL), MARKET, greeks=greeks, threads=1, **keywords)


def errors() -> dict[str, dict[str, float]]:
    return {name: {key: g.stderr for key, g in run(product, True).greeks.items()} for name, product in PRODUCTS.items()}


def costs(release: str | None) -> None:
    before = {}
    if release:
        command = [release, Path(__file__).resolve(), "--errors"]
        before = json.loads(
            subprocess.run(command, capture_output=True, check=True, cwd=Path(release).parent, env={}).stdout
        )
    now, rows = errors(), []
    for name, product in PRODUCTS.items():
        asked = {"price": False, "two": ["delta", "gamma"], "all": True}
        times = best_times({key: partial(run, product, greeks) for key, greeks in asked.items()}, rounds=5)
        row = {"Product": name, "Price": seconds(times["price"])}
        row |= {
            "Delta and gamma": f"{times['two'] / times['price']:.1f}",
            "All": f"{times['all'] / times['price']:.1f}",
        }
        if before:
            ratios = {key: now[name][key] / old for key, old in before[name].items() if old > 1e-9}
            worst = max(ratios, key=ratios.__getitem__)
            row |= {key.title(): f"{ratios[key]:.2f}" if key in ratios else "-" for key in ("delta", "gamma", "theta")}
            row |= {"Median": f"{np.median(list(ratios.values())):.2f}", "Worst": f"{ratios[worst]:.2f} ({worst})"}
        rows.append(row)
    print_table("Cost in prices, and standard errors over the release's", rows)


def against_fourier() -> None:
    model, option = pricer.Heston(0.04, 0.5, 0.04, 1.0, -0.9), pricer.European(100, 10)
    greeks, gaps = pricer.price(option, model, MARKET, greeks=True, paths=2**21, threads=1).greeks, []
    for name, value in vars(model).items():
        up, down = (pricer.Heston(**vars(model) | {name: value * (1 + way * 1e-4)}) for way in (1, -1))
        exact = (pricer.reference_price(option, up, MARKET) - pricer.reference_price(option, down, MARKET)) / (
            2e-4 * value
        )
        gaps.append(greeks[f"d_{name}"].value / exact - 1)
    print(f"\nUnder andersen-I the d_ Greeks miss the Fourier price's by {np.sqrt(np.mean(np.square(gaps))):.1e}.")


def against_quantlib() -> None:
    import QuantLib as ql

    today = ql.Settings.instance().evaluationDate
    curves = [ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed())) for rate in (0.03, 0.01)]
    call, expiry = ql.PlainVanillaPayoff(ql.Option.Call, 100), ql.EuropeanExercise(today + 365)
    days = [round(365 * month / 12) for month in range(1, 13)]

    def process(spot: float) -> ql.HestonProcess:
        return ql.HestonProcess(*curves, ql.makeQuoteHandle(spot), *vars(MODEL).values())

    def barrier(size: int) -> tuple[float, float]:
        option = ql.BarrierOption(ql.Barrier.UpOut, 130, 0, call, expiry)
        option.setPricingEngine(ql.FdHestonBarrierEngine(ql.HestonModel(process(100)), size // 2, size, size // 2))
        return option.delta(), option.gamma()

    def asian(paths: int) -> tuple[float, float]:
        def value(spot: float) -> float:
            option = ql.DiscreteAveragingAsianOption(
                ql.Average.Arithmetic, 0, 0, [today + d for d in days], call, expiry
            )
            engine = ql.MCDiscreteArithmeticAPHestonEngine(
                process(spot), "ld", requiredSamples=paths, timeSteps=12, controlVariate=True, seed=1
            )
            option.setPricingEngine(engine)
            return option.NPV()

        down, middle, up = map(value, (98.5, 100, 101.5))
        return (up - down) / 3, (up - 2 * middle + down) / 1.5**2

    rows = [
        _race(
            "Continuous barrier",
            PRODUCTS["Continuous barrier"],
            barrier,
            (20, 30, 40, 60, 80, 120, 160, 240),
            "Finite differences",
        ),
        _race(
            "Asian",
            pricer.Asian(100, dates=np.divide(days, 365)),
            asian,
            [4**n for n in range(5, 10)],
            "Sobol points, its control, three runs",
        ),
    ]
    print_table("QuantLib's time to our error on delta and gamma", rows)


def _race(
    name: str, product: pricer.Product, theirs: Callable[[int], tuple[float, float]], sizes: list[int], route: str
) -> dict[str, str]:
    """Their first size whose two errors are both within two of our standard errors."""
    names = ["delta", "gamma"]
    exact = [greek.value for greek in run(product, names, paths=2**22, seed=1).greeks.values()]
    ours = min((run(product, names) for _ in range(3)), key=lambda result: result.seconds)
    allowed = [2 * greek.stderr for greek in ours.greeks.values()]
    for size in sizes:
        started = time.perf_counter()
        is_met = np.all(np.abs(np.subtract(theirs(size), exact)) < allowed)
        taken = time.perf_counter() - started
        if is_met:
            break
    errors = " and ".join(f"{greek.stderr:.0e}" for greek in ours.greeks.values())
    quantlib = f"{seconds(taken)} (size {size:,}{'' if is_met else ', not yet there'})"
    return {
        "Product": name,
        "Our errors": errors,
        "Our time": seconds(ours.seconds),
        "QuantLib": quantlib,
        "Its route": route,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", help="The Python of a venv that holds the last release.")
    parser.add_argument("--errors", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pricer.PricingWarning)
    if arguments.errors:
        print(json.dumps(errors()))
        return
    print(machine())
    costs(arguments.release)
    against_fourier()
    against_quantlib()


if __name__ == "__main__":
    main()
