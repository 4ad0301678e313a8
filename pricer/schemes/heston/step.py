"""The 7L Heston step: a smooth map from three normals to the end variance, its integral I, and the spot.

    log S1 = log S0 - I / 2 + (rho / xi) (v1 - v0 - kappa theta h + kappa I) + sqrt((1 - rho^2) I) Z

The bracket has mean zero, so it equals (v1 - E v1) + kappa (I - E I). The tables give those departures directly.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pricer.schemes.contract import Normals
from pricer.schemes.heston.driven import mix
from pricer.schemes.heston.stepper import Calendar, record, reset
from pricer.schemes.tables.cells import CHUNK, Singles, corners_of, fetch
from pricer.schemes.tables.nodes import REACH, cell, lerp
from pricer.schemes.tables.octaves import AXIS, locate, unpacked
from samplers.kernels.compiled import inline, kernel
from samplers.kernels.vectormath import f32, i32
from samplers.support.checks import FloatArray

Records = np.recarray[tuple[int], np.dtype[np.record]]

COEFFICIENTS = np.dtype(
    [
        # E v1 = inflow + decay v0.
        ("inflow", "f8"),
        ("decay", "f8"),
        # The tables' coordinates, per unit of variance.
        ("lam_per_v", "f8"),
        ("w_per_v", "f8"),
        # E[I | ends] = area_base + area_per_v (v0 + v1) + area_per_count E[n | ends].
        ("area_base", "f8"),
        ("area_per_v", "f8"),
        ("area_per_count", "f8"),
        ("kappa", "f8"),
        ("leverage", "f8"),  # rho / xi
        ("own", "f8"),  # 1 - rho^2
    ]
)
"""A step's constants."""

_TABLE = np.dtype([("origin", "i4"), ("per_unit", "i4"), ("stretch", "f8")])
LAYOUT = np.dtype(
    [("lam", AXIS), ("starts", AXIS), ("ends", AXIS), ("end", _TABLE), ("integral", _TABLE), ("end_cells", "i4")],
    align=True,
)
"""The axes of some steps and, for each of their two tables, its first node, its nodes a unit and its stretch."""

# The rows of the scratch array, each CHUNK long. Constant offsets let LLVM see that they are disjoint.
_START, _END, _AREA, _SURPRISE, _DOWN, _ACROSS, _ALONG = range(0, 7 * CHUNK, CHUNK)


@kernel
def run_steps(
    variance: FloatArray,
    integral: FloatArray,
    log_spot: FloatArray,
    residual: FloatArray,
    places: NDArray[np.int32],
    corners: Singles,
    scratch: Singles,
    mixed: Singles,
    normals: Normals,
    mixing: Singles,
    coefficients: Records,
    spreads: FloatArray,
    shares: NDArray[np.intp],
    layouts: Records,
    tables: Singles,
    calendar: Calendar,
    out: FloatArray,
) -> None:
    """Each step has `coefficients`, a share, which picks its layout, and a spread, which scales the integral's
    departures if it borrows the table of a nearly equal step. Arrays come singly, so LLVM knows they are disjoint.
    A driven step has a row of `mixing` too.
    """
    state = v, total, x, rest = variance, integral, log_spot, residual
    start, end, area, surprise = scratch[_START:], scratch[_END:], scratch[_AREA:], scratch[_SURPRISE:]
    down, across, along = scratch[_DOWN:], scratch[_ACROSS:], scratch[_ALONG:]
    for first in range(0, normals.shape[2], CHUNK):
        count = min(CHUNK, normals.shape[2] - first)
        reset(state, calendar)
        for step in range(len(coefficients)):
            row, layout = coefficients[step], layouts[shares[step]]
            lam_axis, start_axis, end_axis = unpacked(layout.lam), unpacked(layout.starts), unpacked(layout.ends)
            end_origin, integral_origin = layout.end.origin, layout.integral.origin
            per_unit1, per_unit2 = layout.end.per_unit, layout.integral.per_unit
            width1, width2, end_cells = _width(per_unit1), _width(per_unit2), layout.end_cells
            inflow, decay, lam_per_v = row.inflow, row.decay, f32(row.lam_per_v)
            on_lam_axis, on_w_axis = f32(row.lam_per_v / layout.end.stretch), f32(row.w_per_v / layout.integral.stretch)
            area_base, area_per_v, area_per_count = f32(row.area_base), f32(row.area_per_v), f32(row.area_per_count)
            spread, kappa, leverage, own = f32(spreads[step]), f32(row.kappa), f32(row.leverage), f32(row.own)
            z1, z2, z3 = normals[0, step, first:], normals[1, step, first:], normals[-1, step, first:]

            for i in range(count):
                start[i] = v[i]
            if len(mixing):
                mix(mixing[step], start, normals, step, first, count, mixed)
                z1, z2, z3 = mixed, normals[2, step, first:], mixed[CHUNK:]
            for i in range(count):
                index, down[i] = locate(on_lam_axis * start[i], lam_axis)
                node, along[i] = cell(z1[i], per_unit1)
                places[i] = 4 * (end_origin + index * width1 + node)
            fetch(tables, places, along, count, corners)

            for i in range(count):
                low, high, count_low, count_high = corners_of(corners, i)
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
                index, down[i] = locate(on_w_axis * start[i], start_axis)
                column, across[i] = locate(on_w_axis * end[i], end_axis)
                node, along[i] = cell(z2[i], per_unit2)
                places[i] = 4 * (integral_origin + (index * end_cells + column) * width2 + node)
            fetch(tables, places, along, count, corners)

            for i in range(count):
                low_low, low_high, high_low, high_high = corners_of(corners, i)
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
