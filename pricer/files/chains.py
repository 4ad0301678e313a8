"""What exchanges' option chains do differently: two options a row, and facts outside the columns."""

import datetime
import re
import warnings
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from pricer.files import spelling
from pricer.files.column import Column, Conventions
from pricer.files.table import Table
from pricer.market import PricingWarning

_OCC_SYMBOL = re.compile(r"(?:O:)?([A-Z][A-Z0-9.]{0,5}?) *(\d\d)(\d\d)(\d\d)([CP])(\d{8})")
_SIDED = re.compile(r"(?i)(call|put|[cp]e?(?=[ _]))s?[ _]*(.+)|(.+?)[ _]+(call|put|[cp])s?")
_SPOT = re.compile(r"(?i)(?:last|spot|spot price|underlying|underlying price)\s*(?:[:=]\s*(.*)|$)")
_TODAY = re.compile(r"(?i)(?:date|as of|today|quote date|valuation date)\s*(?:[:= ]\s*(.*)|$)")
_EUROPEAN_ROOTS = ("SPX", "XSP", "NDX", "XND", "RUT", "MRUT", "DJX", "XEO", "VIX")


class Contract(NamedTuple):
    root: str
    expiry: datetime.date
    type: str
    strike: float


def contract(symbol: str) -> Contract | None:
    """What an OCC symbol such as AAPL250620C00195000 says."""
    if parts := _OCC_SYMBOL.fullmatch(symbol.upper()):
        with suppress(ValueError):
            expiry = datetime.date(2000 + int(parts[2]), int(parts[3]), int(parts[4]))
            return Contract(parts[1], expiry, "call" if parts[5] == "C" else "put", int(parts[6]) / 1000)
    return None


def check_underlying(roots: list[str]) -> None:
    """Weekly and afternoon-settled options add a letter to their underlying's root, as in SPXW."""
    if not (roots := sorted(set(filter(None, roots)))):
        return
    if others := [root for root in roots if root not in (roots[0], f"{roots[0]}W", f"{roots[0]}P")]:
        raise ValueError(f"The quotes must be on one underlying, but their symbols name {roots[0]} and {others[0]}.")
    if not roots[0].startswith(_EUROPEAN_ROOTS):
        message = (
            f"Options on {roots[0]} are probably American. They are read as European, which overstates volatility."
        )
        warnings.warn(message, PricingWarning, stacklevel=3)


def sides(table: Table) -> dict[str | None, list[Column]]:
    """The calls' columns and the puts', where a row holds both. Otherwise all columns, under None."""
    header = [replace(column, title=column.title.removesuffix(".1")) for column in table.header]  # As pandas renames.
    keys = [spelling.heading(column.title)[0] for column in header]
    counts = Counter(keys)
    labels = [label for text in (*keys, *chain(*table.titles)) if (label := _side(text))]
    if set(labels) == {"call", "put"} and any(key and count == 2 for key, count in counts.items()):
        left = [column for column, key in zip(header, keys, strict=True) if keys.index(key) == column.index]
        right = [column for column, key in zip(header, keys, strict=True) if key not in keys[column.index + 1 :]]
        return {
            side: [replace(column, title="contract") if _side(column.title) == side else column for column in part]
            for side, part in sorted(zip(dict.fromkeys(labels), (left, right), strict=True))
        }  # The CBOE lists each side's symbols under its label.

    named: dict[str | None, list[Column]] = {}
    for column in header:
        if side := _side(column.title):
            own = replace(column, title="price")
        elif parts := _SIDED.fullmatch(column.title):
            side = "call" if (parts[1] or parts[4]).lower().startswith("c") else "put"
            own = replace(column, title=parts[2] or parts[3])
        if side and table.columns([own]).keys() & {"bid", "ask", "price", "implied_vol"}:
            named.setdefault(side, []).append(own)
    if not named or "type" in table.columns():
        return {None: table.header}
    return {side: header + columns for side, columns in named.items()}


def spot_in_titles(table: Table) -> float | None:
    if (text := _labelled(table, _SPOT)) and spelling.numbers(text):
        with suppress(ValueError):
            return replace(table.header[0], own=Conventions([text]), divisor=1).number(text)
    return None


def today_in_titles(table: Table) -> datetime.date | None:
    if (text := _labelled(table, _TODAY)) and spelling.dates(text):
        with suppress(ValueError):
            return replace(table.header[0], own=Conventions([text])).date(text)
    return None


def trading_day(stamp: str) -> datetime.date | None:
    """The date in New York, where chains that stamp their trades with a time zone are listed."""
    with suppress(ValueError):
        if (moment := datetime.datetime.fromisoformat(stamp)).tzinfo:
            return moment.astimezone(datetime.timezone(datetime.timedelta(hours=-5))).date()
    return None


def expiry_in_name(table: Table) -> datetime.date | None:
    """The NSE names a chain option-chain-ED-NIFTY-04-Aug-2026.csv."""
    found = re.search(r"(?i)option-chain.*?(\d{1,2}-[a-z]{3}-\d{4})", Path(table.path).name)
    return spelling.dates(found[1]).get("any") if found else None


def _side(text: str) -> str | None:
    return word if (word := text.lower().removesuffix("s")) in ("call", "put") else None


def _labelled(table: Table, label: re.Pattern[str]) -> str | None:
    """What follows a label above the header, in its own cell or the next."""
    for cells in table.titles:
        for cell, following in zip(cells, [*cells[1:], ""], strict=True):
            if found := label.fullmatch(cell):
                return found[1] or following
    return None
