"""Which rows to read: those that `--where` names, of one day, one underlying and one swap."""

import datetime
import re
import shlex
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache

from pricer.files.quotes import titles
from pricer.files.quotes.layouts import key
from pricer.files.quotes.source import Part, find, no_such_column
from pricer.files.quotes.values import TYPES
from pricer.files.tables import spelling
from pricer.files.tables.column import Column, Conventions, TableFormat, as_text
from pricer.files.tables.rows import Row
from pricer.files.tables.sheets import Cell
from pricer.market import PricingWarning, dates

Wanted = str | float | datetime.date

_UNDERLYINGS = ("underlying", "underlying symbol", "underlying ticker", "ticker", "symbol", "root", "currency", "pair")
_SWAPS = ("tenor", "swap", "swap tenor", "underlying tenor", "swap term", "swap length", "term", "tail")
_TICKER = re.compile(r"\^?[A-Za-z][A-Za-z0-9._/ ]{0,15}")


def rows_where(parts: list[Part], where: Mapping[str, Wanted] | None) -> list[Part]:
    """The rows that have each wanted value, under a column's title, a field's name, or `root` for a symbol's."""
    if not isinstance(where := {} if where is None else where, Mapping):
        raise ValueError(f"where must map columns to values, as in {{'tenor': '10Y'}}; got {where!r}.")
    for name, wanted in where.items():
        text = as_text(wanted) if isinstance(wanted, datetime.date) else str(wanted).strip()
        kept, seen = [], []
        for part in parts:
            column, cells = _cells(part, str(name))
            meaning = _meaning(column)
            # The value is typed on a command line, so its numbers have a decimal point whatever the file's have.
            typed = replace(
                column, own=Conventions([text]), format=TableFormat(None, "point", column.format.date_order)
            )
            targets = {meaning(text), _meaning(typed)(text)} if "," in text else {_meaning(typed)(text)}
            kept.append(part.only(meaning(cell) in targets for cell in cells))
            seen += cells
        if not (parts := [part for part in kept if part.rows]):
            raise ValueError(f"No row has {name}={text}, as --where asks. The values are: {_listed(seen)}.")
    return parts


def one_day(parts: list[Part], today: datetime.date | None) -> tuple[list[Part], datetime.date | None]:
    """The rows of one day, and its date: `today`, or the one that the files state, or that of their latest trade."""
    days = [_days(part) for part in parts]
    stated = sorted({day for each in days for day in each if day})
    if len(stated) > 1:
        span = f"The quotes are dated from {stated[0]} to {stated[-1]}"
        if today is None:
            raise ValueError(f"{span}. Choose one day's with --today, as in --today {stated[-1]}.")
        if today not in stated:
            raise ValueError(f"{span}, and none is of {today}. Give --today one of: {_listed(stated)}.")
        parts = [part.only(day in (today, None) for day in each) for part, each in zip(parts, days, strict=True)]
    elif stated and today not in (None, stated[0]):
        message = f"The quotes are dated {stated[0]}, but their maturities count from --today, {today}."
        warnings.warn(message, PricingWarning, stacklevel=3)
    return [part for part in parts if part.rows], today or (stated[0] if stated else _latest_trade(parts))


def check_one_underlying(parts: list[Part]) -> None:
    """Refuses rows whose symbols, or a column that names the underlying or the snapshot, differ."""
    if len(roots := _distinct(each.root for part in parts for each in part.contracts if each)) > 1:
        named = f"their symbols name {roots[0]} and {roots[1]}. Keep one, as in --where root={roots[0]}"
        raise ValueError(f"The quotes must be on one underlying, but {named}.")
    single = {title for part in parts for title in part.layout.single}
    for title in (*_UNDERLYINGS, *single):
        columns = [(part, found[0]) for part in parts if (found := find(part.table, title))]
        texts = [text for part, column in columns for row in part.rows if (text := as_text(_cell(row, column)))]
        values = _distinct(texts)
        # A column such as `symbol` may name each option, and `underlying` may hold a price.
        is_name = title in single or (2 * len(values) <= len(texts) and all(map(_is_ticker, values)))
        if len(values) > 1 and is_name:
            column = columns[0][1]
            raise ValueError(
                f"The quotes must be on one underlying at one time, but the column {column.title} holds "
                f"{_listed(values)}. Keep one, as in {_flag(column, values[0])}."
            )


