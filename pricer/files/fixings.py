"""Past closes, from a table with a `date`, and a `close` or a column for each underlying."""

import datetime
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from pricer.files.tables import spelling
from pricer.files.tables.column import Column, as_text
from pricer.files.tables.currencies import without_currencies
from pricer.files.tables.sheets import FilePath, Line
from pricer.files.tables.table import Table, TableFormat, read_table, table_of
from pricer.market import PricingWarning
from pricer.market.dates import Day, calendar_date
from samplers.support import checks

Closes = dict[datetime.date, float]

_DATES = ("fixing date", "observation date", "trade date", "exchange date", "dates", "datetime", "timestamp", "time")
_CLOSES = ("close/last", "closing price", "close price", "fixing", "px last", "last", "price", "level", "value")
_ADJUSTED = ("adj close", "adjusted close")
_NAMES = {"date": _DATES, "close": (*_CLOSES, *_ADJUSTED), "symbol": ("ticker", "underlying")}
_ONLY = "close"  # The name of an underlying that the file does not name.


@dataclass(frozen=True)
class Fixings:
    """The closes of one or more underlyings."""

    source: str
    by_name: Mapping[str, Closes]

    def of(self, underlying: str | None = None) -> Closes:
        """One underlying's. A file of one needs no name."""
        names = {name.lower(): name for name in self.by_name}
        if underlying is not None and underlying.lower() in names:
            return self.by_name[names[underlying.lower()]]
        if len(names) == 1 and (underlying is None or _ONLY in names):
            return next(iter(self.by_name.values()))
        listed = ", ".join(self.by_name)[:300]
        if underlying is None:
            raise ValueError(f"{self.source} has closes for {listed}. Keep one, or name it as a sheet's underlying.")
        raise ValueError(f"{self.source} has no closes for {underlying}. It has: {listed}.")

    def of_each(self, underlyings: Sequence[str]) -> dict[str, Closes]:
        if len(self.by_name) < 2:
            raise ValueError(f"{self.source} has the closes of one underlying. Give it a column for each, by name.")
        closes = {name: self.of(name) for name in underlyings}
        for name, own in closes.items():
            if own and own[day := min(own, key=own.__getitem__)] < 0:
                raise ValueError(f"{self.source} has a negative close for {name}, on {day}.")
        return closes


GivenFixings = FilePath | Fixings | Mapping[Day, float] | Mapping[str, Mapping[Day, float]]


def as_fixings(given: GivenFixings | None, table_format: TableFormat | None = None) -> Fixings | None:
    """From a file, from closes by date such as a dict or a pandas Series, or from those by name."""
    if given is None or isinstance(given, Fixings):
        return given
    if isinstance(given, str | os.PathLike):
        return read_fixings(given, table_format)
    if not hasattr(given, "items"):
        raise ValueError(f"fixings must be a file, or closes by date in a dict or a Series; got {given!r:.80}.")
    by_name = {str(name): _closes(own.items()) for name, own in given.items() if hasattr(own, "items")}
    return Fixings("fixings", by_name or {_ONLY: _closes(given.items())})


def _closes(given: Iterable[tuple[Day, object]]) -> Closes:
    pairs = [(calendar_date("a fixing's date", day), close) for day, close in given if close == close]
    return {day: checks.finite(f"the fixing of {day}", close) for day, close in pairs}


def read_fixings(path: FilePath, table_format: TableFormat | None = None) -> Fixings:
    """Rows may come in any order. An empty cell is a day with no close."""
    table = without_currencies(_with_one_header(read_table(path, _NAMES, table_format)))
    table.require("date")
    columns = table.columns()
    if "close" in columns:
        series = {_ONLY: columns["close"]}
        if spelling.heading(columns["close"].title)[0] in [spelling.heading(title)[0] for title in _ADJUSTED]:
            message = f"{path} has only adjusted closes. A contract fixes on the close as it was on the day."
            warnings.warn(message, PricingWarning, stacklevel=3)
    else:
        assets = [column for column in table.unused() if not _holds_words(table, column)]
        if not (series := {column.title: column for column in assets}):
            table.require("close")
        if len(series) < len(assets):
            raise ValueError(f"{path} has two columns of the same name. Keep one.")
    found: dict[str, Closes] = {}
    with table.faults() as faults:
        for row in table.rows():
            for name, column in series.items():
                with faults.at(own := replace(row, columns={**columns, "close": column}), "close"):
                    closes = found.setdefault((name == _ONLY and row.text("symbol")) or name, {})
                    if as_text(own.cell("close")) == "." or (close := own.number("close")) is None:
                        continue
                    if (day := row.date("date")) is None:
                        raise row.error("date", "the date is missing.")
                    if closes.setdefault(day, close) != close:
                        raise ValueError(f"{day} has two closes, {closes[day]:g} and {close:g}. Keep one.")
    return Fixings(str(path), found)


def _holds_words(table: Table, column: Column) -> bool:
    """As a column of remarks does. One with a number among its words is taken for closes, whose faults are reported."""
    texts = [as_text(cells[column.index]) for _, cells in table.lines if column.index < len(cells)]
    filled = [text for text in texts if text.lower() not in spelling.MISSING]
    return bool(filled) and all(text[0].isalpha() for text in filled)


def _with_one_header(table: Table) -> Table:
    """yfinance writes three header rows: each column's kind after "Price", its "Ticker", and "Date" alone."""
    if [as_text(cells[0]).lower() for _, cells in table.lines[:2]] != ["ticker", "date"]:
        return table
    tickers, first = table.lines[0][1], table.header[0]
    kept = [column.index for column in table.header if column.title.lower() == "close" and column.index < len(tickers)]
    header: Line = (0, ["date", *(tickers[index] for index in kept)])
    body = [(line, [cells[index] for index in (0, *kept) if index < len(cells)]) for line, cells in table.lines[2:]]
    return table_of(table.path, [header, *body], table.names, first.format, first.between_commas)
