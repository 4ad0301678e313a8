"""Merging trades into strips, so that what their payoffs have in common is worked out once."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

from pricer.book.trade import Trade, named
from pricer.engine.scenarios import Scenario
from pricer.products.contract import Payoff
from pricer.products.parts.base import Contract
from pricer.products.registry import PRODUCTS

_MOST_CONTRACTS = 48  # Bounds the memory of a block's payoffs.
_MOST_FIXINGS = 5_000  # Contracts times dates. A wider strip would give up its Fourier control.


@dataclass(frozen=True)
class Strip:
    """One payoff, whose columns are the contracts of some trades."""

    payoff: Payoff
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


def merged(trades: Sequence[Trade], scenario_at: Callable[[float], Scenario], for_greeks: bool) -> list[Strip]:
    built_in = set(PRODUCTS.values())
    families: dict[Hashable, dict[tuple[object, ...], list[int]]] = {}
    contracts: dict[int, Contract] = {}
    for place, trade in enumerate(trades):
        family: tuple[Hashable, tuple[object, ...]] = id(trade.product), ()  # Nothing is known of a user's own product.
        if isinstance(contract := trade.payoff, Contract) and type(contract) in built_in:
            contracts[place], base = contract, scenario_at(contract.expiry)
            family = contract.family(base.model, base.market, for_greeks)
        families.setdefault(family[0], {}).setdefault(family[1], []).append(place)
    strips = []
    for variants in families.values():
        holders = [variants[variant] for variant in sorted(variants)]
        payoff = trades[holders[0][0]].payoff
        scenario = scenario_at(payoff.times[-1])
        width = max(min(_MOST_CONTRACTS, _MOST_FIXINGS // len(payoff.times)), 1)
        for first in range(0, len(holders), width):
            rows = holders[first : first + width]
            if some := [contracts[places[0]] for places in rows if places[0] in contracts]:
                payoff = some[0].merged(some, scenario.market, for_greeks)
            columns = [column for column, places in enumerate(rows) for _ in places]
            held = [place for places in rows for place in places]
            strips.append(Strip(payoff, scenario, held, columns, named(trades, held)))
    return strips
