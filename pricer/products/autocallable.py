"""The autocallable note."""

import copy
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import ClassVar, NamedTuple, Self

import numpy as np

from pricer.market import Market, PricingWarning
from pricer.market.dates import Schedule
from pricer.market.history import History
from pricer.models import Model
from pricer.paths import GaussianPaths, Paths
from pricer.products import kernels
from pricer.products.contract import Integrated, Payoff, Setting
from pricer.products.life.choice import ChoiceToday
from pricer.products.life.held import Held
from pricer.products.life.settled import Settled
from pricer.products.parts import controls, fixings, terms
from pricer.products.parts.note_terms import NoteTerms
from pricer.products.parts.rules.issuer import IssuerRule, Uncalled, fitting_paths
from pricer.products.parts.watching.floor import Floor
from samplers.support import checks
from samplers.support.checks import FloatArray

_MOST_REMEMBERED = 128  # Integrating a note with memory costs the square of its dates.
_EARLY = 2.0  # Most notes are called early. Of 0, 1 and 2, this left the least noise in a quarterly note.


@dataclass(frozen=True)
class Autocallable(NoteTerms):
    """A note of 1 that is repaid on the first of `call_dates` with the spot at or above `call_barrier`.

    maturity, dates: as for `Asian`. The dates end at the maturity.
    coupon: the amount paid on each date, up to the call, with the spot at or above `coupon_barrier`.
    call_barrier, coupon_barrier: a fraction of `initial`, or one for each date. By default they are the same.
        The call barrier may instead have one for each of `call_dates`.
    memory: a coupon also pays those missed so far.
    knock_in: a note never called repays 1, less a put if the spot was below this fraction of `initial`.
    knock_in_on: at "maturity", on any of the "dates", at any "daily" close, or "continuous".
    initial: in the spot's units. By default today's spot.
    call_dates: some of `dates`, as a list or a count. By default all.
    put_strike: a fraction of `initial`, by default 1. With the put, the note repays the spot over this strike.
    called_by: the "barrier", or the "issuer" whenever that pays.
    payment_dates: when the cash of each of `dates` is paid. By default on the date.
    missed_coupons, knocked_in: for a note that has begun, how many coupons memory owes, and whether it has knocked in.
    unpaid_coupons, unpaid_dates: the amounts that have fixed and are still to be paid, and when.

    >>> Autocallable(2, dates=2, coupon=0.03, call_barrier=[1, 0.9], knock_in=0.6).call_barrier
    (1.0, 0.9)
    """

    is_integrated: ClassVar[bool] = True
    is_smoothed: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.memory and len(self.fixings) > _MOST_REMEMBERED:
            checks.store(self, is_integrated=False)

    @property
    def bounded(self) -> bool:
        return True

    def in_force(self) -> Payoff:
        if not self.owed or self.times[0] == 0:
            return super().in_force()
        rest = replace(self, unpaid_coupons=(), unpaid_dates=None)
        return Held(rest.in_force(), owed=Settled.of(self.owed, (), "A coupon has fixed"))

    def seasoned(self, history: History) -> Payoff:
        """Its past is replayed date by date. A note that its issuer may call is taken not to have been called."""
        initial = history.initial(self.initial, self.times[0])
        note = replace(self, initial=initial)
        strike, calls, coupons, knock_in = note.levels(Market(1.0))
        owed, missed, done = [(history.left(time), cash) for time, cash in self.owed], self.missed_coupons, 0
        for place, (time, close) in enumerate(history.one_by_one(self.fixings)):
            paid, done, cash = history.left(self.payments[place] + self.lag), place + 1, 0.0
            if close >= coupons[place]:
                cash, missed = self.coupon * (1 + missed), 0
            elif self.memory:
                missed += 1
            if close >= calls[place]:
                return Settled.of([*owed, (paid, 1 + cash)], (), f"The note was called{history.on(time)}")
            if done == len(self.fixings):
                is_lost = close < strike and (close < knock_in or note._has_knocked_in(history))
                return Settled.of([*owed, (paid, cash + (close / strike if is_lost else 1))], (), "The note has fixed")
            owed += [(paid, cash)] if cash else []
        owed = [(time, cash) for time, cash in owed if time >= 0]
        rest = note._after(done, history, missed, owed)
        if self.called_by == "issuer" and done - 1 in self.call_places and history.left(self.fixings[done - 1]) == 0:
            called = Settled.of([*owed, (paid, 1.0)], (), "The note is called")
            return ChoiceToday(rest.in_force(), instead=called, sign=-1.0)
        return rest

    def _has_knocked_in(self, history: History) -> bool:
        if self.knocked_in or self.knock_in_on == "maturity" or self.initial is None:
            return self.knocked_in
        watched = self.fixings if self.knock_in_on == "dates" else history.watched(self.expiry)
        level = self.levels(Market(1.0)).knock_in
        return any(close < level for _, close in history.one_by_one(watched))

    def _after(self, done: int, history: History, missed: int, owed: list[tuple[float, float]]) -> Payoff:
        """The note less its first `done` dates."""
        dates, places = history.to_come(self.fixings), [place for place in self.call_places if place >= done]

        def rest(levels: terms.OneOrMore | None) -> object:
            if not isinstance(levels, tuple):
                return levels
            return levels[done:] if len(levels) == len(self.fixings) else levels[len(levels) - len(places) :] or 1.0

        return self.aged(
            history,
            dates=dates,
            call_dates=None if self.call_dates is None else [dates[place - done] for place in places],
            payment_dates=self.payment_dates and [history.left(time) for time in self.payments[done:]],
            call_barrier=rest(self.call_barrier),
            coupon_barrier=rest(self.coupon_barrier),
            missed_coupons=missed,
            knocked_in=self._has_knocked_in(history),
            unpaid_coupons=[cash for _, cash in owed],
            unpaid_dates=[time for time, _ in owed] or None,
        )

    def check(self, model: Model, market: Market) -> None:
        fixings.initial_level(self.initial, market)

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        return self._flows_on_dates(paths, market).value(market.discount(self.payments))

    def integrated(self, paths: GaussianPaths, market: Market) -> Integrated:
        strike, call_levels, coupon_levels, knock_in = self.levels(market)
        line = kernels.line.Line(paths, market, _EARLY)
        cash, called, uncalled = line.note(call_levels, coupon_levels, self.coupon, self.memory, self.missed_coupons)
        if self.knocked_in:
            breached = uncalled
        elif self.knock_in_on == "dates":
            breached = np.minimum(uncalled, line.within(knock_in, inf, len(self.fixings))[0])
        else:
            breached = np.minimum(uncalled, line.reaches(knock_in))
        chance, spot = line.moments(-inf, np.minimum(breached, line.reaches(strike)))
        alive = 1 - called.sum(axis=0)
        cash[-1] += alive - chance + spot / strike
        value = np.einsum("d,dp->p", market.discount(self.payments), cash)
        return Integrated(
            value, tuple, lambda: Flows(cash, called, alive, line.chance(-inf, breached)).statistics(self)
        )

    def smoothed_value(self, paths: GaussianPaths, market: Market) -> FloatArray:
        strike, call_levels, coupon_levels, knock_in = self.levels(market)
        walk, last = kernels.survival.Walk(paths, market, self.payments), len(self.fixings) - 1
        alive = walk.within(-inf, call_levels, last)
        is_watched = self.knock_in_on == "dates" and not self.knocked_in
        intact = walk.within(knock_in, call_levels, last) if is_watched else alive
        top = min(strike, call_levels[last])
        spared = walk.between(intact, top if self.knocked_in else knock_in, top)
        chance, spot = np.subtract(walk.between(alive, -inf, top), spared)
        capital = alive.at_exit + market.discount(self.payments[-1]) * (alive.weight - chance + spot / strike)
        coupons = walk.coupons(alive, coupon_levels, self.memory)
        if self.missed_coupons:
            coupons += self.missed_coupons * walk.within(-inf, coupon_levels, last + 1).at_exit
        return capital + self.coupon * coupons

    def spot_scale(self, deviation: Callable[[float], float], spot: float) -> float:
        _, call_levels, coupon_levels, knock_in = self.levels(Market(spot))
        by_date = zip(self.fixings, call_levels, coupon_levels, strict=True)
        return min(fixings.scale_near((*levels, knock_in), deviation(time), spot) for time, *levels in by_date)

    def statistics(self, paths: Paths, market: Market) -> dict[str, FloatArray]:
        return self._flows_on_dates(paths, market).statistics(self)

    def struck(self, market: Market) -> Self:
        note = copy.copy(self)  # `replace` would check every term again, which is a tenth of a short run.
        checks.store(note, initial=fixings.initial_level(self.initial, market))
        if not (note.is_watched_between_dates and market.spot < note.levels(market).knock_in):
            return note
        warnings.warn(
            f"The spot, {market.spot:g}, is below the knock-in, so the note is priced as knocked in.",
            PricingWarning,
            stacklevel=2,
        )
        return replace(note, knocked_in=True)

    def adapt(self, setting: Setting) -> Payoff:
        note = self.struck(setting.market)
        payoff = _Prepared.of(note, setting) if note.is_watched_between_dates or note.called_by == "issuer" else note
        return payoff.with_controls(controls.forward(setting, self.expiry))

    def uncalled(self, paths: Paths, market: Market, intact: FloatArray | None = None) -> Uncalled:
        """From paths on `dates`. A knock-in that is watched between them needs `intact`: see `Uncalled`."""
        levels, spots = self.levels(market), np.ascontiguousarray(paths.spot.T)
        paid, owed = np.empty((2, *spots.shape))
        kernels.on_dates.coupons(
            spots, levels.coupons, self.coupon, float(self.memory), self.missed_coupons, paid, owed
        )
        if intact is None:
            above = spots >= levels.knock_in
            above[0] &= not self.knocked_in
            if self.knock_in_on == "maturity":
                above[:-1] = True
            for date in range(1, len(above)):
                above[date] &= above[date - 1]
        chances = above if intact is None else intact
        return Uncalled(spots, paths, paid, owed, chances, np.maximum(1 - spots[-1] / levels.strike, 0.0))

    def flows(self, note: Uncalled, market: Market, rule: IssuerRule | None = None) -> "Flows":
        """Ends the note at its call: by the issuer's rule, or without one by the barrier. It uses `note` up."""
        if rule:
            cash, called, knocked = rule.follow(note)
            alive = 1 - called.sum(axis=0)
        else:
            cash, called, alive = note.coupons, note.owed, np.ones(note.loss.size)
            kernels.on_dates.until_called(note.spot, self.levels(market).calls, cash, called, alive)
            knocked = alive * (1.0 - note.intact[-1])
        cash[-1] += alive - knocked * note.loss
        return Flows(cash, called, alive, knocked)

    def _flows_on_dates(self, paths: Paths, market: Market) -> "Flows":
        if self.is_watched_between_dates or self.called_by == "issuer":
            raise ValueError("This note has no value until its steps or its issuer's rule are chosen. Use price().")
        return self.flows(self.uncalled(paths, market), market)


