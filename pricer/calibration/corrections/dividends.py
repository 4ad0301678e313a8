"""Fitting a spot that falls by its cash dividends, as the pricer simulates it.

Such a spot is more volatile about its forward than one that pays a yield. So the Fourier fit aims at the quotes less
that extra volatility, which is found again for each new model until it settles.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pricer.calibration.corrections import strikes
from pricer.calibration.corrections.differences import paired_prices
from pricer.calibration.solvers.heston import fit_heston
from pricer.calibration.solvers.search import Solution, Values
from pricer.calibration.surface import Surface
from pricer.market import Market
from pricer.models import Heston
from samplers.support.checks import FloatArray

NEAR_ENOUGH = 50
"""The tolerances that a correction may still move by after its last round, without a warning."""

_ROUNDS = 10
_RESOLVED = 1e-6  # The least time value, over the forward, whose volatility the grid gives well.


def fit_in_market(
    kind: type[Heston],
    surface: Surface,
    market: Market,
    fixed: Mapping[str, float],
    start: Values | None = None,
    rounds: int = _ROUNDS,
) -> tuple[Solution, FloatArray]:
    """As `fit_heston`, with the market's cash dividends in the model's volatilities."""
    extra = extra_vols(kind(**start), market, surface) if start else np.zeros(len(surface))
    for _ in range(rounds):
        aim = replace(surface, vol=np.maximum(surface.vol - extra, surface.vol / 10))
        solution, vols = fit_heston(kind, aim, fixed, start)
        start, before = solution.values, extra
        if rounds > 1:
            extra = extra_vols(kind(**start), market, surface)
        if (change := np.abs(extra - before).max() / tolerance(solution, surface)) < 1:
            break
    return replace(solution, converged=bool(solution.converged and change < NEAR_ENOUGH)), vols + extra


def tolerance(solution: Solution, surface: Surface) -> float:
    """The change at which a correction has settled: a volatility, or a share of the spot. A loose fit needs less."""
    return max(1e-6, 3e-4 * math.sqrt(solution.cost / len(surface)))


def extra_vols(model: Heston, market: Market, surface: Surface) -> FloatArray:
    """What the cash dividends add to the model's Black volatility on the forward, at each quote."""
    extra = np.zeros(len(surface))
    for time in np.unique(surface.maturity).tolist():
        if not market.dividends_until(time):
            continue
        smile = surface.only(rows := surface.maturity == time)
        known = strikes.some_of(smile.strike, float(smile.forward[0]), model.total_variance(time) ** 0.5 + 1e-4)
        nodes = replace(smile.only(np.zeros(known.size, dtype=np.intp)), strike=known)
        values = np.divide(paired_prices(model, market, time, known, nodes.sign, False), market.discount(time))
        gaps = nodes.vols_of(values[0]) - nodes.vols_of(values[1])
        if (sound := np.isfinite(gaps) & (values.min(axis=0) > _RESOLVED * nodes.forward)).any():
            extra[rows] = strikes.interpolated(known[sound], gaps[sound], smile.strike)
    return extra
