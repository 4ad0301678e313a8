"""A contract's dates, from its start, its maturity and its frequency."""

import datetime
import itertools
import re

from pricer.market.calendars import Calendar
from pricer.market.dates import MAX_YEARS, Day, calendar_date
from samplers.support import checks

_PERIOD = re.compile(r"\s*([1-9]\d{0,3})\s*([DWMY])\s*", re.IGNORECASE)
_WORDS = {"daily": "1D", "weekly": "1W", "monthly": "1M", "quarterly": "3M", "semiannual": "6M", "annual": "1Y"}


def schedule(
    start: Day,
    maturity: Day,
    *,
    every: str,
    calendar: str | Calendar = "weekdays",
    roll: str = "modified following",
    end_of_month: bool = False,
) -> list[datetime.date]:
    """The dates after `start`, up to and including `maturity`, each rolled to a business day.

    start, maturity: dates. The maturity may be a tenor from the start, such as "2Y".
    every: a tenor such as "3M" or "1W", counted from the start, so the last period may be short. "1D" and "5D" count
        business days.
    calendar: a `Calendar`, or its name.
    roll: "modified following", "following", "preceding", "modified preceding" or "unadjusted".
    end_of_month: if the start is the last business day of its month, so is each date that whole months lead to.

    >>> [str(day) for day in schedule("2026-04-03", "2026-10-03", every="3M", calendar="NYSE")]
    ['2026-07-06', '2026-10-05']
    """
    first, days = calendar_date("start", start), Calendar.of(calendar)
    count, unit = _period(every)
    sticks = checks.yes_or_no("end_of_month", end_of_month) and days.advance(first, 1).month != first.month

    def after(count: int, unit: str) -> datetime.date:
        from dateutil.relativedelta import relativedelta

        if unit in "DW":
            return first + datetime.timedelta(days=count * (7 if unit == "W" else 1))
        day = first + relativedelta(months=count * (12 if unit == "Y" else 1), day=31 if sticks else None)
        return days.roll(day, "preceding") if sticks and roll != "unadjusted" else day

    is_tenor = isinstance(maturity, str) and _PERIOD.fullmatch(maturity)
    last = after(*_period(str(maturity))) if is_tenor else calendar_date("maturity", maturity)
    if not 0 < (last - first).days <= 366 * MAX_YEARS:
        raise ValueError(f"maturity must be after the start ({first}), and within {MAX_YEARS:g} years; got {last}.")
    if unit == "D":
        regular = days.business_days(first, last)[count - 1 :: count]
    else:
        regular = list(itertools.takewhile(last.__gt__, (after(n * count, unit) for n in itertools.count(1))))
    if (end := days.roll(last, roll)) <= first:
        raise ValueError(f"maturity, {last}, rolls to {end}, which is not after the start.")
    return [*sorted({date for day in regular if first < (date := days.roll(day, roll)) < end}), end]


def _period(every: str) -> tuple[int, str]:
    if not (isinstance(every, str) and (found := _PERIOD.fullmatch(_WORDS.get(every.strip().lower(), every)))):
        raise ValueError(
            f"every must be a whole tenor such as 1D, 1W, 3M or 1Y, or {', '.join(_WORDS)}; got {every!r}."
        )
    return int(found[1]), found[2].upper()
