"""The two collocation tables of a 7L Heston step.

Both hold relative departures from exact means, and each row's interpolant has a mean of exactly zero. So a draw is
never negative, the means are exact whatever the tables' error, and rho / xi has no rounding error to magnify.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricer.schemes.heston import cir_integral, cir_transition
from pricer.schemes.tables.cells import Singles, interleave
from pricer.schemes.tables.centring import centred, unbiased_along
from pricer.schemes.tables.nodes import node_count, normal_nodes
from pricer.schemes.tables.octaves import OctaveAxis
from samplers.kernels.compiled import kernel
from samplers.kernels.vectormath import expm1_32, f32
from samplers.support.checks import FloatArray

_STENCIL = np.arange(6)
_BASIS = np.linalg.inv(np.vander(_STENCIL))


class EndTable(NamedTuple):
    """The departures of the end variance and of its mean count, by the start's `lam` and a normal draw."""

    s0: float
    starts: OctaveAxis | float
    stretch: float
    """`lam` for each unit of `starts`."""
    per_unit: int
    """Nodes to a unit of the normal draw, which is the last axis."""

    @property
    def size(self) -> int:
        return 4 * _cells(self.starts) * node_count(self.per_unit)

    def fill(self, out: Singles) -> None:
        lam = self.stretch * _nodes(self.starts)
        ends = cir_transition.end_departures(self.s0, lam, normal_nodes(self.per_unit))
        counts = cir_transition.count_departures(self.s0, lam, ends)
        planes = centred(unbiased_along(1, lam, np.array((ends, counts), f32)), self.per_unit)
        interleave(planes.reshape(2, lam.size, -1), out)


class IntegralTable(NamedTuple):
    """The integral's departure from its mean given both ends, by w0, w1 and a normal draw. See `cir_integral`."""

    a: float
    s0: float
    starts: OctaveAxis | float
    ends: OctaveAxis
    stretch: float
    """w for each unit of `starts` and `ends`."""
    per_unit: int
    spacing: float
    """Of the ends at which the network is run, in the log."""
    points: int
    """On which each law's parts are mixed."""

    @property
    def size(self) -> int:
        return 4 * _cells(self.starts) * _cells(self.ends) * node_count(self.per_unit)

    def fill(self, out: Singles) -> None:
        departures = self._logs()
        _expm1(departures.reshape(-1))
        departures = unbiased_along(0, _nodes(self.starts), unbiased_along(1, _nodes(self.ends), departures))
        interleave(centred(departures, self.per_unit), out)

    def _logs(self) -> Singles:
        """log(1 + departure) at every node, interpolated from a few pairs of ends."""
        ends, to_ends = _coarsened(self.ends, self.spacing)
        if not isinstance(self.starts, OctaveAxis):
            return to_ends @ self._law(np.array([self.starts]), ends)[None]
        starts, to_starts = _coarsened(self.starts, self.spacing)
        first, second, places = _pairs(starts.size, ends.size, self.starts == self.ends)
        logs = to_ends @ self._law(starts[first], ends[second])[places]
        return (to_starts @ logs.reshape(starts.size, -1)).reshape(-1, *logs.shape[1:])

    def _law(self, starts: FloatArray, ends: FloatArray) -> Singles:
        w0, w1 = self.stretch * starts, self.stretch * ends
        return cir_integral.log_ratios(self.a, self.s0, w0, w1, self.per_unit, self.points)


@kernel
def _expm1(values: Singles) -> None:
    for i in range(values.size):
        values[i] = expm1_32(values[i])


@lru_cache(maxsize=64)
def _nodes(axis: OctaveAxis | float) -> FloatArray:
    return axis.nodes if isinstance(axis, OctaveAxis) else np.array([axis])


def _cells(axis: OctaveAxis | float) -> int:
    return axis.size - 1 if isinstance(axis, OctaveAxis) else 1


@lru_cache(maxsize=64)
def _pairs(starts: int, ends: int, is_symmetric: bool) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.intp]]:
    """The start and the end of each distinct law, and which of them each (start, end) has. Ends may be swapped."""
    first, second = np.triu_indices(ends) if is_symmetric else np.indices((starts, ends)).reshape(2, -1)
    places = np.empty((starts, ends), np.intp)
    if is_symmetric:
        places[second, first] = np.arange(first.size)
    places[first, second] = np.arange(first.size)
    return first, second, places


@lru_cache(maxsize=64)
def _coarsened(axis: OctaveAxis, spacing: float) -> tuple[FloatArray, Singles]:
    """Where to run the network, `spacing` apart in the log, and the matrix that interpolates to the axis's nodes."""
    logs = np.log(axis.nodes + axis.offset)
    span = float(logs[-1] - logs[0])
    count = max(6, 3 + int(span / spacing))
    coarse = np.maximum(np.exp(logs[0] + span / (count - 1) * np.arange(count)) - axis.offset, 0.0)
    return coarse, _lagrange(count, (logs - logs[0]) * ((count - 1) / span))


def _lagrange(count: int, at: FloatArray) -> Singles:
    """The matrix that interpolates values at 0, 1, ..., count - 1 to the places `at`, each from its nearest six."""
    firsts = np.minimum(np.maximum(at.astype(int) - 2, 0), count - 6)
    matrix = np.zeros((at.size, count), dtype=f32)
    matrix[np.arange(at.size)[:, None], firsts[:, None] + _STENCIL] = np.vander(at - firsts, 6) @ _BASIS
    return matrix
