"""The settings in which one set of random numbers is valued, and the sums of their prices that a run reports."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from pricer.market import Market
from pricer.models import Model
from pricer.products.contract import Payoff


@dataclass(frozen=True)
class Scenario:
    model: Model
    market: Market
    start: float = 0.0
    """The time at which the paths begin."""
    until: float = 0.0
    """The steps up to this time all shrink to make room for `start`, or hold the `extra_jump`."""
    extra_jump: bool = False
    """Whether every path takes one jump more."""
    window: float = 0.0
    """A move in the spot is undone by this time, through a drift that each path's weight makes up for."""
    rough: bool = False
    """Whether the scheme's tables have half their resolution."""
    peers: tuple[tuple[Model, Market], ...] = field(default=(), compare=False)
    """Other models and markets that the grid must suit, so that their runs share this one's paths."""

    @classmethod
    def checked(cls, model: Model, market: object) -> "Scenario":
        if not isinstance(model, Model):
            raise ValueError(f"model must be one such as Heston(0.04, 1.5, 0.04, 0.5, -0.7), got {model!r}.")
        return cls(model, model.market_of(market))

    @property
    def assets(self) -> list["Scenario"]:
        """Each underlying by itself."""
        return [Scenario(model, self.market.assets[name]) for name, model in self.model.assets.items()] or [self]

    def scales(self, maturity: float) -> bool:
        """Whether the spot and the curves only scale a path."""
        return self.model.scales_in(self.market, maturity)


CHECK_WIDENING = 4
"""A check's bump over the Greek's. The bump's error then grows 16 times, as a table's does at half the resolution."""

Method = Literal["plain", "conditional", "integrated", "smoothed"]
"""Which of a payoff's values is taken."""

Stencil = list[tuple[Scenario, float]]
"""The sum of these scenarios' prices, each times its weight."""


class Sensitivity(NamedTuple):
    """How one Greek is measured."""

    sides: tuple[Stencil, ...]
    """The Greek is the mean of these. Two one-sided differences take half the paths each, and so cost one price."""
    check: Stencil
    """The same with a wider bump, on rough tables. It runs on a few paths, to show the method's bias."""
    move: float
    """The size of a typical move in the input, which says whether the Greek's error matters."""
    rival: Stencil | None = None
    """Another estimate of the Greek. The two are mixed for the least error."""
    method: Method | None = None
    """The value to take, if it is not the one that the payoff's other Greeks take."""

    @property
    def scenarios(self) -> list[Scenario]:
        return [scenario for stencil in (*self.sides, self.check, self.rival or []) for scenario, _ in stencil]


Risk = Callable[[Payoff, Scenario, Method], dict[str, Sensitivity]]
"""What a run measures of a payoff beside its price, given the smoothest method that the run allows."""
