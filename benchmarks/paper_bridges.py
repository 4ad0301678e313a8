"""The paper's bridge experiments: its recipe and the shipped samplers, each against the exact law."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats
from timing import best_time, print_table

import samplers
from pricer.cli.printing.figure import figure
from samplers.training.presets import PRESETS

LEVELS = stats.norm.cdf(np.linspace(-4, 4, 161))
END_LEVELS = np.array([0.05, 0.35, 0.65, 0.95])
DRAWS = 100_000
BOX_POINTS = 100

# The paper's ABM errors, times 1000, for each start and for ends at the quantiles 35%, 55%, 75% and 95%.
PUBLISHED_ABM = {
    0.8: (2.5, 3.8, 3.5, 3.8),
    0.9: (2.4, 4.8, 1.8, 3.2),
    1.0: (2.2, 3.7, 3.3, 3.0),
    1.1: (2.7, 2.8, 3.0, 1.7),
}


def weights(preset: str) -> Path:
    return Path(__file__).parent / "paper_weights" / f"{preset}.safetensors"


def learned(preset: str, **parameters: float) -> Any:
    return samplers.LearnedBridge(weights(preset), extrapolate=True, **parameters)


def misses(bridge: Any, exact: Any, a: float, b: float) -> Any:
    """The bridge's CDF less the exact one, at the bridge's own quantiles. No draw is made, so there is no noise."""
    return LEVELS - exact.exact_cdf(bridge.quantile(LEVELS, a, b), a, b)


def error(bridge: Any, exact: Any, a: float, b: float) -> float:
    return float(np.abs(misses(bridge, exact, a, b)).max())


def abm(plot: Path | None) -> None:
    recipe, exact = learned("paper-abm", mu=0.04, sigma=0.3, dt=1), samplers.ABMBridge(0.3, 1)
    ends, rng, rows = stats.norm(0.04, 0.3).ppf([0.35, 0.55, 0.75, 0.95]), np.random.default_rng(0), []
    for a, published in PUBLISHED_ABM.items():
        drawn = [stats.kstest(recipe.sample(a, b, rng, DRAWS), exact.exact_cdf, (a, b)).statistic for b in a + ends]
        columns = {
            "Paper, 1e5 draws": published,
            "Its recipe, 1e5 draws": 1e3 * np.array(drawn),
            "Its recipe, no noise": [1e3 * error(recipe, exact, a, b) for b in a + ends],
        }
        rows.append({"a": a} | {name: " ".join(f"{x:.1f}" for x in four) for name, four in columns.items()})
    print_table("ABM: CDF error times 1000, for ends at the quantiles 35%, 55%, 75% and 95%", rows)
    print(f"\nAn exact sampler's mean error on {DRAWS:,} draws is {1e3 * stats.kstwo(DRAWS).mean():.1f}.")
    a = rng.uniform(0, 1, DRAWS)
    _print_times(recipe, exact, a, rng.normal(a + 0.04, 0.3))


def heat_map(plot: Path | None) -> None:
    sigmas, lengths = np.linspace(0.01, 0.6, 30), np.linspace(0.1, 1.09, 23)
    errors = np.empty((len(lengths), len(sigmas)))
    for row, column in np.ndindex(errors.shape):
        sigma, dt = sigmas[column], lengths[row]
        recipe, b = learned("paper-abm", mu=0.04, sigma=sigma, dt=dt), 0.5 + 0.04 * dt + 1.645 * sigma * dt**0.5
        errors[row, column] = error(recipe, samplers.ABMBridge(sigma, dt), 0.5, b)
    row = {"Median": f"{np.median(errors):.1e}", "Worst": f"{errors.max():.1e}"}
    print_table("ABM: CDF error over sigma and dt", [row | {"Below 0.01": f"{(errors < 0.01).mean():.1%}"}])
    if plot:
        with figure(plot) as (axis,):
            mesh = axis.pcolormesh(sigmas, lengths, errors, norm="log")
            axis.figure.colorbar(mesh, label="CDF error")
            axis.set(xlabel="sigma", ylabel="dt")
            axis.grid(False)


def gbm(plot: Path | None) -> None:
    def end_law(a: float, mu: float, sigma: float, dt: float) -> Any:
        return stats.lognorm(sigma * dt**0.5, scale=a * math.exp((mu - sigma**2 / 2) * dt))

    _compare("paper-gbm", samplers.GBMBridge, end_law, 1.0, {"mu": 0.04, "sigma": 0.3, "dt": 1.0}, plot)


def squared_vol(plot: Path | None) -> None:
    def end_law(a: float, nu: float, dt: float) -> Any:
        return stats.lognorm(nu * dt**0.5, scale=a * math.exp(-(nu**2) / 2 * dt))

    _compare("paper-squared-vol", samplers.SquaredVolBridge, end_law, 1.0, {"nu": 0.3, "dt": 1.0}, plot)


def cir(plot: Path | None) -> None:
    _compare(
        "paper-cir", samplers.CIRBridge, cir_end_law, 0.05, {"kappa": 0.6, "theta": 0.05, "xi": 0.4, "dt": 1}, plot
    )


def cir_end_law(a: float, kappa: float, theta: float, xi: float, dt: float) -> Any:
    scale = xi**2 * -math.expm1(-kappa * dt) / (4 * kappa)
    return stats.ncx2(4 * kappa * theta / xi**2, a * math.exp(-kappa * dt) / scale, scale=scale)


def _compare(
    preset: str, shipped: Any, end_law: Callable[..., Any], a: float, values: Mapping[str, float], plot: Path | None
) -> None:
    """At one set of parameters, and then at random points of the paper's box."""
    recipe, exact, law = learned(preset, **values), shipped(**values), end_law(a, **values)
    ends = dict(zip(END_LEVELS, law.ppf(END_LEVELS), strict=True))
    cases = {f"End at {level:.0%}": [error(x, exact, a, b) for x in (recipe, exact)] for level, b in ends.items()}

    rng, domain, box = np.random.default_rng(0), PRESETS[preset][1], []
    for _ in range(BOX_POINTS):
        point = {name: rng.uniform(*limits) for name, limits in domain.ranges.items() if name != "t0"}
        start = rng.uniform(*domain.start_grid(point, 2)[[0, -1]])
        end, ours = end_law(start, **point).ppf(rng.uniform(0.05, 0.95)), shipped(**point)
        box.append([error(bridge, ours, start, end) for bridge in (learned(preset, **point), ours)])
    cases |= {"Box, median": np.median(box, axis=0), "Box, worst": np.max(box, axis=0)}

    title = f"{preset} at a = {a:g}, " + ", ".join(f"{name} = {value:g}" for name, value in values.items())
    rows = [{"Case": case, "Its recipe": f"{one:.1e}", "Shipped": f"{two:.1e}"} for case, (one, two) in cases.items()]
    print_table(f"CDF error of {title}", rows)
    _print_times(recipe, exact, a, law.rvs(DRAWS, rng))
    if plot:
        with figure(plot, columns=2, title=title) as (left, right):
            for level, b in ends.items():
                (line,) = left.plot(recipe.quantile(LEVELS, a, b), LEVELS, label=f"end at {level:.0%}")
                left.plot(exact.quantile(LEVELS, a, b), LEVELS, "k:")
                for bridge, style in [(recipe, "-"), (exact, "--")]:
                    sizes = np.abs(misses(bridge, exact, a, b))
                    right.semilogy(LEVELS, sizes, style, color=line.get_color(), linewidth=1)
            limits = exact.quantile([0.0005, 0.995], a, list(ends.values())[::3])
            left.set(xlim=limits, xlabel="integral", ylabel="CDF: the paper's recipe, and shipped (dotted)")
            right.set(ylim=(1e-8, 1), xlabel="probability", ylabel="error: the paper's recipe, and shipped (dashed)")
            left.legend(loc="lower right")


def _print_times(recipe: Any, shipped: Any, a: Any, b: Any) -> None:
    first, second = (1e3 * best_time(partial(bridge.sample, a, b, 0), repeats=3) for bridge in (recipe, shipped))
    print(f"\n{DRAWS:,} draws, each with its own ends: {first:.0f} ms by the paper's recipe, {second:.1f} ms shipped.")
