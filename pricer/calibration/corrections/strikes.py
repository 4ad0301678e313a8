"""A correction is smooth in the strike, so it is worked out at a few strikes and interpolated."""

import numpy as np
from scipy.interpolate import Akima1DInterpolator

from samplers.support.checks import FloatArray

_MOST_STRIKES = 16


def some_of(strikes: FloatArray, forward: float, deviation: float) -> FloatArray:
    """All the distinct strikes if they are few, or else some that lie closest together at the money."""
    distinct = np.unique(strikes)
    if distinct.size <= _MOST_STRIKES:
        return distinct
    low, high = np.arcsinh(np.log(distinct[[0, -1]] / forward) / deviation)
    return forward * np.exp(deviation * np.sinh(np.linspace(low, high, _MOST_STRIKES)))


def interpolated(known: FloatArray, values: FloatArray, strikes: FloatArray) -> FloatArray:
    """It is flat beyond the `known` strikes."""
    if known.size < 3:
        return np.interp(strikes, known, values)
    return Akima1DInterpolator(known, values, method="makima")(strikes.clip(known[0], known[-1]))
