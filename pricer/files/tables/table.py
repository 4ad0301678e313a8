"""The one reader of tables: quotes, trades and curves, from CSV, TSV or xlsx."""

import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, zip_longest

from pricer.files.tables import sheets, spelling
from pricer.files.tables.column import Column, Conventions, TableFormat, as_text
from pricer.files.tables.rows import Faults, Row
from pricer.files.tables.sheets import Cell, FilePath, Line
from pricer.market import PricingWarning

__all__ = ["Row", "Table", "TableFormat", "read_table"]

Names = Mapping[str, Sequence[str]]
Score = Callable[[list[Cell]], int]

MAX_ROWS = 250_000
_MAX_TITLE_ROWS = 50


class NoHeader(ValueError):
    """No row holds a name that the caller knows."""


@dataclass(frozen=True)
class Table:
    path: FilePath
    names: Names
    titles: list[list[str]]  # The rows above the header.
    header: list[Column]
    lines: list[Line]
    guessed_encoding: bool

    def columns(self, part: Iterable[Column] | None = None) -> dict[str, Column]:
        """The known columns, in all the header or a part of it. Of two spellings, the one listed first is used."""
        spelled: dict[str, list[Column]] = {}
        for column in self.header if part is None else part:
            spelled.setdefault(spelling.heading(column.title)[0], []).append(column)
        found = {}
        for name, others in self.names.items():
            if matches := next((spelled[key] for key in _keys([name, *others]) if key in spelled), None):
                if len(matches) > 1:
                    places = " and ".join(str(column.index + 1) for column in matches)
                    raise ValueError(f"{self.path}: columns {places} are each named {matches[0].title!r}. Keep one.")
                found[name] = matches[0]
        return found

    def rows(self, part: Iterable[Column] | None = None) -> list[Row]:
        columns = self.columns(part)
        return [Row(line, cells, columns, self.guessed_encoding) for line, cells in self.lines]

    def unused(self) -> list[Column]:
        """The columns with a title that `columns` leaves out."""
        used = {column.index for column in self.columns().values()}
        return [column for column in self.header if column.title and column.index not in used]

    def require(self, *choices: str, among: Collection[str] | None = None) -> None:
        """Raises unless one of these columns is there."""
        if not set(choices) & set(self.columns() if among is None else among):
            titles = ", ".join(column.title for column in self.header if column.title)
            raise ValueError(f"{self.path} needs a column named {' or '.join(choices)}. It has: {titles[:300]}.")

    def faults(self) -> Faults:
        """Starts with the rows that spill past the header, whose cells are probably all out of place."""
        width = len(self.header)
        message = f"there are more cells than the header's {width}. Put quotes round a cell that holds the delimiter."
        spilled = [line for line, cells in self.lines if any(cell != "" for cell in cells[width:])]
        return Faults(self.path, [f"line {line}: {message}" for line in spilled])


def read_table(
    path: FilePath, names: Names, table_format: TableFormat | None = None, extra_score: Score = lambda cells: 0
) -> Table:
    """`names` maps each column that the caller knows to its other spellings. The header is the row with most.

    `extra_score` adds to that count, for a header that shows itself in another way.
    """
    table_format, known = table_format or TableFormat(), _known(names)

    def score(cells: list[Cell]) -> int:
        return len(known.intersection(_keys(as_text(cell)[:80] for cell in cells))) + extra_score(cells)

    source, delimiter, guessed = _lines(path, score, table_format)
    lines = list(islice(source, MAX_ROWS + _MAX_TITLE_ROWS + 1))
    count, top = _header(lines, score)
    if not count:
        raise NoHeader(f"{path} has no header row. Its columns need names such as {', '.join(list(names)[:6])}.")
    if delimiter is None:
        lines[top:] = _without_side_notes(lines[top:], known)
    table = table_of(path, lines[top:], names, table_format, between_commas=delimiter == ",")
    return replace(
        table, titles=[[as_text(cell) for cell in cells] for _, cells in lines[:top]], guessed_encoding=guessed
    )


