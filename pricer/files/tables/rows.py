"""A row of a table, and errors that say where in the file they are."""

import datetime
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from pricer.files.tables import spelling
from pricer.files.tables.column import Column, as_text
from pricer.files.tables.sheets import Cell, FilePath
from pricer.market import PricingWarning, dates

Value = TypeVar("Value")
Today = dates.Day | None

MAX_SHOWN = 200


class CellError(ValueError):
    """A fault at a known line and column."""


@dataclass(frozen=True, slots=True)
class Row:
    """Each reader takes a column's name, and gives None where the column is absent or the cell is empty."""

    line: int
    cells: list[Cell]
    columns: Mapping[str, Column]
    guessed_encoding: bool

    def has(self, name: str) -> bool:
        cell = self.cell(name)
        return not isinstance(cell, str) or cell.lower() not in spelling.MISSING

    def cell(self, name: str) -> Cell:
        column = self.columns.get(name)
        return self.cells[column.index] if column and column.index < len(self.cells) else ""

    def text(self, name: str) -> str | None:
        """The cell as it is written: "NA" is a fine name for a trade."""
        text = as_text(self.cell(name))
        if self.guessed_encoding and not text.isascii():
            message = "The file is not UTF-8, so its text is read as cp1252. If names look wrong, give --encoding."
            warnings.warn(message, PricingWarning, stacklevel=2)
        return text or None

    def number(self, name: str) -> float | None:
        return self._read(name, Column.number)

    def numbers(self, name: str) -> tuple[float, ...] | None:
        return self._read(name, lambda column, cell: column.each(cell, Column.number))

    def date(self, name: str) -> datetime.date | None:
        return self._read(name, Column.date)

    def time(self, name: str, today: Today) -> float | None:
        """Years from `today`, given as years, a tenor or a date. It may be zero or negative."""
        return self._read(name, lambda column, cell: _years(name, column.when(cell), today))

    def times(self, name: str, today: Today) -> tuple[float, ...] | None:
        return self._read(
            name, lambda column, cell: tuple(_years(name, when, today) for when in column.each(cell, Column.when))
        )

    def error(self, name: str | None, message: str) -> CellError:
        column = self.columns.get(name or "")
        place = f", column {column.index + 1} ({column.title})" if column else ""
        return CellError(f"line {self.line}{place}: {message}")

    def _read(self, name: str, read: Callable[[Column, Cell], Value]) -> Value | None:
        try:
            return read(self.columns[name], self.cell(name)) if self.has(name) else None
        except ValueError as error:
            raise self.error(name, str(error)) from None


class Faults:
    """Gathers a file's faults, and raises them as one ValueError when its `with` block ends."""

    def __init__(self, path: FilePath, found: list[str]) -> None:
        self._path, self._found = path, list(found)

    def __enter__(self) -> "Faults":
        return self

    @contextmanager
    def at(self, row: Row, name: str | None = None) -> Iterator[None]:
        """Notes a ValueError from its block, at this row and column, and carries on after the block."""
        try:
            yield
        except ValueError as error:
            self._found.append(str(error if isinstance(error, CellError) else row.error(name, str(error))))

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        if kind is None and (found := list(dict.fromkeys(self._found))):
            # A missing flag spoils every row alike, so it is said once.
            flags = {flag for flag in ("--today", "--decimal", "--date-order") if any(flag in text for text in found)}
            firsts = {next(text for text in found if flag in text) for flag in flags}
            found = [text for text in found if text in firsts or not any(flag in text for flag in flags)]
            if len(found) == 1:
                raise ValueError(f"{self._path}, {found[0]}")
            more = [f"and {len(found) - MAX_SHOWN:,} more."] if len(found) > MAX_SHOWN else []
            raise ValueError("\n  ".join([f"{self._path} has {len(found):,} faults:", *found[:MAX_SHOWN], *more]))


def _years(name: str, when: dates.When, today: Today) -> float:
    time = dates.years(when, today, name=name)
    if time > dates.MAX_YEARS:
        hint = "For a spreadsheet's day number, format it as a date" if time > 2e4 else f"For days, write {time:g}D"
        raise ValueError(f"{name} must be at most {dates.MAX_YEARS:g} years, got {time:g}. {hint}.")
    return time
