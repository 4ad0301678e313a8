"""Cash dividends: amounts that the spot falls by on their ex-dates."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pricer.market.dates import MAX_DATES, SAME_TIME, Day, When, future_time, years
from samplers.support import checks
from samplers.support.checks import FloatArray

CashDividends = Sequence[tuple[When, float]] | FloatArray
"""Pairs of an ex-date and an amount, as a user gives them."""


class Dividend(NamedTuple):
    time: float
    """The ex-date, in years."""
    amount: float
    """In the spot's units."""


def to_come(dividends: CashDividends, today: Day | None = None) -> tuple[Dividend, ...]:
    """Those after today, checked and in order. Two on one date, such as a regular and a special one, are added up.

    >>> to_come([("6M", 1), (0, 1), (0.5, 2)])
    (Dividend(time=0.5, amount=3.0),)
    """
    found: list[Dividend] = []
    for when, given in _pairs(dividends):
        time, amount = years(when, today, name="an ex-date"), checks.non_negative("a cash dividend", given)
        if time > SAME_TIME and amount > 0:
            found.append(Dividend(future_time("an ex-date", time), amount))
    merged: list[Dividend] = []
    for time, amount in sorted(found):
        if merged and time - merged[-1].time <= 2 * SAME_TIME:
            time, amount = merged[-1].time, amount + merged.pop().amount
        merged.append(Dividend(time, amount))
    if len(merged) > MAX_DATES:
        raise ValueError(f"cash_dividends must hold at most {MAX_DATES:,} dates, got {len(merged):,}.")
    return tuple(merged)


def _pairs(dividends: object) -> list[tuple[When, float]]:
    rows = dividends.items() if isinstance(dividends, Mapping) else dividends
    if isinstance(rows, Iterable) and not isinstance(rows, str):
        pairs = [tuple(row) if np.iterable(row) and not isinstance(row, str) else () for row in rows]
        if all(len(pair) == 2 for pair in pairs):
            return pairs
    raise ValueError(
        f'cash_dividends must be pairs of an ex-date and an amount, as in [("3M", 2.5)]; got {dividends!r:.80}. '
        "pricer.read_dividends reads them from a file."
    )
