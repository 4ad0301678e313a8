"""`read_quotes`: from files or DataFrames to `Quotes`, with a record of what was read."""

import os
import warnings
from collections.abc import Iterable, Mapping

import numpy as np

from pricer.calibration.quotes import NUMBERS, Quotes, Reading
from pricer.files.quotes import choosing, titles
from pricer.files.quotes.frames import Frame, is_frame
from pricer.files.quotes.source import Part, checked_columns, open_parts
from pricer.files.quotes.values import Supplied, Values, read_values
from pricer.files.tables.rows import Today
from pricer.files.tables.sheets import FilePath
from pricer.files.tables.table import TableFormat
from pricer.market import PricingWarning, dates
from samplers.support import checks

_STYLES = {"a": "american", "american": "american", "e": "european", "european": "european"}


def read_quotes(
    *paths: FilePath | Frame,
    today: Today = None,
    maturity: dates.When | None = None,
    type: str | None = None,
    table_format: TableFormat | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, choosing.Wanted] | None = None,
    spot: float | None = None,
    forward: float | None = None,
    exercise: str | None = None,
) -> Quotes:
    """The option quotes in one or more files or pandas DataFrames. The result's `reading` says how they were read.

    today: the date of the quotes. Where the rows are of several days, it chooses one.
    maturity, type: years, a tenor or a date, and "call" or "put", for files that have no such column.
    table_format: settles an ambiguous encoding, decimal mark, date order or sheet.
    columns: the column that holds a field, as in {"strike": "K1"}. A unit may follow it: "vol (bp)". "" reads none.
    where: keeps only the rows that have these values, as in {"tenor": "10Y"}.
    spot, forward: overrule the file's. Strikes given as moneyness or offsets, and prices in coins, need one.
    exercise: "american" has the fit take the early-exercise premium out of the prices. "european" overrules the file.

        quotes = pricer.read_quotes("cube.csv", where={"tenor": "10Y"}, columns={"normal_vol": "vol (bp)"})
        fit = pricer.calibrate("sabr", quotes, fix={"beta": 0.5})
    """
    if not paths or not all(isinstance(path, str | os.PathLike) or is_frame(path) for path in paths):
        raise ValueError("read_quotes needs the path of a file, or a pandas DataFrame.")
    spot = None if spot is None else checks.finite("spot", spot)
    forward = None if forward is None else checks.finite("forward", forward)
    chosen, level = checked_columns(columns), spot if forward is None else forward
    parts = [part for path in paths for part in open_parts(path, chosen, table_format, level)]
    parts = choosing.rows_where(parts, where)
    parts, day = choosing.one_day(parts, None if today is None else dates.calendar_date("today", today))
    choosing.check_one_underlying(parts)

    values = [read_values(part, Supplied(day, maturity, type, spot, forward)) for part in parts]
    for part, each in zip(parts, values, strict=True):
        choosing.check_one_swap(part, each.arrays["maturity"].tolist())
    arrays = {name: np.concatenate([each.arrays[name] for each in values]) for name in (*NUMBERS, "maturity", "spot")}
    stated = _one_spot([*arrays.pop("spot"), *(titles.spot(part.table) for part in parts)])
    if forward is not None:
        arrays["forward"][:] = forward
    return Quotes(
        **arrays,  # type: ignore[arg-type]
        type=np.concatenate([each.types for each in values]),
        spot=stated if spot is None else spot,
        today=day,
        exercise_style=None if exercise else _exercise_style(parts),
        exercise=exercise,
        reading=_reading(parts, values),
    )


def _one_spot(stated: list[float | None]) -> float | None:
    spots = [spot for spot in stated if spot and not np.isnan(spot)]
    if spots and np.ptp(spots) > 0.02 * abs(np.median(spots)):
        raise ValueError(
            f"The quotes must share one spot, but it runs from {min(spots):g} to {max(spots):g}. Keep one day's or one "
            "underlying's rows with --where. If that column holds forwards, give --column forward=NAME."
        )
    return float(np.median(spots)) if spots else None


def _exercise_style(parts: list[Part]) -> str | None:
    """As a column, a vendor's layout or the symbols say. One American option makes the quotes American."""
    styles: set[str | None] = set()
    for part in parts:
        for row, contract in zip(part.rows, part.contracts, strict=True):
            stated = _STYLES.get(str(row.cell("exercise_style")).lower()) or part.layout.exercise_style
            style = stated or (contract.exercise_style if contract else None)
            if style == "american" and style not in styles:
                which = f"Options on {contract.root} are probably" if contract and not stated else "The options are"
                message = f"{which} American. They are read as European, which overstates volatility."
                warnings.warn(f"{message} Give --exercise american.", PricingWarning, stacklevel=3)
            styles.add(style)
    return "american" if "american" in styles else "european" if styles == {"european"} else None


def _reading(parts: list[Part], values: list[Values]) -> Reading:
    columns: dict[str, list[str]] = {}
    units: dict[str, list[str]] = {}
    ignored = []
    for part, each in zip(parts, values, strict=True):
        written = [*(column.title or f"column {column.index + 1}" for column in part.table.header), "the header"]
        used = [(name, column.index) for mapping in part.mappings() for name, column in mapping.items()]
        for name, index in used:
            if name not in each.unread:
                columns.setdefault(name, []).append(written[index])
        for name, unit in each.units.items():
            units.setdefault(name, []).append(unit)
        ignored += [column.title for column in part.table.header if column.title]
    read = {title for names in columns.values() for title in names}
    return Reading(
        layout=_joined(part.layout.name or ("grid" if part.is_grid else "") for part in parts) or None,
        columns={name: _joined(names) for name, names in columns.items()},
        units={name: _joined(names) for name, names in units.items()},
        ignored=tuple(title for title in dict.fromkeys(ignored) if title not in read),
        notes=tuple(dict.fromkeys(part.layout.note for part in parts if part.layout.note)),
    )


def _joined(texts: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(filter(None, texts)))
