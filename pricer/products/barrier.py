"""Options that a barrier knocks in or out."""

import warnings
from collections.abc import Callable, Hashable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, partial
from math import inf
from typing import Annotated, ClassVar, Self

import numpy as np

from pricer.market import Market, PricingWarning
from pricer.market.history import History
from pricer.models import Model
from pricer.paths import GaussianPaths, Paths
from pricer.products import kernels
from pricer.products.contract import Integrated, Payoff, Setting
from pricer.products.digital import Digital
from pricer.products.european import European
from pricer.products.life.settled import Settled
from pricer.products.parts import controls, fixings, schedule, terms
from pricer.products.parts.knocks import Certain, Knock, Watched
from samplers.support import checks
from samplers.support.checks import FloatArray, Numbers

_LOWER = terms.level("The level below the spot. Watched continuously unless --dates is given.", ("lower barrier",))
_REBATE = terms.number("Paid at a knock-out, or at maturity if never knocked in.", checks.non_negative, "AMOUNT")
_BREACHED = terms.switch("Whether it has been hit already. By default today's spot decides.")


@dataclass(frozen=True)
class Barrier(schedule.Scheduled):
    """A call or put that is knocked in or out when the spot touches `lower` or `upper`.

    strike, lower, upper: in the spot's units. The strike may be a list.
    maturity, dates: as for `Asian`. Without dates the barriers are watched continuously.
    knock: "out" or "in".
    rebate: a knock-out pays it at the hit, and a knock-in at maturity if there was no hit.
    digital: the option pays 1 if it ends in the money.
    breached: whether a barrier has been hit already. By default today's spot decides.

    >>> Barrier(100, 1, upper=130).corridor
    (-inf, 130.0)
    """

    may_be_continuous: ClassVar[bool] = True
    is_integrated: ClassVar[bool] = True
    is_smoothed: ClassVar[bool] = True
    _vanilla_price: ClassVar[Numbers | None] = None

    strike: terms.Strike
    maturity: terms.OptionalMaturity = None
    _: KW_ONLY
    type: terms.OptionType = "call"
    lower: Annotated[float | None, _LOWER] = None
    upper: Annotated[float | None, terms.level("The level above the spot.", ("upper barrier",))] = None
    knock: Annotated[str, terms.choice("Whether a hit starts or ends the option. Default: out.", "in", "out")] = "out"
    rebate: Annotated[float, _REBATE] = 0.0
    dates: schedule.OptionalDates = None
    digital: Annotated[bool, terms.switch("Pay 1 in the money, in place of the call or put.")] = False
    breached: Annotated[bool | None, _BREACHED] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lower is None and self.upper is None:
            raise ValueError("lower or upper is needed: a barrier option has at least one barrier.")
        low, high = self.corridor
        if low >= high:
            raise ValueError(f"lower must be below upper ({high:g}), got {low:g}.")

    @cached_property
    def vanilla(self) -> Digital | European:
        return (Digital if self.digital else European)(self.strike, self.expiry, self.type)

    @property
    def corridor(self) -> tuple[float, float]:
        return -inf if self.lower is None else self.lower, inf if self.upper is None else self.upper

    @property
    def bounded(self) -> bool:
        return self.digital or self.type == "put" or (self.knock == "out" and self.upper is not None)

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        if not self.fixings:
            raise ValueError("A continuous barrier has no value until its steps are chosen. Use price().")
        return self._knock.on_dates(paths, market, len(self.fixings))

    def integrated(self, paths: GaussianPaths, market: Market) -> Integrated:
        line, discount = kernels.line.Line(paths, market), market.discount(self.expiry)
        discounts = market.discount(paths.times) if self._knock.pays_at_hit else None
        least, greatest, at_exit = line.within(*self.corridor, len(self.fixings), discounts)
        out = discount * self._payoff_within(line, least, greatest)

        def vanilla() -> FloatArray:
            return discount * self._payoff_within(line, -inf, inf)

        def known() -> list[FloatArray]:
            return [] if self._vanilla_price is None else [vanilla().T - self._vanilla_price]

        if self.knock == "out":
            return Integrated((out + self.rebate * at_exit).T, known)
        rebate = self.rebate * discount * line.chance(least, greatest) if self.rebate else 0.0
        return Integrated((vanilla() - out + rebate).T, known)

    def smoothed_value(self, paths: GaussianPaths, market: Market) -> FloatArray:
        walk, count, discount = kernels.survival.Walk(paths, market), len(self.fixings), market.discount(self.expiry)
        alive = walk.within(*self.corridor, count)
        if count == len(self.times):
            out = self._mean_payoff(walk, alive.before(), *self.corridor)
        else:
            out = self._mean_payoff(walk, alive, -inf, inf)
        vanilla = out
        if self.knock == "in":
            whole = kernels.survival.Walk(replace(paths.on([-1]), draw=lambda: paths.mean[:, -1:]), market)
            vanilla = self._mean_payoff(whole, whole.within(-inf, inf, 0), -inf, inf)
        return self.settlement(discount * vanilla, discount * out, alive.weight, alive.at_exit, market)

    def spot_scale(self, deviation: Callable[[float], float], spot: float) -> float:
        return fixings.scale_near(self.corridor, deviation(self.times[0]), spot)

    def struck(self, market: Market) -> Payoff:
        if not self._is_breached(market.spot):
            return self
        # The rebate of an earlier hit has been paid.
        rebate = Certain(np.full(self.shape, 0.0 if self.breached else self.rebate * market.discount(0.0)), self.expiry)
        return self.vanilla if self.knock == "in" else rebate

    def seasoned(self, history: History) -> Payoff:
        vanilla, (low, high) = replace(self.vanilla, payment=self.payment), self.corridor
        if self.breached:
            return vanilla.as_of(history) if self.knock == "in" else Settled.of([], self.shape, "It is knocked out")
        watched = self.fixings or (history.watched(self.expiry) if self.breached is None else self.times)
        hit = next((time for time, close in history.one_by_one(watched) if not low < close < high), None)
        if hit is None and history.to_come(watched):
            return self.aged(history, dates=history.to_come(self.fixings) or None, breached=False)
        if (hit is None) == (self.knock == "out"):
            return vanilla.as_of(history)
        paid = history.left(self.paid_at if hit is None else hit + self.lag)
        why = "It was never knocked in" if hit is None else f"It was knocked out{history.on(hit)}"
        return Settled.of([(paid, self.rebate)] if self.rebate else [], self.shape, why)

    def settlement(
        self, vanilla: FloatArray, out: FloatArray, survival: FloatArray, hit: Numbers, market: Market
    ) -> FloatArray:
        return self._knock.settlement(vanilla, out, survival, hit, market)

    def adapt(self, setting: Setting) -> Payoff:
        if (decided := self.struck(setting.market)) is not self:
            return decided.adapt(setting)
        known = controls.priced_by_fourier(self.vanilla, setting, self.type == "call")
        watched = self if self.fixings else Watched.continuously((self._knock,), self.bounded, setting)
        adapted = watched.with_controls(known + controls.forward(setting, self.expiry), self._unseen_hits(setting))
        checks.store(adapted, _vanilla_price=known[0][1] if known else None)
        return adapted

    def family(self, model: Model, market: Market, for_greeks: bool) -> tuple[Hashable, tuple[object, ...]]:
        if not self._shares_across_levels(market, for_greeks):
            return super().family(model, market, for_greeks)
        # A warning of a heavy tail names a whole strip, so it must apply to all or to none.
        is_safe = self.bounded or not model.has_heavy_tail(market, self.expiry)
        own = (self.corridor, self.type, self.knock, self.rebate, self.strike)
        return (self.fixings, self.expiry, self.digital, is_safe), own

    def merged(self, family: Sequence[Self], market: Market, for_greeks: bool) -> Payoff:
        if self._shares_across_levels(market, for_greeks):
            return _Several(
                tuple(c._knock for c in family), self.times, all(c.bounded for c in family), contracts=family
            )
        return super().merged(family, market, for_greeks)

    def _shares_across_levels(self, market: Market, for_greeks: bool) -> bool:
        """A barrier's Greeks are smoothed and bumped to suit its own levels."""
        return not (for_greeks or self.breached) and self.corridor[0] < market.spot < self.corridor[1]

    @cached_property
    def _knock(self) -> Knock:
        return Knock(self.vanilla, *self.corridor, self.knock == "out", self.rebate)

    def _unseen_hits(self, setting: Setting) -> controls.UnlessTouched:
        levels = np.array([np.full(self.shape, level) for level in self.corridor if abs(level) < inf])
        stake = np.abs(self.strikes) + self.rebate + 1
        return controls.UnlessTouched(setting.model, setting.market, self.expiry, levels, stake)

    def _payoff_within(self, line: "kernels.line.Line", least: Numbers, greatest: Numbers) -> FloatArray:
        """Over a range of the line's draw, indexed (strike, path)."""
        values = []
        for strike in self.strikes.ravel():
            edge = line.reaches(strike)
            low, high = (
                (np.maximum(least, edge), greatest) if self.type == "call" else (least, np.minimum(greatest, edge))
            )
            values.append(self._paid(strike, *line.moments(low, high)))
        return np.reshape(values, (*self.shape, -1))

    def _mean_payoff(
        self, walk: "kernels.survival.Walk", alive: "kernels.survival.Survivors", low: float, high: float
    ) -> FloatArray:
        """Over a last step that ends between two levels, indexed (strike, path)."""
        values = []
        for strike in self.strikes.ravel():
            in_the_money = (max(low, strike), high) if self.type == "call" else (low, min(high, strike))
            values.append(self._paid(strike, *walk.between(alive, *in_the_money)))
        return np.reshape(values, (*self.shape, -1))

    def _paid(self, strike: float, chance: FloatArray, spot: FloatArray) -> FloatArray:
        """From the chance of ending alive and in the money, and the mean of the spot times that event."""
        return chance if self.digital else terms.sign(self.type) * (spot - strike * chance)

    def _is_breached(self, spot: float) -> bool:
        low, high = self.corridor
        if self.breached or low < spot < high:
            return bool(self.breached)
        if self.fixings and self.breached is False:
            return False
        message = f"The spot, {spot:g}, is at or beyond a barrier, so the option is priced as knocked {self.knock}."
        way_out = " If only its dates count, set breached to False (--breached no)." if self.fixings else ""
        warnings.warn(message + way_out, PricingWarning, stacklevel=2)
        return True


@dataclass(frozen=True)
class _Several(Watched):
    """Barrier options in a book with the same dates, all digital or none. Their other terms are their own."""

    contracts: Sequence[Barrier] = ()

    def adapt(self, setting: Setting) -> Payoff:
        first = self.contracts[0]
        # Beside the forward, the put is as good a control for a call as the call is.
        puts = replace(first.vanilla, strike=[float(contract.strikes) for contract in self.contracts], type="put")
        known = controls.priced_by_fourier(puts, setting, is_call=False) + controls.forward(setting, first.expiry)
        on_dates = Watched(self.knocks, self.grid, self.bounded, len(first.fixings))
        watched = on_dates if first.fixings else Watched.continuously(self.knocks, self.bounded, setting)
        return watched.with_controls(known, partial(_each, [each._unseen_hits(setting) for each in self.contracts]))


def _each(bounds: list[controls.UnlessTouched]) -> FloatArray:
    return np.array([bound() for bound in bounds])
