"""What goes into a book."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from pricer.products.contract import Payoff, Product
from pricer.products.parts.door import as_payoff
from samplers.support import checks

MAX_TRADES = 100_000


@dataclass(frozen=True)
class Trade:
    """A quantity of one contract, under an id that no other trade in its book has. A short position is negative.

    >>> import pricer
    >>> Trade("A1", pricer.European(95, "6M", "put"), quantity=-10).quantity
    -10.0
    """

    id: str
    product: Product | Payoff
    quantity: float = 1.0

    def __post_init__(self) -> None:
        if shape := self.payoff.shape:
            raise ValueError(f"strike must be one number in a trade, got {math.prod(shape)}. Make a trade of each.")
        checks.store(self, id=str(self.id), quantity=checks.finite("quantity", self.quantity))

    @cached_property
    def payoff(self) -> Payoff:
        return as_payoff(self.product)


def named(trades: Sequence[Trade], places: Sequence[int]) -> str:
    """Some trades, for a message: "Trades a, b, c and 12 more"."""
    more = f" and {len(places) - 3:,} more" * (len(places) > 3)
    return f"Trade{'s' * (len(places) > 1)} {', '.join(trades[place].id for place in sorted(places)[:3])}{more}"
