"""Options that barriers knock in or out, as the engine values them: watched on dates, or continuously."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf
from typing import ClassVar

import numpy as np

from pricer.market import Market
from pricer.market.dates import Schedule
from pricer.models import Model
from pricer.paths import Paths
from pricer.products import kernels
from pricer.products.contract import Payoff, Setting
from pricer.products.parts import fixings
from pricer.products.parts.watching import grid
from samplers.support.checks import FloatArray, Numbers


@dataclass(frozen=True)
class Knock:
    """A barrier option's terms, apart from when it is watched."""

    vanilla: Payoff
    low: float
    high: float
    is_out: bool
    rebate: float

    @property
    def pays_at_hit(self) -> bool:
        return self.rebate > 0 and self.is_out

    def settlement(
        self, vanilla: FloatArray, out: FloatArray, survival: FloatArray, hit: Numbers, market: Market
    ) -> FloatArray:
        """The value, from the vanilla's and the knock-out's (strike, path), and the value of 1 paid at the hit."""
        if self.is_out:
            return (out + self.rebate * hit).T
        return (vanilla - out + self.rebate * market.discount(self.vanilla.times[-1]) * survival).T

    def value(self, paths: Paths, market: Market, survival: FloatArray, hit: Numbers) -> FloatArray:
        vanilla = self.vanilla.present_value(paths, market).T
        return self.settlement(vanilla, vanilla * survival, survival, hit, market)

    def on_dates(self, paths: Paths, market: Market, count: int) -> FloatArray:
        """The value where the barriers are watched on the first `count` dates."""
        survival = np.ones(len(paths.spot))
        if self.low > -inf:
            survival *= fixings.lowest(paths, count) > self.low
        if self.high < inf:
            survival *= fixings.highest(paths, count) < self.high
        if not self.pays_at_hit:
            return self.value(paths, market, survival, 0.0)
        spots, hit = np.ascontiguousarray(paths.spot.T[:count]), np.zeros(survival.size)
        kernels.on_dates.paid_at_hit(spots, self.low, self.high, market.discount(paths.times), hit)
        return self.value(paths, market, survival, hit)


@dataclass(frozen=True)
class Watched(Payoff):
    """Some options on one grid. They are watched on its first `count` times, or given a model, continuously."""

    knocks: tuple[Knock, ...]
    grid: Schedule
    is_bounded: bool
    count: int = 0
    model: Model | None = None

    @classmethod
    def continuously(cls, knocks: tuple[Knock, ...], is_bounded: bool, setting: Setting) -> "Watched":
        maturity = knocks[0].vanilla.times[-1]
        for knock in knocks:
            grid.check_sides(setting.model, "A barrier", falls=knock.low > -inf, rises=knock.high < inf)
        count = max(grid.steps_to_watch(setting, maturity, knock.low, knock.high) for knock in knocks)
        times = grid.from_today(maturity, count, setting)
        return cls(knocks, times, is_bounded, model=setting.model)

    @property
    def times(self) -> Schedule:
        return self.grid

    @property
    def bounded(self) -> bool:
        return self.is_bounded

    def for_model(self, model: Model) -> Payoff:
        return replace(self, model=model) if self.model else self

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        if self.model is None:
            values = [knock.on_dates(paths, market, self.count) for knock in self.knocks]
        else:
            corridors = list(dict.fromkeys((knock.low, knock.high) for knock in self.knocks))
            pays_at_hit = any(knock.pays_at_hit for knock in self.knocks)
            if race := paths.race():
                levels = [corridor[race.side > 0] for corridor in corridors]
                survival, hit = kernels.race.watch(race, market, levels, -inf, paths.times[-1:], pays_at_hit)[0]
            else:
                survival, hit = kernels.crossing.watch(paths, market, self.model, corridors, pays_at_hit)
            rows = (corridors.index((knock.low, knock.high)) for knock in self.knocks)
            values = [k.value(paths, market, survival[row], hit[row]) for k, row in zip(self.knocks, rows, strict=True)]
        return values[0] if len(values) == 1 else np.array(values).T

    @property
    def first_date(self) -> float:
        return self.grid[-1 if self.model else 0]

    @property
    def live_range(self) -> tuple[float, float]:
        return (self.knocks[0].low, self.knocks[0].high) if self.model else (-inf, inf)

    def spot_scale(self, deviation: Callable[[float], float], spot: float) -> float:
        low, high = self.live_range
        return min(deviation(self.first_date) / 2, (high - low) / 4)


@dataclass(frozen=True)
class Certain(Payoff):
    """Worth `value` today, whatever happens."""

    is_continuous: ClassVar[bool] = True

    value: FloatArray
    maturity: float

    @property
    def times(self) -> Schedule:
        return (self.maturity,)

    @property
    def bounded(self) -> bool:
        return True

    def unseen(self) -> float:
        return 0.0

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        return np.full((len(paths.spot), *self.value.shape), self.value)
