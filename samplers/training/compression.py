"""The paper's compression: from simulated paths to a grid of collocation points for each set of parameters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from samplers.bridges.learned.domain import Domain
from samplers.collocation.nodes import collocation_nodes
from samplers.support.checks import FloatArray
from samplers.training.process import Process, simulate
from samplers.training.recipe import Recipe

MOST_LABELS = 100_000_000  # 800 MB of floats.
MOST_PATH_VALUES = 200_000_000


@dataclass(frozen=True)
class Compression:
    process: Process
    domain: Domain
    recipe: Recipe

    def __post_init__(self) -> None:
        recipe, (low, high) = self.recipe, self.domain.ends
        least_paths = math.ceil(recipe.nearest / 2 / min(low, 1 - high) - 1e-6)
        if recipe.paths < least_paths:
            raise ValueError(
                f"paths must be at least {least_paths:,}, so that half of the {recipe.nearest:,} nearest paths fit on "
                f"each side of the ends {self.domain.ends}; got {recipe.paths:,}. Or lower nearest, or narrow ends."
            )
        lengths, starts, *_ = self.shape
        if (labels := recipe.parameter_sets * math.prod(self.shape)) > MOST_LABELS:
            raise ValueError(
                f"The labels must be at most {MOST_LABELS:,} numbers, got {labels:,}. Lower parameter_sets."
            )
        if (held := recipe.paths * starts * (lengths if self.process.terms else 1)) > MOST_PATH_VALUES:
            raise ValueError(f"A simulation may hold {MOST_PATH_VALUES:,} numbers at once, got {held:,}. Lower paths.")

    @property
    def lengths(self) -> FloatArray:
        return np.unique(np.linspace(*self.domain.dt, self.recipe.step_lengths))

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """Of one set's labels: step lengths, starts, ends, and then each bridge's end followed by its points."""
        starts = 1 if self.domain.has_one_start else self.recipe.starts
        return len(self.lengths), starts, self.recipe.ends, 1 + self.recipe.points

    def parameter_sets(self, rng: np.random.Generator) -> list[dict[str, float]]:
        """A Latin hypercube of the parameters and t0, in random order."""
        from scipy.stats import qmc

        ranges = {name: limits for name, limits in self.domain.ranges.items() if name != "dt"}
        low, high = np.array(list(ranges.values())).T
        cube = qmc.LatinHypercube(len(ranges), seed=rng).random(self.recipe.parameter_sets)
        return [dict(zip(ranges, row.tolist(), strict=True)) for row in low + (high - low) * cube]

    def labels(self, values: Mapping[str, float], rng: np.random.Generator) -> tuple[FloatArray, float]:
        """The grids of one set of parameters, and the least integral that any path gave."""
        recipe = self.recipe
        levels = ndtr(collocation_nodes(recipe.points))
        first_ranks = np.linspace(*self.domain.ends, recipe.ends) * recipe.paths - recipe.nearest / 2
        first_ranks = np.clip(np.rint(first_ranks).astype(int), 0, recipe.paths - recipe.nearest)
        ranks = first_ranks[:, None] + np.arange(recipe.nearest)
        starts = self.domain.start_grid(values, recipe.starts)
        offsets = recipe.paths * np.arange(len(starts))[:, None, None]
        labels, least = np.empty(self.shape), math.inf
        runs = simulate(self.process, values, starts, self.lengths, recipe.paths, recipe.steps, rng)
        for grid, (ends, integrals) in zip(labels, runs, strict=True):
            nearest = _order(ends)[:, ranks] + offsets
            near_ends, near_integrals = ends.take(nearest), integrals.take(nearest)
            # The neighbours lie lopsided about a quantile, so their mean is the end that they stand for.
            grid[..., 0] = near_ends.mean(axis=-1)
            if recipe.detrend:
                near_integrals -= _trend(near_ends - grid[..., :1], near_integrals)
            points = np.quantile(np.sort(near_integrals), levels, axis=-1, method="normal_unbiased")
            grid[..., 1:] = np.moveaxis(points, 0, -1)
            least = min(least, integrals.min())
        return labels, float(least)


def _order(ends: FloatArray) -> NDArray[np.intp]:
    """Sorts each row, to a 30,000th of its spread. NumPy sorts 16-bit keys by radix, which is faster."""
    some = ends[:, :256]
    centre = np.median(some, axis=1, keepdims=True)
    spread = np.abs(some - centre).mean(axis=1, keepdims=True)
    misses = ends - centre
    misses /= np.abs(misses) + np.where(spread > 0, spread, 1.0)
    misses += 1
    misses *= 32767
    return np.argsort(misses.astype(np.uint16), kind="stable")


def _trend(misses: FloatArray, integrals: FloatArray) -> FloatArray:
    """The part of each integral that a straight line puts down to its path's having missed the end."""
    covariance = np.vecdot(misses, integrals - integrals.mean(axis=-1, keepdims=True))
    variance = np.vecdot(misses, misses)
    return misses * (covariance / np.where(variance > 0, variance, 1.0))[..., None]
