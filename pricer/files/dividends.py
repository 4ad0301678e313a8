"""Cash dividends from a table of ex-dates and amounts, such as a download of a stock's history."""

import re
import warnings

from pricer.files.tables import spelling
from pricer.files.tables.column import as_text
from pricer.files.tables.currencies import without_currencies
from pricer.files.tables.rows import Row, Today
from pricer.files.tables.sheets import FilePath
from pricer.files.tables.table import TableFormat, read_table
from pricer.market import PricingWarning
from pricer.market.dividends import Dividend, to_come
from samplers.support import checks

_NAMES = {
    "ex date": ("ex dividend date", "ex div date", "ex/eff date", "ex dt", "date", "time", "when", "tenor", "maturity"),
    "amount": (
        *("cash amount", "cash dividend", "cash dividends", "dividend amount", "dividend per share", "dividends"),
        *("dividend", "div", "cash", "dps"),
    ),
    "symbol": ("ticker", "underlying"),
    "type": ("dividend type", "event", "event type", "action"),
}
_NOT_CASH = re.compile(r"split|spin|rights|bonus|stock div|^stock$|cancel|omitted|discontinued", re.IGNORECASE)


def read_dividends(
    path: FilePath, today: Today = None, table_format: TableFormat | None = None
) -> tuple[Dividend, ...]:
    """The cash dividends still to come in a file of ex-dates and amounts, as pairs of years and an amount.

    `today` is the date that ex-dates count from. Rows of today or earlier are left out. `table_format` settles what the
    file leaves ambiguous.

        market = pricer.Market(100, cash_dividends=pricer.read_dividends("dividends.csv", today="2026-03-02"))
    """
    return dividends_and_account(path, today, table_format)[0]


def dividends_and_account(
    path: FilePath, today: Today, table_format: TableFormat | None
) -> tuple[tuple[Dividend, ...], str]:
    """The dividends of `read_dividends`, and a sentence on what was read."""
    table = without_currencies(read_table(path, _NAMES, table_format))
    table.require("ex date")
    table.require("amount")
    rows, columns = table.rows(), table.columns()
    if len(symbols := {str(row.text("symbol")) for row in rows if row.has("symbol")}) > 1:
        raise ValueError(f"{path} holds the dividends of {', '.join(sorted(symbols)[:5])}. Keep one underlying's.")
    found: list[tuple[float, float]] = []
    events: list[str] = []
    with table.faults() as faults:
        for row in rows:
            with faults.at(row, "amount"):
                if (time := row.time("ex date", today)) is None:
                    raise row.error("ex date", "the ex-date is missing.")
                if time > 0 and _NOT_CASH.search(kind := row.text("type") or ""):
                    events.append(f"line {row.line} ({kind})")
                elif time > 0:
                    found.append((time, _amount(row)))
    if events:
        _warn(f"{path} lists events that are not cash dividends, and they are left out: {', '.join(events[:5])}.")
    paid = [pair for pair in found if pair[1] > 0]
    if len(set(paid)) < len(paid):
        _warn(f"{path} repeats a row, and both are paid. If they are one dividend, keep one.")
    if not (dividends := to_come(paid)):
        _warn(f"{path} has no dividend after today. A history holds only the past: add rows for those you expect.")
    reach = f", the last in {dividends[-1].time:.3g} years and none after it" if dividends else ""
    sources = "; ".join(f"{name} from {columns[name].title!r}" for name in ("ex date", "amount"))
    counts = f"{len(dividends):,} to come{reach}; {len(rows) - len(found) - len(events):,} past"
    return dividends, f"Read {path} as cash dividends: {counts}. Columns: {sources}."


def _amount(row: Row) -> float:
    if row.columns["amount"].divisor != 1 or spelling.has_unit(as_text(row.cell("amount"))):
        raise ValueError("a cash dividend is an amount in the spot's units. For yields, give --dividend.")
    if (amount := row.number("amount")) is None:
        raise ValueError("the amount is missing.")
    return checks.non_negative("the amount", amount)


def _warn(message: str) -> None:
    warnings.warn(message, PricingWarning, stacklevel=4)
