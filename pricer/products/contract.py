"""What the engine asks of a product."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol, Self, runtime_checkable

from pricer.market import Market
from pricer.market.dates import Schedule
from pricer.models import Model
from pricer.paths import GaussianPaths, Paths
from samplers.support import checks
from samplers.support.checks import FloatArray, Numbers

Control = tuple[Callable[[Paths, Market], FloatArray], Numbers]
"""A value for each path, and its mean. The function must pickle, so it is a method or has a name."""


@runtime_checkable
class Product(Protocol):
    """Any object with these two methods can be priced.

    >>> class Forward:
    ...     def dates(self):
    ...         return [1.0]
    ...     def present_value(self, paths, market):
    ...         return market.discount(1.0) * (paths.spot[:, -1] - 100)
    >>> isinstance(Forward(), Product)
    True
    """

    def dates(self) -> Sequence[float]:
        """The increasing times, in years after today, at which the payoff looks at the paths."""

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        """Each path's discounted cash flows: (paths,), or (paths, n) for n contracts such as a strip of strikes."""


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
    peers: Sequence[tuple[Model, Market]] = ()
    """Other models and markets that its times must suit."""


class Integrated(NamedTuple):
    """A payoff's mean given all of each path but one normal draw. The last two are as `Payoff` describes them."""

    value: FloatArray
    controls: Callable[[], Sequence[FloatArray]] = tuple
    statistics: Callable[[], dict[str, FloatArray]] = dict


class Payoff(ABC):
    """A product as the engine sees it. What it can do beyond paying has a default here."""

    is_conditional: ClassVar[bool] = False
    """Whether it has a `conditional_value`."""
    is_integrated: ClassVar[bool] = False
    """Whether it can be `integrated`."""
    is_smoothed: ClassVar[bool] = False
    """Whether it has a `smoothed_value`."""
    is_continuous: ClassVar[bool] = False
    """Whether `present_value` is known not to jump as a path moves."""
    is_certain: ClassVar[bool] = False
    """Whether its amounts are known, so that the paths do not matter."""
    takes_one: ClassVar[bool] = True
    """Whether it can be priced on one underlying."""
    takes_several: ClassVar[bool] = False
    """Whether it reads paths that are indexed (path, date, asset)."""
    _known: Sequence[Control] = ()
    _bound: Callable[[], Numbers] | None = None

    def __init_subclass__(cls) -> None:
        """A subclass that pays something else must not be valued by the formulas for what its parent pays."""
        if "present_value" in vars(cls):
            cls.is_integrated &= "integrated" in vars(cls)
            cls.is_smoothed &= "smoothed_value" in vars(cls)

    @property
    @abstractmethod
    def times(self) -> Schedule:
        """The increasing times, in years after today, at which it looks at the paths."""

    @abstractmethod
    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        """Each path's discounted cash flows: (paths,), or (paths, n) for n contracts such as a strip of strikes."""

    @property
    def shape(self) -> tuple[int, ...]:
        """Of its price, as far as is known before the run."""
        return ()

    @property
    def bounded(self) -> bool:
        """Whether the payoff does not grow with the spot, so that a heavy tail does it no harm."""
        return False

    def in_force(self) -> "Payoff":
        """What the engine takes in its place: with a lag in payment allowed for, and no time of today."""
        return self

    def check(self, model: Model, market: Market) -> None:
        """Raises a ValueError if it cannot be priced here. A book checks every trade before it draws a path."""
        return

    def reference(self, model: Model, market: Market) -> Numbers | None:
        """The price without simulation, if there is a formula."""
        return None

    def adapt(self, setting: Setting) -> "Payoff":
        """The payoff to value in this one's place: with its exercise rule fitted, or its watching dates chosen.

        Called once. Greeks value the same result in bumped models and markets, so fix levels here.
        """
        return self

    def for_model(self, model: Model) -> "Payoff":
        """The same payoff under a bumped model, if it reads a parameter such as SABR's beta."""
        return self

    def conditional_value(self, paths: GaussianPaths, market: Market) -> FloatArray:
        """The mean of `present_value` given the path of the variance. Used unless the run is plain."""
        raise NotImplementedError

    def integrated(self, paths: GaussianPaths, market: Market) -> Integrated:
        """A value with the mean of `present_value`, less noise and no jumps. Used for a lone price and for Greeks."""
        raise NotImplementedError

    def smoothed_value(self, paths: GaussianPaths, market: Market) -> FloatArray:
        """A value with the mean of `present_value` that is smooth in the inputs. Used for Greeks."""
        raise NotImplementedError

    def struck(self, market: Market) -> "Payoff":
        """The same contract with whatever it takes from today's spot fixed, as for a trade that has been done."""
        return self

    @property
    def first_date(self) -> float:
        """The first of `times` that is a date of the contract, and not only of the grid that it is watched on."""
        return self.times[0]

    @property
    def live_range(self) -> tuple[float, float]:
        """The levels of today's spot between which the price is smooth."""
        return -math.inf, math.inf

    def spot_scale(self, deviation: Callable[[float], float], spot: float) -> float:
        """The move in today's spot over which the price bends, given the spot's deviation by any time."""
        return deviation(self.times[0])

    def room(self, market: Market, name: str) -> tuple[float, float]:
        """`live_range` for one of several underlyings, with the others held."""
        return -math.inf, math.inf

    def largest_spot_bump(self, market: Market) -> float:
        """As a fraction of the spot."""
        return math.inf

    def statistics(self, paths: Paths, market: Market) -> dict[str, FloatArray]:
        """Values for each path, (paths,) or (paths, n), whose means go into the result's `statistics`."""
        return {}

    def controls(self, paths: Paths, market: Market) -> Sequence[FloatArray]:
        """Values of mean zero that move with the payoff, each shaped like it or (paths,). Unused in a plain run."""
        return [value(paths, market) - mean for value, mean in self._known]

    def unseen(self) -> Numbers:
        """A bound on what events that no path has met could add to the price. Infinite where nothing is known.

        The engine asks only when nearly all its paths agree, so that their spread says little.
        """
        return math.inf if self._bound is None else self._bound()

    def with_controls(self, known: Sequence[Control], unseen: Callable[[], Numbers] | None = None) -> Self:
        """A copy with these `controls`, whose means hold in one model and market, and this bound on the `unseen`."""
        controlled = copy.copy(self)
        checks.store(controlled, _known=known, _bound=unseen)
        return controlled
