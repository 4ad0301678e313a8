"""Finding one day's points in a table, whether its maturities run down or across."""

import datetime
import re
import warnings
from collections.abc import Container
from dataclasses import dataclass, replace

from pricer.files.curves.layouts import VALUES, Layout, layout_of
from pricer.files.tables.column import Column
from pricer.files.tables.rows import Row
from pricer.files.tables.table import Table
from pricer.market import PricingWarning

_TENOR = re.compile(r"([\d.,]+ ?(?:d|days?|w|wks?|weeks?|m|mos?|months?|y|yrs?|years?))( ?\(?%\)?)?", re.IGNORECASE)
_MOST_DAYS_OLD = 7


@dataclass(frozen=True)
class Points:
    """`rows` each have a maturity, and a value under `name`. `sources` are the columns behind each field."""

    rows: list[Row]
    name: str
    sources: dict[str, list[Column]]
    day: datetime.date | None
    layout: Layout | None


def points_in(table: Table, kind: str, today: datetime.date | None) -> Points:
    """The points of a "rate" or a "dividend" curve. Of several days, `today` picks one."""
    columns = table.columns()
    name = next((name for name in VALUES[kind] if name in columns), None)
    tenors = [column for column in table.header if _TENOR.fullmatch(column.title)]
    if name is None and tenors:
        return _across(table, tenors, today)
    table.require("maturity", "days", "date")
    table.require(*VALUES[kind])
    assert name is not None
    rows, day_column = table.rows(), columns.get("today")
    times: dict[str, Column] = {key: columns[key] for key in ("maturity", "days") if key in columns}
    if "date" in columns and day_column is None and times and _is_dated_by_day(rows, next(iter(times)), today):
        day_column = columns["date"]
    elif "date" in columns:
        times.setdefault("maturity", columns["date"])
    sources = {"maturity": list(times.values()), name: [columns[name]], "day": [day_column] if day_column else []}
    sources |= {key: [columns[key]] for key in _conventions(name, columns) if key in columns}
    layout = layout_of(column.title for some in sources.values() for column in some) if day_column else None
    rows, day = _one_day(table, day_column, today)
    return Points([replace(row, columns={**columns, **times}) for row in rows], name, sources, day, layout)


def _conventions(name: str, columns: Container[str]) -> tuple[str, ...]:
    """The columns that say how the values are quoted. With no compounding, a day count may be an instrument's."""
    if name == "par rate":
        return "frequency", "day count"
    return ("compounding", "frequency", "day count") if name != "discount" and "compounding" in columns else ()


def _across(table: Table, tenors: list[Column], today: datetime.date | None) -> Points:
    """A row for each day, and a column for each tenor. A tenor may have no quote."""
    columns = table.columns()
    day_column = columns.get("today") or columns.get("date")
    sources = {"rate": tenors, "day": [day_column] if day_column else []}
    layout = layout_of(column.title for some in sources.values() for column in some)
    if layout and day_column and not day_column.own.orders and not day_column.format.date_order:
        day_column = replace(day_column, format=replace(day_column.format, date_order=layout.date_order))
    rows, day = _one_day(table, day_column, today)
    points = []
    for row in rows:
        for column in tenors:
            tenor, percent = _TENOR.findall(column.title)[0]
            rate = replace(column, divisor=100 if percent else 1)
            maturity = replace(column, index=len(table.header))
            cells = [*row.cells, *[""] * len(table.header)][: len(table.header)]
            points.append(replace(row, cells=[*cells, tenor], columns={"rate": rate, "maturity": maturity}))
    return Points([point for point in points if point.has("rate")], "rate", sources, day, layout)


def _is_dated_by_day(rows: list[Row], maturity: str, today: datetime.date | None) -> bool:
    """Beside a maturity, `date` is the day of the curve, unless each maturity has a date of its own."""
    pairs = {(row.cell("date"), row.cell(maturity)) for row in rows if row.has("date")}
    if len(pairs) == 1 and today is not None and rows[0].has("date"):
        return (rows[0].date("date") or today) <= today
    dates, maturities = ({pair[side] for pair in pairs} for side in (0, 1))
    return len(dates) == 1 or 2 * min(len(dates), len(maturities)) <= len(pairs) > 0


def _one_day(
    table: Table, column: Column | None, today: datetime.date | None
) -> tuple[list[Row], datetime.date | None]:
    if column is None:
        return table.rows(), None
    by_day: dict[datetime.date, list[Row]] = {}
    with table.faults() as faults:
        day = None
        for row in table.rows():
            with faults.at(row):
                # A day may be written only on its first row, as a merged cell is.
                if (day := replace(row, columns={"day": column}).date("day") or day) is None:
                    raise ValueError(f"the cell under {column.title!r} is empty.")
                by_day.setdefault(day, []).append(row)
    day = max((each for each in by_day if today is None or each <= today), default=min(by_day))
    if len(by_day) > 1 and (today is None or not 0 <= (today - day).days <= _MOST_DAYS_OLD):
        days = f"{len(by_day):,} days from {min(by_day)} to {max(by_day)}"
        missing = f", but none for {today} or the week before" if today else ""
        raise ValueError(f"{table.path} has curves for {days}{missing}. Choose one with --today.")
    if today not in (None, day):
        warnings.warn(f"{table.path} has no curve for {today}, so that of {day} is used.", PricingWarning, stacklevel=2)
    return by_day[day], day
