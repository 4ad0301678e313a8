"""Option quotes from a table: one option a row, or an exchange's chain."""

import datetime
import warnings
from typing import Any

import numpy as np

from pricer import dates
from pricer.calibration.quotes import NUMBERS, Quotes
from pricer.files import chains, market_columns
from pricer.files.market_columns import maturity_of, numbers_in, rates_in, vols_in
from pricer.files.rows import Faults, Row, Today
from pricer.files.sheets import FilePath
from pricer.files.table import Table, TableFormat, read_table
from pricer.market import PricingWarning
from samplers import checks

_NAMES = {
    "strike": ("strike price", "strike pr", "exercise price", "strikes", "k"),
    "maturity": market_columns.MATURITY,
    "implied_vol": (
        "implied volatility",
        "impl vol",
        "imp vol",
        "iv",
        "mid iv",
        "black vol",
        "volatility",
        "sigma",
        "vol",
    ),
    "price": (
        "mid",
        "mid price",
        "option price",
        "premium",
        "mark",
        "settle",
        "last",
        "last price",
        "last sale",
        "ltp",
        "close",
    ),
    "bid": ("bid price", "best bid"),
    "ask": ("ask price", "best ask", "offer", "best offer"),
    "type": ("option type", "call put", "put call", "cp", "cp flag", "right", "opt type", "kind"),
    "days": market_columns.DAYS,
    "normal_vol": ("normal volatility", "bachelier vol"),
    "forward": ("forward price", "fwd", "f"),
    "rate": market_columns.RATE,
    "dividend": market_columns.DIVIDEND,
    "shift": ("displacement",),
    "spot": ("spot price", "underlying price", "underlying last", "underlying value", "s0", "s"),
    "today": ("quote date", "as of", "as of date", "valuation date", "trade date", "date"),
    "last_trade": ("last trade date",),
    "symbol": ("contract symbol", "option symbol", "contract name", "contract", "ticker"),
}
_TYPES = {
    "call": "call",
    "calls": "call",
    "c": "call",
    "ce": "call",
    "put": "put",
    "puts": "put",
    "p": "put",
    "pe": "put",
}
_READERS = {"implied_vol": vols_in, "rate": rates_in, "dividend": rates_in}


def read_quotes(
    *paths: FilePath,
    today: Today = None,
    maturity: dates.When | None = None,
    type: str | None = None,
    table_format: TableFormat | None = None,
) -> Quotes:
    """The quotes in one file or several. `maturity` and `type` serve for files that have no such column."""
    if not paths:
        raise ValueError("read_quotes needs the path of a file.")
    tables = [read_table(path, _NAMES, table_format) for path in paths]
    sides = [(table, side, table.rows(part)) for table in tables for side, part in chains.sides(table).items()]
    today = _today(sides) if today is None else dates.calendar_date("today", today)
    parts = [_columns(table, rows, today, maturity, side, type) for table, side, rows in sides]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    chains.check_underlying(columns.pop("root").tolist())
    stated = [*columns.pop("spot"), *(chains.spot_in_titles(table) for table in tables)]
    spots = [spot for spot in stated if spot and not np.isnan(spot)]
    if spots and np.ptp(spots) > 0.02 * abs(np.median(spots)):
        raise ValueError(f"The quotes must share one spot, but it runs from {min(spots):g} to {max(spots):g}.")
    return Quotes(**columns, spot=float(np.median(spots)) if spots else None, today=today)


def _today(sides: list[tuple[Table, Any, list[Row]]]) -> datetime.date | None:
    """The date that the files state or, failing that, the date of their latest trade."""
    found: dict[str, set[Any]] = {
        "today": {chains.today_in_titles(table) for table, _, _ in sides},
        "last_trade": set(),
    }
    for table, _, rows in sides:
        with table.faults() as faults:
            for name in found.keys() & rows[0].columns.keys():
                for row in rows:
                    with faults.at(row):
                        found[name].add(
                            (name == "last_trade" and chains.trading_day(str(row.cell(name)))) or row.date(name)
                        )
    if len(stated := sorted(found["today"] - {None})) > 1:
        raise ValueError(f"The quotes are dated from {stated[0]} to {stated[-1]}. Keep one day's, or give --today.")
    return stated[0] if stated else max(found["last_trade"] - {None}, default=None)


def _columns(
    table: Table, rows: list[Row], today: Today, maturity: dates.When | None, side: str | None, kind: str | None
) -> dict[str, Any]:
    present = rows[0].columns
    contracts = [chains.contract(str(row.cell("symbol"))) for row in rows]
    if not all(contracts):
        table.require("strike", among=present)
    table.require("implied_vol", "normal_vol", "price", "bid", among=present)
    if ("bid" in present) != ("ask" in present):
        table.require("ask" if "bid" in present else "bid", among=present)
    has_maturity = bool(present.keys() & {"maturity", "days"} or any(contracts))
    if has_maturity and maturity is not None:
        raise ValueError(f"{table.path} has its own maturities, so --maturity does not apply.")
    if kind is not None and (side or "type" in present or any(contracts)):
        raise ValueError(f"{table.path} says which options are calls and which are puts, so --type does not apply.")
    if not has_maturity and (maturity := chains.expiry_in_name(table) if maturity is None else maturity) is None:
        raise ValueError(f"{table.path} has no column named maturity, expiry or days. Add one, or give --maturity.")
    time = None if maturity is None else dates.years(maturity, today, name="maturity")

    with table.faults() as faults:
        columns: dict[str, Any] = {name: _numbers(rows, name, faults) for name in (*NUMBERS, "spot")}
        columns |= {"maturity": [], "type": [], "root": [contract.root if contract else "" for contract in contracts]}
        for index, (row, contract) in enumerate(zip(rows, contracts, strict=True)):
            with faults.at(row, "strike"):
                if not row.has("strike"):
                    if contract is None:
                        raise ValueError("the strike is missing.")
                    columns["strike"][index] = contract.strike
            with faults.at(row, "symbol"):
                if contract and not (row.has("maturity") or row.has("days")):
                    columns["maturity"].append(dates.years(contract.expiry, today, name="maturity"))
                else:
                    columns["maturity"].append(maturity_of(row, today) if time is None else time)
            with faults.at(row, "type"):
                text = side or (row.has("type") and row.text("type")) or (contract.type if contract else kind)
                columns["type"].append(_TYPES[checks.one_of("type", text, _TYPES)] if text else "")
    if (np.abs(columns["strike"]) < 0.5).all() and (columns["normal_vol"] > 0.1).any():
        raise ValueError(f"{table.path}: the normal volatilities dwarf the strikes. Name the column 'normal vol (bp)'.")
    return columns


def _numbers(rows: list[Row], name: str, faults: Faults) -> Any:
    columns = rows[0].columns
    if name not in columns:
        return np.full(len(rows), np.nan)
    if columns[name].title.lower().rstrip(".") == "vol" and columns.keys() & {"price", "bid"}:
        values = numbers_in(rows, name, faults)
        if not (values % 1 > 0).any():
            warnings.warn(
                "The vol column holds whole numbers, so it is taken for volume.", PricingWarning, stacklevel=2
            )
            return np.full(len(rows), np.nan)
    return _READERS.get(name, numbers_in)(rows, name, faults)
