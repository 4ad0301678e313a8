"""Times in years, from numbers, tenors and calendar dates (Actual/365 Fixed)."""

import datetime
import re
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np

from samplers import checks

When = float | str | datetime.date
Schedule = tuple[float, ...]

MAX_YEARS = 200.0
MAX_DATES = 20_000
SAME_TIME = 1e-9
"""Times that differ by less are one date."""

_TENOR = re.compile(r"(\d+(?:\.\d+)?)\s*([DWMY])", re.IGNORECASE)
_DAYS = {"D": 1, "W": 7}
_MONTHS = {"M": 1, "Y": 12}


def years(when: When, today: datetime.date | str | None = None, *, name: str = "when") -> float:
    """The time to `when`: a number of years, a tenor (`"10D"`, `"2W"`, `"6M"`, `"5Y"`) or a date.

    A date needs `today`. Given `today`, months and years follow the calendar; without it a month is 1/12.

    >>> years("6M"), years("2027-01-01", today="2026-01-01")
    (0.5, 1.0)
    """
    start = None if today is None else calendar_date("today", today)
    if isinstance(when, str):
        if tenor := _TENOR.fullmatch(when.strip()):
            return _tenor_years(float(tenor[1]), tenor[2].upper(), start)
        try:
            return checks.finite(name, float(when))
        except ValueError:
            if not re.match(r"\s*\d{4}-", when):
                raise ValueError(
                    f"{name} must be years (0.5), a tenor (6M) or a date (2027-06-30), got {when!r}."
                ) from None
    elif not isinstance(when, datetime.date):
        return checks.finite(name, when)
    end = calendar_date(name, when)
    if start is None:
        raise ValueError(
            f"{name} is the date {end}, which needs today's date: give --today, or use pricer.years(date, today)."
        )
    return (end - start).days / 365


def calendar_date(name: str, value: Any) -> datetime.date:
    if isinstance(value, datetime.date):
        return datetime.date(value.year, value.month, value.day)
    try:
        return datetime.date.fromisoformat(value.strip())
    except (AttributeError, ValueError):
        raise ValueError(f"{name} must be a date such as 2027-06-30, got {value!r}.") from None


def future_time(name: str, when: When) -> float:
    """A time after today, in years."""
    time = years(when, name=name)
    if time <= 0:
        raise ValueError(f"{name} must be after today (more than 0 years), got {time:g}.")
    if time > MAX_YEARS:
        raise ValueError(f"{name} must be at most {MAX_YEARS:g} years, got {time:g}. For days, write {time:g}D.")
    return time


def increasing_times(name: str, times: Iterable[When]) -> Schedule:
    """Times after today, in strictly increasing order."""
    if isinstance(times, str) or not np.iterable(times):
        raise ValueError(f"{name} must be a list of times, got {times!r}.")
    schedule = tuple(future_time(name, time) for time in times)
    if not 1 <= len(schedule) <= MAX_DATES:
        raise ValueError(f"{name} must hold between 1 and {MAX_DATES:,} times, got {len(schedule):,}.")
    for earlier, later in pairwise(schedule):
        if later <= earlier:
            raise ValueError(f"{name} must increase, but {later:g} follows {earlier:g}.")
    return schedule


def _tenor_years(count: float, unit: str, today: datetime.date | None) -> float:
    if unit in _DAYS:
        return count * _DAYS[unit] / 365
    months = count * _MONTHS[unit]
    if today is None or not months.is_integer() or months > 12 * MAX_YEARS:
        return months / 12
    from dateutil.relativedelta import relativedelta

    return (today + relativedelta(months=int(months)) - today).days / 365
