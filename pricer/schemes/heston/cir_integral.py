"""The law of the variance's integral given both its ends, in the terms of `samplers.exact.cir`, for tables.

It is `samplers.bridges.cir_law` made quick. The count 0, which may have a mode of its own, stays one part of the
mixture. The other counts become three, by the Gauss rule that keeps their first five moments.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pricer.schemes.tables.cells import Singles
from pricer.schemes.tables.inverse import crossings, tail_beyond, to_scores
from pricer.schemes.tables.nodes import REACH, node_count
from samplers.bridges import cir_law, cir_network, spline
from samplers.exact.cir import count_intensity
from samplers.exact.counts import count_rules
from samplers.kernels.compiled import inline, kernel
from samplers.kernels.vectormath import exp32, f32
from samplers.support.checks import FloatArray

Bounds = NDArray[np.intp]
"""Pair i has the parts from `bounds[i]` up to `bounds[i + 1]`."""

_NEGLIGIBLE = 1e-9
_MOST_PARTS = 4


def log_ratios(a: float, s0: float, w0: FloatArray, w1: FloatArray, per_unit: int, points: int) -> Singles:
    """For each pair of ends, a row of log(quantile of J / E J) at `normal_nodes(per_unit)`. One w0 may serve all.

    The parts are mixed on an even grid of so many `points` in that log. A law wider than any in training takes the
    widest trained shape. The integral's mean is then below 2e-6 xi^2 h^2, so its shape cannot matter to a price.
    """
    bounds, parts = np.zeros(len(w1) + 1, np.intp), np.empty((4, _MOST_PARTS * len(w1)))
    _split(a, s0, w0 + w1, *count_rules(s0, count_intensity(a, w0, w1)), bounds, *parts)
    masses, shifts, shares, spreads = parts[:, : bounds[-1]]
    rows = _part_quantiles(a, shares, spreads)

    grids, on_grid = np.empty((2, len(w1), 1), f32), np.empty(rows.shape, f32)
    _onto_grids(bounds, shifts, rows, points, grids, on_grid)
    tails = np.empty((len(w1), points), f32)
    _mix(bounds, masses, crossings(on_grid, points).reshape(-1), np.empty((2, points), f32), tails)
    to_scores(tails.reshape(-1), -REACH, float(per_unit))
    logs = crossings(tails, node_count(per_unit))
    logs *= grids[1]
    logs += grids[0]
    return logs


def relative_deviation(a: float, s0: float, w: float) -> float:
    """The standard deviation of J over its mean, when both ends are `w`."""
    ends = np.array([w])
    _, counts, masses = count_rules(s0, count_intensity(a, ends, ends))
    mean_w, mean_s, variance_w, variance_s = cir_law.moments(a)
    count = float(masses @ counts)
    between = 4 * mean_s**2 * float(masses @ (counts - count) ** 2)
    s = s0 + 2 * count
    return math.sqrt(variance_w * 2 * w + variance_s * s + between) / (mean_w * 2 * w + mean_s * s)


@kernel
def _split(
    a: float,
    s0: float,
    sums: FloatArray,
    rules: Bounds,
    counts: FloatArray,
    chances: FloatArray,
    bounds: Bounds,
    masses: FloatArray,
    shifts: FloatArray,
    shares: FloatArray,
    spreads: FloatArray,
) -> None:
    """From each pair's `count_rules` and its sum of ends, its parts as `cir_law.Parts` describes them."""
    mean_w, mean_s, variance_w, variance_s = cir_law.moments(a)
    for pair in range(sums.size):
        first, last, w = rules[pair], rules[pair + 1], sums[pair]
        # Differences of counts are exact, so the shifts keep their precision when the law is very narrow.
        origin, zero, mean_gap = max(counts[first], 1.0), 0.0, 0.0
        for k in range(first, last):
            mean_gap += chances[k] * (counts[k] - origin)
            zero += chances[k] if counts[k] == 0 else 0.0
        gaps, weights = _gauss_rule(counts, chances, first, last, origin)
        whole, end = mean_w * w + mean_s * (s0 + 2 * (origin + mean_gap)), bounds[pair]
        for n in range(_MOST_PARTS):
            gap, mass = (gaps[n - 1], weights[n - 1]) if n else (-origin, zero)
            if mass > _NEGLIGIBLE:
                s = s0 + 2 * (origin + gap)
                mean, excess = mean_w * w + mean_s * s, 2 * mean_s * (gap - mean_gap) / whole
                masses[end], shares[end] = mass, mean_s * s / mean
                shifts[end] = math.log1p(excess) if excess > -0.5 else math.log(mean / whole)
                spreads[end] = min(math.asinh(math.sqrt(variance_w * w + variance_s * s) / mean), cir_network.WIDEST)
                end += 1
        bounds[pair + 1] = end


