"""The 7L Heston step: a smooth map from three normals to the end variance, its integral I, and the spot.

    log S1 = log S0 - I / 2 + (rho / xi) (v1 - v0 - kappa theta h + kappa I) + sqrt((1 - rho^2) I) Z

The bracket has mean zero, so it equals (v1 - E v1) + kappa (I - E I). The tables give those departures directly.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricer.schemes.contract import Normals
from pricer.schemes.heston.stepper import CHUNK, record, reset
from pricer.schemes.tables.cells import Singles, along_last_axis, fetch
from pricer.schemes.tables.nodes import REACH, cell, lerp
from pricer.schemes.tables.octaves import OctaveAxis, locate, unpacked
from samplers.kernels.compiled import inline, kernel
from samplers.kernels.vectormath import f32, i32
from samplers.support.checks import FloatArray


class Coefficients(NamedTuple):
    """One step's constants. Each may also be an array over steps."""

    inflow: Any
    decay: Any
    """E v1 = inflow + decay v0."""
    lam_per_v: Any
    w_per_v: Any
    """The tables' coordinates, per unit of variance."""
    area_base: Any
    area_per_v: Any
    area_per_count: Any
    """E[I | ends] = area_base + area_per_v (v0 + v1) + area_per_count E[n | ends]."""
    spread: Any
    """Scales the integral's departures, in a step that borrows the table of a nearly equal one."""
    kappa: Any
    leverage: Any
    """rho / xi."""
    own: Any
    """1 - rho^2."""


# The rows of the scratch array, each CHUNK long. Constant offsets let LLVM see that they are disjoint.
_START, _END, _AREA, _SURPRISE, _DOWN, _ACROSS, _ALONG = range(0, 7 * CHUNK, CHUNK)


def layout_of(
    lam: OctaveAxis, starts: OctaveAxis, ends: OctaveAxis, origins: Sequence[int], per_units: Sequence[int]
) -> tuple[int, ...]:
    """A step's axes and, for the table of its end and then of its integral, their first node and nodes a unit."""
    return *lam.packed, *starts.packed, *ends.packed, *origins, *per_units, ends.size - 1


@kernel
def run_steps(
    variance: FloatArray,
    integral: FloatArray,
    log_spot: FloatArray,
    residual: FloatArray,
    nodes: NDArray[np.int32],
    cells: Singles,
    scratch: Singles,
    normals: Normals,
    coefficients: FloatArray,
    layouts: NDArray[np.int32],
    tables: Singles,
    calendar: Any,
    out: FloatArray,
) -> None:
    """`coefficients` and `layouts` have a row for each step. Arrays come singly, so LLVM knows they are disjoint."""
    state = v, total, x, rest = variance, integral, log_spot, residual
    start, end, area, surprise = scratch[_START:], scratch[_END:], scratch[_AREA:], scratch[_SURPRISE:]
    down, across, along = scratch[_DOWN:], scratch[_ACROSS:], scratch[_ALONG:]
    for first in range(0, normals.shape[2], CHUNK):
        count = min(CHUNK, normals.shape[2] - first)
        reset(state, calendar)
        for step in range(len(coefficients)):
            row, layout = coefficients[step], layouts[step]
            lam_axis, start_axis, end_axis = unpacked(layout, 0), unpacked(layout, 4), unpacked(layout, 8)
            end_origin, integral_origin, per_unit1, per_unit2 = layout[12], layout[13], layout[14], layout[15]
            width1, width2, end_cells = _width(per_unit1), _width(per_unit2), layout[16]
            inflow, decay, lam_per_v, w_per_v = row[0], row[1], f32(row[2]), f32(row[3])
            area_base, area_per_v, area_per_count = f32(row[4]), f32(row[5]), f32(row[6])
            spread, kappa, leverage, own = f32(row[7]), f32(row[8]), f32(row[9]), f32(row[10])
            z1, z2, z3 = normals[0, step, first:], normals[1, step, first:], normals[-1, step, first:]

            for i in range(count):
                start[i] = v[i]
            for i in range(count):
                index, down[i] = locate(lam_per_v * start[i], lam_axis)
                node, along[i] = cell(z1[i], per_unit1)
                nodes[i] = end_origin + index * width1 + node
            fetch(tables, nodes, count, cells)

            for i in range(count):
                low, high, count_low, count_high = along_last_axis(cells, i, along[i])
                departure, lam = max(lerp(low, high, down[i]), f32(-1)), lam_per_v * start[i]
                extra_count = lam * max(lerp(count_low, count_high, down[i]), f32(-1))
                mean = f32(inflow) + f32(decay) * start[i]
                move, across[i] = mean * departure, departure
                end[i] = mean + move
                area[i] = area_base + area_per_v * (start[i] + end[i]) + area_per_count * (lam + extra_count)
                surprise[i] = move + kappa * (area_per_v * move + area_per_count * extra_count)
            for i in range(count):
                exact_mean = inflow + decay * v[i]
                v[i] = exact_mean + exact_mean * across[i]
            for i in range(count):
                index, down[i] = locate(w_per_v * start[i], start_axis)
                column, across[i] = locate(w_per_v * end[i], end_axis)
                node, along[i] = cell(z2[i], per_unit2)
                nodes[i] = integral_origin + (index * end_cells + column) * width2 + node
            fetch(tables, nodes, count, cells)

            for i in range(count):
                low_low, low_high, high_low, high_high = along_last_axis(cells, i, along[i])
                departure = lerp(lerp(low_low, low_high, across[i]), lerp(high_low, high_high, across[i]), down[i])
                excess = area[i] * max(spread * departure, f32(-1))
                area[i] += excess
                surprise[i] = leverage * (surprise[i] + kappa * excess) - f32(0.5) * area[i]

            if len(normals) > 2:
                for i in range(count):
                    x[i] += surprise[i] + np.sqrt(own * area[i]) * z3[i]
                    total[i] += area[i]
            else:
                for i in range(count):
                    x[i] += surprise[i]
                    rest[i] += own * area[i]
            record(state, first, count, step, calendar, out)


@inline
def _width(per_unit: Any) -> Any:
    return i32(2 * REACH * per_unit + 1)
