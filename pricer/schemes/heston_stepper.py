"""What the Heston schemes share. Each moves the variance in its own way; given that, the log spot is normal."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from pricer.market import Market
from pricer.models import Heston, HestonFamily
from pricer.paths import GaussianPaths, Paths
from pricer.schemes.contract import Grid, Normals
from samplers.checks import FloatArray
from samplers.compiled import inline
from samplers.vectormath import exp_of32, log


def pieces_by_step(model: HestonFamily, grid: Grid) -> list[Heston]:
    """The parameters in force during each step. The grid never straddles a change."""
    if isinstance(model, Heston):
        return [model] * len(grid.times)
    pieces = list(model.pieces(0.0, np.inf))
    return [pieces[n][1] for n in np.searchsorted(model.times[:-1], grid.times - grid.steps / 2)]


class HestonStepper(ABC):
    """Steps a block's state through the grid, and keeps it on the dates that are looked at."""

    variance_inputs: int

    def __init__(self, model: HestonFamily, market: Market, grid: Grid) -> None:
        self._v0, self._dates = model.v0, grid.dates
        self.calendar = (np.where(grid.observed, np.cumsum(grid.observed) - 1, -1), grid.forwards(market))
        """For `record`: the date on which each step ends (or -1), and the forward to each date."""

    @property
    def inputs(self) -> int:
        return self.variance_inputs + 1

    @abstractmethod
    def run(self, state: FloatArray, normals: Normals, out: FloatArray) -> None:
        """Moves `state` through every step, and calls `record` after each.

        The rows of `state` are v, its integral, log(spot / forward), and the variance of the noise not drawn in that.
        If `normals` has an input beyond the variance's, it is the spot's own noise, and the last row stays zero.
        """

    def advance(self, normals: Normals) -> Paths:
        spot, variance, integral = self._simulate(normals, 3)
        return Paths(self._dates, spot.T, variance.T, integral.T)

    def condition(self, normals: Normals) -> GaussianPaths:
        mean, residual = self._simulate(normals, 2)
        return GaussianPaths(self._dates, mean.T, residual.T, np.zeros(len(self._dates)))

    def _simulate(self, normals: Normals, outputs: int) -> FloatArray:
        state = np.zeros((4, normals.shape[2]))
        state[0] = self._v0
        out = np.empty((outputs, len(self._dates), normals.shape[2]))
        self.run(state, normals, out)
        return out


@inline
def record(state: Any, first: int, last: int, step: int, calendar: Any, out: FloatArray) -> None:
    """If the step ends on a date, writes paths `first` up to `last` as `advance` or `condition` returns them."""
    variance, integral, log_spot, residual = state
    date = calendar[0][step]
    if date < 0:
        return
    forward = calendar[1][date]
    if len(out) == 3:
        for i in range(np.uint64(first), np.uint64(last)):
            out[0, date, i] = forward * exp_of32(log_spot[i])
            out[1, date, i] = max(variance[i], 0.0)
            out[2, date, i] = integral[i]
    else:
        for i in range(np.uint64(first), np.uint64(last)):
            out[0, date, i] = log(forward) + log_spot[i]
            out[1, date, i] = residual[i]
