"""The spot just before an ex-date. Paths hold only the spot after the drop."""

import numpy as np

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


def as_steps(paths: Paths, market: Market) -> Paths:
    """The paths with each drop as two steps that take no time, so that every second time still holds the ex-dates."""
    dropped = amounts(paths.times, market)
    if not dropped.any():
        return paths
    columns = np.repeat(np.arange(dropped.size), np.where(dropped > 0, 3, 1))
    longer, arrivals = paths.on(columns), np.searchsorted(columns, np.flatnonzero(dropped))
    spot, known = longer.spot.T, paths.before_drops()
    spot[arrivals] = before(spot[arrivals], dropped[dropped > 0, None]) if known is None else known.T[dropped > 0]
    return longer
