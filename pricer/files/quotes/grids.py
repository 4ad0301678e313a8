"""Grids: expiries down and strikes, moneyness or offsets across, or strikes down and expiries across."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

from pricer.files.quotes import titles
from pricer.files.tables import spelling
from pricer.files.tables.column import Column, Conventions, as_text
from pricer.files.tables.rows import Row
from pricer.files.tables.sheets import Cell
from pricer.files.tables.table import Table

GRID = "grid"
"""In `--column FIELD=grid`, it stands for a grid's header if the field is an axis, and otherwise for its cells."""
STRIKES = ("strike", "moneyness", "offset")
CELLS = ("implied_vol", "normal_vol", "price")
HIGHEST_RATE = 0.5
"""A forward or a strike below this is taken for an interest rate."""

_LEAST = 3  # Columns in a grid.
_ATM = re.compile(r"(?i)atmf? ?(?=[+-]|$)")
_CORNER = re.compile(r"(?i)$|expir|matur|tenor|term")
_BY_DELTA = re.compile(
    r"(?i)(?<![a-z])(?:rr|bf|risk.?rev\w*|(?:butter)?fly)(?![a-z])|\d ?d(?:elta)?[ _]?(?:c|p|rr|bf)|delta|Δ"
)


def header_score(cells: list[Cell]) -> int:
    """A grid's header may hold no known name. It is a corner cell and then rising numbers."""
    if len(cells) <= _LEAST or not _CORNER.match(as_text(cells[0])):
        return 0
    readings = [spelling.numbers(_ATM.sub("", text)) for cell in cells[1:] if _ATM.sub("", text := as_text(cell))]
    if len(readings) < _LEAST - 1 or not all(readings):
        return 0
    return _LEAST * all(min(one.values()) < min(other.values()) for one, other in pairwise(readings))


def refuse_deltas(table: Table) -> None:
    """For a table that has no strikes."""
    marks = [column.title for column in table.header if _BY_DELTA.search(column.title)]
    if marks or titles.say(table, "deltas?"):
        raise ValueError(
            f"{table.path} quotes by delta ({', '.join(marks)[:80] or 'says its title'}), as FX options are, with risk "
            "reversals and butterflies. The strike behind a delta depends on the pair's conventions, so these are not "
            "read. Give volatilities by strike; if a column holds the strikes, name it with --column strike=NAME."
        )


def grid_rows(table: Table, stated: Collection[str], level: float | None) -> list[Row]:
    """A row for each filled cell of the grid, or none if the table is no grid.

    stated: the fields that the user says the grid holds.
    level: the spot or forward that the user gives.
    """
    shared = table.columns()
    has_strikes = bool(shared.keys() & set(STRIKES))
    across = [column for column in map(_unit_apart, table.header) if (is_time if has_strikes else _is_strike)(column)]
    if len(across) < _LEAST:
        return []
    level = _level(table, shared) if level is None else level
    axes: list[tuple[str, Cell]] = [("maturity", column.title) for column in across]
    if not has_strikes:
        axes = list(_strikes(table, across, stated, level))
        if not shared.keys() & {"maturity", "days"} and across[0].index > 0:
            shared["maturity"] = replace(table.header[0], title=table.header[0].title or "first column")
    value, width = _cells(table, stated, level), len(table.header)
    header = replace(across[0], index=width, title="header", divisor=1, own=Conventions([c.title for c in across]))
    views = [
        (shared | {axis: header, value: column}, label) for column, (axis, label) in zip(across, axes, strict=True)
    ]
    rows = (
        Row(line, [*(cells + [""] * width)[:width], label], columns, table.guessed_encoding)
        for line, cells in table.lines
        for columns, label in views
    )
    return [row for row in rows if row.has(value)]


def _unit_apart(column: Column) -> Column:
    """In "90% (bp)", the first unit is the label's and the second the cells'."""
    label, bracket, unit = column.title.partition(" (")
    return replace(column, title=label, divisor=spelling.heading(f"cells{bracket}{unit}")[1])


def _is_strike(column: Column) -> bool:
    return bool(column.title and spelling.numbers(_ATM.sub("", spelling.plain(column.title)) or "0"))


def is_time(column: Column) -> bool:
    """Whether its title is years, a tenor or a date."""
    with suppress(ValueError):
        return replace(column, own=Conventions([])).when(column.title) is not None
    return bool(spelling.dates(column.title))


def _strikes(
    table: Table, across: list[Column], stated: Collection[str], level: float | None
) -> list[tuple[str, float]]:
    """Each column's axis and number. The column ATM is at an offset of zero, whatever the others are."""
    texts = [spelling.plain(column.title).lower() for column in across]
    bare = [_ATM.sub("", text) for text in texts]
    reader = replace(across[0], divisor=1, own=Conventions(bare))
    numbers = {text: reader.number(text) for text in bare if text}
    steps = [later - earlier for earlier, later in pairwise(numbers[text] for text in bare if text)]
    if not steps or min(steps) <= 0 <= max(steps):
        listed = ", ".join(column.title for column in across)
        raise ValueError(f"{table.path}: a grid's columns must rise or fall, but they are {listed[:200]}.")
    low, high = min(numbers.values()), max(numbers.values())
    in_percent = any(text.endswith("%") for text in numbers)
    is_signed = any(text.startswith("+") or "bp" in text for text in numbers) or (low < 0 and not in_percent)
    is_rate = level is not None and level < HIGHEST_RATE

    if chosen := [axis for axis in STRIKES if axis in stated]:
        axis = chosen[0]
    elif is_signed and (is_rate or level is None):
        axis = "offset"
    elif in_percent and 0 < low <= 1 <= high:
        axis = "moneyness"
    elif (
        not is_signed and low >= 0 and (level is None or low / 1.5 < level < high * 1.5) and (is_rate or not in_percent)
    ):
        axis = "strike"
    else:
        raise ValueError(
            f"{table.path}: the header, from {across[0].title} to {across[-1].title}, could hold strikes, moneyness or "
            "offsets from the forward. Say which with --column strike=grid, moneyness=grid or offset=grid."
        )
    at_the_money = ("moneyness", 100.0 if high > 5 else 1.0) if axis == "moneyness" else ("offset", 0.0)
    return [(axis, numbers[text]) if text else at_the_money for text in bare]


def _cells(table: Table, stated: Collection[str], level: float | None) -> str:
    """The field that the grid's cells hold."""
    if chosen := [name for name in CELLS if name in stated]:
        return chosen[0]
    if titles.say_normal(table):
        return "normal_vol"
    if titles.say(table, "prices|premiums?|premia") and not titles.say(table, r"vol\w*"):
        return "price"
    is_said = titles.say(table, "black|log.?normal") or "vol_type" in table.columns()
    if level is not None and level < HIGHEST_RATE and not is_said:
        raise ValueError(
            f"{table.path} does not say whether its volatilities are normal or Black's. Give --column normal_vol=grid "
            "or --column implied_vol=grid."
        )
    return "implied_vol"


def _level(table: Table, shared: Mapping[str, Column]) -> float | None:
    """The first forward or spot that the table states."""
    for row in table.rows() if shared.keys() & {"forward", "spot"} else ():
        with suppress(ValueError):
            if (level := row.number("forward" if row.has("forward") else "spot")) is not None:
                return level
    return titles.spot(table)
