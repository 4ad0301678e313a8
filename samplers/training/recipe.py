"""The sizes of a training run."""

import math
from dataclasses import dataclass

from scipy.special import ndtr

from samplers.bridges.learned.grid import DEGREES
from samplers.collocation.nodes import collocation_nodes
from samplers.support.checks import one_of, positive, store, whole

_LIMITS = {
    "starts": (2, 100),
    "ends": (2, 100),
    "points": (2, 7),
    "parameter_sets": (10, 1_000_000),
    "step_lengths": (2, 1000),
    "paths": (100, 10_000_000),
    "nearest": (10, 10_000_000),
    "steps": (2, 100_000),
    "layers": (1, 32),
    "width": (1, 2048),
    "epochs": (1, 1_000_000),
    "batch": (1, 65_536),
}


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The grid has `starts` by `ends` bridges, each stored as its quantiles at `points` Gauss-Hermite nodes.

    `decompression`, "linear" or "quadratic", interpolates between the bridges. A grid is labelled for each of
    `parameter_sets` points of a Latin hypercube and `step_lengths` equally spaced values of dt. It takes `paths` paths
    from each start, of at least `steps` steps, and a bridge is the `nearest` paths around its end. They end a
    little apart, which widens the law; `detrend` takes that out by a regression on their ends.

    The network has `layers` softplus layers of `width` units. Adam fits it for `epochs` passes in batches of `batch`
    rows, and `learning_rate` halves after each fifth of them.

    >>> quick = Recipe(parameter_sets=50, paths=10_000, epochs=200)
    """

    starts: int = 4
    ends: int = 9
    points: int = 4
    decompression: str = "quadratic"
    parameter_sets: int = 200
    step_lengths: int = 25
    paths: int = 40_000
    nearest: int = 600
    detrend: bool = True
    steps: int = 50
    layers: int = 4
    width: int = 50
    epochs: int = 1000
    batch: int = 16
    learning_rate: float = 1e-3

    def __post_init__(self) -> None:
        if not isinstance(self.detrend, bool):
            raise ValueError(f"detrend must be True or False, got {self.detrend!r}.")
        store(self, **{name: whole(name, getattr(self, name), *limits) for name, limits in _LIMITS.items()})
        store(
            self,
            decompression=one_of("decompression", self.decompression, DEGREES),
            learning_rate=positive("learning_rate", self.learning_rate),
        )
        least = math.ceil(2 / ndtr(collocation_nodes(self.points)[0]))
        if self.nearest < least:
            raise ValueError(
                f"nearest must be at least {least:,} to place the outermost of {self.points} points, "
                f"got {self.nearest:,}. Raise it, or lower points."
            )
