"""Between probabilities, normal scores and quantiles, in float32, for many laws at once."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfcx, ndtri_exp

from pricer.schemes.tables.cells import Singles
from samplers.kernels.compiled import inline, kernel
from samplers.kernels.vectormath import exp32, f32, i32, log32, polynomial

_LEAST_TAIL = 1e-15  # Eight deviations.
_ONE = np.uint64(1)  # An unsigned index needs no check for a negative one.

_scaled_tail = polynomial(lambda t: erfcx((4 / t - 4) / math.sqrt(2)) / (2 * t), 0.36, 1.0, 6, f32)
_distance = polynomial(lambda s: -ndtri_exp(-(s**4)), math.log(2) ** 0.25, (-math.log(_LEAST_TAIL)) ** 0.25, 8, f32)


@inline
def tail_beyond(distance: Any) -> Any:
    """The normal probability beyond a distance from 0 to 7."""
    t = f32(4) / (f32(4) + distance)
    return exp32(f32(-0.5) * distance * distance) * t * _scaled_tail(t)


@kernel
def to_scores(tails: Singles, lowest: float, per_unit: float) -> None:
    """Overwrites each probability with its normal score, counted in nodes from `lowest`.

    A probability p above one half comes as p - 1, which keeps its digits.
    """
    scale, origin = f32(per_unit), f32(-lowest * per_unit)
    for i in range(tails.size):
        tails[i] = np.copysign(np.sqrt(np.sqrt(-log32(max(abs(tails[i]), f32(_LEAST_TAIL))))), tails[i])
    for i in range(tails.size):
        tails[i] = origin - np.copysign(scale, tails[i]) * _distance(abs(tails[i]))


def crossings(values: Singles, count: int) -> Singles:
    """Where each increasing row reaches 0, 1, ..., count - 1, in nodes from its first. If it never does, an end.

    The inverse is a monotone cubic in each cell. In the two outermost at each end it is only of the first order.
    """
    out, work = np.empty((len(values), count), f32), np.empty((2, values.size), f32)
    _cross(values.reshape(-1), work[0], work[1], np.zeros(count + 1, np.uint32), out)
    return out


@kernel
def _cross(values: Singles, slopes: Singles, inverses: Singles, cells: NDArray[np.uint32], out: Singles) -> None:
    """`slopes` and `inverses` are found along all the rows as if they were one, since a long loop vectorises best."""
    rows, count = out.shape
    width = values.size // rows
    for i in range(values.size - 1):
        inverses[i] = f32(1) / max(values[i + 1] - values[i], f32(1e-20))
    for i in range(values.size - 4):
        rise = f32(8) * (values[i + 3] - values[i + 1]) - (values[i + 4] - values[i])
        slopes[i + 2] = min(f32(12) / max(rise, f32(1e-20)), f32(3) * min(inverses[i + 1], inverses[i + 2]))
    for row in range(rows):
        first, last = np.uint64(row * width), np.uint64(row * width + width - 1)
        slopes[first], slopes[last] = inverses[first], inverses[last - _ONE]
        slopes[first + _ONE] = min(inverses[first + _ONE], f32(3) * inverses[first])
        slopes[last - _ONE] = min(inverses[last - _ONE - _ONE], f32(3) * inverses[last - _ONE])
        # Each node marks the first level above it. A search would mispredict its branches.
        for node in range(np.uint64(width - 1)):
            cells[np.uint32(i32(min(max(values[first + node] + f32(1), f32(0)), f32(count))))] = node
        cell, level = np.uint32(0), f32(0)
        for j in range(np.uint64(count)):
            cell, cells[j] = max(cell, cells[j]), 0
            at = first + cell
            rise = values[at + _ONE] - values[at]
            t = min(max((level - values[at]) * inverses[at], f32(0)), f32(1))
            before, after = slopes[at] * rise - f32(1), slopes[at + _ONE] * rise - f32(1)
            out[row, j] = f32(i32(cell)) + t + (t - t * t) * (before - t * (before + after))
            level += f32(1)
