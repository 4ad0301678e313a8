"""Fitting SABR to one smile by Hagan's formula or by the model's own prices, and checking the fit by simulation."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pricer.analytic.sabr import hagan, prices
from pricer.calibration.solvers.search import Errors, Range, Search, Solution, Values
from pricer.calibration.surface import Surface
from pricer.market import Market
from pricer.models import SABR
from samplers.support.checks import FloatArray

if TYPE_CHECKING:
    from pricer.engine.estimator import Estimate

# Unless it is fixed, alpha is searched as a multiple of its leading-order value, which takes out its tie to beta.
RANGES = {"alpha": Range(0.02, 50.0), "beta": Range(0.0, 1.0), "rho": Range(-0.999, 0.999), "nu": Range(1e-4, 50.0)}

_SIMULATED_STRIKES = 16
_NOISIEST = 0.01  # A simulated volatility counts if its standard error is below this share of it.
_ROUNDS, _SETTLED = 4, 1e-4  # An exact fit stops once a round's vols are as foreseen, to this share of them.
_RESOLVED = 1e-3  # Coarse grids resolve time values above this share of the one at the money.

_Vols = Callable[[SABR], FloatArray]


def fit_smile(smile: Surface, fixed: Mapping[str, float], exact: bool) -> tuple[Solution, FloatArray]:
    """The best parameters, and the volatilities with them: the model's own if `exact`, and otherwise Hagan's."""
    nu = 0.5 / math.sqrt(smile.maturity[0])
    starts = [{"alpha": 1.0, "beta": beta, "rho": rho, "nu": nu} for beta, rho in ((0.5, 0.0), (0.9, -0.6), (0.1, 0.6))]
    solution = Search(RANGES, fixed).best(_errors(lambda model: hagan_vols(model, smile), smile, fixed), starts)
    if exact:
        solution, vols = _refit(solution, smile, fixed)
    else:
        vols = hagan_vols(SABR(**_actual(solution.values, smile, fixed)), smile)
    return replace(solution, values=_actual(solution.values, smile, fixed)), vols


def _refit(solution: Solution, smile: Surface, fixed: Mapping[str, float]) -> tuple[Solution, FloatArray]:
    """Searches with quick, rough volatilities. Each round adds what they lacked of the exact ones at the last."""
    values = smile.time_values()
    resolved, lacking = values > _RESOLVED * values.max(), np.zeros(len(smile))

    def rough(model: SABR) -> FloatArray:
        found = prices.rough_time_values(model, smile.forward[0], smile.strike, smile.maturity[0])
        vols = smile.vols_of(np.maximum(found, _RESOLVED * values))
        return np.where(resolved, vols, hagan_vols(model, smile)) + lacking

    for _ in range(_ROUNDS):
        # Any beta above 0 absorbs the forward, so a search cannot move smoothly away from 0.
        held = {**fixed, "beta": 0.0} if solution.values["beta"] == 0 else fixed
        solution = Search(RANGES, held).best(_errors(rough, smile, fixed), [solution.values], tolerance=1e-4, limit=30)
        model = SABR(**_actual(solution.values, smile, fixed))
        vols = exact_vols(model, smile)
        surprise = vols - rough(model)
        if np.all(np.abs(surprise)[resolved] < _SETTLED * vols[resolved]):
            return solution, vols
        lacking += np.nan_to_num(surprise)
    return replace(solution, converged=False), vols


def _actual(values: Values, smile: Surface, fixed: Mapping[str, float]) -> Values:
    """The model's parameters, from those of the search."""
    level, at_the_money = smile.forward[0] + smile.shift, smile.at_the_money()
    normal_vol = at_the_money if smile.is_normal else at_the_money * level
    alpha = values["alpha"] * (1 if "alpha" in fixed else normal_vol / level ** values["beta"])
    return values | {"alpha": float(alpha), "shift": smile.shift}


def _errors(vols_of: _Vols, smile: Surface, fixed: Mapping[str, float]) -> Errors:
    at_the_money = smile.at_the_money()

    def errors(columns: dict[str, FloatArray]) -> FloatArray:
        rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
        vols = np.array([vols_of(SABR(**_actual(row, smile, fixed))) for row in rows])
        relative = np.nan_to_num(vols / at_the_money, nan=1e3, posinf=1e3, neginf=-1e3)
        return (relative - smile.vol / at_the_money) * smile.weight

    return errors


def simulated_gap(model: SABR, smile: Surface, exact: bool, threads: int | None) -> "tuple[float, Estimate] | None":
    """The strike at which 7L's volatility is furthest from the fit's, and by how much. None if all are too noisy."""
    from pricer.book.lone import price
    from pricer.engine.estimator import Estimate
    from pricer.products.european import European

    smile = smile.only(np.unique(np.linspace(0, len(smile) - 1, _SIMULATED_STRIKES).astype(int)))
    market, (values, errors) = Market.from_forward(smile.forward[0]), np.empty((2, len(smile)))
    for kind, side in (("put", smile.sign < 0), ("call", smile.sign > 0)):
        if side.any():
            result = price(
                European(smile.strike[side].tolist(), smile.maturity[0], kind), model, market, threads=threads
            )
            values[side], errors[side] = result.price, result.stderr
    vols = smile.vols_of(values)
    noise, gaps = smile.vols_of(values + errors) - vols, vols - fitted_vols(model, smile, exact)
    if not (clear := noise < _NOISIEST * vols).any():
        return None
    worst = np.where(clear, np.abs(gaps), -1.0).argmax()
    return float(smile.strike[worst]), Estimate(float(gaps[worst]), float(noise[worst]))


def fitted_vols(model: SABR, smile: Surface, exact: bool) -> FloatArray:
    """The volatilities that a fit compares with the quotes."""
    return exact_vols(model, smile) if exact else hagan_vols(model, smile)


def exact_vols(model: SABR, smile: Surface) -> FloatArray:
    """The reference's volatilities. Where its prices are too small to show one, Hagan's are joined on to them."""
    found = prices.reference(model, smile.forward[0], smile.strike, smile.maturity[0])
    vols, formula = smile.vols_of(found.time_values), hagan_vols(model, smile)
    clear = np.isfinite(vols) & (found.time_values > 20 * found.errors + 1e-6 * found.time_values.max())
    if not clear.any():
        raise ValueError(f"No exact price settles for the smile at {smile.maturity[0]:.4g} years. Fit without --exact.")
    return np.where(clear, vols, formula + np.interp(smile.strike, smile.strike[clear], (vols - formula)[clear]))


def hagan_vols(model: SABR, smile: Surface) -> FloatArray:
    formula = hagan.normal_vol if smile.is_normal else hagan.black_vol
    return formula(model, smile.forward[0], smile.strike, smile.maturity[0])
