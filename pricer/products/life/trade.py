"""What a term sheet gives."""

import datetime
from dataclasses import dataclass

from pricer.market.dates import Schedule
from pricer.products.contract import Payoff
from pricer.products.life.held import Held


@dataclass(frozen=True, kw_only=True, repr=False)
class LiveTrade(Held):
    """A trade as it stands today, on its `notional`. It is priced like any product."""

    product: Payoff
    """For a notional of 1: the seasoned contract, or the amounts that it has settled at."""
    terms: Payoff
    """The contract over its whole life, with times that count from its first date."""
    today: datetime.date | None

    def dates(self) -> Schedule:
        return self.times

    def __repr__(self) -> str:
        return f"LiveTrade({self.product!r}, notional={self.notional:g}, today={self.today})"
