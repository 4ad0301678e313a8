"""The `dates` field of a product: a count or a list, which is also the `dates()` that the engine calls."""

from typing import Any

import numpy as np

from pricer.market.dates import MAX_DATES, SAME_TIME, Schedule, future_time, increasing_times
from samplers.support import checks


class Dates(tuple[float, ...]):
    """A contract's fixing times, in years. Empty if it watches continuously, or has no fixing left.

    Calling it gives the times to simulate: the fixings, then the maturity if that comes later.
    """

    maturity: float
    given: Any
    """What the user wrote, so that `dataclasses.replace` with a new maturity spaces a count afresh."""

    def __call__(self) -> Schedule:
        return tuple(self) if self and self[-1] == self.maturity else (*self, self.maturity)

    def __repr__(self) -> str:
        return repr(self.given)


def settle(product: Any, *, may_be_continuous: bool = False, may_be_past: bool = False) -> None:
    """Checks a product's `dates` and `maturity` against each other, and stores them in years.

    With `may_be_past` the list may be empty: every fixing has been taken, and only the payment is to come.
    """
    given = product.dates.given if isinstance(product.dates, Dates) else product.dates
    maturity = None if product.maturity is None else future_time("maturity", product.maturity)
    times: Schedule
    if may_be_past and maturity is not None and np.shape(given) == (0,):
        given = times = ()
    elif np.iterable(given) and not isinstance(given, str):
        given = times = increasing_times("dates", given)
        maturity = maturity or times[-1]
        if times[-1] > maturity + SAME_TIME:
            raise ValueError(f"dates must not come after the maturity ({maturity:g}), got {times[-1]:g}.")
        if times[-1] > maturity - SAME_TIME:
            times = (*times[:-1], maturity)
    elif isinstance(given, str) or (given is None and not may_be_continuous):
        raise ValueError(f"dates must be a count such as 12, or a list of times; got {given!r}.")
    elif maturity is None:
        raise ValueError("maturity is needed, unless dates is a list of times.")
    elif given is None:
        times = ()
    else:
        given = checks.whole("dates", given, 1, MAX_DATES)
        times = evenly_spaced(given, maturity)
    dates = Dates(times)
    dates.maturity, dates.given = maturity, given
    checks.store(product, dates=dates, maturity=maturity)


def evenly_spaced(count: int, maturity: float) -> Schedule:
    return tuple((np.arange(1, count + 1) / count * maturity).tolist())
