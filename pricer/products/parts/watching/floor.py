"""The chance that the spot stays above a level, at each day's close or at every instant."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from pricer.market import Market
from pricer.market.dates import Schedule
from pricer.models import Model
from pricer.paths import Paths
from pricer.products import kernels
from pricer.products.contract import Setting
from pricer.products.parts.watching import grid
from samplers.support.checks import FloatArray

DAY = 1 / 252
# The continuity correction fails for a spot within a few daily deviations of the level. The first days are then steps.
_FIRST_DAYS, _NEAR = 4, 3.0
_STEPS_A_YEAR, _FEWEST_STEPS = 24, 16  # benchmarks/knock_in.py measures the bias that they leave.
_AT_RISK = 0.75  # Within this many deviations of the level, the bias grows: take half a barrier option's steps.


@dataclass(frozen=True)
class Floor:
    """How a level is watched. The first `closes` of `times` are daily closes, and bridges join the rest."""

    times: Schedule
    columns: tuple[int, ...]
    """Where the contract's dates lie among `times`."""
    closes: int
    interval: float
    """The years between two looks at the spot: `DAY`, or zero."""

    @classmethod
    def through(cls, dates: Schedule, level: float, is_daily: bool, setting: Setting) -> "Floor":
        """`level` is in the spot's units. Asked for a step a day, a daily watch takes every close and no bridge."""
        maturity, market = dates[-1], setting.market
        settings = ((setting.model, market), *setting.peers)
        closes = cast(Schedule, ())
        if is_daily:
            steps = max(math.ceil(_STEPS_A_YEAR * maturity), _FEWEST_STEPS, setting.steps or 0)
            for model, each in settings:
                if each.spot - level < _AT_RISK * model.deviation(each, maturity):
                    steps = max(steps, math.ceil(model.watching(each, maturity)[0] / 2))
            closes = grid.divided((0.0, *dates), lambda gap: max(round(gap / DAY), 1))
            if steps < min(len(closes), round(maturity / DAY)) and setting.model.leading_side <= 0:
                is_near = any(each.spot - level < _NEAR * model.deviation(each, DAY) for model, each in settings)
                closes = closes[: _FIRST_DAYS * is_near]
        else:
            grid.check_sides(setting.model, "A knock-in", falls=True, rises=False)
            steps = grid.steps_to_watch(setting, maturity)
        times = (*closes, *grid.in_pairs(dates, steps, market, start=closes[-1] if closes else 0.0))
        return cls(times, tuple(np.searchsorted(times, dates).tolist()), len(closes), DAY * is_daily)

    def stayed_above(
        self, paths: Paths, market: Market, model: Model, level: float, until: Sequence[int]
    ) -> FloatArray:
        """The chance, up to each of some `columns`, for paths on `times`: (date, path).

        It is extrapolated in the step, so it may lie a little outside 0 to 1. Use it only as a weight.
        """
        chances, columns = np.ones((len(until), len(paths.spot))), np.array(until)
        if self.closes:
            lowest = np.minimum.accumulate(paths.spot.T[: self.closes], axis=0)
            chances *= lowest[np.minimum(columns, self.closes - 1)] >= level
        if (later := columns >= self.closes).any():
            since = float(paths.times[self.closes - 1]) if self.closes else -math.inf
            ends = paths.times[columns[later]]
            if race := paths.race():
                chances[later] *= kernels.race.watch(race, market, [level], since, ends, False, self.interval)[:, 0, 0]
            else:
                chances[later] *= kernels.crossing.Bridges(paths, market, model).above(
                    level, since, ends, self.interval
                )
        return chances
