"""Black-Scholes values by backward induction on a grid of log spots. It shares no code with the pricer."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr

LEVELS = (60, 80, 90, 100, 110)
_EDGES = np.union1d(np.log(100) + 0.01 * np.sinh(np.linspace(-6.2, 6.2, 1200)), np.log(LEVELS))
SPOTS = np.exp((_EDGES[1:] + _EDGES[:-1]) / 2)


def chances(spots, time, variance, rate):
    """The discounted chance of ending in each cell."""
    scores = (_EDGES - np.log(spots)[..., None] - (rate - variance / 2) * time) / np.sqrt(variance * time)
    return np.exp(-rate * time) * np.diff(ndtr(scores))


@cache
def _step(gap, variance, rate):
    return chances(SPOTS, gap, variance, rate)


@dataclass(frozen=True)
class Induction:
    """`on_date(date, later)` gives the value on a date from that of going on, which is None on the last."""

    on_date: object
    count: int
    gap: float

    def value(self, spot, first, variance, rate):
        values = self.on_date(self.count - 1, None)
        for date in reversed(range(self.count - 1)):
            values = self.on_date(date, values @ _step(self.gap, variance, rate).T)
        return np.atleast_2d(values)[0] @ chances(np.array(spot), first, variance, rate)


def note(count, gap, coupon, coupon_barrier, knock_in, memory=False):
    """A row of values for each number of coupons owed."""

    def on_date(date, later):
        later = np.tile(np.where(knock_in > SPOTS, SPOTS / 100, 1.0), (count + 1, 1)) if later is None else later
        due = coupon * (1 + np.arange(count + 1)[:, None] * memory)
        unpaid = np.vstack([later[1:], later[-1:]])
        return np.where(SPOTS >= 100, 1 + due, np.where(coupon_barrier <= SPOTS, due + later[0], unpaid))

    return Induction(on_date, count, gap)


def knock_out(count, gap, strike, lower, rebate):
    def on_date(date, later):
        return np.where(lower >= SPOTS, rebate, np.maximum(SPOTS - strike, 0) if later is None else later)

    return Induction(on_date, count, gap)


def bermudan_put(count, gap, strike):
    return Induction(lambda date, later: np.maximum(strike - SPOTS, 0 if later is None else later), count, gap)


def days_above(count, gap, level, rate):
    """Pays 1 at maturity for each date above the level."""

    def on_date(date, later):
        return (level < SPOTS) * np.exp(-rate * gap * (count - 1 - date)) + (0 if later is None else later)

    return Induction(on_date, count, gap)


def on_two_dates(payoff, spot, first, gap, variance, rate):
    """Of `payoff(first spot, second spot)`."""
    return chances(np.array(spot), first, variance, rate) @ (
        _step(gap, variance, rate) * payoff(SPOTS[:, None], SPOTS)
    ).sum(axis=1)
