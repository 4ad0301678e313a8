"""What the engine asks of a scheme."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from pricer.analytic.heston.dynamics import Jumps
from pricer.market import Market
from pricer.paths import GaussianPaths, Paths
from samplers.support.checks import FloatArray

Normals = NDArray[np.float32]
Stepped = TypeVar("Stepped", contravariant=True)
"""The kind of model that a scheme takes."""


class HeldJumps(NamedTuple):
    """Few paths jump, and a bump would change their count on fewer still. So Greeks hold the jumps, and add one."""

    law: Jumps
    """Jumps are drawn by this law from time 0, whatever the model and the grid's start."""
    fixed: float
    """The first time that stayed where it was when the start moved."""
    extra: bool
    """Whether every path takes one jump more, of the model's own size, at an even chance of any time up to `fixed`."""


@dataclass(frozen=True)
class Grid:
    """The times, in years, that a scheme steps through.

    >>> Grid(np.array([0.25, 1.0]), observed=np.array([False, True])).steps
    array([0.25, 0.75])
    """

    times: FloatArray
    """The end of each step."""
    observed: NDArray[np.bool_]
    """Whether the product looks at each of `times`. It always looks at the last."""
    start: float = 0.0
    """When the paths leave the spot and the initial variance. Theta moves it, and the market's own today with it."""
    jumps: HeldJumps | None = None
    kinship: float | None = None
    """Among several assets, the correlation of this one's variance with the others'. Where it is given, a stepper is
    driven: its first input is the spot's Brownian motion."""

    @property
    def steps(self) -> FloatArray:
        """The length of each step."""
        return self.times - np.concatenate(((self.start,), self.times[:-1]))

    @property
    def dates(self) -> FloatArray:
        return self.times[self.observed]

    def forwards(self, market: Market) -> FloatArray:
        """The mean of the spot on each of `dates`."""
        return market.forward(self.dates)

    def on_dates(self, normals: Normals) -> FloatArray:
        """Turns one normal for each (step, path) into one for each (date, path), by adding up Brownian steps."""
        if self.observed.all():
            return normals.astype(np.float64)
        firsts = np.flatnonzero(np.concatenate([[True], self.observed[:-1]]))
        moves = np.add.reduceat(np.sqrt(self.steps)[:, None] * normals, firsts)
        return moves / np.sqrt(np.add.reduceat(self.steps, firsts))[:, None]


class Stepper(Protocol):
    """A scheme made ready for one model, market and grid. Threads share it, so `advance` must not change it."""

    @property
    def inputs(self) -> int:
        """The number of normals that a step takes. Put those that matter most first."""

    def advance(self, normals: Normals) -> Paths:
        """Turns normals, indexed (input, step, path), into paths on the grid's `dates` or on all its `times`."""


@runtime_checkable
class GaussianStepper(Stepper, Protocol):
    """A stepper under which the spot is normal or lognormal given the variance. It allows conditional estimators."""

    @property
    def variance_inputs(self) -> int:
        """The number of normals that a step takes when the spot's own noise is left out."""

    def condition(self, normals: Normals) -> GaussianPaths:
        """Turns normals, indexed (input, step, path), into the law of the spot on the grid's `dates`."""


@runtime_checkable
class TabulatedStepper(Protocol[Stepped]):
    """A stepper that reads tables. Greeks take differences between steppers whose tables are laid out alike."""

    def near(self, model: Stepped, market: Market, grid: Grid) -> Stepper:
        """The stepper for a slightly different model or grid, in which each path keeps its place in its cell."""

    def rough(self) -> Stepper:
        """A twin whose tables have half the resolution, which shows their error. Its `near` ones are as rough."""


@runtime_checkable
class Scheme(Protocol[Stepped]):
    """A way to take a model's steps. Pass an object with these three members as `scheme`.

    The Schemes page of the docs has a whole one: `price(option, model, market, scheme=Milstein())`.
    """

    @property
    def name(self) -> str: ...

    def default_steps(self, model: Stepped, market: Market, maturity: float) -> int:
        """The least number of steps to `maturity`, in years, for when the user gives none."""

    def prepare(self, model: Stepped, market: Market, grid: Grid) -> Stepper:
        """The stepper for one grid. Build tables here, once, and not in `advance`."""
