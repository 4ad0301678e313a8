"""Chains that hold a call and a put in each row."""

import re
from collections import Counter
from dataclasses import replace
from itertools import chain

from pricer.files.quotes.layouts import key
from pricer.files.tables.column import Column
from pricer.files.tables.table import Table

_SIDED = re.compile(r"(?i)(call|put|[cp]e?(?=[ _]))s?[ _]*(.+)|(.+?)[ _]+(call|put|[cp])s?")
_VALUES = {"bid", "ask", "price", "implied_vol"}


def sides(table: Table) -> dict[str | None, list[Column]]:
    """The calls' columns and the puts', where a row holds both. Otherwise all columns, under None."""
    header = [replace(column, title=column.title.removesuffix(".1")) for column in table.header]  # As pandas renames.
    keys = [key(column.title) for column in header]
    counts = Counter(keys)
    labels = [label for text in (*keys, *chain(*table.titles)) if (label := _side(text))]
    if set(labels) == {"call", "put"} and any(name and count == 2 for name, count in counts.items()):
        left = [column for column, name in zip(header, keys, strict=True) if keys.index(name) == column.index]
        right = [column for column, name in zip(header, keys, strict=True) if name not in keys[column.index + 1 :]]
        return {
            side: [replace(column, title="contract") if _side(column.title) == side else column for column in part]
            for side, part in sorted(zip(dict.fromkeys(labels), (left, right), strict=True))
        }  # The CBOE lists each side's symbols under its label.

    named: dict[str | None, list[Column]] = {}
    for column in header:
        side, title = split(column.title)
        if side and table.columns([own := replace(column, title=title)]).keys() & _VALUES:
            named.setdefault(side, []).append(own)
    if not named or "type" in table.columns():
        return {None: table.header}
    return {side: header + columns for side, columns in named.items()}


def split(title: str) -> tuple[str | None, str]:
    """The side that a title names, and the rest of it.

    >>> split("[C_BID]"), split("Puts"), split("strike")
    (('call', 'BID'), ('put', 'price'), (None, 'strike'))
    """
    if side := _side(title):
        return side, "price"
    if parts := _SIDED.fullmatch(title[1:-1] if title.startswith("[") else title):
        return "call" if (parts[1] or parts[4]).lower().startswith("c") else "put", parts[2] or parts[3]
    return None, title


def _side(text: str) -> str | None:
    return word if (word := text.lower().removesuffix("s")) in ("call", "put") else None
