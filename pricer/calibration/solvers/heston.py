"""Fitting Heston's and Bates's models to a surface."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np

from pricer.analytic.heston import fourier
from pricer.analytic.heston.dynamics import Dynamics
from pricer.calibration.solvers.filon import FilonPricer
from pricer.calibration.solvers.search import Errors, Range, Search, Solution, Values
from pricer.calibration.surface import Surface
from pricer.models import Bates, Heston
from samplers.support.checks import FloatArray
from samplers.support.progress import progress

HESTON = {
    "v0": Range(1e-5, 9.0),
    "kappa": Range(1e-3, 100.0),
    "theta": Range(1e-5, 9.0),
    "xi": Range(1e-3, 15.0),
    "rho": Range(-0.999, 0.999),
}
BATES = HESTON | {"jump_intensity": Range(1e-3, 50.0), "jump_mean": Range(-1.5, 1.5), "jump_vol": Range(5e-3, 1.5)}

_JUMP_STARTS = ((0.1, -0.3, 0.2), (0.5, -0.1, 0.15), (3.0, -0.03, 0.05), (2e-3, -0.1, 0.1), (0.5, 0.1, 0.2))
_SAMPLE = 400  # The quotes on which the starts compete.
_RESOLVED = 1e-8  # The least time value, over the forward, whose volatility Filon's sums give well.
_AGREEMENT = 1e-6  # In volatility, between Filon's sums and the reference price.


def fit_heston(
    kind: type[Heston], surface: Surface, fixed: Mapping[str, float], start: Values | None = None
) -> tuple[Solution, FloatArray]:
    """The best parameters, or those nearest a `start`, and the model's volatilities by the reference price."""
    exact = surface.time_values() < _RESOLVED * surface.forward
    rows = np.flatnonzero(~exact | exact.all())
    sample = surface.only(rows[np.linspace(0, rows.size - 1, min(rows.size, _SAMPLE)).astype(int)])
    with progress(None, "steps", "Fitting") as report:
        search = Search(BATES if kind is Bates else HESTON, fixed, report)
        values, pricer = start or _rough_fit(search, sample), FilonPricer(surface)
        for _ in range(3):
            errors = _errors(surface, pricer, kind, exact)
            solution = search.best(errors, [values])
            values, vols = solution.values, reference_vols(kind(**solution.values), surface)
            quick = (
                errors({name: np.array([value]) for name, value in values.items()})[0] / surface.weight + surface.vol
            )
            if not (wrong := np.abs(quick - vols) > _AGREEMENT).any():
                break
            exact = exact | wrong
    return solution, vols


def _rough_fit(search: Search, surface: Surface) -> Values:
    """Descends from the best point of a grid at each speed of mean reversion, and then adds jumps of several kinds."""
    errors, smiles = _errors(surface, FilonPricer(surface)), surface.smiles()
    v0, theta = smiles[0].at_the_money() ** 2, smiles[-1].at_the_money() ** 2
    diffusion, starts = replace(search, ranges=HESTON), []
    for kappa in (0.5, 5.0):
        grid = [
            {"v0": v0, "kappa": kappa, "theta": theta, "xi": spread * np.sqrt((1 + kappa) * theta), "rho": rho}
            for spread, rho in product((1.0, 3.0), (-0.7, -0.2, 0.4))
        ]
        starts.append(grid[diffusion.costs(errors, grid).argmin()])
    heston = diffusion.best(errors, starts, tolerance=1e-3, limit=60).values
    if search.ranges is HESTON:
        return heston
    jumps = [dict(zip(("jump_intensity", "jump_mean", "jump_vol"), start, strict=True)) for start in _JUMP_STARTS]
    # Jumps and correlation can each give the skew, so some starts set them against each other.
    slow, fast = starts
    rivals = [fast | {"rho": -0.6} | jumps[4], slow | {"rho": -0.6} | jumps[1], slow | {"rho": 0.3} | jumps[1]]
    bates = [heston | jump for jump in jumps[:4]] + rivals
    return search.best(errors, bates, tolerance=1e-5, limit=60).values


def _errors(
    surface: Surface, pricer: FilonPricer, kind: type[Heston] = Heston, exact: np.ndarray | None = None
) -> Errors:
    """Model less market volatility, weighted: by Filon's sums, but by the reference price where marked `exact`."""
    bound = np.minimum(surface.forward, surface.strike)

    def errors(columns: dict[str, FloatArray]) -> FloatArray:
        # The floor is smooth, so that a quote far beyond the model's reach does not turn rounding into slopes.
        values = np.hypot(pricer.time_values(columns), 1e-4 * _RESOLVED * bound)
        vols = surface.vols_of(np.fmin(values, (1 - 1e-9) * bound))
        if exact is not None and exact.any():
            for row, parameters in zip(vols, zip(*columns.values(), strict=True), strict=True):
                with suppress(fourier.NotConverged):
                    row[exact] = reference_vols(kind(*parameters), surface.only(exact))
        return (vols - surface.vol) * surface.weight

    return errors


def reference_vols(model: Dynamics, surface: Surface) -> FloatArray:
    values = fourier.european(model, surface.forward, surface.strike, surface.maturity, surface.sign)
    return surface.vols_of(np.minimum(values, (1 - 1e-9) * np.minimum(surface.forward, surface.strike)))
