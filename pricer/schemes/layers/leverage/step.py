"""The step of dS = L(t, S) S dM, where M is the integral of sqrt(v) dW, and S is the spot over its forward.

Within a step L S is taken as a line in S, with slope b. Given the step's M and its integrated variance I, that has the
exact solution

    S1 = S0 + L S0 (exp(b M - b^2 I / 2) - 1) / b

which is a martingale at any length, whatever L and b. Freezing L would be the case b = L.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pricer.paths import Paths
from pricer.schemes.tables.cells import CHUNK, Singles, fetch
from samplers.kernels.compiled import inline, kernel
from samplers.kernels.vectormath import expm1_32, f32, i32, log32
from samplers.support.checks import FloatArray

CELLS = 256
"""Of a step's table, which spans every spot from 0 to infinity."""

# The rows of the scratch array. Constant offsets let LLVM see that they are disjoint.
_VARIANCE, _LEVEL, _NOISE, _AREA, _SLOPE, _MOVE, _SQUARED, _HERE = range(0, 8 * CHUNK, CHUNK)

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


def lever(
    heston: Paths, tables: Singles, constants: Singles, observed: NDArray[np.bool_], forwards: FloatArray
) -> Paths:
    """The leveraged paths on the `observed` steps, from Heston's on every step with a forward of 1.

    `tables` holds, for each step and node, L, its rise, and the two spare numbers that `fetch` takes.
    `constants` holds each step's width, its reach as a line in the starting variance, and its dividend.
    The variance and its integral become those of the log spot.
    """
    spot, variance, integral = np.empty((3, len(forwards), len(heston.spot)))
    level, total, plain_total = np.empty((3, CHUNK))
    s, v, i = (np.ascontiguousarray(each.T) for each in (heston.spot, heston.variance, heston.integrated_variance))
    lookup = np.empty(CHUNK, np.int32), np.empty(4 * CHUNK, f32), np.empty(8 * CHUNK, f32)
    _lever(s, v, i, tables, constants, observed, forwards, level, total, plain_total, *lookup, spot, variance, integral)
    return Paths(heston.times[observed], spot.T, variance.T, integral.T)


@kernel
def _lever(
    plain_spots: FloatArray,
    plain_variances: FloatArray,
    plain_integrals: FloatArray,
    tables: Singles,
    constants: Singles,
    observed: NDArray[np.bool_],
    forwards: FloatArray,
    level: FloatArray,
    total: FloatArray,
    plain_total: FloatArray,
    places: NDArray[np.int32],
    corners: Singles,
    scratch: Singles,
    spots: FloatArray,
    variances: FloatArray,
    integrals: FloatArray,
) -> None:
    plain_variance, plain_level, noise, area = scratch[_VARIANCE:], scratch[_LEVEL:], scratch[_NOISE:], scratch[_AREA:]
    leverage, rise, b, move, squared = corners, corners[CHUNK:], scratch[_SLOPE:], scratch[_MOVE:], scratch[_SQUARED:]
    here = scratch[_HERE:]  # `level` in float32. A loop that touches a float64 runs on half the lanes.
    for first in range(0, spots.shape[1], CHUNK):
        count, date = min(CHUNK, spots.shape[1] - first), 0
        for i in range(CHUNK):
            level[i], here[i], plain_level[i] = 1.0, 1.0, 1.0
            total[i], plain_total[i], plain_variance[i] = 0.0, 0.0, 0.0
        for step in range(len(observed)):
            s, v, so_far = plain_spots[step, first:], plain_variances[step, first:], plain_integrals[step, first:]
            width, reach, reach_per_v, dividend = constants[step]
            for i in range(count):
                area[i], plain_total[i] = so_far[i] - plain_total[i], so_far[i]
                noise[i], plain_level[i] = f32(s[i]) / plain_level[i], s[i]
            for i in range(count):
                noise[i] = log32(noise[i]) + f32(0.5) * area[i]
            for i in range(count):
                away = here[i] - f32(1)
                place = f32(CELLS / 2) * (f32(1) + away / (abs(away) + width * np.sqrt(here[i])))
                cell = i32(min(max(place, f32(0)), f32(CELLS - 0.5)))
                places[i], move[i] = 4 * cell, place - f32(cell)
            fetch(tables[step], places, move, count, corners)
            for i in range(count):
                b[i] = slope(leverage[i], rise[i], reach + reach_per_v * plain_variance[i])
            for i in range(count):
                move[i] = growth(leverage[i], b[i], noise[i], area[i])
            for i in range(count):
                end = (leverage[i] + b[i] * move[i]) / (f32(1) + move[i])  # The leverage where the step ends.
                squared[i] = end * end
                area[i] *= f32(0.5) * (leverage[i] * leverage[i] + end * end)
            for i in range(count):
                moved = level[i] + level[i] * move[i]
                level[i] = max(moved + dividend * (moved - 1.0), 0.0)
                here[i], total[i], plain_variance[i] = level[i], total[i] + area[i], v[i]
            if observed[step]:
                spot, variance, integral = spots[date, first:], variances[date, first:], integrals[date, first:]
                for i in range(count):
                    spot[i], variance[i], integral[i] = forwards[date] * level[i], v[i] * squared[i], total[i]
                date += 1
