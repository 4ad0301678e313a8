"""Times in years, from numbers, tenors and calendar dates (Actual/365 Fixed)."""

import datetime
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from samplers.support import checks
from samplers.support.checks import FloatArray

Day = str | datetime.date | np.datetime64
When = float | Day | datetime.timedelta | np.timedelta64
Schedule = tuple[float, ...]

MAX_YEARS = 200.0
MAX_DATES = 20_000
ONE_DAY = 1 / 365
SAME_TIME = 1e-9
"""Times that differ by less are one date."""

_TENOR = re.compile(r"(\d+(?:\.\d+)?)\s*([DWMY])", re.IGNORECASE)
_DATE = re.compile(r"\s*(\d{4}-|\d{8}\s*$)")
_LEAST_STAMP = 1e6  # No time in years is this large, but 20270630 and a count of seconds since 1970 are.
_DAYS = {"D": 1, "W": 7}
_MONTHS = {"M": 1, "Y": 12}


def years(when: When, today: Day | None = None, *, name: str = "when") -> float:
    """The time to `when`: a number of years, a tenor (`"10D"`, `"2W"`, `"6M"`, `"5Y"`), a duration or a date.

    A date needs `today`, and its time of day is dropped. Given `today`, months and years follow the calendar; without
    it a month is 1/12. Dates and durations may be Python's, NumPy's or pandas'.

    >>> years("6M"), years("2027-01-01", today="2026-01-01")
    (0.5, 1.0)
    """
    start = None if today is None else calendar_date("today", today)
    if isinstance(when, np.ndarray) and when.ndim == 0:
        when = when[()]
    if isinstance(when, datetime.timedelta | np.timedelta64):
        return _duration_years(name, when, start)
    if isinstance(when, str) and (tenor := _TENOR.fullmatch(when.strip())):
        return _tenor_years(float(tenor[1]), tenor[2].upper(), start)
    if not (isinstance(when, datetime.date | np.datetime64) or (isinstance(when, str) and _DATE.match(when))):
        return _number_of_years(name, when)
    end = calendar_date(name, when)
    if start is None:
        raise ValueError(
            f"{name} is the date {end}, which needs today's date: give --today, or use pricer.years(date, today)."
        )
    return (end - start).days / 365


def in_years(times: ArrayLike) -> FloatArray:
    """One time or an array of them, each as `years` takes it."""
    array = np.asarray(times)
    if array.dtype.kind in "fiu":
        return array
    return np.reshape([years(each, name="time") for each in np.ravel(_as_given(times))], array.shape)


def calendar_date(name: str, value: Day) -> datetime.date:
    with suppress(AttributeError, ValueError, TypeError):  # pandas' missing date has a year that is not a number.
        day = value
        if isinstance(value, np.datetime64) and np.datetime_data(value.dtype)[0] not in ("Y", "M", "W"):
            day = value.astype("datetime64[D]").item()
        if isinstance(day, datetime.date):
            return datetime.date(day.year, day.month, day.day)
        if isinstance(day, str):
            return datetime.date.fromisoformat(day.strip())
    raise ValueError(f"{name} must be a date such as 2027-06-30, got {value!r}.")


def is_tenor(when: object) -> bool:
    return isinstance(when, str) and bool(_TENOR.fullmatch(when.strip()))


def future_time(name: str, when: When, or_today: bool = False) -> float:
    """A time after today, in years."""
    time = years(when, name=name) + 0.0  # Never minus zero.
    if time < 0 and or_today:
        raise ValueError(f"{name} must be today or after today (0 years or more), got {time:g}.")
    if time <= 0 and not or_today:
        raise ValueError(f"{name} must be after today (more than 0 years), got {time:g}.")
    if time > MAX_YEARS:
        raise ValueError(f"{name} must be at most {MAX_YEARS:g} years, got {time:g}. For days, write {time:g}D.")
    return time


def increasing_times(name: str, times: Iterable[When], most: int = MAX_DATES, or_today: bool = False) -> Schedule:
    """Times after today, in strictly increasing order."""
    # A mapping or a table would give its keys.
    if isinstance(times, str | bytes | Mapping) or not np.iterable(times) or getattr(times, "ndim", 1) != 1:
        raise ValueError(f"{name} must be a list of times, got {times!r}.")
    schedule = tuple(future_time(name, time, or_today) for time in times)
    if not 1 <= len(schedule) <= most:
        raise ValueError(f"{name} must hold between 1 and {most:,} times, got {len(schedule):,}.")
    for earlier, later in pairwise(schedule):
        if later <= earlier:
            raise ValueError(f"{name} must increase, but {later:g} follows {earlier:g}.")
    return schedule


def _as_given(times: ArrayLike) -> NDArray[np.generic]:
    """NumPy would turn a list of numbers and durations into durations, and one of numbers and tenors into text."""
    return np.array(times, dtype=object) if isinstance(times, list | tuple) else np.asarray(times)


def _number_of_years(name: str, when: object) -> float:
    try:
        number = checks.finite(name, float(when) if isinstance(when, str) else when)
    except ValueError:
        raise ValueError(f"{name} must be years (0.5), a tenor (6M) or a date (2027-06-30), got {when!r}.") from None
    if abs(number) >= _LEAST_STAMP:
        raise ValueError(f"{name} is {number:.15g}, which is no time in years. Write a date as 2027-06-30.")
    return number


def _duration_years(name: str, duration: datetime.timedelta | np.timedelta64, today: datetime.date | None) -> float:
    if isinstance(duration, datetime.timedelta):
        return duration.total_seconds() / 86_400 / 365
    unit, multiple = np.datetime_data(duration.dtype)
    if np.isnat(duration) or unit == "generic":
        raise ValueError(f"{name} must be a duration with a length and a unit, got {duration!r}.")
    if unit in _MONTHS:
        return _tenor_years(float(duration.astype(np.int64)) * multiple, unit, today)
    return float(duration / np.timedelta64(1, "D")) / 365


def _tenor_years(count: float, unit: str, today: datetime.date | None) -> float:
    if unit in _DAYS:
        return count * _DAYS[unit] / 365
    months = count * _MONTHS[unit]
    if today is None or not months.is_integer() or months > 12 * MAX_YEARS:
        return months / 12
    from dateutil.relativedelta import relativedelta

    return (today + relativedelta(months=int(months)) - today).days / 365
