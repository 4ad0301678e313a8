"""The paper's Heston table: the log spot in one step, on its six sets of parameters."""

from pathlib import Path
from typing import Any

import numpy as np
from paper_bridges import cir_end_law, learned
from scipy import stats
from scipy.interpolate import PchipInterpolator
from timing import print_table

from pricer.analytic.heston.fourier import log_spot_cdf
from pricer.comparison.schemes import compare_schemes
from pricer.models.presets import PRESETS

SETS = ("I", "II", "III", "IV", "V", "VI")

# For each number of paths, the paper's CDF errors times 1000 and its speed-ups over Euler.
PUBLISHED = {
    10**5: ((3.9, 3.6, 5.4, 3.5, 3.1, 5.0), (4.02, 5.39, 8.72, 8.62, 10.91, 10.84)),
    10**6: ((1.2, 1.3, 1.2, 1.7, 1.4, 1.2), (5.05, 6.33, 10.42, 10.84, 12.71, 12.59)),
}


def heston(plot: Path | None) -> None:
    for paths, published in PUBLISHED.items():
        errors, times = [], []
        for seed, (name, paper_error, paper_speedup) in enumerate(zip(SETS, *published, strict=True)):
            preset = PRESETS[f"paper-{name}"]
            model, maturity = preset.model, preset.maturity
            rows = compare_schemes(model, preset.market, maturity, paths=paths, seed=seed, threads=1, numpy_euler=True)
            ours = next(row for row in rows if row.scheme == "7L")
            measured = {"Its recipe": _recipe_error(model, maturity, paths, seed)}
            measured |= {row.scheme: row.cdf_error for row in rows} | {"Noise floor": ours.noise_floor}
            errors.append({"Set": name, "Paper": paper_error} | {k: f"{1e3 * x:.1f}" for k, x in measured.items()})
            times.append(
                {"Set": name, "Paper's speed-up": paper_speedup, "7L, ms": f"{1e3 * ours.seconds:.1f}"}
                | {f"Over {row.scheme}": f"{row.seconds / ours.seconds:.1f}" for row in rows if row is not ours}
            )
        print_table(f"Heston: CDF error of the log spot times 1000, on {paths:,} paths", errors)
        print_table(f"Heston: time and speed-up on {paths:,} paths, one thread", times)


def _recipe_error(model: Any, dt: float, paths: int, seed: int) -> float:
    """The step with the integrated variance from the paper's CIR recipe, against the Fourier CDF."""
    rng, v0, rho = np.random.default_rng(seed), model.v0, model.rho
    values = {"kappa": model.kappa, "theta": model.theta, "xi": model.xi, "dt": dt}
    v1 = cir_end_law(v0, **values).rvs(paths, rng)
    integral = learned("paper-cir", **values).sample(v0, v1, rng)
    mean = rho / model.xi * (v1 - v0 - model.kappa * (model.theta * dt - integral)) - integral / 2
    draws = rng.normal(mean, np.sqrt((1 - rho**2) * integral))
    knots = np.quantile(draws, stats.norm.cdf(np.linspace(-4.5, 4.5, 300)))
    return float(
        stats.kstest(draws.clip(*knots[[0, -1]]), PchipInterpolator(knots, log_spot_cdf(model, knots, dt))).statistic
    )
