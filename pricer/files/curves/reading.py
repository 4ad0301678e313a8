"""From a table's points to a zero curve, with an account of how they were read."""

import datetime
import math
import re
import warnings

import numpy as np

from pricer.files.curves import doubts
from pricer.files.curves.compounding import continuous
from pricer.files.curves.layouts import NAMES, SWAPS, VALUES
from pricer.files.curves.par import FREQUENCIES, Convention, bootstrap
from pricer.files.curves.points import Points, points_in
from pricer.files.tables import spelling
from pricer.files.tables.market_columns import maturity_of, numbers_in, rates_in
from pricer.files.tables.rows import Faults, Row, Today
from pricer.files.tables.sheets import FilePath
from pricer.files.tables.table import Table, TableFormat, read_table
from pricer.market import PricingWarning, ZeroCurve
from pricer.market.dates import calendar_date
from samplers.support import checks
from samplers.support.checks import FloatArray

_LARGEST_DISCOUNT = 2.0
_LARGEST_FRACTION = 0.2  # Up to here, a bare rate could as well be a fraction as a percentage.


def read_curve(
    path: FilePath, today: Today = None, table_format: TableFormat | None = None, *, kind: str = "rate"
) -> ZeroCurve:
    """The zero curve in a file of zero rates, discount factors or par rates, which are bootstrapped.

    `today` is the date that maturities count from, and picks the day if the file has several. `table_format`
    settles what the file leaves ambiguous. `kind` is "rate", or "dividend" for a curve of dividend yields.
    The curve's times are in years, and its rates are continuously compounded decimals: 0.03 is 3%.

        market = pricer.Market(100, rate=pricer.read_curve("treasury.csv", today="2026-03-02"))
    """
    return curve_and_account(path, today, table_format, kind)[0]


def curve_and_account(
    path: FilePath, today: Today, table_format: TableFormat | None, kind: str
) -> tuple[ZeroCurve, str]:
    """The curve of `read_curve`, and a sentence on the columns, units and convention taken."""
    kind = checks.one_of("kind", kind, VALUES)
    start = None if today is None else calendar_date("today", today)
    table = read_table(path, NAMES, table_format)
    doubts.refuse_amounts(table)
    points = points_in(table, kind, start)
    start = start or points.day
    if not points.rows:
        raise ValueError(f"{path} has no rates{f' for {points.day}' if points.day else ''}.")
    if len(names := {str(row.text("curve")) for row in points.rows if row.has("curve")}) > 1:
        raise ValueError(f"{path} holds several curves: {', '.join(sorted(names)[:5])}. Keep one.")
    with table.faults() as faults:
        values, units = _values(path, points, faults)
        quoted = _by_maturity(points, values, start, faults)
    if not quoted:
        raise ValueError(f"{path} has no maturity after today.")

    if convention := _convention(path, points):
        if kind == "dividend":
            raise ValueError(f"{path} holds interest rates, not dividend yields. Give it to --rate.")
        rates, meaning = bootstrap(quoted, convention, start), f"par rates {units}, bootstrapped with {convention}"
    elif points.name == "discount":
        rates, meaning = [-math.log(value) / time for time, value in quoted.items()], "discount factors"
    else:
        noun = "zero rates" if kind == "rate" else "dividend yields"
        rates, meaning = list(quoted.values()), f"continuously compounded {noun} {units}"
        if "compounding" in points.sources:
            meaning = f"{noun} {units}, converted to continuous compounding"
        elif kind == "rate" and points.layout is None:
            meaning += " (a column named 'par rate' would be bootstrapped)"
    curve = ZeroCurve(tuple(quoted), tuple(rates))
    for doubt in (*doubts.about_meaning(table, points, kind), *doubts.about_values(curve, kind)):
        _warn(path, doubt)
    return curve, _account(table, points, f"{len(quoted)} {meaning}")


