"""Bachelier's undiscounted price and its inverse.

`deviation` is the normal volatility times the root of the maturity. `sign` is +1 for a call and -1 for a put.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from pricer.analytic.time_value import ROOT_TWO_PI, mills_ratio, rise_to, time_value
from samplers.support.checks import FloatArray


def price(forward: ArrayLike, strike: ArrayLike, deviation: ArrayLike, sign: ArrayLike) -> FloatArray:
    gap, deviation = np.subtract(forward, strike), np.asarray(deviation, dtype=np.float64)
    with np.errstate(all="ignore"):
        log_vega, ratio = _log_vega_and_ratio(np.abs(gap), deviation)
        extra = np.where(log_vega < -800, 0.0, np.exp(log_vega) * ratio)
    return np.maximum(gap * np.asarray(sign), 0.0) + np.where(deviation == 0, 0.0, extra)


def vega(forward: ArrayLike, strike: ArrayLike, deviation: ArrayLike) -> FloatArray:
    """The price's slope in the deviation."""
    gap = np.subtract(forward, strike)
    with np.errstate(all="ignore"):
        return np.exp(-(np.where(gap == 0, 0.0, gap / deviation) ** 2) / 2) / ROOT_TWO_PI


def implied_deviation(price: ArrayLike, forward: ArrayLike, strike: ArrayLike, sign: ArrayLike) -> FloatArray:
    """The deviation that gives `price`: zero at the intrinsic value, and NaN below it."""
    extra, gap = time_value(price, forward, strike, sign), np.abs(np.subtract(forward, strike))
    with np.errstate(all="ignore"):
        target = np.log(extra)
        below = np.fmax(extra * ROOT_TWO_PI, gap / np.sqrt(np.maximum(2 * (np.log(gap) - target), 1.0)))
        deviation = rise_to(target, lambda guess: _log_vega_and_ratio(gap, guess), below)
    return np.where(extra == 0, 0.0, deviation)[()]


def _log_vega_and_ratio(gap: FloatArray, deviation: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The log of the vega, and the time value over the vega. Neither underflows where the price does."""
    h = gap / deviation
    return -(h**2) / 2 - math.log(ROOT_TWO_PI), deviation * (1 - h * mills_ratio(h))