class Flows(NamedTuple):
    """What becomes of a note. The first two are indexed (date, path), and the others are chances at maturity."""

    cash: FloatArray
    called: FloatArray
    alive: FloatArray
    knocked: FloatArray

    def value(self, discounts: FloatArray) -> FloatArray:
        return np.einsum("d,dp->p", discounts, self.cash)

    def statistics(self, note: Autocallable) -> dict[str, FloatArray]:
        life = np.einsum("d,dp->p", note.fixings, self.called) + note.expiry * self.alive
        at_risk = {} if note.knock_in is None else {"knock_in_probability": self.knocked}
        return {"call_probability": self.called.T, "expected_cash_flow": self.cash.T, "expected_life": life, **at_risk}


@dataclass(frozen=True)
class _Prepared(Payoff):
    """A note with the grid that its knock-in is watched on, its issuer's rule, or both."""

    note: Autocallable
    model: Model
    floor: Floor | None
    rule: IssuerRule | None = None

    @classmethod
    def of(cls, note: Autocallable, setting: Setting) -> "_Prepared":
        market, floor = setting.market, None
        if note.is_watched_between_dates:
            floor = Floor.through(note.fixings, note.levels(market).knock_in, note.knock_in_on == "daily", setting)
        prepared = cls(note, setting.model, floor)
        if note.called_by == "barrier":
            return prepared
        paths = setting.simulate(prepared.times, fitting_paths(len(prepared.times)))
        rule = IssuerRule.fit(prepared._uncalled(paths, market), market.discount(note.payments), note.call_places)
        return replace(prepared, rule=rule)

    @property
    def times(self) -> Schedule:
        return self.floor.times if self.floor else self.note.times

    @property
    def bounded(self) -> bool:
        return True

    @property
    def first_date(self) -> float:
        return self.note.first_date

    @property
    def live_range(self) -> tuple[float, float]:
        return self.note.levels(Market(1.0)).knock_in if self.floor else -inf, inf

    def spot_scale(self, deviation: Callable[[float], float], spot: float) -> float:
        scale = deviation(self.first_date) if self.rule else self.note.spot_scale(deviation, spot)
        return min(scale, fixings.scale_near(self.live_range, deviation(self.first_date) / 2, spot))

    def for_model(self, model: Model) -> Payoff:
        return replace(self, model=model)

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        return self._flows(paths, market).value(market.discount(self.note.payments))

    def statistics(self, paths: Paths, market: Market) -> dict[str, FloatArray]:
        return self._flows(paths, market).statistics(self.note)

    def _flows(self, paths: Paths, market: Market) -> Flows:
        return self.note.flows(self._uncalled(paths, market), market, self.rule)

    def _uncalled(self, paths: Paths, market: Market) -> Uncalled:
        if self.floor is None:
            return self.note.uncalled(paths, market)
        floor, level = self.floor, self.note.levels(market).knock_in
        dates = floor.columns if self.note.called_by == "issuer" else floor.columns[-1:]
        # The price and the statistics share it.
        watch = partial(floor.stayed_above, paths, market, self.model, level, dates)
        intact = paths.running((floor, level, dates), len(floor.times), np.multiply, lambda done: watch())
        return self.note.uncalled(paths.on(list(self.floor.columns)), market, intact)
