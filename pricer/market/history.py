"""What the underlying has done, as a trade's terms ask for it."""

import datetime
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from pricer.market.calendars import Calendar
from pricer.market.dates import SAME_TIME, Schedule
from pricer.market.spot import PricingWarning

_ANY_DAY = datetime.date(2000, 1, 3)
_MOST_NAMED = 12


@dataclass(frozen=True)
class History:
    """The closes up to today. Its methods take times in years on the clock of a trade's whole-life terms.

    >>> history = History(datetime.date(2026, 1, 6), {datetime.date(2026, 1, 5): 98.0}, now=1 / 365)
    >>> history.past([0, 366 / 365]), history.to_come([0, 366 / 365])
    ((98.0,), (1.0,))
    """

    today: datetime.date
    closes: Mapping[datetime.date, float]
    now: float = 0.0
    """Today, on the terms' clock."""
    start: float | None = None
    """When the trade is struck, if its terms say."""
    calendar: Calendar = field(default_factory=Calendar)
    """Its business days are those on which a level is watched."""
    source: str | None = None
    """Where the closes come from, for a message."""
    lacking: Mapping[datetime.date, Sequence[str]] = field(default_factory=dict)
    """For a message too: the days on which only some of several underlyings have a close, with those that have none."""

    @classmethod
    def of_today(cls, spot: float) -> "History":
        """For terms whose clock starts today, with the spot as today's fixing."""
        return cls(_ANY_DAY, {_ANY_DAY: spot}, start=0.0)

    def left(self, time: float) -> float:
        """The years from today to `time`, which are negative if it is past."""
        years = time - self.now
        in_days = round(years * 365) / 365
        return in_days if abs(years - in_days) < SAME_TIME else years

    def date(self, time: float) -> datetime.date:
        return self.today + datetime.timedelta(days=round(self.left(time) * 365))

    def on(self, time: float) -> str:
        """For a message, after a verb."""
        return " today" if self.left(time) == 0 else f" on {self.date(time)}"

    def is_fixed(self, time: float) -> bool:
        """A date of today is fixed only once its close is in."""
        return self.left(time) < 0 or (self.left(time) == 0 and self.today in self.closes)

    def to_come(self, times: Iterable[float]) -> Schedule:
        """The years from today to each time that is not fixed."""
        return tuple(self.left(time) for time in times if not self.is_fixed(time))

    def past(self, times: Iterable[float]) -> tuple[float, ...]:
        """The close on each time that is fixed. A ValueError names the dates that have none."""
        dates = [self.date(time) for time in times if self.is_fixed(time)]
        if missing := [self._named(date) for date in dict.fromkeys(dates) if date not in self.closes]:
            named = ", ".join(missing[:_MOST_NAMED]) + f" and {len(missing[_MOST_NAMED:]):,} more" * (
                len(missing) > _MOST_NAMED
            )
            if self.source is None:
                raise ValueError(f"The trade needs the fixing of {named}. Give --fixings, with a term sheet or a book.")
            hint = " If the exchange was closed, give the trade's calendar or holidays."
            raise ValueError(f"{self.source} has no fixing for {named}.{hint}")
        return tuple(self.closes[date] for date in dates)

    def _named(self, date: datetime.date) -> str:
        return f"{date} ({', '.join(self.lacking[date])})" if date in self.lacking else str(date)

    def one_by_one(self, times: Iterable[float]) -> Iterator[tuple[float, float]]:
        """Each time that is fixed, with its close. A trade that ends early needs none of those that it leaves."""
        return ((time, close) for time in times for close in self.past([time]))

    def watched(self, until: float) -> Schedule:
        """Each business day after the start, and before `until` or tomorrow. Then `until` itself."""
        last = min(self.date(until), self.today)
        if self.start is None:
            earliest = min((*self.closes, last))
            message = f"The trade has no start, so its levels are watched from {earliest}. Give the start."
            warnings.warn(message, PricingWarning, stacklevel=2)
            first = earliest - datetime.timedelta(days=1) if self.closes else earliest
        elif (first := self.date(self.start)) > last:
            raise ValueError(
                f"start is {first}, after today. A level that is watched from a later day is not supported."
            )
        days = [day for day in self.calendar.business_days(first, last) if day != self.date(until)]
        return (*(self.now + (day - self.today).days / 365 for day in days), until)

    def initial(self, given: float | None, first_date: float) -> float | None:
        """The level that a trade is struck at: the one `given`, or the start's close. None stands for today's spot."""
        if given is not None:
            return given
        if self.start is None:
            if self.left(first_date) < 0:
                raise ValueError("initial or start is needed, since the trade has begun.")
            return None
        if self.left(self.start) > 0:
            raise ValueError(f"start is {self.date(self.start)}, after today, so initial is needed.")
        return next(iter(self.past([self.start])), None)
