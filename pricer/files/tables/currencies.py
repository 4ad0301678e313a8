"""Amounts that a download writes with their currency."""

import re

from pricer.files.tables.sheets import Line
from pricer.files.tables.table import Table, table_of

_CURRENCY = re.compile(r"[$€£¥₹]|\b(usd|eur|gbp|jpy|chf|inr|cad|aud)\b", re.IGNORECASE)


def without_currencies(table: Table) -> Table:
    """The table less the currency signs in its titles and its amounts."""

    def bare(text: str) -> str:
        return _CURRENCY.sub("", text).replace("()", "").strip()

    lines = [(line, [bare(cell) if isinstance(cell, str) else cell for cell in cells]) for line, cells in table.lines]
    first = table.header[0]
    titles: Line = (0, [bare(column.title) for column in table.header])
    return table_of(table.path, [titles, *lines], table.names, first.format, first.between_commas)
