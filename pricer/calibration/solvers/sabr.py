"""Fitting SABR to one smile by Hagan's formula, and measuring how far the model itself is from that formula."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pricer.analytic.sabr import hagan
from pricer.calibration.solvers.search import Range, Search, Solution, Values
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


def fit_smile(smile: Surface, fixed: Mapping[str, float]) -> tuple[Solution, FloatArray]:
    """The best parameters, and Hagan's volatilities with them."""
    level, at_the_money = smile.forward[0] + smile.shift, smile.at_the_money()
    normal_vol = at_the_money if smile.is_normal else at_the_money * level

    def actual(values: Values) -> Values:
        alpha = values["alpha"] * (1 if "alpha" in fixed else normal_vol / level ** values["beta"])
        return values | {"alpha": float(alpha), "shift": smile.shift}

    def errors(columns: dict[str, FloatArray]) -> FloatArray:
        models = (SABR(**actual(dict(zip(columns, row, strict=True)))) for row in zip(*columns.values(), strict=True))
        vols = np.array([hagan_vols(model, smile) for model in models])
        relative = np.nan_to_num(vols / at_the_money, nan=1e3, posinf=1e3, neginf=-1e3)
        return (relative - smile.vol / at_the_money) * smile.weight

    nu = 0.5 / math.sqrt(smile.maturity[0])
    starts = [{"alpha": 1.0, "beta": beta, "rho": rho, "nu": nu} for beta, rho in ((0.5, 0.0), (0.9, -0.6), (0.1, 0.6))]
    solution = Search(RANGES, fixed).best(errors, starts)
    values = actual(solution.values)
    return replace(solution, values=values), hagan_vols(SABR(**values), smile)


def simulated_gap(model: SABR, smile: Surface, threads: int | None) -> "tuple[float, Estimate] | None":
    """The strike at which 7L's volatility is furthest from Hagan's, and by how much. None if all are too noisy."""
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
    noise, gaps = smile.vols_of(values + errors) - vols, vols - hagan_vols(model, smile)
    if not (clear := noise < _NOISIEST * vols).any():
        return None
    worst = np.where(clear, np.abs(gaps), -1.0).argmax()
    return float(smile.strike[worst]), Estimate(float(gaps[worst]), float(noise[worst]))


def hagan_vols(model: SABR, smile: Surface) -> FloatArray:
    formula = hagan.normal_vol if smile.is_normal else hagan.black_vol
    return formula(model, smile.forward[0], smile.strike, smile.maturity[0])
