"""A column of a table, which reads its cells as the rest of the file says they are written."""

import datetime
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

from pricer.files.tables import spelling
from pricer.files.tables.sheets import Cell
from pricer.market import dates
from samplers.support import checks

Value = TypeVar("Value")

_TENOR = re.compile(r"([\d.,]+) ?(?:(d)(?:ays?)?|(w)(?:ks?|eeks?)?|(m)(?:os?|ths?|onths?)?|(y)(?:rs?|ears?)?)")
_DAY_NUMBER = re.compile(r"[2-7]\d{4}([.,]\d+)?")


@dataclass(frozen=True)
class TableFormat:
    """What a file leaves ambiguous. Each field has a flag, and none is needed where the file settles the matter.

    encoding: the code page of a file that is not Unicode, such as "cp1251".
    decimal: "point" or "comma", the decimal mark in a number such as 1,234.
    date_order: "dmy", "mdy" or "ymd", for a date such as 03/04/2026.
    sheet: the name of the workbook's sheet to read.

        pricer.read_quotes("quotes.csv", table_format=pricer.TableFormat(date_order="dmy"))
    """

    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        for name, choices in (("decimal", ("point", "comma")), ("date_order", ("dmy", "mdy", "ymd"))):
            if getattr(self, name) is not None:
                checks.store(self, **{name: checks.one_of(name, getattr(self, name), choices)})


class Conventions:
    """The decimal marks and the date orders that some cells prove, by having only one reading."""

    def __init__(self, cells: Iterable[Cell]) -> None:
        self._cells = cells

    @cached_property
    def _texts(self) -> set[str]:
        return {cell for cell in self._cells if isinstance(cell, str) and len(cell) < 40}

    @cached_property
    def marks(self) -> set[str]:
        return {mark for text in self._texts if len(found := spelling.numbers(text)) == 1 for mark in found}

    @cached_property
    def orders(self) -> set[str]:
        return {order for text in self._texts if len(found := _dates(text, None)) == 1 for order in found} - {"any"}


@dataclass(frozen=True)
class Column:
    """Each reader takes a cell that is not empty, and raises a ValueError that says what is wrong with it."""

    index: int
    title: str
    divisor: float  # From a unit in the title: 100 for "rate (%)".
    format: TableFormat
    own: Conventions
    file: Conventions
    between_commas: bool

    def number(self, cell: Cell) -> float:
        if isinstance(cell, float):
            return cell / self.divisor
        readings = spelling.numbers(str(cell))
        marks = {self.format.decimal} if self.format.decimal else self.own.marks or self.file.marks
        if not marks and self.between_commas and "," not in str(cell):
            marks = {"point"}
        value = _settle(cell, readings, marks, "a number", "--decimal", "{:g}".format)
        if not math.isfinite(value):
            raise ValueError(f"{cell} is too large.")
        return value if self.divisor == 1 or spelling.has_unit(str(cell)) else value / self.divisor

    def date(self, cell: Cell) -> datetime.date:
        if isinstance(cell, datetime.date):
            return dates.calendar_date("date", cell)
        if _DAY_NUMBER.fullmatch(as_text(cell)):
            raise ValueError(f"{as_text(cell)!r} is not a date. For a spreadsheet's day number, format it as a date.")
        order = self.format.date_order
        readings = _dates(as_text(cell), order)
        orders = {order} if order else self.own.orders or self.file.orders
        return readings.get("any") or _settle(cell, readings, orders, "a date", "--date-order", "{:%d %B %Y}".format)

    def when(self, cell: Cell) -> dates.When:
        """Years, a tenor or a date, as `pricer.years` takes them."""
        text = spelling.plain(as_text(cell)).lower()
        if tenor := _TENOR.fullmatch(text):
            return tenor[1].replace(",", ".") + "".join(filter(None, tenor.groups()[1:])).upper()
        if text in ("on", "o/n"):
            return "1D"
        if isinstance(cell, datetime.date) or spelling.dates(as_text(cell)):
            return self.date(cell)
        if not spelling.numbers(text):
            raise ValueError(f"{as_text(cell)!r} is not years (0.5), a tenor (6M) or a date (2027-06-30).")
        return self.number(cell)

    def each(self, cell: Cell, read: Callable[["Column", Cell], Value]) -> tuple[Value, ...]:
        """Reads a cell that holds one value or a list of them."""
        items = [cell] if not isinstance(cell, str) or spelling.dates(cell) else self._split(cell.strip("[]{} "))
        column = self if len(items) == 1 else replace(self, own=Conventions(items))
        return tuple(read(column, item) for item in items if item != "")

    def _split(self, text: str) -> list[Cell]:
        if _TENOR.fullmatch(text.lower()):
            return [text]
        for separator in (r"[;|\n]", r",\s", r" +(?![ %])"):
            if re.search(separator, text):
                return [item.strip() for item in re.split(separator, text)]
        readings = spelling.numbers(text) if "," in text else {}
        marks = {self.format.decimal} if self.format.decimal else self.file.marks
        if "comma" in readings and marks == {"comma"} and (self.format.decimal or not self.between_commas):
            return [text]
        if "point" in readings or (readings and "point" not in marks):
            raise ValueError(f"{text!r} could be one number or a list. Drop the comma, or separate a list with spaces.")
        return list(text.split(","))


def as_text(cell: Cell) -> str:
    if isinstance(cell, datetime.date):
        return f"{cell:%Y-%m-%d}"
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def _dates(text: str, order: str | None) -> dict[str, datetime.date]:
    """A two-digit year comes last, unless the user says otherwise."""
    return {key: date for key, date in spelling.dates(text).items() if key != "ymd" or order == "ymd"}


def _settle(
    cell: Cell, readings: dict[str, Value], known: set[str], kind: str, flag: str, show: Callable[[Value], str]
) -> Value:
    """The one reading that fits the conventions `known` to be in use."""
    if not readings:
        raise ValueError(f"{as_text(cell)!r} is not {kind}.")
    values = {value for key, value in readings.items() if key in known or not known}
    if len(values) == 1:
        return values.pop()
    if not values:
        raise ValueError(f"{as_text(cell)!r} is not {kind} as the others are written ({flag} {min(known)}).")
    choices = " or ".join(f"{show(value)} ({flag} {key})" for key, value in readings.items())
    raise ValueError(f"{as_text(cell)!r} could be {choices}. Give the flag that applies.")
