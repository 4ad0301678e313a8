"""The terms of an autocallable note, and their checks."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from math import inf
from typing import Annotated, NamedTuple, cast

import numpy as np

from pricer.market import Market
from pricer.market.dates import MAX_DATES, SAME_TIME, Schedule, When, increasing_times
from pricer.products.parts import fixings, schedule, terms
from samplers.support import checks
from samplers.support.checks import FloatArray

_HIGHEST_BARRIER = 10.0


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


class Levels(NamedTuple):
    """A note's levels in the spot's units. One that does not apply is infinite."""

    strike: float
    calls: FloatArray
    coupons: FloatArray
    knock_in: float


@dataclass(frozen=True)
class NoteTerms(schedule.Scheduled):
    """`Autocallable` describes each field."""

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

    @property
    def is_watched_between_dates(self) -> bool:
        return self.knock_in_on in ("daily", "continuous") and not self.knocked_in

    def levels(self, market: Market) -> Levels:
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
