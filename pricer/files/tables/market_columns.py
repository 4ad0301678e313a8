"""The columns that quotes and curves share: maturities, and fractions that may be written as percentages."""

import warnings
from collections.abc import Sequence

import numpy as np

from pricer.files.tables import spelling
from pricer.files.tables.rows import Faults, Row, Today
from pricer.market import PricingWarning
from samplers.support.checks import FloatArray

MATURITY = (
    *("expiry", "expiration", "expiry date", "expiration date", "maturity date", "exp date", "expiry dt", "exp"),
    *("time to maturity", "time to expiry", "ttm", "tte", "tau", "t", "years", "tenor", "term"),
)
DAYS = ("days to expiry", "days to expiration", "days to maturity", "dte")
RATE = ("zero rate", "interest rate", "risk free rate", "r")
DIVIDEND = ("dividend yield", "div yield", "div", "q")


def maturity_of(row: Row, today: Today) -> float:
    """Years, from the `maturity` column or the `days` column. Without `today`, days come first."""
    if (today is None or not row.has("maturity")) and row.has("days"):
        is_tenor = str(row.cell("days")).endswith("D")
        return (row.time("days", today) or 0.0) if is_tenor else (row.number("days") or 0.0) / 365
    if (time := row.time("maturity", today)) is None:
        raise row.error("maturity" if "maturity" in row.columns else "days", "the maturity is missing.")
    return time


def numbers_in(rows: Sequence[Row], name: str, faults: Faults) -> FloatArray:
    """A column's numbers, with NaN where a cell is empty or at fault."""
    values = np.full(len(rows), np.nan)
    for index, row in enumerate(rows):
        if row.has(name):
            with faults.at(row):
                values[index] = row.number(name)
    return values


def rates_in(rows: Sequence[Row], name: str, faults: Faults) -> FloatArray:
    values = numbers_in(rows, name, faults)
    bare = _is_bare(rows, name, values)
    largest = np.abs(values[bare]).max(initial=0.0)
    if largest > 0.2:
        reading = f"{largest:g}%" if largest > 1 else f"{100 * largest:g}%. For percentages, name the column '{name} %'"
        warnings.warn(f"In the {name} column, {largest:g} is read as {reading}.", PricingWarning, stacklevel=3)
    return np.where(bare & (largest > 1), values / 100, values)


def vols_in(rows: Sequence[Row], name: str, faults: Faults, quiet: bool = False) -> FloatArray:
    """Black volatilities. A column whose middle value would be over 300% holds percentages. It warns of that."""
    values = numbers_in(rows, name, faults)
    bare = _is_bare(rows, name, values) & (values > 0)
    if bare.any() and (middle := np.median(values[bare])) > 3:
        if not quiet:
            warnings.warn(f"In the {name} column, {middle:g} is read as {middle:g}%.", PricingWarning, stacklevel=3)
        return np.where(bare, values / 100, values)
    return values


def _is_bare(rows: Sequence[Row], name: str, values: FloatArray) -> np.ndarray:
    """Where a number has no unit, in its cell or in its column's title."""
    marked = [
        name in row.columns and (row.columns[name].divisor != 1 or spelling.has_unit(str(row.cell(name))))
        for row in rows
    ]
    return ~np.isnan(values) & ~np.array(marked)
