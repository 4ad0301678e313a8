"""Blocks of paths: what a scheme hands to a product.

Arrays are indexed (path, date). The schemes store them date by date, so `spot[:, j]` and `spot.T` are contiguous.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from samplers.support.checks import FloatArray


@dataclass(frozen=True)
class _Block:
    times: FloatArray

    def on(self, columns: Any) -> Self:
        """The same paths on some of their dates."""
        arrays = {item.name: getattr(self, item.name) for item in fields(self) if item.name != "weight"}
        return replace(self, **{name: a.T[columns].T for name, a in arrays.items() if isinstance(a, np.ndarray)})


@dataclass(frozen=True)
class Paths(_Block):
    """Simulated paths at `times`, today left out.

    Under SABR `variance` is the square of the stochastic volatility sigma.
    """

    spot: FloatArray
    variance: FloatArray
    integrated_variance: FloatArray
    """The integral of `variance` from time 0."""
    jump_variation: FloatArray | None = None
    """The sum of squared jumps in the log spot from time 0, under a model that jumps."""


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

    def to_walk(self, level: Any, column: int = -1) -> Any:
        """Where a level of the spot lies on the walk's scale, on one date."""
        if not self.lognormal:
            return level
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(level + self.shift[column], 0.0))

    def to_spot(self, walk: Any, column: int = -1) -> Any:
        return np.exp(walk) - self.shift[column] if self.lognormal else walk

    def forward(self, column: int = -1) -> FloatArray:
        """The mean of the spot on one date, for each path."""
        convexity = self.residual[:, column] / 2 if self.lognormal else 0.0
        return self.to_spot(self.mean[:, column] + convexity, column)
