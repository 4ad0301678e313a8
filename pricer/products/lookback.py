"""Options on the highest or lowest fixing."""

from collections.abc import Callable, Hashable
from dataclasses import KW_ONLY, dataclass, replace
from math import inf
from typing import ClassVar, Self

from pricer.market import Market
from pricer.market.history import History
from pricer.models import Model
from pricer.paths import Paths
from pricer.products.contract import Payoff, Setting
from pricer.products.parts import controls, fixings, schedule, terms
from pricer.products.parts.watching.extreme import OnExtreme
from samplers.support.checks import FloatArray


@dataclass(frozen=True)
class Lookback(schedule.OnFixings):
    """Pays the best fixing's gain over the strike, at maturity. The fields are those of `Asian`.

    With `strike="floating"` a call buys at the lowest fixing, and a put sells at the highest.
    With `dates=None` every instant from today is a fixing.

    >>> Lookback("floating", 1, dates=52, past_fixings=[100]).strike is None
    True
    """

    is_continuous: ClassVar[bool] = True
    may_be_continuous: ClassVar[bool] = True

    strike: terms.FixedOrFloating
    maturity: terms.OptionalMaturity = None
    _: KW_ONLY
    dates: schedule.OptionalDates
    type: terms.OptionType = "call"
    past_fixings: terms.PastFixings = ()

    @property
    def bounded(self) -> bool:
        return self.type == "put" and self.strike is not None

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        if self.is_watched_always:
            raise ValueError("A continuous lookback has no value until its steps are chosen. Use price().")
        spot, discount = paths.spot[:, : len(self.fixings)], market.discount(self.expiry)
        if (self.type == "call") == (self.strike is not None):
            best = spot.max(axis=1, initial=max(self.past, default=-inf))
        else:
            best = spot.min(axis=1, initial=min(self.past, default=inf))
        if self.strike is None:
            return terms.intrinsic(paths.spot[:, -1] - best, 0.0, self.type, discount)
        return terms.intrinsic(best, self.strikes, self.type, discount)

    def spot_scale(self, deviation: Callable[[float], float], spot: float) -> float:
        levels = (*self.past, *(() if self.strike is None else self.strikes.flat))
        return fixings.scale_near(levels, deviation(self.times[0]), spot)

    def struck(self, market: Market) -> Self:
        return replace(self, past_fixings=(*self.past, market.spot)) if self.is_watched_always else self

    def seasoned(self, history: History) -> Payoff:
        if not self.is_watched_always:
            return super().seasoned(history)
        start = () if history.start is None else (history.start,)
        seen = self.past + history.past(
            (*start, *(history.watched(self.expiry) if start or not self.past else self.times))
        )
        extremes = (min(seen), max(seen)) if seen else ()
        if history.is_fixed(self.expiry):
            return replace(self, dates=(), past_fixings=extremes).aged(history)
        return self.aged(history, past_fixings=extremes)

    def family(self, model: Model, market: Market, for_greeks: bool) -> tuple[Hashable, tuple[object, ...]]:
        common, own = super().family(model, market, for_greeks)
        return (common, self.is_watched_always), own

    def adapt(self, setting: Setting) -> Payoff:
        if self.is_watched_always:
            return OnExtreme.of(self.strip, self.type, self.struck(setting.market).past, self.expiry, setting)
        if self.strike is not None and not self.fixings:
            return self.with_controls([], controls.nothing_unseen)
        return self.with_controls(controls.forward(setting, self.expiry))
