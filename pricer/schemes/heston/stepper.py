"""What the Heston schemes share. Each moves the variance in its own way; given that, the log spot is normal."""

import threading
from abc import ABC, abstractmethod
from typing import NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from pricer.analytic.heston.dynamics import Dynamics
from pricer.market import Market
from pricer.paths import GaussianPaths, Paths
from pricer.schemes.contract import Grid, Normals
from pricer.schemes.tables.cells import CHUNK
from samplers.kernels.compiled import inline
from samplers.kernels.vectormath import exp_of32, log
from samplers.support.checks import FloatArray

Scalar = TypeVar("Scalar", bound=np.generic)

State = tuple[FloatArray, FloatArray, FloatArray, FloatArray]
"""For a chunk: v, its integral, log(spot / forward), and the variance of the noise not drawn in that."""


class Calendar(NamedTuple):
    """What `reset` and `record` need."""

    v0: float
    date_of_step: NDArray[np.int64]
    """The date on which each step ends, or -1."""
    forwards: FloatArray


class _Workspace(threading.local):
    """Each thread's own arrays for a chunk."""

    def __init__(self) -> None:
        self.state = cast(State, tuple(_aligned(CHUNK, np.float64) for _ in range(4)))
        self.lookup = _aligned(CHUNK, np.int32), _aligned(4 * CHUNK, np.float32), _aligned(8 * CHUNK, np.float32)
        """For a scheme with tables: each path's place in one, its cell's corners, and eight rows of scratch."""
        self.mixed = _aligned(2 * CHUNK, np.float32)
        """For a driven step: the variance's normals, and the spot's."""


def _aligned(size: int, dtype: type[Scalar]) -> NDArray[Scalar]:
    """An empty array that starts on a cache line, so that no vector in it straddles two."""
    raw = np.empty(size * np.dtype(dtype).itemsize + 64, dtype=np.uint8)
    return np.ndarray(size, dtype, raw, -raw.ctypes.data % 64)


workspace = _Workspace()


def parameters_by_step(model: Dynamics, grid: Grid) -> FloatArray:
    """Rows of each step's length, kappa, theta, xi and rho. The grid never straddles a change."""
    parameters = np.empty((5, grid.times.size))
    times = parameters[0] = grid.times
    parameters[0, 0] -= grid.start
    parameters[0, 1:] -= times[:-1]
    pieces = np.array([(piece.kappa, piece.theta, piece.xi, piece.rho) for piece in model.every_piece]).T
    parameters[1:] = pieces[:, np.searchsorted(model.changes, times - parameters[0] / 2)] if model.changes else pieces
    return parameters


class HestonStepper(ABC):
    """Steps a block's state through the grid, and keeps it on the dates that are looked at."""

    variance_inputs: int

    def __init__(self, model: Dynamics, market: Market, grid: Grid) -> None:
        self._dates = grid.dates
        self.calendar = Calendar(float(model.v0), grid.observed.cumsum() * grid.observed - 1, grid.forwards(market))

    @property
    def inputs(self) -> int:
        return self.variance_inputs + 1

    @abstractmethod
    def run(self, state: State, normals: Normals, out: FloatArray) -> None:
        """Takes each chunk of paths through every step, with `reset` before them and `record` after each.

        If `normals` has an input beyond the variance's, it is the spot's own noise, and none is left undrawn.
        """

    def advance(self, normals: Normals) -> Paths:
        spot, variance, integral = self._simulate(normals, 3)
        return Paths(self._dates, spot.T, variance.T, integral.T)

    def condition(self, normals: Normals) -> GaussianPaths:
        mean, residual = self._simulate(normals, 2)
        return GaussianPaths(self._dates, mean.T, residual.T, np.zeros(len(self._dates)))

    def _simulate(self, normals: Normals, outputs: int) -> FloatArray:
        out = np.empty((outputs, len(self._dates), normals.shape[2]))
        self.run(workspace.state, normals, out)
        return out


@inline
def reset(state: State, calendar: Calendar) -> None:
    variance, integral, log_spot, residual = state
    for i in range(CHUNK):
        variance[i], integral[i], log_spot[i], residual[i] = calendar.v0, 0.0, 0.0, 0.0


@inline
def record(state: State, first: int, count: int, step: int, calendar: Calendar, out: FloatArray) -> None:
    """If the step ends on a date, writes `count` paths from `first` on, as `advance` or `condition` returns them."""
    variance, integral, log_spot, residual = state
    date = calendar.date_of_step[step]
    if date < 0:
        return
    forward, place = calendar.forwards[date], np.uint64(first)
    if len(out) == 3:
        for i in range(np.uint64(count)):
            out[0, date, place + i] = forward * exp_of32(log_spot[i])
            out[1, date, place + i] = max(variance[i], 0.0)
            out[2, date, place + i] = integral[i]
    else:
        for i in range(np.uint64(count)):
            out[0, date, place + i] = log(forward) + log_spot[i]
            out[1, date, place + i] = residual[i]
