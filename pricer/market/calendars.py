"""Business days on an exchange's calendar. The holidays come from the `holidays` package."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pricer.market.dates import Day, calendar_date
from samplers.support import checks

ROLLS = ("modified following", "following", "preceding", "modified preceding", "unadjusted")

_WEEKDAYS = "weekdays"
_ALIASES = {"TARGET": "XECB", "NASDAQ": "XNAS", "XETRA": "XETR", "EURONEXT": "ENX"}
_MOST_LAG = 20_000
_DAY = datetime.timedelta(days=1)


@dataclass(frozen=True)
class Calendar:
    """The days on which an exchange is open. Each method takes dates, or text such as "2026-07-03".

    name: an exchange's market identifier code or its short name, such as "NYSE", "XLON" or "TARGET". "NYSE+XLON" is
        open when both are, and "weekdays" from Monday to Friday.
    holidays: more dates on which it is closed.

    >>> Calendar("NYSE").advance("2026-07-02", 1)
    datetime.date(2026, 7, 6)
    """

    name: str = _WEEKDAYS
    holidays: Iterable[Day] = frozenset()

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise ValueError(f'calendar must be a name such as "NYSE", or a pricer.Calendar; got {self.name!r}.')
        if isinstance(self.holidays, str) or not np.iterable(self.holidays):
            raise ValueError(f"holidays must be a list of dates, got {self.holidays!r}.")
        name = "+".join(_code(part.strip()) for part in self.name.split("+"))
        checks.store(self, name=name, holidays=frozenset(calendar_date("a holiday", day) for day in self.holidays))

    @classmethod
    def of(cls, calendar: "str | Calendar") -> "Calendar":
        """A calendar that is given by its name, or as itself."""
        return calendar if isinstance(calendar, Calendar) else cls(calendar)

    def is_business_day(self, day: Day) -> bool:
        """Whether it is open on `day`."""
        date = calendar_date("day", day)
        return not (date in self.holidays or any(date in _closed(code, date.year) for code in self.name.split("+")))

    def roll(self, day: Day, rule: str = "modified following") -> datetime.date:
        """`day` if it is a business day, and otherwise the one that `rule` gives.

        rule: "following" or "preceding"; either after "modified", which goes the other way rather than leave the
            month; or "unadjusted".
        """
        date = calendar_date("day", day)
        spelled = rule.replace("-", " ").replace("_", " ") if isinstance(rule, str) else rule
        if (rule := checks.one_of("roll", spelled, ROLLS)) == "unadjusted":
            return date
        step = _DAY if rule.endswith("following") else -_DAY
        rolled = self._first_open(date, step)
        return self._first_open(date, -step) if rule.startswith("modified") and rolled.month != date.month else rolled

    def advance(self, day: Day, days: int) -> datetime.date:
        """The date `days` business days after `day`, or before it if negative. A lag of 0 rolls to the following."""
        date, days = calendar_date("day", day), checks.whole("a lag in business days", days, -_MOST_LAG, _MOST_LAG)
        step = -_DAY if days < 0 else _DAY
        for _ in range(abs(days)):
            date = self._first_open(date + step, step)
        return self._first_open(date, step)

    def business_days(self, start: Day, end: Day) -> list[datetime.date]:
        """Those after `start`, up to and including `end`: the daily fixings of a period."""
        first, last = calendar_date("start", start), calendar_date("end", end)
        if last < first:
            raise ValueError(f"end must not be before start ({first}), got {last}.")
        days = (first + count * _DAY for count in range(1, (last - first).days + 1))
        return [day for day in days if self.is_business_day(day)]

    def count(self, start: Day, end: Day) -> int:
        """The number of `business_days`."""
        return len(self.business_days(start, end))

    def _first_open(self, date: datetime.date, step: datetime.timedelta) -> datetime.date:
        while not self.is_business_day(date):
            date += step
        return date


def _code(name: str) -> str:
    if name.lower() == _WEEKDAYS:
        return _WEEKDAYS
    import holidays

    known = holidays.list_supported_financial()
    if (code := _ALIASES.get(name.upper(), name.upper())) not in known:
        names = ", ".join(sorted([*known, *_ALIASES]))
        raise ValueError(f"There is no calendar named {name!r}. Give weekdays with your own holidays, or {names}.")
    return code


@lru_cache(maxsize=1024)
def _closed(code: str, year: int) -> frozenset[datetime.date]:
    """A year's weekends and holidays."""
    if not datetime.MINYEAR < year < datetime.MAXYEAR:
        raise ValueError(f"No calendar reaches the year {year}.")
    days = np.arange(f"{year:04}", f"{year + 1:04}", dtype="datetime64[D]").tolist()
    if code == _WEEKDAYS:
        return frozenset(day for day in days if day.weekday() >= 5)
    import holidays

    exchange = holidays.financial_holidays(code)
    if not exchange.start_year <= year <= exchange.end_year:
        raise ValueError(
            f"The holidays of {code} are known from {exchange.start_year} to {exchange.end_year}, and not in {year}. "
            "List the dates, or give the calendar weekdays with your own holidays."
        )
    return frozenset(day for day in days if day in exchange or exchange.is_weekend(day))