@inline
def _gauss_rule(counts: FloatArray, chances: FloatArray, first: int, last: int, origin: float) -> Any:
    """Three counts, less `origin`, and their probabilities, for the counts above zero (Golub and Welsch 1969)."""
    a0 = a1 = a2 = b1 = b2 = norm = total = 0.0
    for degree in range(3):  # The recurrence of their orthogonal polynomials.
        before, norm, moment = norm, 1e-100 if degree == 0 else norm * 1e-20, 0.0
        for k in range(first, last):
            x = counts[k] - origin
            value = 1.0 if degree == 0 else x - a0 if degree == 1 else (x - a1) * (x - a0) - b1
            square = chances[k] * value * value if counts[k] > 0 else 0.0
            norm, moment = norm + square, moment + square * x
        if degree == 0:
            a0, total = moment / norm, norm
        elif degree == 1:
            a1, b1 = (moment / norm, norm / before) if norm > 1e-14 * before else (a0 + 1, 1e-20)
        else:
            a2, b2 = (moment / norm, norm / before) if b1 > 1e-14 and norm > 1e-14 * before else (a0 + 2, 1e-8)
    # The third polynomial's roots, by the trigonometric solution of a cubic.
    centre = (a0 + a1 + a2) / 3
    d0, d1, d2 = a0 - centre, a1 - centre, a2 - centre
    radius = math.sqrt((d0 * d0 + d1 * d1 + d2 * d2 + 2 * (b1 + b2)) / 6)
    angle = math.acos(min(max((d0 * d1 * d2 - d0 * b2 - d2 * b1) / (2 * radius * radius * radius), -1.0), 1.0)) / 3
    high, low = 2 * radius * math.cos(angle), 2 * radius * math.cos(angle + 2 * math.pi / 3)
    middle = -high - low
    on_high = total * (b1 + (d0 - low) * (d0 - middle)) / ((high - low) * (high - middle))
    on_low = total * (b1 + (d0 - high) * (d0 - middle)) / ((low - high) * (low - middle))
    return (centre + low, centre + middle, centre + high), (on_low, total - on_low - on_high, on_high)


def _part_quantiles(a: float, shares: FloatArray, spreads: FloatArray) -> FloatArray:
    """`cir_network.log_ratios`, with a compiled tanh. NumPy's takes longer than the matrix products."""
    weights, memory = cir_network.shipped(), cir_network.memory_of(a)
    matrices, biases = weights.network.matrices, weights.network.biases
    values = cir_network.features(memory, shares, spreads).T
    for matrix, bias in zip(matrices[:-1], biases[:-1], strict=True):
        values = matrix.T @ values
        _activate(values.reshape(-1), bias)
    departures = values.T @ matrices[-1]
    departures += biases[-1]
    unit = cir_network.departure_unit(memory, spreads)
    return cir_network.add_inverse_gaussian(weights.tensors["inverse_gaussian"], spreads, unit, departures)


@kernel
def _activate(values: Singles, bias: Singles) -> None:
    """tanh(values + bias), where `values` is a row for each unit, flattened."""
    width = np.uint64(values.size // bias.size)
    for unit in range(np.uint64(bias.size)):
        for i in range(width):
            values[unit * width + i] += bias[unit]
    for i in range(values.size):
        values[i] = exp32(f32(2) * min(values[i], f32(20)))
    for i in range(values.size):
        values[i] = (values[i] - f32(1)) / (values[i] + f32(1))


@kernel
def _onto_grids(
    bounds: Bounds, shifts: FloatArray, rows: FloatArray, points: int, grids: Singles, out: Singles
) -> None:
    """Each pair's grid, as its first value and its step, and its parts' quantiles counted in those steps."""
    for pair in range(bounds.size - 1):
        lowest, highest = math.inf, -math.inf
        for k in range(bounds[pair], bounds[pair + 1]):
            lowest, highest = min(lowest, shifts[k] + rows[k, 0]), max(highest, shifts[k] + rows[k, -1])
        density = (points - 1) / (highest - lowest)
        grids[0, pair, 0], grids[1, pair, 0] = lowest, 1 / density
        for k in range(bounds[pair], bounds[pair + 1]):
            start = shifts[k] - lowest
            for node in range(rows.shape[1]):
                out[k, node] = (start + rows[k, node]) * density


@kernel
def _mix(bounds: Bounds, masses: FloatArray, places: Singles, sums: Singles, tails: Singles) -> None:
    """Each mixture's probabilities on its grid, as `to_scores` takes them, from its parts' `places` in their rows."""
    points = tails.shape[1]
    for i in range(places.size):
        score = places[i] * f32(spline.SPACING) - f32(spline.REACH)
        places[i] = np.copysign(tail_beyond(abs(score)), -score)
    for pair in range(bounds.size - 1):
        for j in range(points):
            sums[0, j] = sums[1, j] = 0
        for k in range(bounds[pair], bounds[pair + 1]):
            mass, start = f32(masses[k]), np.uint64(k * points)
            for j in range(np.uint64(points)):
                tail = mass * places[start + j]
                sums[0, j] += tail if tail > 0 else mass + tail
                sums[1, j] += mass - tail if tail > 0 else -tail
        for j in range(points):
            tails[pair, j] = sums[0, j] if sums[0, j] < sums[1, j] else -sums[1, j]
