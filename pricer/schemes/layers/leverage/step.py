"""The step of dS = L(t, S) S dM, where M is the integral of sqrt(v) dW, and S is the spot over its forward.

Within a step L S is taken as a line in S, with slope b. Given the step's M and its integrated variance I, that has the
exact solution

    S1 = S0 + L S0 (exp(b M - b^2 I / 2) - 1) / b

which is a martingale at any length, whatever L and b. Freezing L would be the case b = L.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pricer.schemes.tables.cells import Singles
from samplers.kernels.compiled import inline, kernel
from samplers.kernels.vectormath import expm1_32, f32, i32, log32
from samplers.support.checks import FloatArray

CELLS = 256
"""Of a step's table, which spans every spot from 0 to infinity."""

_CHUNK = 256
# The rows of the scratch array. Constant offsets let LLVM see that they are disjoint.
_VARIANCE, _LEVEL, _NOISE, _AREA, _LEVERAGE, _SLOPE, _MOVE = range(0, 7 * _CHUNK, _CHUNK)

_LEAST_SLOPE, _STEEPEST = 1e-6, 0.3
_DEEPEST_FALL = -0.9  # The line would let the spot cross zero, with a chance too small to show in its mean.


def table_spots(widths: FloatArray) -> FloatArray:
    """The spot at each node of each step's table. Half the nodes lie within about `widths` of the money, in the log."""
    place = np.clip(np.linspace(-1.0, 1.0, CELLS + 1), -1 + 1e-4, 1 - 1e-4)
    return np.exp(2 * np.arcsinh(np.outer(widths / 2, place / (1 - np.abs(place)))))


@inline
def slope(leverage: Any, rise: Any, reach: Any) -> Any:
    """b, where L rises by `rise` for each unit of the log spot. Across a large move the line would not hold.

    `reach` is the square of a large M, as known at the step's start.
    """
    most = f32(_STEEPEST) / np.sqrt(reach)
    b = leverage + min(max(rise, -most), most)
    return b if abs(b) > f32(_LEAST_SLOPE) else f32(_LEAST_SLOPE)


@inline
def growth(leverage: Any, b: Any, noise: Any, integral: Any) -> Any:
    """S1 / S0 - 1, in float32."""
    return max(leverage / b * expm1_32(b * (noise - f32(0.5) * b * integral)), f32(_DEEPEST_FALL))


def lever(spot: FloatArray, variance: FloatArray, integral: FloatArray, tables: Singles, constants: Singles) -> None:
    """Turns Heston's paths, indexed (step, path) and with a forward of 1, into the leveraged ones, in place.

    `tables` holds, for each step and cell, L and its change across the cell, and then the same for its rise.
    `constants` holds each step's width, its reach as a line in the starting variance, and its dividend.
    The variance and its integral become those of the log spot.
    """
    level, total, plain_total = np.empty((3, _CHUNK))
    nodes, scratch = np.empty(_CHUNK, np.int32), np.empty(7 * _CHUNK, f32)
    _lever(spot, variance, integral, tables, constants, level, total, plain_total, nodes, scratch)


@kernel
def _lever(
    spot: FloatArray,
    variance: FloatArray,
    integral: FloatArray,
    tables: Singles,
    constants: Singles,
    level: FloatArray,
    total: FloatArray,
    plain_total: FloatArray,
    nodes: NDArray[np.int32],
    scratch: Singles,
) -> None:
    plain_variance, plain_level, noise, area = scratch[_VARIANCE:], scratch[_LEVEL:], scratch[_NOISE:], scratch[_AREA:]
    leverage, b, move = scratch[_LEVERAGE:], scratch[_SLOPE:], scratch[_MOVE:]
    for first in range(0, spot.shape[1], _CHUNK):
        count = min(_CHUNK, spot.shape[1] - first)
        for i in range(_CHUNK):
            level[i], total[i], plain_total[i], plain_variance[i], plain_level[i] = 1.0, 0.0, 0.0, 0.0, 1.0
        for step in range(len(spot)):
            table, s, v, so_far = tables[step], spot[step, first:], variance[step, first:], integral[step, first:]
            width, reach, reach_per_v, dividend = constants[step]
            for i in range(count):
                area[i], plain_total[i] = so_far[i] - plain_total[i], so_far[i]
                noise[i], plain_level[i] = f32(s[i]) / plain_level[i], s[i]
            for i in range(count):
                noise[i] = log32(noise[i]) + f32(0.5) * area[i]
            for i in range(count):
                away = f32(level[i]) - f32(1)
                place = f32(CELLS / 2) * (f32(1) + away / (abs(away) + width * np.sqrt(f32(level[i]))))
                cell = i32(min(max(place, f32(0)), f32(CELLS - 0.5)))
                nodes[i], move[i] = cell, place - f32(cell)
            for i in range(count):
                node = np.uint64(4) * np.uint32(nodes[i])
                leverage[i] = table[node] + move[i] * table[node + np.uint64(1)]
                b[i] = table[node + np.uint64(2)] + move[i] * table[node + np.uint64(3)]
            for i in range(count):
                b[i] = slope(leverage[i], b[i], reach + reach_per_v * plain_variance[i])
            for i in range(count):
                move[i] = growth(leverage[i], b[i], noise[i], area[i])
            for i in range(count):
                end = (leverage[i] + b[i] * move[i]) / (f32(1) + move[i])
                area[i] *= f32(0.5) * (leverage[i] * leverage[i] + end * end)
                plain_variance[i] = v[i]
                v[i] = plain_variance[i] * (end * end)
            for i in range(count):
                moved = level[i] + level[i] * move[i]
                s[i] = level[i] = max(moved + dividend * (moved - 1.0), 0.0)
                so_far[i] = total[i] = total[i] + area[i]
