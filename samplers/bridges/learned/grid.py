"""The paper's three grids for one set of parameters, and their decompression to any pair of ends."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from samplers.support.checks import FloatArray

DEGREES = {"linear": 1, "quadratic": 2}

# Reference ends coincide where the end's law has an atom. They are kept this share of their mean gap apart, or
# the slope between them would be the network's error divided by nothing.
_LEAST_GAP = 0.02


@dataclass(frozen=True, eq=False)
class Grid:
    """A, B and C of the paper: `points[i, h]` are the collocation points from `starts[i]` to `ends[i, h]`."""

    starts: FloatArray
    ends: FloatArray
    points: FloatArray
    degree: int

    def ends_from(self, a: FloatArray) -> FloatArray:
        """A row of increasing reference ends for each start."""
        rows, weights = _stencil(self.starts[None], a, self.degree)
        ends = np.sort(np.einsum("ni,nih->nh", weights, self.ends[rows]))
        ramp = _LEAST_GAP * (ends[:, -1:] - ends[:, :1]) * np.linspace(0, 1, ends.shape[1])
        return np.maximum.accumulate(ends - ramp, axis=1) + ramp

    def decompress(self, a: FloatArray, b: FloatArray, ends: FloatArray) -> FloatArray:
        """A row of collocation points for each pair: interpolated along the starts, then along `ends_from(a)`."""
        rows, row_weights = _stencil(self.starts[None], a, self.degree)
        columns, column_weights = _stencil(ends, b, self.degree)
        cells = (rows[:, :, None] * self.ends.shape[1] + columns[:, None, :]).reshape(len(a), -1)
        weights = (row_weights[:, :, None] * column_weights[:, None, :]).reshape(len(a), 1, -1)
        return (weights @ self.points.reshape(self.ends.size, -1).take(cells, axis=0))[:, 0]


def _stencil(nodes: FloatArray, x: FloatArray, degree: int) -> tuple[NDArray[np.intp], FloatArray]:
    """The neighbours of each x in its row of `nodes`, and their Lagrange weights.

    The neighbours change only at a node, so the interpolant is continuous.
    """
    degree = min(degree, nodes.shape[1] - 1)
    first = np.clip((nodes <= x[:, None]).sum(axis=1) - degree, 0, nodes.shape[1] - 1 - degree)
    indices = first[:, None] + np.arange(degree + 1)
    near = np.take_along_axis(nodes, indices, axis=1)
    weights = np.ones(indices.shape)
    for own in range(degree + 1):
        for other in set(range(degree + 1)) - {own}:
            weights[:, own] *= (x - near[:, other]) / (near[:, own] - near[:, other])
    return indices, weights