def check_one_swap(part: Part, maturities: Iterable[float]) -> None:
    """Refuses a cube, which has swaps of several tenors at one expiry."""
    own = {columns[name].index for columns in part.mappings() for name in ("maturity", "days") if name in columns}
    rivals = {*map(key, _SWAPS), "expiry", "maturity"}
    times = list(maturities)
    for column in part.table.header:
        if key(column.title) in rivals and column.index not in own:
            meaning, cells = _meaning(column), [_cell(row, column) for row in part.rows]
            pairs = {(time, meaning(cell)) for time, cell in zip(times, cells, strict=True) if cell != ""}
            if len(pairs) > len({time for time, _ in pairs}):
                raise ValueError(
                    f"{part.table.path} holds several swaps at one expiry: the column {column.title} has "
                    f"{_listed(cells)}. Fit one at a time, as in {_flag(column, cells[-1])}. If that column is the "
                    f"option's expiry, give --column {shlex.quote(f'maturity={column.title}')}."
                )


def _cells(part: Part, name: str) -> tuple[Column, list[Cell]]:
    """The column that `--where` means by this name, and each row's value."""
    matches, own = find(part.table, name), part.rows[0].columns
    if len(matches) > 1:  # A chain repeats its titles, and each side has one of them.
        matches = [column for column in matches if column.index in {each.index for each in own.values()}]
        if not matches:
            raise ValueError(f"{part.table.path} has two columns named {name!r}, so --where cannot use it.")
    if column := matches[0] if matches else own.get(name.lower()):
        return column, [_cell(row, column) for row in part.rows]
    contracts, plain = part.contracts, replace(part.table.header[0], divisor=1)
    if name.lower() == "type" and part.side:
        return plain, [part.side] * len(part.rows)
    if name.lower() in ("root", "type", "expiry", "strike") and any(contracts):
        return plain, [getattr(each, name.lower(), "") for each in contracts]
    raise no_such_column(part.table, name, "--where")


def _cell(row: Row, column: Column) -> Cell:
    return row.cells[column.index] if column.index < len(row.cells) else ""


def _meaning(column: Column) -> Callable[[Cell], object]:
    """A reader under which 10Y equals 10Yr, 1.50 equals 1.5 and C equals call. A time of day tells two cells apart."""

    @cache
    def meaning(cell: Cell) -> object:
        text = str(cell).lower() if isinstance(cell, datetime.datetime) else as_text(cell).lower()
        if key(column.title) in ("quotedatetime", "quotereadtime"):
            return text
        with suppress(ValueError):
            when = column.when(cell)
            return when if isinstance(when, datetime.date) else round(dates.years(when), 12)
        return TYPES.get(text, text)

    return meaning


def _days(part: Part) -> list[datetime.date | None]:
    """Each row's date. A row with none has the date above it."""
    day, days = titles.today(part.table), []
    known: dict[Cell, datetime.date | None] = {}
    with part.table.faults() as faults:
        for row in part.rows:
            if (cell := row.cell("today")) not in known:
                with faults.at(row):
                    known[cell] = row.date("today")
            days.append(day := known.get(cell) or day)
    return days


def _latest_trade(parts: list[Part]) -> datetime.date | None:
    days = []
    for part in parts:
        with part.table.faults() as faults:
            for row in part.rows if "last_trade" in part.fields else ():
                with faults.at(row):
                    days.append(_new_york_date(str(row.cell("last_trade"))) or row.date("last_trade"))
    return max(filter(None, days), default=None)


def _new_york_date(stamp: str) -> datetime.date | None:
    """Chains that stamp their trades with a time zone are listed there."""
    with suppress(ValueError):
        if (moment := datetime.datetime.fromisoformat(stamp)).tzinfo:
            return moment.astimezone(datetime.timezone(datetime.timedelta(hours=-5))).date()
    return None


def _is_ticker(text: str) -> bool:
    return bool(_TICKER.fullmatch(text)) and not re.search(r"\d{3}\d", text)


def _distinct(roots: Iterable[str]) -> list[str]:
    """Weekly and afternoon-settled options add a letter to their underlying's root, as in SPXW."""
    every = {root for root in set(roots) if root.lower() not in spelling.MISSING}
    return sorted(root for root in every if not (root.endswith(("W", "P")) and root[:-1] in every))


def _listed(cells: Iterable[Cell]) -> str:
    texts = [text for text in dict.fromkeys(map(as_text, cells)) if text]
    return ", ".join(texts[:12]) + (f" and {len(texts) - 12:,} more" if len(texts) > 12 else "")


def _flag(column: Column, cell: Cell) -> str:
    return f"--where {shlex.quote(f'{column.title}={as_text(cell)}')}"
