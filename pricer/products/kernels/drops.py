"""The spot just before an ex-date. Paths hold only the spot after the drop."""

import numpy as np
from numpy.typing import NDArray

from pricer.market import Market
from pricer.market.dates import SAME_TIME
from pricer.paths import Paths
from samplers.support.checks import FloatArray


def amounts(times: FloatArray, market: Market) -> FloatArray:
    """The cash dividend that goes ex at each of `times`, or zero."""
    found = np.zeros(len(times))
    for time, amount in market.dividends_until(float(times[-1])):
        found[np.abs(times - time) <= SAME_TIME] += amount
    return found


def before(spot: FloatArray, amount: FloatArray) -> FloatArray:
    """A spot that could not pay its dividend in full is taken to have been zero."""
    return np.where(spot > 0, spot + amount, spot)


def repeated(dropped: FloatArray) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The columns, with each that has a drop three times over, and the first place of each of those."""
    columns = np.repeat(np.arange(dropped.size), np.where(dropped > 0, 3, 1))
    return columns, np.searchsorted(columns, np.flatnonzero(dropped))


def as_steps(paths: Paths, market: Market) -> Paths:
    """The paths with each drop as two steps that take no time, so that every second time still holds the ex-dates."""
    dropped = amounts(paths.times, market)
    if not dropped.any():
        return paths
    columns, arrivals = repeated(dropped)
    longer = paths.on(columns)
    spot, known = longer.spot.T, paths.before_drops()
    spot[arrivals] = before(spot[arrivals], dropped[dropped > 0, None]) if known is None else known.T[dropped > 0]
    return longer