def _values(path: FilePath, points: Points, faults: Faults) -> tuple[FloatArray, str]:
    """The rates as fractions, or the discount factors; and the units that they were written in."""
    rows, name = points.rows, points.name
    written = numbers_in(rows, name, faults)
    bare = np.array([row.columns[name].divisor == 1 and not spelling.has_unit(str(row.cell(name))) for row in rows])
    largest = np.abs(np.nan_to_num(written[bare])).max(initial=0.0)
    if name == "discount" or not bare.any():
        return written, "in the units marked"
    if points.layout is None:
        values = rates_in(rows, name, faults)
        return values, "as fractions" if np.array_equal(values, written, equal_nan=True) else "in percent"
    if largest <= _LARGEST_FRACTION:
        advice = "If its rates are fractions, give it the columns 'maturity' or 'days', and 'zero rate' or 'par rate'."
        _warn(path, f"it is taken for {points.layout.name}, where {largest:g} means {largest:g}%. {advice}")
    return np.where(bare, written / 100, written), "in percent"


def _by_maturity(points: Points, values: FloatArray, today: datetime.date | None, faults: Faults) -> dict[float, float]:
    name, found = points.name, dict[float, float]()
    for row, value in zip(points.rows, values.tolist(), strict=True):
        with faults.at(row, name):
            time = maturity_of(row, today)
            if not row.has(name):
                raise ValueError("the cell is empty.")
            if time < 0:
                raise row.error("maturity", "it is before today.")
            if time == 0 or math.isnan(value):
                continue
            if name == "discount" and checks.positive(name, value) > _LARGEST_DISCOUNT:
                raise ValueError(f"{value:g} is no discount factor. For prices per 100, name the column 'discount %'.")
            if "compounding" in points.sources:
                value = _continuous(row, value, time)
            if found.setdefault(time, value) != value:
                raise ValueError(f"an earlier row gives another {name} for the same maturity. Keep one curve.")
    return dict(sorted(found.items()))


def _continuous(row: Row, rate: float, time: float) -> float:
    if not row.has("compounding"):
        raise row.error("compounding", "the cell is empty.")
    compounding = _spelled_out(str(row.text("compounding")))
    if compounding == "compounded" and row.has("frequency"):  # QuantLib's word for any frequency.
        compounding = _spelled_out(str(row.text("frequency")))
    day_count = _spelled_out(str(row.text("day count"))) if row.has("day count") else "Actual/365"
    try:
        return continuous(rate, time, "continuous" if compounding.startswith("cont") else compounding, day_count)
    except ValueError as error:
        raise row.error(None, str(error)) from None


def _convention(path: FilePath, points: Points) -> Convention | None:
    """How the coupons are paid, if the values are par rates."""
    if points.name != "par rate":
        return points.layout.par if points.layout else None
    terms = {}
    for name in ("frequency", "day count"):
        if len(texts := {_spelled_out(str(row.text(name))) for row in points.rows if row.has(name)}) > 1:
            raise ValueError(f"{path} has more than one {name}: {', '.join(sorted(texts))}. Keep one.")
        terms[name] = next(iter(texts), None)
    try:
        convention = Convention(terms["frequency"] or SWAPS.frequency, terms["day count"] or SWAPS.day_count)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if missing := [repr(name) for name, text in terms.items() if text is None]:
        _warn(path, f"its par rates are bootstrapped with {convention}. For others, add {' and '.join(missing)}.")
    return convention


def _spelled_out(term: str) -> str:
    """A frequency or a day count as `Convention` spells it, from such as "2", "6M", "Semi-annual" or "ACT/365F"."""
    text = re.sub(r"[\s-]", "", term.lower())
    for word, number in FREQUENCIES.items():
        if text.replace("1y", "12m") in (str(number), f"{12 // number}m", f"{word}ly"):
            return word
    return re.sub(r"\bact\b", "actual", re.sub(r"(?<=365)(f|\(?fixed\)?)$", "", text))


def _account(table: Table, points: Points, meaning: str) -> str:
    fields = {name: columns for name, columns in points.sources.items() if columns}
    used = {column.index for columns in fields.values() for column in columns}
    parts = [f"{name} from {', '.join(repr(column.title) for column in columns)}" for name, columns in fields.items()]
    if ignored := [repr(column.title) for column in table.header if column.title and column.index not in used]:
        parts.append(f"ignored {', '.join(ignored)}")
    source = f" as {points.layout.name}" if points.layout else ""
    day = f" for {points.day}" if points.day else ""
    return f"Read {table.path}{source}{day}: {meaning}. Columns: {'; '.join(parts)}."


def _warn(path: FilePath, doubt: str) -> None:
    warnings.warn(f"{path}: {doubt}", PricingWarning, stacklevel=4)
