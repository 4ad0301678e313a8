"""The settings in which one set of random numbers is valued, and the sums of their prices that a run reports."""

from dataclasses import dataclass
from typing import Protocol

from pricer.market import Market
from pricer.models import Model
from pricer.products.contract import Payoff
from pricer.schemes.contract import Grid


@dataclass(frozen=True)
class Scenario:
    model: Model
    market: Market
    start: float = 0.0
    """The time at which the paths begin."""

    @classmethod
    def checked(cls, model: Model, market: Market) -> "Scenario":
        if not isinstance(model, Model):
            raise ValueError(f"model must be one such as Heston(0.04, 1.5, 0.04, 0.5, -0.7), got {model!r}.")
        if not isinstance(market, Market):
            raise ValueError(f"market must be a Market, got {market!r}.")
        return cls(model, market)


Stencil = list[tuple[Scenario, float]]
"""The sum of these scenarios' prices, each times its weight."""


class Risk(Protocol):
    """What a run measures beside the price."""

    def models(self) -> list[Scenario]:
        """The scenarios that the grid must suit."""

    def stencils(self, payoff: Payoff, grid: Grid, is_conditional: bool, is_smoothed: bool) -> dict[str, Stencil]: ...
