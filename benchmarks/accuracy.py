"""The bias of 7L and of QE against the Fourier price, for strikes within two standard deviations.

Usage: python benchmarks/accuracy.py
"""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from timing import print_table

import pricer
from pricer.models.presets import PRESETS
from pricer.models.smile import Smile

MARKET = pricer.Market(100.0)
RANGES = {"v0": (0.01, 0.4), "kappa": (0.1, 16), "theta": (0.01, 0.4), "xi": (0.05, 3), "maturity": (1 / 52, 20)}
RHO = (-0.95, 0.3)
_RESOLVED = 0.25  # A strike counts as resolved if its standard error is under this many bp.


def random_markets(count: int) -> Iterator[tuple[pricer.Heston, float]]:
    rng = np.random.default_rng(2)
    for _ in range(count):
        *scales, maturity = (float(np.exp(rng.uniform(*np.log(limits)))) for limits in RANGES.values())
        yield pricer.Heston(*scales, rng.uniform(*RHO)), maturity


def corners() -> Iterator[tuple[pricer.Heston, float]]:
    for *scales, maturity, rho in itertools.product(*RANGES.values(), RHO):
        yield pricer.Heston(*scales, rho), maturity


def errors(model: pricer.Heston, maturity: float, **keywords: Any) -> Any:
    """The error at each of five strikes and its standard error, in bp. A time value under 1e-5 has no volatility."""
    strikes = 100 * np.exp(np.sqrt(model.total_variance(maturity)) * np.arange(-2, 3))
    option, smile = pricer.European(strikes, maturity, "put"), Smile(model, MARKET, maturity)
    exact, result = pricer.reference_price(option, model, MARKET), pricer.price(option, model, MARKET, **keywords)
    kept = exact - np.maximum(strikes - 100, 0) > 1e-5
    unit = smile.basis_point(smile.implied_vol(exact[kept], strikes[kept], -1), strikes[kept])
    return np.array([(result.price - exact)[kept], result.stderr[kept]]) / unit


def seven_league() -> None:
    rows = []
    for steps, paths, count in ((1, 2**20, 300), (12, 2**22, 60), (252, 2**21, 12)):
        groups = {f"{count} random": random_markets(count)} | ({"64 corners": corners()} if steps < 252 else {})
        for name, markets in groups.items():
            error, noise = np.hstack([errors(*market, steps=steps, paths=paths) for market in markets])
            resolved = np.abs(error[noise < _RESOLVED])
            rows.append(
                {
                    "Steps": steps,
                    "Markets": name,
                    "Paths": f"{paths:,}",
                    "Strikes": error.size,
                    "Resolved": resolved.size,
                }
                | {"Median": f"{np.median(resolved):.3f}", "Worst": f"{resolved.max():.2f}"}
                | {"Worst of all, less 3 s.e.": f"{max((np.abs(error) - 3 * noise).max(), 0):.2f}"}
            )
    print_table(f"7L's error in bp (resolved: standard error under {_RESOLVED} bp)", rows)


def quadratic_exponential() -> None:
    rows = []
    for preset in ("paper-III", "paper-V", "andersen-I", "dax"):
        row = {"One-year options under": preset}
        for name, steps in {"Quarter": 4, "Month": 12, "Week": 52, "Day": 252}.items():
            error, noise = errors(PRESETS[preset].model, 1.0, scheme="qe", steps=steps, paths=2**22)
            worst = np.abs(error).argmax()
            row[name] = f"{abs(error[worst]):.1f} ± {noise[worst]:.1f}"
        rows.append(row)
    print_table("QE's worst error in bp, by the length of its step", rows)


def main() -> None:
    seven_league()
    quadratic_exponential()


if __name__ == "__main__":
    main()
