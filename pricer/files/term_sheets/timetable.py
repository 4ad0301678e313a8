"""A term sheet's dates: listed, or made from a schedule and a lag. They become years from today."""

import datetime
import warnings
from itertools import pairwise

from pricer.declared import defaults
from pricer.files.term_sheets.keys import Keys
from pricer.market import PricingWarning
from pricer.market.calendars import Calendar
from pricer.market.dates import calendar_date, is_tenor, years
from pricer.market.schedules import schedule
from pricer.products.parts import text
from pricer.products.parts.base import Contract
from samplers.support import checks

KEYS = ("start", "every", "calendar", "holidays", "roll", "end_of_month", "payment_lag")


class Timetable:
    """`times` has the product's fields that are times or lists of them. Those that are past are negative."""

    def __init__(self, keys: Keys, kind: type[Contract], today: datetime.date | None) -> None:
        self._keys, self._kind, self._terms, self._today = keys, kind, kind.terms(), today
        self.times: dict[str, object] = {}
        self.calendar = Calendar()
        self.start: float | None = None
        with keys.at("calendar"):
            self.calendar = Calendar(keys.text("calendar")) if "calendar" in keys else self.calendar
        with keys.at("holidays"):
            self.calendar = Calendar(self.calendar.name, keys.given.get("holidays", ()))  # type: ignore[arg-type]
        if "start" in keys:
            with keys.at("start"):
                self.start = years(keys.text("start"), today, name="start")
        for field, term in self._terms.items():
            if term.is_time and field in keys:
                with keys.at(field):
                    self.times[field] = self._read(field)
        with keys.at("every"):
            self._add_schedule()
        with keys.at("payment_lag"):
            self._add_lag()
        self._check_count()
        self._check_order()

    def _read(self, field: str) -> object:
        written, term = self._keys.text(field), self._terms[field]
        if field == "maturity" and self.start is not None and self._today and is_tenor(written):
            return self._time(self._schedule(written)[-1])
        return text.read(field, term, written or "none", 1.0, self._today)

    def _check_count(self) -> None:
        """A count is spaced from today, so it means other days on each day."""
        if not (isinstance(count := self.times.get("dates"), int) and count > 1):
            return
        message = 'dates is a count, which runs from today. List them, or give start and every = "1M".'
        if self.start or min(self._listed("maturity"), default=1.0) < 0:
            self._keys.fault("dates", message)
        elif isinstance(self._keys.given.get("maturity"), datetime.date):
            warnings.warn(f"{self._keys.path}: {message}", PricingWarning, stacklevel=2)

    def _add_schedule(self) -> None:
        keys = self._keys
        is_daily = self._kind.fixes_daily and "start" in keys and "dates" not in keys
        if not ("every" in keys or is_daily):
            for key in ("roll", "end_of_month"):
                if key in keys and not is_tenor(keys.given.get("maturity")):
                    keys.fault(key, f"{key} applies only to a schedule: give every, or leave it out.")
            if "dates" in self._terms and "dates" not in {*keys.given, *defaults(self._kind)}:
                keys.fault("dates", "dates is needed, or else start, maturity and every.")
            return
        if "dates" not in self._terms:
            raise ValueError("every does not apply: this product has no dates.")
        if "dates" in keys:
            raise ValueError("every and dates both give the dates. Keep one.")
        if missing := [key for key in ("start", "maturity") if key not in keys]:
            raise ValueError(f"every needs {' and '.join(missing)}.")
        if not keys.faulty & {"start", "maturity"}:
            dates = tuple(map(self._time, self._schedule(keys.text("every") if "every" in keys else "1D")))
            self.times |= {"dates": dates, "maturity": dates[-1]}

    def _schedule(self, every: str) -> list[datetime.date]:
        keys = self._keys
        rules = {key: keys.given[key] for key in ("roll", "end_of_month") if key in keys}
        return schedule(keys.text("start"), keys.text("maturity"), every=every, calendar=self.calendar, **rules)  # type: ignore[arg-type]

    def _add_lag(self) -> None:
        keys = self._keys
        if "payment_lag" not in keys:
            return
        lag = checks.whole("payment_lag", keys.number("payment_lag"), 0, 1000)
        if rivals := [key for key in ("payment", "payment_dates") if key in keys]:
            raise ValueError(f"payment_lag and {rivals[0]} both say when it pays. Keep one.")
        if self._today is None:
            raise ValueError("payment_lag counts business days, which needs today's date: give --today.")

        def paid(time: float) -> float:
            return max(self._time(self.calendar.advance(self._date(time), lag)), time)

        if "payment_dates" in self._terms and (dates := self._listed("dates")):
            self.times["payment_dates"] = tuple(map(paid, dates))
        elif last := self._listed("maturity") or self._listed("dates"):
            self.times["payment"] = paid(last[-1])

    def _check_order(self) -> None:
        """The product would find these too, but one at a time, and in years."""
        keys, show = self._keys, self._shown
        for field in self.times:
            for earlier, later in pairwise(self._listed(field)):
                if later <= earlier:
                    keys.fault(field, f"{field} must increase, but {show(later)} follows {show(earlier)}.")
        dates, payments = self._listed("dates"), self._listed("payment_dates")
        end = self._listed("maturity") or dates[-1:]
        if end and dates and "maturity" in keys and max(dates) > end[0]:
            keys.fault("dates", f"dates must not come after the maturity, {show(end[0])}; got {show(max(dates))}.")
        if self.start is not None and end and (min(dates + end) < self.start or end[0] == self.start):
            keys.fault("start", f"start, {show(self.start)}, must come before {show(min(dates + end))}.")
        if dates and payments and len(dates) != len(payments):
            keys.fault(
                "payment_dates", f"payment_dates must have one for each of {len(dates)} dates, not {len(payments)}."
            )
        for field, fixings in (("payment", end), ("payment_dates", dates if len(dates) == len(payments) else ())):
            for fixed, paid in zip(fixings, self._listed(field), strict=False):
                if paid < fixed:
                    keys.fault(field, f"{field} has {show(paid)}, which is before its fixing on {show(fixed)}.")
        for time in self._listed("call_dates") if dates else ():
            if time not in dates:
                keys.fault("call_dates", f"call_dates has {show(time)}, which is not one of the dates.")

    def _listed(self, field: str) -> tuple[float, ...]:
        value = self.times.get(field)
        return value if isinstance(value, tuple) else (value,) if isinstance(value, float) else ()

    def _time(self, date: datetime.date) -> float:
        return years(date, self._today, name="start")

    def _date(self, time: float) -> datetime.date:
        return calendar_date("today", self._today or "") + datetime.timedelta(days=round(time * 365))

    def _shown(self, time: float) -> str:
        return str(self._date(time)) if self._today else f"{time:g}"
