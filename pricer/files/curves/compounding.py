"""Zero rates that a file says are not continuously compounded."""

import math

from pricer.files.curves.par import DAY_COUNTS, FREQUENCIES
from samplers.support import checks

COMPOUNDINGS = ("continuous", "simple", *FREQUENCIES)


def continuous(rate: float, time: float, compounding: str, day_count: str) -> float:
    """The continuously compounded rate on Actual/365 that grows as much in `time` years.

    Only Actual/360 lengthens a year. The other day counts are taken as Actual/365.

    >>> round(continuous(0.04, 2, "annual", "Actual/365"), 6)
    0.039221
    """
    compounding = checks.one_of("compounding", compounding, COMPOUNDINGS)
    years = time * (365 / 360 if checks.one_of("day count", day_count, DAY_COUNTS) == "Actual/360" else 1)
    if compounding == "continuous":
        return rate * years / time
    periods = 1 if compounding == "simple" else FREQUENCIES[compounding] * years
    if (gain := rate * years / periods) <= -1:
        raise ValueError(f"a rate of {rate:.0%} gives no discount factor. Check its units.")
    return periods * math.log1p(gain) / time
