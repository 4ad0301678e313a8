"""What goes into a book, and what comes out."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pricer.engine.estimator import Estimate
from pricer.products.contract import Product, is_product
from samplers.support import checks
from samplers.support.checks import FloatArray

MAX_TRADES = 100_000


@dataclass(frozen=True)
class Trade:
    """A quantity of one contract. A negative quantity is a short position."""

    id: str
    product: Product
    quantity: float = 1.0

    def __post_init__(self) -> None:
        product = self.product
        if not is_product(product):
            raise ValueError(f"product must be a product such as European(100, 1), got {product!r}.")
        if np.ndim(strike := getattr(product, "strike", 0.0)):
            raise ValueError(f"strike must be one number in a trade, got {np.size(strike)}. Make a trade of each.")
        checks.store(self, id=str(self.id), quantity=checks.finite("quantity", self.quantity))


@dataclass(frozen=True)
class BookResult:
    """`price`, `stderr` and `greeks` are for one unit of each trade, in order. The totals allow for quantities."""

    ids: tuple[str, ...]
    price: FloatArray
    stderr: FloatArray
    total: Estimate
    """Its standard error allows for the random numbers that the trades share."""
    scheme: str
    paths: int
    simulations: int
    seed: int
    seconds: float
    greeks: dict[str, Estimate] = field(default_factory=dict)
    total_greeks: dict[str, Estimate] = field(default_factory=dict)


def named(trades: Sequence[Trade], places: Sequence[int]) -> str:
    """Some trades, for a message: "Trades a, b, c and 12 more"."""
    more = f" and {len(places) - 3:,} more" * (len(places) > 3)
    return f"Trade{'s' * (len(places) > 1)} {', '.join(trades[place].id for place in sorted(places)[:3])}{more}"
