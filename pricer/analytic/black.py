"""Black's undiscounted price and its inverse, with relative accuracy far into the wings.

`deviation` is the volatility times the root of the maturity. `sign` is +1 for a call and -1 for a put.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfinv

from pricer.analytic.time_value import ROOT_TWO_PI, mills_ratio, rise_to, time_value
from samplers.support.checks import FloatArray

# This many deviations past the money, the time value is its upper bound to the last bit.
_SATURATED = 10.0


def price(forward: ArrayLike, strike: ArrayLike, deviation: ArrayLike, sign: ArrayLike) -> FloatArray:
    deviation, bound = np.asarray(deviation, dtype=np.float64), np.minimum(forward, strike)
    with np.errstate(all="ignore"):
        log_vega, ratio = _log_vega_and_ratio(_distance(forward, strike), deviation)
        share = np.where(log_vega < -800, 0.0, np.minimum(np.exp(log_vega) * ratio, 1.0))
        extra = np.where((deviation == 0) | (bound <= 0), 0.0, bound * share)
    return np.maximum(np.subtract(forward, strike) * np.asarray(sign), 0.0) + extra


def vega(forward: ArrayLike, strike: ArrayLike, deviation: ArrayLike) -> FloatArray:
    """The price's slope in the deviation."""
    bound = np.minimum(forward, strike)
    with np.errstate(all="ignore"):
        distance = _distance(forward, strike)
        d = np.where(distance == 0, 0.0, np.divide(distance, deviation)) - np.divide(deviation, 2)
        return np.where(bound <= 0, 0.0, bound * np.exp(-(d**2) / 2) / ROOT_TWO_PI)[()]


def implied_deviation(price: ArrayLike, forward: ArrayLike, strike: ArrayLike, sign: ArrayLike) -> FloatArray:
    """The deviation that gives `price`: zero at the intrinsic value, and NaN outside the no-arbitrage bounds."""
    extra, bound = time_value(price, forward, strike, sign), np.minimum(forward, strike)
    with np.errstate(all="ignore"):
        distance = _distance(forward, strike)
        target = np.where(extra < bound, np.log(extra) - np.log(bound), np.nan)
        # Two lower bounds: the deviation that gives this value at the money, and the tail's leading term.
        below = np.maximum(math.sqrt(8) * erfinv(extra / bound), distance / np.sqrt(distance - 2 * target))
        deviation = rise_to(target, lambda guess: _log_vega_and_ratio(distance, guess), below)
    return np.where(extra == 0, 0.0, deviation)[()]


def _distance(forward: ArrayLike, strike: ArrayLike) -> FloatArray:
    """|log(forward / strike)|, without the ratio's rounding near the money."""
    return np.log1p(np.abs(np.subtract(forward, strike)) / np.minimum(forward, strike))


def _log_vega_and_ratio(distance: FloatArray, deviation: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The log of the vega in units of min(forward, strike), and the time value over the vega.

    The ratio is R(h - t) - R(h + t), with R Mills's ratio, h = distance / deviation and t = deviation / 2.
    For small t that difference cancels, and its Taylor series takes over.
    """
    h, t = distance / deviation, deviation / 2
    d = np.maximum(h - t, -_SATURATED)
    ratio = mills_ratio(d) - mills_ratio(h + t)
    if (small := t < 1e-3).any():
        mills = mills_ratio(h)
        first = h * mills - 1
        third = 2 * first + h * (mills + h * first)
        ratio = np.where(small, -2 * t * first - t**3 * third / 3, ratio)
    return -(d**2) / 2 - math.log(ROOT_TWO_PI), ratio
