"""From a product's terms, with times that count from today and may be past, to the trade as it stands."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import replace

from pricer.market.dates import ONE_DAY
from pricer.market.history import History
from pricer.products.life.trade import LiveTrade
from pricer.products.parts.base import Contract
from pricer.products.parts.terms import Term

NO_HISTORY = History(datetime.date(2000, 1, 3), {})
"""For terms in years, with no date for today."""


def times_in(kind: type[Contract], values: Mapping[str, object]) -> Iterator[float]:
    for field, value in values.items():
        if _holds_times(kind.terms()[field], value):
            yield from value if isinstance(value, tuple) else (value,)  # type: ignore[misc]


def whole_life(kind: type[Contract], values: Mapping[str, object], history: History) -> tuple[Contract, History]:
    """The contract and the history on one clock, on which no date is negative. Both come on a clock that is 0 today."""
    earliest = min((*times_in(kind, values), 1.0 if history.start is None else history.start))
    now = ONE_DAY - earliest if earliest < 0 else 0.0

    def later(value: object) -> object:
        return tuple(map(later, value)) if isinstance(value, tuple) else value + now  # type: ignore[operator]

    moved = {field: later(value) for field, value in values.items() if _holds_times(kind.terms()[field], value)}
    start = None if history.start is None else history.start + now
    return kind(**{**values, **moved}), replace(history, now=now, start=start)  # type: ignore[arg-type]


def standing(terms: Contract, history: History, notional: float = 1.0) -> LiveTrade:
    """The trade today, from what `whole_life` gives."""
    product = terms.as_of(history)
    today = None if history.today is NO_HISTORY.today else history.today
    return LiveTrade(product.in_force(), notional=notional, product=product, terms=terms, today=today)


def _holds_times(term: Term, value: object) -> bool:
    return term.is_time and isinstance(value, float | tuple)
