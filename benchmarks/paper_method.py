"""The parts of the paper's method, each alone: collocation, the networks' test splits, and the cost of fitting."""

from pathlib import Path

import numpy as np
from paper_bridges import LEVELS, weights
from scipy import stats
from timing import best_time, print_table

import samplers
from pricer.cli.printing.figure import figure
from samplers.bridges.learned.bridge import KIND
from samplers.network import Weights
from samplers.support.checks import MissingExtra, optional_module
from samplers.training import adam
from samplers.training.mlp import build_mlp
from samplers.training.presets import PRESETS


def chi_square(plot: Path | None) -> None:
    law = stats.chi2(10)
    choices = [("lagrange", 2), ("lagrange", 3), ("lagrange", 5), ("chebyshev", 16), ("spline", 37)]
    fits = {(kind, count): samplers.CollocationSampler(law.ppf, count, interpolation=kind) for kind, count in choices}
    rows = []
    for (kind, count), fit in fits.items():
        error = np.abs(law.cdf(fit.quantile(LEVELS)) - LEVELS).max()
        rows.append({"Interpolation": kind, "Points": count, "CDF error": f"{error:.1e}"})
    print_table("Collocation of a chi-square law with 10 degrees of freedom", rows)
    if plot:
        scores, values = np.linspace(-3, 3, 200), np.linspace(-3, 28, 200)
        with figure(plot, columns=2) as (left, right):
            left.plot(scores, law.ppf(stats.norm.cdf(scores)), "k", label="exact")
            right.plot(values, law.cdf(values), "k")
            for count in (2, 3):
                fit = fits["lagrange", count]
                (line,) = left.plot(scores, fit.quantile(stats.norm.cdf(scores)), "--", label=f"{count} points")
                left.plot(fit.scores, fit.values, "o", color=line.get_color())
                right.plot(values, fit.cdf(values), "--")
            left.set(xlabel="normal score", ylabel="quantile")
            right.set(xlabel="value", ylabel="CDF")
            left.legend()


def test_split(plot: Path | None) -> None:
    rows = []
    for name in PRESETS:
        card = Weights.load(weights(name), KIND).card
        sizes = {
            size: f"{card['recipe'][size]:,}" for size in ("parameter_sets", "epochs", "paths", "nearest", "steps")
        }
        rows.append({"Preset": name, **sizes, **{key: f"{value:.1e}" for key, value in card["error"].items()}})
    print_table("The stored networks, and their errors on the test split", rows)


def fitting(plot: Path | None) -> None:
    sizes, batch, steps, rng = [3, 50, 50, 50, 50, 12], 16, 500, np.random.default_rng(0)
    rows = [rng.random((batch * steps, width), np.float32) for width in (sizes[0], sizes[-1], sizes[-1])]
    state, order = adam.initial_state(sizes, rng), np.arange(batch * steps)
    seconds = {"compiled": best_time(lambda: adam.run_epoch(state, sizes, rows, order, batch, 1e-3, 0))}
    try:
        torch = optional_module("torch", "train")
    except MissingExtra as missing:
        print(f"\nNo comparison with torch. {missing}")
    else:
        torch.set_num_threads(1)
        network = build_mlp(sizes, "softplus", seed=0)
        optimiser = torch.optim.Adam(network.parameters(), fused=True)
        batches = list(zip(*(torch.from_numpy(array).split(batch) for array in rows), strict=True))

        def epoch() -> None:
            for inputs, targets, importance in batches:
                optimiser.zero_grad()
                (importance * (network(inputs) - targets) ** 2).mean().backward()
                optimiser.step()

        seconds["torch"] = best_time(epoch)
    table = [{"Adam": name, "Microseconds a step": f"{1e6 * time / steps:.0f}"} for name, time in seconds.items()]
    print_table("One step of the paper's fit", table)
