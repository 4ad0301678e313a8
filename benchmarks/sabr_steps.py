"""Holds 7L's default steps under SABR to 1 bp on random models, or fits the bound that chooses them on other models.

Usage: python benchmarks/sabr_steps.py [--fit]
"""

import math
import sys
import warnings

import numpy as np
from sabr_law import Smile
from scipy.optimize import linprog
from scipy.stats import qmc
from timing import print_table

import pricer
from pricer.schemes.sabr import bias

_LADDER = (16, 64)
_MARGIN = 1.2


def model_at(point: np.ndarray, maturity: float) -> pricer.SABR:
    """Spreads the unit cube over alpha sqrt(T) from 0.1 to 4.5, nu sqrt(T) from 0.2 to 3, beta and rho."""
    alpha, nu = np.array([0.1, 0.2]) * np.array([45.0, 15.0]) ** point[:2] / math.sqrt(maturity)
    return pricer.SABR(alpha, beta=0.02 + 0.97 * point[2], rho=0.95 * (2 * point[3] - 1), nu=nu)


def clear_bias(smile: Smile, steps: int) -> float:
    """The largest bias in bp, less the reference's own error. Quadrature fails on very few steps, so they simulate."""
    if steps <= 4 and smile.strikes.size:
        puts = pricer.European(smile.strikes.tolist(), 1.0, "put")
        with warnings.catch_warnings(action="ignore", category=pricer.PricingWarning):
            result = pricer.price(puts, smile.model, pricer.Market(1.0), steps=steps, paths=2**21, threads=1)
        clear = (np.abs(result.price - smile.puts) - 3 * result.stderr) / smile.unit
        return float(np.max(clear - smile.errors, initial=0.0))
    return float(np.max(np.abs(smile.bias(steps)) - smile.errors, initial=0.0))


def measure() -> list[tuple[pricer.SABR, int, float]]:
    """Each model of the fit with each number of steps, and its bias over one year."""
    smiles = [Smile(model_at(point, 1.0), 1.0, 1.0) for point in qmc.Halton(4, seed=5).random(90)]
    return [(smile.model, steps, clear_bias(smile, steps)) for smile in smiles for steps in _LADDER]


def fit(measured: list[tuple[pricer.SABR, int, float]]) -> None:
    """The lowest product of powers, on average in its log, that lies above every bias that could matter."""
    # No default comes near the steps that err by tens of basis points.
    kept = [(model, steps, found) for model, steps, found in measured if 0.7 < found < 30]
    logs = np.array([bias.factors(model, 1.0, 1.0) for model, _, _ in kept])
    least = [_MARGIN * 1e-4 * found * steps**bias.ORDER / bias.fade(model, 1.0, 1.0) for model, steps, found in kept]
    powers = linprog(logs.mean(axis=0), -logs, -np.log(least), bounds=[(None, None)] + [(0, None)] * 5).x
    print(f"_POWERS = {tuple(powers.round(2).tolist())}")


def check() -> None:
    rng, rows = np.random.default_rng(1), []
    for _ in range(100):
        maturity = 30 ** rng.random()
        model = model_at(rng.random(4), maturity)
        steps = model.schemes()["7L"].default_steps(model, pricer.Market(1.0), maturity)
        smile, promised = Smile(model, 1.0, maturity), max(bias.bound(model, 1.0, maturity, steps), bias.TOLERANCE)
        rows.append((steps, clear_bias(smile, steps), 1e4 * promised, np.max(smile.errors, initial=0.0)))
        if rows[-1][1] > 1:
            print(
                f"{model}, {maturity:.3g} years:",
                "{} steps, {:.1f} bp, bound {:.1f}, reference {:.1f}".format(*rows[-1]),
            )
    steps, biases, promised, errors = np.array(rows).T
    row = {"Median steps": f"{np.median(steps):.0f}", "Most": f"{steps.max():.0f}", "Warned": np.sum(promised > 1)}
    row |= {"Over 1 bp": np.sum(biases > 1), "Of them unwarned": np.sum((biases > 1) & (promised <= 1))}
    row |= {"Median, bp": f"{np.median(biases):.2f}", "Worst, bp": f"{biases.max():.2f}"}
    print_table("The default steps on 100 random models", [row | {"Reference errs over 1 bp": np.sum(errors > 1)}])


if __name__ == "__main__":
    fit(measure()) if sys.argv[1:] == ["--fit"] else check()
