"""What the engine asks of a product.

Only `Product` is required. A product that also fits one of the other protocols gets what that one describes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from pricer.market import Market
from pricer.models import Model
from pricer.paths import GaussianPaths, Paths
from samplers.support.checks import FloatArray


@runtime_checkable
class Product(Protocol):
    def dates(self) -> Sequence[float]:
        """The increasing times, in years after today, at which the payoff looks at the paths."""

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        """Each path's discounted cash flows: (paths,), or (paths, n) for n contracts such as a strip of strikes."""


def is_product(value: object) -> bool:
    return callable(getattr(value, "dates", None)) and hasattr(value, "present_value")


@dataclass(frozen=True)
class Setting:
    """The run that a product is about to be priced in."""

    model: Model
    market: Market
    steps: int | None
    """The least number of steps that the user asked for."""
    plain: bool
    simulate: Callable[[Sequence[float], int], Paths]
    """Gives a number of paths on some dates, independent of those that the price will come from."""
    in_book: bool = False
    """Whether the paths are shared with many trades, so that a costly control saves less than it costs."""


@runtime_checkable
class Adaptive(Protocol):
    def adapt(self, setting: Setting) -> Product:
        """The product to price in this one's place: with its exercise rule fitted, or its watching dates chosen.

        Called once. Greeks price the same result in bumped models and markets.
        """


@runtime_checkable
class ModelDependent(Protocol):
    def for_model(self, model: Model) -> Product:
        """The same product for a bumped model, if its payoff reads a parameter such as SABR's beta."""


@runtime_checkable
class Conditional(Protocol):
    def conditional_value(self, paths: GaussianPaths, market: Market) -> FloatArray:
        """The mean of `present_value` given the path of the variance. Used unless the run is plain."""


@runtime_checkable
class Smoothed(Protocol):
    def smoothed_value(self, paths: GaussianPaths, market: Market) -> FloatArray:
        """A value with the mean of `present_value` that is continuous in the inputs. Used for Greeks."""


@runtime_checkable
class Controlled(Protocol):
    def controls(self, paths: Paths, market: Market) -> Sequence[FloatArray]:
        """Values of mean zero that move with the payoff, each shaped like it or (paths,). Unused in a plain run."""


@runtime_checkable
class Reporting(Protocol):
    def statistics(self, paths: Paths, market: Market) -> dict[str, FloatArray]:
        """Values for each path, (paths,) or (paths, n), whose means go into the result's `statistics`."""
