"""The Heston parameters that go under a leverage.

Heston's best fit to a steep short smile has a xi so large that no leverage can return the surface: most paths have no
variance to scale, and the rest overshoot. Such a fit is slowed, kappa and xi together, which keeps its long skew.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pricer.analytic.surface.vols import VolSurface
from pricer.calibration.solvers.heston import fit_heston
from pricer.calibration.solvers.search import Solution
from pricer.calibration.surface import Surface
from pricer.engine.grids import build_grid
from pricer.engine.options import scheme_for
from pricer.engine.scenarios import Scenario
from pricer.market import Market
from pricer.models import Heston
from pricer.models.slv import SLV
from pricer.schemes.layers.leverage.layer import worst_miss

_MOST_XI = 5.5  # Over the volatility of the shortest options.
_MOST_RHO, _MOST_KAPPA = 0.9, 20.0
_LEAST_FELLER = 0.1  # Of 2 kappa theta / xi^2.
_WITHIN_REACH = 2e-4  # In volatility.
_SLOWING, _TRIES = 0.8, 8


def fit_dynamics(quotes: Surface, surface: VolSurface, fixed: Mapping[str, float]) -> tuple[SLV, Solution, list[str]]:
    """The model, how Heston's search ended, and notes of what was changed since or is left open."""
    solution = fit_heston(Heston, quotes, fixed)[0]
    best = Heston(**solution.values)
    short, long = (float(surface.vol_by_moneyness(1.0, time)) ** 2 for time in (1 / 52, surface.expiries[-1]))
    sound = {
        "v0": best.v0 if short / 1.5 < best.v0 < short * 1.5 else short,
        "theta": min(max(best.theta, long / 4), 4 * long),
        "rho": min(max(best.rho, -_MOST_RHO), _MOST_RHO),
    }
    share = min(_MOST_XI * math.sqrt(short) / best.xi, 1.0) if "xi" not in fixed else 1.0

    def slowed(share: float) -> SLV:
        xi = share * best.xi
        kappa = max(min(share * best.kappa, _MOST_KAPPA), _LEAST_FELLER * xi**2 / (2 * sound["theta"]))
        return SLV(Heston(**{**sound, "kappa": kappa, "xi": xi, **fixed}), surface)

    model = slowed(share)
    for _ in range(0 if "xi" in fixed else _TRIES):
        share *= _SLOWING
        # A miss that a smaller xi does little for comes from the surface, or from the steps.
        if (miss := _miss(model)) < _WITHIN_REACH or _miss(slowed(share)) > _SLOWING * miss:
            break
        model = slowed(share)
    changed = [f"{name} {value:.3g}" for name, value in solution.values.items() if value != getattr(model.heston, name)]
    note = f"Heston's best fit has {', '.join(changed)}. These are changed so that a leverage can return the surface."
    notes = [note] if changed else []
    loose = {*solution.on_bound, *(("kappa", "xi") if len(surface.expiries) == 1 else ())} - fixed.keys()
    if names := [name for name in ("kappa", "xi", "rho") if name in loose]:
        notes.append(f"The quotes do not settle {', '.join(names)}. Exotics depend on that: hold values with --fix.")
    # For the vanillas, the leverage makes up for whatever the search left unsettled.
    return model, replace(solution, converged=True, on_bound=()), notes


def _miss(model: SLV) -> float:
    """In volatility, from a month to a year, or to the last expiry within three."""
    horizon, market = min(max(model.surface.expiries[-1], 1.0), 3.0), Market(1.0)
    grid = build_grid([horizon], scheme_for("7L", model), [Scenario(model, market)], None)
    return abs(worst_miss(model, market, replace(grid, observed=np.ones_like(grid.observed))).vol)
