"""The 7L Heston step: a smooth map from three normals to the end variance, its integral I, and the spot.

    log S1 = log S0 - I / 2 + (rho / xi) (v1 - v0 - kappa theta h + kappa I) + sqrt((1 - rho^2) I) Z

The bracket has mean zero, so it equals (v1 - E v1) + kappa (I - E I). The tables give those departures directly.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricer.schemes.cells import Singles, along_last_axis, fetch
from pricer.schemes.contract import Normals
from pricer.schemes.heston_stepper import record
from pricer.schemes.octaves import locate
from pricer.schemes.tables import REACH, cell, lerp
from samplers.checks import FloatArray
from samplers.compiled import inline, kernel
from samplers.vectormath import f32, i32

CHUNK = 256
"""Paths that go through all their steps together, so that their state stays in the first-level cache."""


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


class Scratch(NamedTuple):
    nodes: NDArray[np.int32]
    cells: Singles
    start: Singles
    """The variance at the start of the step."""
    area: Singles
    """E[I | ends]."""
    surprise: Singles
    """The mean of the bracket, given the ends."""

    @classmethod
    def empty(cls) -> "Scratch":
        return cls(np.empty(CHUNK, i32), np.empty(8 * CHUNK, f32), *np.empty((3, CHUNK), f32))


@kernel
def run_steps(
    variance: FloatArray,
    integral: FloatArray,
    log_spot: FloatArray,
    residual: FloatArray,
    nodes: NDArray[np.int32],
    cells: Singles,
    start: Singles,
    area: Singles,
    surprise: Singles,
    normals: Normals,
    coefficients: FloatArray,
    steps: tuple[int, int],
    end_table: Singles,
    integral_table: Singles,
    layout: Any,
    calendar: Any,
    out: FloatArray,
) -> None:
    """Takes a run of steps that share their tables. Arrays come one by one so that LLVM knows they are disjoint."""
    lam_axis, start_axis, end_axis, end_cells, per_unit1, per_unit2 = layout
    width1, width2 = _width(per_unit1), _width(per_unit2)
    for first in range(0, variance.size, CHUNK):
        count = min(CHUNK, variance.size - first)
        v, total, x, rest = variance[first:], integral[first:], log_spot[first:], residual[first:]
        for step in range(steps[0], steps[1]):
            row = coefficients[step]
            inflow, decay, lam_per_v, w_per_v = row[0], row[1], f32(row[2]), f32(row[3])
            area_base, area_per_v, area_per_count = f32(row[4]), f32(row[5]), f32(row[6])
            spread, kappa, leverage, own = f32(row[7]), f32(row[8]), f32(row[9]), f32(row[10])
            z1, z2, z3 = normals[0, step, first:], normals[1, step, first:], normals[-1, step, first:]

            for i in range(count):
                start[i] = v[i]
                nodes[i] = locate(lam_per_v * start[i], lam_axis)[0] * width1 + cell(z1[i], per_unit1)[0]
            fetch(end_table, nodes, count, cells)

            for i in range(count):
                lam = lam_per_v * start[i]
                across = locate(lam, lam_axis)[1]
                low, high, count_low, count_high = along_last_axis(cells, i, cell(z1[i], per_unit1)[1])
                departure, extra_count = (
                    max(lerp(low, high, across), f32(-1)),
                    lam * lerp(count_low, count_high, across),
                )
                mean = inflow + decay * v[i]
                v[i] = mean + mean * departure
                move, end = f32(mean) * departure, f32(v[i])
                area[i] = area_base + area_per_v * (start[i] + end) + area_per_count * max(lam + extra_count, f32(0))
                surprise[i] = move + kappa * (area_per_v * move + area_per_count * extra_count)
                pair = locate(w_per_v * start[i], start_axis)[0] * end_cells + locate(w_per_v * end, end_axis)[0]
                nodes[i] = pair * width2 + cell(z2[i], per_unit2)[0]
            fetch(integral_table, nodes, count, cells)

            for i in range(count):
                low_low, low_high, high_low, high_high = along_last_axis(cells, i, cell(z2[i], per_unit2)[1])
                down, across = locate(w_per_v * start[i], start_axis)[1], locate(w_per_v * f32(v[i]), end_axis)[1]
                departure = lerp(lerp(low_low, low_high, across), lerp(high_low, high_high, across), down)
                excess = area[i] * max(spread * departure, f32(-1))
                area[i] += excess
                surprise[i] = leverage * (surprise[i] + kappa * excess) - f32(0.5) * area[i]
                total[i] += area[i]

            if len(normals) > 2:
                for i in range(count):
                    x[i] += surprise[i] + np.sqrt(own * area[i]) * z3[i]
            else:
                for i in range(count):
                    x[i] += surprise[i]
                    rest[i] += own * area[i]
            record((variance, integral, log_spot, residual), first, first + count, step, calendar, out)


@inline
def _width(per_unit: Any) -> Any:
    return i32(2 * REACH * per_unit + 1)