def table_of(path: FilePath, lines: list[Line], names: Names, table_format: TableFormat, between_commas: bool) -> Table:
    """The table whose header is the first of these lines."""
    titles, known = [as_text(cell) for cell in lines[0][1]], _known(names)
    body = _body(path, lines[1:], lines[0][1])
    units = [as_text(cell).lower().strip("()[]-") for cell in body[0][1]] if body else []
    if any(units) and all(spelling.is_unit(unit) for unit in units if unit):
        titles = [f"{title} ({unit})" if unit else title for title, unit in zip_longest(titles, units, fillvalue="")]
        del body[0]
    if not 0 < len(body) <= MAX_ROWS:
        problem = f"more than the limit of {MAX_ROWS:,} rows. Split it" if body else "no rows below its header"
        raise ValueError(f"{path} has {problem}.")

    def column(index: int, title: str) -> Column:
        own = Conventions(cells[index] for _, cells in body if index < len(cells))
        return Column(index, title, spelling.heading(title)[1], table_format, own, whole, between_commas)

    # Only known columns speak for the file: a note such as "1.2" says nothing about its numbers.
    telling = [index for index, key in enumerate(_keys(titles)) if key in known and key != "id"]
    whole = Conventions(cells[index] for _, cells in body for index in telling if index < len(cells))
    return Table(path, names, [], [column(*pair) for pair in enumerate(titles)], body, False)


def _lines(path: FilePath, score: Score, table_format: TableFormat) -> tuple[Iterable[Line], str | None, bool]:
    """The rows under the delimiter, or of the sheet, that shows a header; the delimiter; whether text is guessed."""
    data = sheets.read_bytes(path)
    if not data.startswith(b"PK\x03\x04"):
        text, guessed = sheets.decode(path, data, table_format.encoding)
        start = text[: 2**16]
        delimiter = max(sheets.DELIMITERS, key=lambda mark: _header(sheets.text_lines(path, start, mark), score)[0])
        return sheets.text_lines(path, text, delimiter), delimiter, guessed
    names = every = sheets.sheet_names(path, data)
    if table_format.sheet is not None:
        names = [name for name in every if name.lower() == table_format.sheet.lower()]
    elif len(every) > 1:
        names = [name for name in every if _header(sheets.sheet_lines(path, data, name), score)[0] > 1]
    if len(names) != 1:
        raise ValueError(f"{path} has the sheets {', '.join(every)}. Choose one of them with --sheet.")
    return sheets.sheet_lines(path, data, names[0]), None, False


def _header(lines: Iterable[Line], score: Score) -> tuple[int, int]:
    """The highest score among the first rows, and the first row that has it."""
    counts = []
    with suppress(ValueError):  # A wrong delimiter may leave a quotation mark open.
        for _, cells in islice(lines, _MAX_TITLE_ROWS):
            counts.append(score(cells))
    return (max(counts), counts.index(max(counts))) if counts else (0, 0)


def _without_side_notes(lines: list[Line], known: set[str]) -> list[Line]:
    """A sheet from its header down, less what is typed beside the table. No cell of a sheet can spill into the next."""
    titles = [as_text(cell) for cell in lines[0][1]]
    titled = [index for index, title in enumerate(titles) if title]
    named = [index for index, key in enumerate(_keys(titles)) if key in known] or [0, titled[-1]]
    end = next((index for index in range(named[-1] + 1, len(titles)) if not titles[index]), len(titles))
    own = [(line, cells) for line, cells in lines if any(cell != "" for cell in cells[named[0] : end])]
    return [(line, cells[: titled[-1] + 1]) for line, cells in own]


def _body(path: FilePath, lines: list[Line], header: list[Cell]) -> list[Line]:
    """The rows of data: not comments, rules, repeats of the header, or notes at the foot."""

    def is_data(cells: list[Cell]) -> bool:
        first = as_text(cells[0])
        is_comment = first.startswith("# ") or (first.startswith("#") and not any(cells[1:]))
        return not is_comment and cells != header and any(as_text(cell).strip("-=:`") for cell in cells)

    body = [line for line in lines if is_data(line[1])]
    while body and len(header) > 1 and _is_footnote(body[-1][1]):
        line, (first, *_) = body.pop()
        warnings.warn(f"{path}, line {line} is taken for a footnote: {first!r:.60}.", PricingWarning, stacklevel=2)
    if len(body) > 2 and len(body[-1][1]) < len(header) <= min(len(cells) for _, cells in body[:-1]):
        message = f"{path}, line {body[-1][0]} has fewer cells than every other. Is the file cut short?"
        warnings.warn(message, PricingWarning, stacklevel=2)
    return body


def _is_footnote(cells: list[Cell]) -> bool:
    first = as_text(cells[0]).lower()
    return first.rstrip(":s") in ("total", "grand total") or (" " in first and not any(cells[1:]))


def _known(names: Names) -> set[str]:
    return set(_keys(text for name, others in names.items() for text in (name, *others)))


def _keys(texts: Iterable[str]) -> list[str]:
    return [spelling.heading(text)[0] for text in texts]
