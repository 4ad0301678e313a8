"""What Black's and Bachelier's formulas share: an option's time value, and the search for the deviation behind it."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx

from samplers.support.checks import FloatArray

ROOT_TWO_PI = math.sqrt(2 * math.pi)


def mills_ratio(x: FloatArray) -> FloatArray:
    """The normal tail beyond x over the normal density at x."""
    return erfcx(x / math.sqrt(2)) * (ROOT_TWO_PI / 2)


def time_value(price: ArrayLike, forward: ArrayLike, strike: ArrayLike, sign: ArrayLike) -> FloatArray:
    """The price less the intrinsic value: zero where only rounding makes it negative, and NaN further below."""
    intrinsic = np.maximum(np.subtract(forward, strike) * np.asarray(sign), 0.0)
    extra = np.subtract(price, intrinsic)
    rounding = np.where(intrinsic > 0, 4e-16 * np.maximum(np.abs(forward), np.abs(strike)), 0.0)
    return np.where(extra < -rounding, np.nan, np.maximum(extra, 0.0))


def rise_to(
    log_value: FloatArray, log_vega_and_ratio: Callable[[FloatArray], tuple[FloatArray, FloatArray]], below: FloatArray
) -> FloatArray:
    """The deviation at which the log of the time value is `log_value`, by Newton's method from `below` it.

    That log is concave in the deviation, so every step stays below the root and none needs a guard.
    """
    deviation = below
    for _ in range(100):
        log_vega, ratio = log_vega_and_ratio(deviation)
        step = np.maximum(log_value - log_vega - np.log(ratio), 0.0) * ratio
        deviation = deviation + step
        if not (step > 1e-9 * deviation).any():
            break
    return deviation
