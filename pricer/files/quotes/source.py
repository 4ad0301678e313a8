"""One file or DataFrame of quotes, opened: its layout, and its rows with a column behind each field."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from pricer.files.quotes import grids, titles
from pricer.files.quotes.frames import Frame, frame_table, is_frame
from pricer.files.quotes.layouts import NAMES, VENDORS_NAMES, Layout, key, layout_of
from pricer.files.quotes.sides import sides, split
from pricer.files.quotes.symbols import Contract, contract
from pricer.files.tables import spelling
from pricer.files.tables.column import Column
from pricer.files.tables.rows import Row
from pricer.files.tables.sheets import FilePath
from pricer.files.tables.table import NoHeader, Table, TableFormat, read_table
from samplers.support import checks

_SIDED_FIELDS = [f"{side}_{name}" for side in ("call", "put") for name in ("bid", "ask", "price", "implied_vol")]
_NORMAL = re.compile(r"(?i)normal|bachelier|(?:n|bp|bpvol)$")


@dataclass(frozen=True)
class Part:
    """The rows of a table or, where each holds a call and a put, one side of them."""

    table: Table
    """With its columns' titles as they are written."""
    layout: Layout
    side: str | None
    rows: list[Row]
    is_grid: bool = False

    @cached_property
    def fields(self) -> set[str]:
        return {name for columns in self.mappings() for name in columns}

    def mappings(self) -> list[Mapping[str, Column]]:
        """The ways in which the rows map fields to columns. A grid has one for each of its columns."""
        return list({id(row.columns): row.columns for row in self.rows}.values())

    @cached_property
    def contracts(self) -> list[Contract | None]:
        return [contract(str(row.cell("symbol"))) for row in self.rows]

    def only(self, keep: Iterable[bool]) -> "Part":
        return replace(self, rows=[row for row, kept in zip(self.rows, keep, strict=True) if kept])


def checked_columns(columns: Mapping[str, str] | None) -> dict[str, str]:
    if not isinstance(columns := {} if columns is None else columns, Mapping):
        raise ValueError(f"columns must map fields to columns, as in {{'strike': 'K1'}}; got {columns!r}.")
    fields = [*NAMES, *_SIDED_FIELDS]
    return {
        checks.one_of("the field in --column", re.sub("[ -]", "_", str(name).strip()), fields): str(title or "").strip()
        for name, title in columns.items()
    }


def open_parts(
    source: FilePath | Frame, columns: dict[str, str], table_format: TableFormat | None, level: float | None
) -> list[Part]:
    """`columns` is the user's choice of a column for some fields, and `level` the spot or forward that they give."""
    table = _table(source, columns, table_format)
    layout = layout_of(table)
    if columns.get("normal_vol"):  # Black's volatilities would be fitted in its place.
        columns = {"implied_vol": ""} | columns
    names = {name: others for name, others in {**NAMES, **layout.names}.items() if columns.get(name) != ""}
    in_grid = [name for name, title in columns.items() if title.lower() == grids.GRID]
    named = {name: title for name, title in columns.items() if title and name not in in_grid}
    mapped = _with_units(_retitled(replace(table, names=names), named), layout.divisors)

    parts = [Part(table, layout, side, mapped.rows(part)) for side, part in sides(mapped).items()]
    if not parts[0].fields & {*grids.STRIKES} and not any(parts[0].contracts):
        grids.refuse_deltas(table)
    if not parts[0].fields & {*grids.CELLS, "bid", "ask"} and (rows := grids.grid_rows(mapped, in_grid, level)):
        parts = [Part(table, layout, None, rows, is_grid=True)]
    elif in_grid:
        raise ValueError(f"{table.path} is not a grid, so --column {in_grid[0]}=grid does not apply.")
    for part in parts:
        _check_fields(part)
    return parts if "implied_vol" in columns else [_with_normal_vols(part) for part in parts]


def find(table: Table, title: str) -> list[Column]:
    """The columns with this title as it is written or, failing that, in any case and punctuation."""
    exact = [column for column in table.header if column.title == title]
    return exact or [column for column in table.header if column.title and key(column.title) == key(title)]


def no_such_column(table: Table, title: str, flag: str) -> ValueError:
    listed = ", ".join(dict.fromkeys(column.title for column in table.header if column.title))
    return ValueError(f"{table.path} has no column {title!r} for {flag}. It has: {listed[:400]}.")


def _table(source: FilePath | Frame, columns: dict[str, str], table_format: TableFormat | None) -> Table:
    names = {**NAMES, "other names": [*VENDORS_NAMES, *filter(None, columns.values())]}
    if is_frame(source):
        return frame_table(source, names, table_format)
    try:
        return read_table(source, names, table_format, grids.header_score)  # type: ignore[arg-type]
    except NoHeader as error:
        raise ValueError(
            f"{error} If they have other names, give each with --column, as in --column strike=K1."
        ) from None


def _check_fields(part: Part) -> None:
    fields, table = part.fields, part.table
    needed: tuple[str, ...] = ()
    if not fields & {*grids.STRIKES} and not all(part.contracts):
        needed = ("strike",)
    elif not fields & {*grids.CELLS}:
        needed = ("ask",) if "bid" in fields else ("bid",) if "ask" in fields else (*grids.CELLS, "bid")
    try:
        if needed:
            table.require(*needed, among=fields)
    except ValueError as error:
        is_curve = not fields & {*grids.CELLS, "bid"} and (
            "rate" in fields or sum(map(grids.is_time, table.header)) > 2
        )
        hint = " If it is a curve of rates, give it to --rate." if is_curve else ""
        raise ValueError(f"{error} If one of them holds it, give --column {needed[0]}=NAME.{hint}") from None


def _retitled(table: Table, columns: dict[str, str]) -> Table:
    """Each chosen column takes its field's own name, which outranks all others. A unit after its title applies."""
    taken = set(map(_sided_key, columns))
    header = [replace(column, title="") if _sided_key(column.title) in taken else column for column in table.header]
    chosen: dict[int, str] = {}
    for name, title in columns.items():
        if not (matches := find(table, title)):
            raise no_such_column(table, title, f"--column {name}")
        for column in matches:
            if chosen.setdefault(column.index, name) != name:
                raise ValueError(f"--column gives {title!r} for both {chosen[column.index]} and {name}.")
            divisor = spelling.heading(title)[1]
            header[column.index] = replace(column, title=name, divisor=column.divisor if divisor == 1 else divisor)
    return replace(table, header=header)


def _sided_key(title: str) -> tuple[str | None, str]:
    side, rest = split(title)
    return side, key(rest)


def _with_units(table: Table, divisors: Mapping[str, float]) -> Table:
    header = list(table.header)
    for name, column in table.columns().items() if divisors else ():
        if name in divisors and column.divisor == 1:
            header[column.index] = replace(column, divisor=divisors[name])
    return replace(table, header=header)


def _with_normal_vols(part: Part) -> Part:
    """Moves the volatilities to `normal_vol` in the rows that the `vol_type` column, or the titles, call normal."""
    if "implied_vol" not in part.fields or "normal_vol" in part.fields:
        return part
    moved = {
        id(columns): {"normal_vol" if name == "implied_vol" else name: column for name, column in columns.items()}
        for columns in part.mappings()
    }
    by_default = titles.say_normal(part.table)
    is_normal = [_NORMAL.match(str(row.cell("vol_type"))) if row.has("vol_type") else by_default for row in part.rows]
    rows = zip(part.rows, is_normal, strict=True)
    return replace(part, rows=[replace(row, columns=moved[id(row.columns)]) if normal else row for row, normal in rows])
