"""The autocallable note."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, partial
from math import inf
from typing import Annotated, ClassVar, NamedTuple, Self, cast

import numpy as np

from pricer.market import Market, PricingWarning
from pricer.market.dates import MAX_DATES, SAME_TIME, Schedule, When, increasing_times
from pricer.market.history import History
from pricer.models import Model
from pricer.paths import GaussianPaths, Paths
from pricer.products import kernels
from pricer.products.contract import Integrated, Payoff, Setting
from pricer.products.life.choice import ChoiceToday
from pricer.products.life.held import Held
from pricer.products.life.settled import Settled
from pricer.products.parts import controls, fixings, schedule, terms
from pricer.products.parts.rules.issuer import IssuerRule, Uncalled, fitting_paths
from pricer.products.parts.watching.floor import Floor
from samplers.support import checks
from samplers.support.checks import FloatArray

_HIGHEST_BARRIER = 10.0
_MOST_REMEMBERED = 128  # Integrating a note with memory costs the square of its dates.
_EARLY = 2.0  # Most notes are called early. Of 0, 1 and 2, this left the least noise in a quarterly note.


def _by_date(name: str, value: object) -> float | tuple[float, ...]:
    given = checks.finite_array(name, value)
    levels = tuple(checks.between(name, level, 0, _HIGHEST_BARRIER) for level in given.flat)
    return levels if given.ndim else levels[0]


def _times(name: str, value: object) -> Schedule:
    return increasing_times(name, cast(Schedule, value), or_today=True)


def _some_dates(name: str, value: object) -> int | Schedule:
    if not np.iterable(value):
        return checks.whole(name, value, 1, MAX_DATES)
    return () if np.shape(cast(Schedule, value)) == (0,) else _times(name, value)


def _count(name: str, value: object) -> int:
    return checks.whole(name, value, 0, MAX_DATES)


_CALL = terms.Term(
    "A fraction of the initial level, or one for each date. Default: 1.", terms.Form.LIST, "LIST", _by_date
)
_COUPON = replace(_CALL, help="The same, for the coupon. Default: the call barrier.")
_KNOCK_IN = terms.fraction("The fraction of the initial level below which capital is at risk.")
_WATCHED = terms.choice("When the knock-in is watched. Default: maturity.", "maturity", "dates", "daily", "continuous")
_CALL_DATES = replace(
    schedule.DATES,
    help="Those of the dates on which it may be called, or 'none'. Default: all.",
    check=_some_dates,
    words=("none",),
    default=None,
)
_PAYMENTS = terms.Term("When each date's cash is paid. Default: on the date.", terms.Form.DATES, "LIST", _times)
_PUT_STRIKE = terms.fraction("The put's strike, as a fraction of the initial level. Default: 1.", _HIGHEST_BARRIER)
_CALLED_BY = terms.choice("What calls the note. Default: barrier.", "barrier", "issuer")
_MISSED = terms.number("The number of coupons that memory still owes.", _count, "COUNT")
_UNPAID = terms.Term("Coupons that are fixed and not yet paid.", terms.Form.LIST, "LIST", terms.flat_list)
_UNPAID_DATES = replace(_PAYMENTS, help="When each of the unpaid coupons is paid.")


@dataclass(frozen=True)
class Autocallable(schedule.Scheduled):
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

    maturity: terms.OptionalMaturity = None
    _: KW_ONLY
    dates: schedule.Dates
    coupon: Annotated[float, terms.fraction("The coupon for each date.")]
    call_barrier: Annotated[terms.OneOrMore, _CALL] = 1.0
    coupon_barrier: Annotated[terms.OneOrMore | None, _COUPON] = None
    memory: Annotated[bool, terms.switch("A coupon also pays those missed before it.")] = False
    knock_in: Annotated[float | None, _KNOCK_IN] = None
    knock_in_on: Annotated[str, _WATCHED] = "maturity"
    initial: terms.Initial = None
    call_dates: Annotated[int | Iterable[When] | None, _CALL_DATES] = None
    put_strike: Annotated[float | None, _PUT_STRIKE] = None
    called_by: Annotated[str, _CALLED_BY] = "barrier"
    payment_dates: Annotated[Iterable[When] | None, _PAYMENTS] = None
    missed_coupons: Annotated[int, _MISSED] = 0
    knocked_in: Annotated[bool, terms.switch("The knock-in has happened already.")] = False
    unpaid_coupons: Annotated[terms.OneOrMore, _UNPAID] = ()
    unpaid_dates: Annotated[Iterable[When] | None, _UNPAID_DATES] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_dates()
        self._check_barriers()
        if self.knock_in is None and self.knock_in_on != "maturity":
            raise ValueError("knock_in_on applies only with a knock_in level.")
        if self.knocked_in and self.knock_in_on == "maturity":
            raise ValueError("knocked_in applies only to a knock-in that is watched before maturity: set knock_in_on.")
        if self.missed_coupons and not self.memory:
            raise ValueError("missed_coupons applies only with memory: without it a missed coupon is lost.")
        if self.put_strike == 0:
            raise ValueError("put_strike must be positive, got 0.")
        if self.memory and len(self.fixings) > _MOST_REMEMBERED:
            checks.store(self, is_integrated=False)

    @property
    def bounded(self) -> bool:
        return True

    @property
    def payments(self) -> Schedule:
        """When the cash of each of `dates` is paid, in years."""
        return cast(Schedule | None, self.payment_dates) or self.fixings

    @property
    def paid_at(self) -> float:
        return super().paid_at if self.payment_dates is None else self.payments[-1]

    @property
    def lag(self) -> float:
        return super().lag if self.payment_dates is None else 0.0

    @property
    def owed(self) -> list[tuple[float, float]]:
        """The time and the amount of each of `unpaid_coupons`."""
        return list(zip(cast(Schedule, self.unpaid_dates or ()), cast(Schedule, self.unpaid_coupons), strict=True))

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

    @cached_property
    def call_places(self) -> list[int]:
        """The places in `dates` of those on which the note may be called."""
        given = cast(int | Schedule | None, self.call_dates)
        times = schedule.evenly_spaced(given, self.expiry) if isinstance(given, int) else given
        if times is None:
            return list(range(len(self.fixings)))
        places = np.searchsorted(self.fixings[:-1], np.subtract(times, SAME_TIME)).tolist()
        for time, place in zip(times, places, strict=True):
            if abs(self.fixings[place] - time) > SAME_TIME:
                raise ValueError(f"call_dates must be some of dates, and {time:g} is not one. Add it to dates.")
        return places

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
        note = replace(self, initial=fixings.initial_level(self.initial, market))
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

    @property
    def is_watched_between_dates(self) -> bool:
        return self.knock_in_on in ("daily", "continuous") and not self.knocked_in

    def levels(self, market: Market) -> "Levels":
        initial, count = fixings.initial_level(self.initial, market), len(self.fixings)
        calls = np.full(count, inf)
        if self.called_by == "barrier":
            barrier = np.asarray(self.call_barrier)
            calls[self.call_places] = initial * (barrier[self.call_places] if barrier.shape == (count,) else barrier)
        coupons = np.full(count, initial) * (self.call_barrier if self.coupon_barrier is None else self.coupon_barrier)
        knock_in = self.put_strike if self.knock_in is None else self.knock_in
        return Levels(
            initial * (self.put_strike or 1), calls, coupons, -inf if knock_in is None else knock_in * initial
        )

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

    def _check_dates(self) -> None:
        if self.fixings[-1] != self.expiry:
            raise ValueError(f"dates must end at the maturity ({self.expiry:g}), got {self.fixings[-1]:g}.")
        if len(self.payments) != len(self.fixings):
            raise ValueError(
                f"payment_dates must be one for each of {len(self.fixings)} dates; got {len(self.payments)}."
            )
        for date, payment in zip(self.fixings, self.payments, strict=True):
            if payment < date - SAME_TIME:
                raise ValueError(f"payment_dates must not come before their dates, got {payment:g} for {date:g}.")
        if len(cast(Schedule, self.unpaid_dates or ())) != np.size(self.unpaid_coupons):
            raise ValueError("unpaid_dates must be one for each of unpaid_coupons.")
        if self.payment is not None and abs(cast(float, self.payment) - self.paid_at) > SAME_TIME:
            raise ValueError("payment must be the last of payment_dates, if both are given. Leave it out.")

    def _check_barriers(self) -> None:
        count, calls = len(self.fixings), len(self.call_places)
        by_call_date = calls != count and np.shape(self.call_barrier) == (calls,)
        for name, levels in (("call_barrier", self.call_barrier), ("coupon_barrier", self.coupon_barrier)):
            if isinstance(levels, tuple) and len(levels) != count and not (by_call_date and name == "call_barrier"):
                raise ValueError(f"{name} must be one level, or one for each of {count} dates; got {len(levels)}.")
        if self.called_by == "issuer" and self.call_barrier != 1:
            raise ValueError("call_barrier does not apply to a note that the issuer calls. Leave it out.")
        if self.coupon_barrier is None and (by_call_date or self.called_by == "issuer"):
            raise ValueError("coupon_barrier is needed where a date has no call barrier. For a fixed coupon, give 0.")
        _, call_levels, coupon_levels, _ = self.levels(Market(1.0))
        if np.any(coupon_levels > call_levels):
            raise ValueError(
                f"coupon_barrier must not be above call_barrier ({self.call_barrier}), got {self.coupon_barrier}. "
                "A called note always pays its coupon, so for a step-down give a list that steps down with it."
            )


class Levels(NamedTuple):
    """A note's levels in the spot's units. One that does not apply is infinite."""

    strike: float
    calls: FloatArray
    coupons: FloatArray
    knock_in: float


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
