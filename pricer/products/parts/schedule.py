"""The `dates` field of a product: a count, or a list of times."""

import warnings
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Annotated, ClassVar, cast

import numpy as np

from pricer.market import PricingWarning
from pricer.market.dates import MAX_DATES, SAME_TIME, Schedule, When, increasing_times
from pricer.market.history import History
from pricer.products.contract import Payoff
from pricer.products.parts.base import Contract
from pricer.products.parts.terms import Form, Term
from samplers.support import checks

_USUAL_COUNT = 12


class Stored(tuple[float, ...]):
    """What `dates` holds: the fixing times in years, or none.

    A `Product` has a method `dates()`, and these contracts have a field of that name. So that users may read it either
    way, it can be called. Nothing in this package does: use `fixings` or `times`.
    """

    times: Schedule
    given: int | Schedule | None
    """What the user wrote, so that `dataclasses.replace` with a new maturity spaces a count afresh."""

    def __call__(self) -> Schedule:
        return self.times

    def __repr__(self) -> str:
        return repr(self.given)


def _as_given(name: str, dates: object) -> object:
    return dates.given if isinstance(dates, Stored) else dates


DATES = Term(
    "A count of evenly spaced dates that end at maturity, or a list of times, or 'none' once the fixings are all past.",
    Form.DATES,
    "COUNT|LIST",
    _as_given,
    words=("continuous", "none"),
    default=_USUAL_COUNT,
)
Dates = Annotated[int | Iterable[When], DATES]
OptionalDates = Annotated[int | Iterable[When] | None, DATES]


@dataclass(frozen=True)
class Scheduled(Contract):
    """A contract with the fields `dates` and `maturity`. Given a list of dates, the maturity may be left out."""

    may_be_continuous: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        given, maturity = vars(self)["dates"], vars(self)["maturity"]
        times: Schedule = ()
        if maturity is not None and self._has_past() and np.shape(given) == (0,):
            given = ()
        elif np.iterable(given) and not isinstance(given, str):
            given = times = increasing_times("dates", given, or_today=True)
            maturity = times[-1] if maturity is None else maturity
            if times[-1] > maturity + SAME_TIME:
                raise ValueError(f"dates must not come after the maturity ({maturity:g}), got {times[-1]:g}.")
            if times[-1] > maturity - SAME_TIME:
                times = (*times[:-1], maturity)
        elif isinstance(given, str) or (given is None and not self.may_be_continuous):
            raise ValueError(f"dates must be a count such as 12, or a list of times; got {given!r}.")
        elif maturity is None:
            raise ValueError("maturity is needed, unless dates is a list of times.")
        elif given is not None:
            given = checks.whole("dates", given, 1, MAX_DATES)
            times = evenly_spaced(given, maturity)
        dates = Stored(times)
        dates.given, dates.times = given, times if times[-1:] == (maturity,) else (*times, maturity)
        checks.store(self, dates=dates, maturity=maturity)
        self._check_payment()

    @property
    def fixings(self) -> Schedule:
        """The times of `dates`. There are none if the contract watches continuously, or has no fixing left."""
        return cast(Schedule, vars(self)["dates"])

    @property
    def times(self) -> Schedule:
        """The fixings, then the maturity if that comes later."""
        return cast(Stored, self.fixings).times

    @property
    def is_watched_always(self) -> bool:
        """Whether `dates` is None, which is not the same as having none left."""
        return cast(Stored, self.fixings).given is None

    def _has_past(self) -> bool:
        return False


@dataclass(frozen=True)
class OnFixings(Scheduled):
    """A contract that pays once, on its `past_fixings` and the spot on its `dates`."""

    @property
    def past(self) -> tuple[float, ...]:
        return cast(tuple[float, ...], vars(self)["past_fixings"])

    @property
    def deciding_times(self) -> Schedule:
        is_floating = vars(self).get("strike", 0) is None
        return self.times if is_floating or self.is_watched_always else self.fixings

    @property
    def counts_time(self) -> bool:
        """Whether it divides by the time since its start, of which the field `elapsed` holds the past."""
        return False

    def seasoned(self, history: History) -> Payoff:
        state = {"dates": history.to_come(self.fixings), "past_fixings": self.past + history.past(self.fixings)}
        if not self.counts_time:
            return self.aged(history, **state)
        if (history.start is None and history.now > 0) or history.left(history.start or 0.0) > 0:
            raise ValueError("start is needed, and must not be after today: realized variance counts from it.")
        before, start = vars(self)["elapsed"] or 0.0, history.now if history.start is None else history.start
        if state["dates"]:
            return self.aged(history, **state, elapsed=max(before - history.left(start), 0.0))
        # With no date left, the time that the variance is spread over ends at the last fixing.
        whole = before + (self.fixings[-1] - start if self.fixings else 0.0)
        return self._with(**state, elapsed=whole).aged(history)

    @classmethod
    def doubt_defaults(cls, given: Collection[str]) -> None:
        if "past_fixings" in given and "dates" not in given:
            warnings.warn(
                f"dates is not given, so {_USUAL_COUNT} more fixings follow the past ones. List those to come in "
                "--dates, or write --dates none if no fixing is left.",
                PricingWarning,
                stacklevel=3,
            )

    def _has_past(self) -> bool:
        return bool(self.past)


def evenly_spaced(count: int, maturity: float) -> Schedule:
    return tuple((np.arange(1, count + 1) / count * maturity).tolist())
