"""Holds the bound that chooses 7L's steps under SABR against measured biases, on random models.

At the default steps the bias is lost in the noise, so it is measured at 4 and 16, where the bound has the same form.

Usage: python benchmarks/sabr_steps.py [MODELS]
"""

import math
import sys
import warnings

import numpy as np
from timing import print_table

import pricer
from pricer.analytic import black
from pricer.analytic.sabr import prices as sabr
from pricer.schemes.sabr.seven_league import ORDER, bias_bound


def random_model(rng: np.random.Generator) -> pricer.SABR:
    """The model scales, so a forward and a maturity of 1 stand for all."""
    alpha, nu = np.exp(rng.uniform(np.log([0.1, 0.2]), np.log([5.0, 3.5])))
    return pricer.SABR(alpha, beta=rng.uniform(0.02, 0.99), rho=rng.uniform(-0.95, 0.95), nu=nu)


def shares_of_bound(model: pricer.SABR, ladder: tuple[int, ...]) -> list[float]:
    """The largest bias over the bound, at each number of steps. NaN where no bias stands clear of the noise."""
    strikes = np.geomspace(max(math.exp(-2 * model.alpha), 0.1), min(math.exp(1.5 * model.alpha), 2.0), 5)
    found = sabr.reference(model, 1.0, strikes, 1.0)
    exact = found.time_values + np.maximum(strikes - 1, 0.0)
    vega = black.vega(1.0, strikes, black.implied_deviation(exact, 1.0, strikes, -1))
    puts, shares = pricer.European(strikes.tolist(), 1.0, "put"), []
    for steps in ladder:
        result = pricer.price(puts, model, pricer.Market(1.0), steps=steps, paths=2**18, threads=1)
        errors = np.abs(result.price - exact)
        clear = (errors > 4 * (result.stderr + found.errors)) & (vega > 0.01)
        bound = bias_bound(model, 1.0, 1.0) / steps**ORDER
        shares.append(np.max(errors[clear] / vega[clear]) / bound if clear.any() else math.nan)
    return shares


def main() -> None:
    rng, ladder = np.random.default_rng(1), (4, 16)
    models = [random_model(rng) for _ in range(int(sys.argv[1]) if sys.argv[1:] else 100)]
    with warnings.catch_warnings(action="ignore", category=pricer.PricingWarning):
        shares = np.array([shares_of_bound(model, ladder) for model in models]).T
    rows = [
        {"Steps": steps, "Models with a clear bias": np.isfinite(row).sum(), "Above the bound": np.sum(row > 1)}
        | {"Median": f"{np.nanmedian(row):.2f}", "Worst": f"{np.nanmax(row):.2f}"}
        for steps, row in zip(ladder, shares, strict=True)
    ]
    print_table(f"Bias over its bound, on {len(models)} random models", rows)


if __name__ == "__main__":
    main()
