"""Merging trades into strips, so that what their payoffs have in common is worked out once."""

import warnings
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from pricer.analytic import spot_law
from pricer.book.trade import Trade, named
from pricer.engine.book.barriers import Barriers
from pricer.products.registry import PRODUCTS
from pricer.risk.greeks import Scenario

_MOST_CONTRACTS = 48  # Bounds the memory of a block's payoffs.
_MOST_FIXINGS = 5_000  # Contracts times dates. A wider strip would give up its Fourier control.


@dataclass(frozen=True)
class Strip:
    """One product, whose columns are the contracts of some trades."""

    product: Any
    scenario: Scenario
    trades: list[int]
    """Their places in the book."""
    columns: list[int]
    """The column that each trade holds."""
    name: str
    """Its trades, for a message."""

    @property
    def width(self) -> int:
        return self.columns[-1] + 1


def merged(trades: Sequence[Trade], scenario_at: Callable[[float], Scenario], across_barriers: bool) -> list[Strip]:
    """A strip's contracts differ only in strike, or if `across_barriers` in any term of a barrier but its dates."""
    built_in = set(PRODUCTS.values())
    families: dict[Hashable, dict[Any, list[int]]] = {}
    for place, trade in enumerate(trades):
        product: Any = trade.product
        family, variant = id(product), ()  # Nothing is known of a user's own product.
        if type(product) in built_in:
            family, variant = _keys(product, scenario_at(product.maturity), across_barriers)
        families.setdefault(family, {}).setdefault(variant, []).append(place)

    strips = []
    for variants in families.values():
        holders = [variants[variant] for variant in sorted(variants)]
        dates = trades[holders[0][0]].product.dates()
        scenario = scenario_at(dates[-1])
        width = max(min(_MOST_CONTRACTS, _MOST_FIXINGS // max(len(dates), 1)), 1)
        for first in range(0, len(holders), width):
            rows = holders[first : first + width]
            contracts: list[Any] = [trades[places[0]].product for places in rows]
            is_barriers = across_barriers and Barriers.can_hold(contracts[0], scenario.market.spot)
            product = Barriers(tuple(contracts)) if is_barriers else _strip(contracts)
            columns = [column for column, places in enumerate(rows) for _ in places]
            held = [place for places in rows for place in places]
            strips.append(Strip(product, scenario, held, columns, named(trades, held)))
    return strips


def _keys(product: Any, base: Scenario, across_barriers: bool) -> tuple[Any, Any]:
    """What the contracts of a strip must have in common, and what tells them apart."""
    terms = {item.name: getattr(product, item.name) for item in fields(product)}
    if across_barriers and Barriers.can_hold(product, base.market.spot):
        # A warning of a heavy tail names a whole strip, so it must apply to all or to none.
        is_safe = product.bounded or not spot_law.has_heavy_tail(base.model, base.market, product.maturity)
        own = (product.corridor, product.type, product.knock, product.rebate, product.strike)
        return (product.dates, product.maturity, product.digital, is_safe), own
    strikes = [terms.pop(name) for name in ("strike", "moneyness") if terms.get(name) is not None]
    return (type(product), *terms.items()), tuple(strikes)


def _strip(contracts: list[Any]) -> Any:
    first = contracts[0]
    if len(contracts) == 1:
        return first
    name = "moneyness" if hasattr(first, "moneyness") else "strike"
    with warnings.catch_warnings(action="ignore"):  # Each contract gave its warnings when it was made.
        return replace(first, **{name: [contract.strike for contract in contracts]})
