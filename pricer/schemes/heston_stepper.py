"""What the Heston schemes share. Each moves the variance in its own way; given that, the log spot is normal."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from pricer.market import Market
from pricer.models import Heston, HestonFamily
from pricer.paths import GaussianPaths, Paths
from pricer.schemes.contract import Grid, Normals
from samplers.checks import FloatArray
from samplers.compiled import kernel
from samplers.vectormath import exp

VARIANCE, INTEGRAL, LOG_SPOT, RESIDUAL = range(4)
"""The rows of the state: v, its integral, log(spot / forward), and the variance of the noise not drawn in that."""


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
        self._v0 = model.v0
        self._dates, self._forwards = grid.dates, grid.forwards(market)
        ends = (np.flatnonzero(grid.observed) + 1).tolist()
        self._spans = list(zip([0, *ends], ends, strict=False))

    @property
    def inputs(self) -> int:
        return self.variance_inputs + 1

    @abstractmethod
    def step(self, state: FloatArray, normals: Normals, first: int, last: int) -> None:
        """Moves `state`, indexed (row, path), through steps `first` up to `last`.

        If `normals` has an input beyond the variance's, that is the spot's own noise. If not, RESIDUAL stands for it.
        """

    def advance(self, normals: Normals) -> Paths:
        state = self._initial_state(normals)
        spot, variance, integral = np.empty((3, len(self._dates), state.shape[1]))
        for date, span in enumerate(self._spans):
            self.step(state, normals, *span)
            _record(state, self._forwards[date], spot[date], variance[date], integral[date])
        return Paths(self._dates, spot.T, variance.T, integral.T)

    def condition(self, normals: Normals) -> GaussianPaths:
        state = self._initial_state(normals)
        mean, residual = np.empty((2, len(self._dates), state.shape[1]))
        for date, span in enumerate(self._spans):
            self.step(state, normals, *span)
            np.add(state[LOG_SPOT], np.log(self._forwards[date]), out=mean[date])
            residual[date] = state[RESIDUAL]
        return GaussianPaths(self._dates, mean.T, residual.T, np.zeros(len(self._dates)))

    def _initial_state(self, normals: Normals) -> Any:
        state = np.zeros((4, normals.shape[2]))
        state[VARIANCE] = self._v0
        return state


@kernel
def _record(state: FloatArray, forward: float, spot: FloatArray, variance: FloatArray, integral: FloatArray) -> None:
    for i in range(spot.size):
        spot[i] = forward * exp(state[LOG_SPOT, i])
        variance[i] = max(state[VARIANCE, i], 0.0)
        integral[i] = state[INTEGRAL, i]
