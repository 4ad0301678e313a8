"""The times on which a contract that is live at every instant is valued."""

import math
from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np

from pricer.market import Market
from pricer.market.dates import SAME_TIME, Schedule
from pricer.models import Model
from pricer.products import kernels
from pricer.products.contract import Setting


def check_sides(model: Model, what: str, *, falls: bool, rises: bool) -> None:
    """The worst of several assets rises to a level only if all are there at once, which no bridge describes."""
    if (rises and model.leading_side < 0) or (falls and model.leading_side > 0):
        which, side = ("worst", "lower") if model.leading_side < 0 else ("best", "upper")
        raise ValueError(
            f"{what} on the {which} of several assets cannot be watched continuously here: only a lone {side} barrier "
            "can. Watch it on dates, which may be daily."
        )


def steps_to_watch(setting: Setting, maturity: float, low: float = -math.inf, high: float = math.inf) -> int:
    """What a continuous barrier needs, in the setting and in each of its peers, or more if the run asks for more."""
    settings = ((setting.model, setting.market), *setting.peers)
    needed = max(kernels.crossing.step_count(*each, maturity, low, high) for each in settings)
    return max(needed, setting.steps or 0)


def in_pairs(dates: Schedule, steps: int, market: Market, start: float = 0.0) -> Schedule:
    """Times after `start`, as dense as `steps` from today. Every second one holds all of `dates` and the ex-dates."""
    maturity, knots = dates[-1], [start, *(date for date in dates if date > start)]
    for time, _ in market.dividends_until(maturity):
        if time > start and min(abs(time - knot) for knot in knots) > SAME_TIME:
            knots.append(time)
    return divided(sorted(knots), lambda gap: 2 * max(math.ceil(gap / maturity * steps / 2 - 1e-9), 1))


def from_today(maturity: float, steps: int, setting: Setting) -> Schedule:
    """`in_pairs`, with shorter pairs at first if the model's own steps are: a level beside the spot is met early."""
    pairs = math.ceil(steps / 2)
    ends = maturity * (np.arange(1, pairs) / pairs) ** (1 / setting.model.step_power)
    is_shorter = np.diff(ends, prepend=0.0) < maturity / pairs - SAME_TIME
    return in_pairs((*ends[is_shorter].tolist(), maturity), steps, setting.market)


def divided(knots: Iterable[float], count: Callable[[float], int]) -> Schedule:
    """The times after the first knot, with each gap in `count(gap)` equal steps."""
    times: list[float] = []
    for first, last in pairwise(knots):
        steps = count(last - first)
        times += [*(first + np.arange(1, steps) / steps * (last - first)).tolist(), last]
    return tuple(times)
