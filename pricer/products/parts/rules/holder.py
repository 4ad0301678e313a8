"""Options that their holder may exercise early, as the engine values them: with their rules fitted."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from pricer.market import Market
from pricer.market.dates import Schedule
from pricer.market.spot import today_of
from pricer.paths import Paths
from pricer.products import kernels
from pricer.products.contract import Payoff, Setting
from pricer.products.parts import controls, fixings
from pricer.products.parts.rules.on_assets import AssetsRule
from samplers.support.checks import FloatArray

Rule: TypeAlias = "kernels.exercise.ExerciseRule | AssetsRule"

MAX_EXERCISE_DATES = 2_000
_FITTING_PATHS = 2**17
_FITTING_VALUES = 2**24  # Paths times dates: 400 MB. Beyond 128 dates the fit takes fewer paths.
_EVERY_SECOND = slice(1, None, 2)


def _kind_of_rule(paths: Paths) -> "type[Rule]":
    return AssetsRule if len(paths.state(0)) else kernels.exercise.ExerciseRule


def fitting_paths(times: Schedule, setting: Setting) -> Paths:
    return setting.simulate(times, min(_FITTING_PATHS, _FITTING_VALUES // len(times)))


@dataclass(frozen=True)
class Exercised(Payoff):
    """Calls or puts, one for each strike of `european`, that may be exercised on `grid`."""

    european: Payoff
    grid: Schedule
    rules: tuple[Rule, ...]

    @property
    def times(self) -> Schedule:
        return self.grid

    @property
    def bounded(self) -> bool:
        return self.rules[0].sign < 0

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        return self._each(paths, market, 0)

    def stopped_spot(self, paths: Paths, market: Market) -> FloatArray:
        """A martingale, stopped: its mean is today's spot."""
        return self._each(paths, market, 1)

    def controlled(self, setting: Setting) -> Payoff:
        maturity = self.grid[-1]
        known = controls.priced_by_fourier(self.european, setting, not self.bounded)
        stopped = [(self.stopped_spot, setting.market.spot)] if controls.spot_is_safe(setting, maturity) else []
        unseen = [0.0 if self._is_certain(place, bool(known)) else math.inf for place in range(len(self.rules))]
        return self.with_controls([*known, *stopped, *controls.forward(setting, maturity)], partial(np.array, unseen))

    def _is_certain(self, place: int, has_european: bool) -> bool:
        """Whether the controls give one strike's value exactly."""
        return has_european and self.rules[place].always_waits

    def _follow(self, place: int, paths: Paths, market: Market) -> tuple[FloatArray, FloatArray]:
        return self.rules[place].follow(paths, market)

    def _each(self, paths: Paths, market: Market, part: int) -> FloatArray:
        by_strike = [self._follow(place, paths, market)[part] for place in range(len(self.rules))]
        return np.array(by_strike).T if self.european.shape else by_strike[0]


@dataclass(frozen=True)
class OnDates(Exercised):
    edges: tuple[float, ...]
    """The spots at which the holder starts or stops exercising, on the first date."""

    @classmethod
    def fit(cls, european: Payoff, strikes: FloatArray, sign: float, times: Schedule, setting: Setting) -> Payoff:
        market, paths, safe = setting.market, fitting_paths(times, setting), controls.spot_is_safe(setting, times[-1])
        rules = tuple(_kind_of_rule(paths).fit(paths, market, each, sign, safe) for each in strikes.flat)
        spots = market.spot + setting.model.deviation(market, times[-1]) * np.linspace(-2, 2, 801)
        variance = float(paths.variance[:, 0].mean())
        edges = tuple(edge for rule in rules for edge in rule.first_edges(spots, variance))
        return cls(european, times, rules, edges).controlled(setting)

    def spot_scale(self, deviation: Callable[[float], float], spot: float) -> float:
        return min(fixings.scale_near(self.edges, deviation(self.times[0]), spot), deviation(self.times[-1]) / 2)


@dataclass(frozen=True)
class AtAnyTime(Exercised):
    """The loss from exercising only on a grid is in proportion to its step, so two grids extrapolate to none."""

    coarse: tuple[Rule, ...]
    """The rules on every second time."""
    today: tuple[bool, ...] = ()
    """Whether each is exercised at once."""

    @classmethod
    def fit(cls, european: Payoff, strikes: FloatArray, sign: float, times: Schedule, setting: Setting) -> Payoff:
        market, paths, safe = setting.market, fitting_paths(times, setting), controls.spot_is_safe(setting, times[-1])
        fit = partial(_kind_of_rule(paths).fit, market=market, sign=sign, hedged=safe, before_drops=sign > 0)
        fine, coarse = (tuple(fit(on, strike=each) for each in strikes.flat) for on in (paths, paths.on(_EVERY_SECOND)))
        held = cls(european, times, fine, coarse, (False,) * len(fine))
        today = tuple(held._pays_today(place, paths, market, safe) for place in range(len(fine)))
        return replace(held, today=today).controlled(setting)

    @property
    def first_date(self) -> float:
        return self.grid[-1]

    def spot_scale(self, deviation: Callable[[float], float], spot: float) -> float:
        return deviation(self.grid[-1]) / 2

    def _is_certain(self, place: int, has_european: bool) -> bool:
        return self.today[place] or super()._is_certain(place, has_european)

    def _follow(self, place: int, paths: Paths, market: Market) -> tuple[FloatArray, FloatArray]:
        rule, count = self.rules[place], len(paths.spot)
        if self.today[place]:
            return np.full(count, _at_once(rule, market)), np.full(count, market.spot)
        fine, coarse = rule.follow(paths, market), self.coarse[place].follow(paths.on(_EVERY_SECOND), market)
        return 2 * fine[0] - coarse[0], 2 * fine[1] - coarse[1]

    def _pays_today(self, place: int, paths: Paths, market: Market, hedged: bool) -> bool:
        """Whether waiting a step loses, and waiting for less has no gain that stands clear of its noise."""
        rule = self.rules[place]
        if (intrinsic := _at_once(rule, market)) <= 0 or rule.always_waits:
            return False

        def gains(value: FloatArray, stopped: FloatArray) -> FloatArray:
            hedge = stopped - market.spot
            slope = np.cov(value, hedge)[0, 1] / hedge.var(ddof=1) if hedged and hedge.std() > 1e-9 * intrinsic else 0.0
            return value - slope * hedge - intrinsic

        if gains(*rule.follow(paths, market)).mean() > 0:
            return False
        soon = gains(*self._follow(place, paths, market))
        return bool(soon.mean() <= soon.std() / math.sqrt(soon.size))


def _at_once(rule: Rule, market: Market) -> float:
    """The gain from exercising today, which is discounted if payment lags."""
    return market.discount(today_of(market)) * rule.sign * (market.spot - rule.strike)
