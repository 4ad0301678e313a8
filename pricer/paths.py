"""Blocks of paths: what a scheme hands to a product.

Arrays are indexed (path, date). The schemes store them date by date, so `spot[:, j]` and `spot.T` are contiguous.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pricer.market import Market
from samplers.support.checks import FloatArray, Numbers

Columns = slice | Sequence[int] | NDArray[np.intp | np.bool_]


class Race(NamedTuple):
    """The assets of which a spot is the worst or the best. Each ex-date is followed by two steps that take no time."""

    side: float
    """1 for the best, and -1 for the worst."""
    times: FloatArray
    today: FloatArray
    parts: FloatArray
    """Each asset in the spot's units, indexed (asset, time, path)."""
    integrals: FloatArray
    """Their integrated variances."""
    correlations: FloatArray
    skews: Callable[[FloatArray], FloatArray]
    """Each asset's `Model.skews`."""


@dataclass(frozen=True)
class _Block:
    times: FloatArray

    def growth_to_last(self, market: Market) -> FloatArray:
        """The forward to the last date over the spot: today, then on each date. SABR describes that forward."""
        growth = market.growth(self.times)
        return growth[-1] / np.concatenate([[1.0], growth])

    def on(self, columns: Columns) -> Self:
        """The same paths on some of their dates."""
        arrays = {item.name: getattr(self, item.name) for item in fields(self) if item.name != "weight"}
        cut = {name: a for name, a in arrays.items() if isinstance(a, np.ndarray)}
        return replace(self, **{name: (a.T[:, columns] if a.ndim > 2 else a.T[columns]).T for name, a in cut.items()})


@dataclass(frozen=True)
class Paths(_Block):
    """Simulated paths at `times`, in years, today left out. Each array is indexed (path, date).

    With several underlyings they are indexed (path, date, asset).
    `variance` is a year's. Under SABR it is the square of the stochastic volatility sigma.

    >>> spot = np.array([[101.0, 98.0]])
    >>> Paths(np.array([0.5, 1.0]), spot, spot * 0, spot * 0).on([1]).spot
    array([[98.]])
    """

    spot: FloatArray
    variance: FloatArray
    integrated_variance: FloatArray
    """The integral of `variance` from time 0."""
    jump_variation: FloatArray | None = None
    """The sum of squared jumps in the log spot from time 0, under a model that jumps."""
    names: tuple[str, ...] = ()
    """Of the assets, if there are several."""

    def until(self, times: FloatArray) -> "Paths":
        """The same paths on their first few dates, which are `times` to within rounding. All such share `running`."""
        arrays = (self.spot, self.variance, self.integrated_variance)
        jumps = None if self.jump_variation is None else self.jump_variation[:, : len(times)]
        spot, variance, integral = (array[:, : len(times)] for array in arrays)
        shorter = Paths(times, spot, variance, integral, jumps, self.names)
        vars(shorter)["_summaries"] = vars(self).setdefault("_shared", {})
        return shorter

    def from_today(self, spot: Numbers, variance: Numbers) -> "Paths":
        """The same paths with today, which has this spot and variance, as their first date."""

        def after(value: Numbers, array: FloatArray) -> FloatArray:
            today = np.broadcast_to(value, array[:, :1].shape)
            return np.concatenate([today.T, array.T], axis=-2).T

        jumps = None if self.jump_variation is None else after(0.0, self.jump_variation)
        arrays = after(spot, self.spot), after(variance, self.variance), after(0.0, self.integrated_variance)
        return Paths(np.insert(self.times, 0, 0.0), *arrays, jumps, self.names)

    def state(self, date: int) -> FloatArray:
        """If the spot is made of several assets, what else bears on its future, as terms indexed (term, path)."""
        return np.empty((0, len(self.spot)))

    def before_drops(self) -> FloatArray | None:
        """If the spot is made of several assets, what it is on each date before any of them goes ex."""
        return None

    def race(self) -> Race | None:
        """If the spot is the worst or the best of several assets, what a barrier needs of each."""
        return None

    def running(self, name: Hashable, count: int, combine: np.ufunc, after: Callable[[int], FloatArray]) -> FloatArray:
        """A summary of the first `count` dates, taken up where a shorter trade in the book left off.

        `after(done)` gives the summary of the dates from `done` up to `count`.
        """
        known: dict[Hashable, tuple[int, FloatArray]] = vars(self).get("_summaries", {})
        done, value = known.get(name, (0, None))
        if done != count or value is None:
            value = combine(value, after(done)) if value is not None and done < count else after(0)
            known[name] = count, value
        return value


@dataclass(frozen=True)
class GaussianPaths(_Block):
    """The law of the spot given the path of its variance: a walk with independent normal steps.

    The walk is log(spot + shift) if `lognormal`, and otherwise the spot itself, whose steps are independent once it is
    divided by the market's growth.
    """

    mean: FloatArray
    """The walk's mean on each date."""
    residual: FloatArray
    """The walk's variance on each date, from time 0."""
    shift: FloatArray
    """One for each date."""
    lognormal: bool = True
    draw: Callable[[], FloatArray] | None = field(default=None, repr=False)
    """Gives one more independent normal for each path and date, to a product that takes the walk's steps itself."""
    weight: FloatArray | None = None
    """Each path's likelihood ratio, if the scheme samples the variance by importance. The engine applies it."""

    def to_walk(self, level: FloatArray, column: int | slice = -1) -> FloatArray:
        """Where a level of the spot lies on the walk's scale, on one date."""
        if not self.lognormal:
            return level
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(level + self.shift[column], 0.0))

    def to_spot(self, walk: FloatArray, column: int = -1) -> FloatArray:
        return np.exp(walk) - self.shift[column] if self.lognormal else walk

    def forward(self, column: int = -1) -> FloatArray:
        """The mean of the spot on one date, for each path."""
        convexity = self.residual[:, column] / 2 if self.lognormal else 0.0
        return self.to_spot(self.mean[:, column] + convexity, column)
