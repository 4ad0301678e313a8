"""Undiscounted prices under Heston's model and its relatives, by Fourier inversion.

`sign` is +1 for a call and -1 for a put. Forwards, strikes, maturities and signs broadcast. An integral that does
not converge raises `NotConverged`, a ValueError.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from pricer.analytic.heston import contour
from pricer.analytic.heston.contour import NotConverged
from pricer.analytic.heston.dynamics import Dynamics
from pricer.analytic.heston.transform import Increments
from pricer.market import Market
from samplers.support.checks import FloatArray

__all__ = ["NotConverged", "digital", "european", "forward_start", "geometric_average_option", "log_spot_cdf"]


def european(
    model: Dynamics, forward: ArrayLike, strikes: ArrayLike, maturity: ArrayLike, sign: ArrayLike
) -> FloatArray:
    return np.asarray(forward) * _by_maturity(_option, model, np.divide(strikes, forward), maturity, sign)


def digital(
    model: Dynamics, forward: ArrayLike, strikes: ArrayLike, maturity: ArrayLike, sign: ArrayLike
) -> FloatArray:
    """The probability that the spot ends above the strike (sign +1) or below it (sign -1)."""
    with np.errstate(divide="ignore"):
        levels = np.log(np.maximum(np.divide(strikes, forward), 0.0))
    return _by_maturity(_probability, model, levels, maturity, sign)


def log_spot_cdf(model: Dynamics, x: ArrayLike, maturity: float) -> FloatArray:
    """The probability that the log of the spot over its forward ends below x."""
    return _by_maturity(_probability, model, x, maturity, -1)


def geometric_average_option(
    model: Dynamics, market: Market, times: Sequence[float], strikes: ArrayLike, sign: ArrayLike
) -> FloatArray:
    """The option on the geometric mean of the spot at `times`."""
    count = len(times)
    law = Increments.of(model, (0.0, *times), np.arange(count, 0, -1) / count)
    level = market.spot * np.exp(np.log(market.growth(np.asarray(times))).mean())
    return level * _option(law, *np.broadcast_arrays(np.divide(strikes, level), sign))[()]


def forward_start(
    model: Dynamics, market: Market, start: float, maturity: float, moneyness: ArrayLike, sign: ArrayLike
) -> FloatArray:
    """The option whose strike is `moneyness` times the spot at `start`."""
    law = Increments.of(model, (0.0, start, maturity), weights=(0.0, 1.0), numeraire=(1.0, 0.0))
    strikes = np.multiply(moneyness, market.growth(start) / market.growth(maturity))
    return market.forward(maturity) * _option(law, *np.broadcast_arrays(strikes, sign))[()]


def _by_maturity(
    invert: Callable[[Increments, FloatArray, FloatArray], FloatArray],
    model: Dynamics,
    levels: ArrayLike,
    maturity: ArrayLike,
    sign: ArrayLike,
) -> FloatArray:
    levels, maturity, sign = np.broadcast_arrays(levels, maturity, sign)
    values = np.empty(levels.shape)
    for time in set(maturity.ravel().tolist()):
        rows = maturity == time
        values[rows] = invert(Increments.of(model, (0.0, time), (1.0,)), levels[rows], sign[rows])
    return values[()]


def _option(law: Increments, strikes: FloatArray, sign: FloatArray) -> FloatArray:
    mean = law.mean_of_exponential()
    values = np.array(np.maximum(sign * (mean - strikes), 0.0))
    if not law.is_constant:
        rows = strikes > 0
        values[rows] = np.maximum(contour.option(law, mean, np.log(strikes[rows]), sign[rows]), values[rows])
    return values


def _probability(law: Increments, levels: FloatArray, sign: FloatArray) -> FloatArray:
    values = np.where(sign > 0, levels < 0, levels > 0).astype(np.float64)
    if not law.is_constant:
        rows = ~np.isinf(levels)
        values[rows] = contour.probability(law, levels[rows], sign[rows])
    return values
