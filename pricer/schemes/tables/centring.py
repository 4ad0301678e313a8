"""Adjusting a table of relative departures so that linear interpolation adds no bias to it."""

import math
from functools import cache
from typing import Any

import numpy as np

from pricer.schemes.tables.cells import Singles
from pricer.schemes.tables.nodes import hat_weights, normal_nodes
from samplers.kernels.compiled import dot, kernel
from samplers.kernels.vectormath import f32
from samplers.support.checks import FloatArray


def unbiased_along(axis: int, nodes: FloatArray, values: Singles) -> Singles:
    """`tables.unbiased`, for uneven nodes."""
    if nodes.size < 3:
        return values
    out = np.empty_like(values)
    shape = (math.prod(values.shape[:axis]), nodes.size, -1)
    _lower_chords(nodes, values.reshape(shape), out.reshape(shape))
    return out


@kernel
def _lower_chords(nodes: FloatArray, values: Singles, out: Singles) -> None:
    last = nodes.size - 1
    for n in range(nodes.size):
        to_left = to_right = f32(0)
        if 0 < n < last:
            left, right = nodes[n] - nodes[n - 1], nodes[n + 1] - nodes[n]
            share = (left * left - left * right + right * right) / (6 * (left + right))
            to_left, to_right = f32(share / left), f32(share / right)
        for i in range(values.shape[0]):
            before, here, after = values[i, max(n - 1, 0)], values[i, n], values[i, min(n + 1, last)]
            for k in range(here.size):
                out[i, n, k] = here[k] - to_left * (before[k] - here[k]) - to_right * (after[k] - here[k])


def centred(departures: Singles, per_unit: int) -> Singles:
    """Rows over `normal_nodes(per_unit)`, changed so that each one's interpolant has mean 0 and stays above -1."""
    out = np.empty_like(departures)
    weights = _weights(per_unit)
    _centre(departures.reshape(-1, weights.size), weights, np.zeros(weights.size, f32), out.reshape(-1, weights.size))
    return out


@cache
def _weights(per_unit: int) -> Singles:
    return hat_weights(normal_nodes(per_unit)).astype(f32)


@kernel
def _centre(rows: Singles, weights: Singles, bends: Singles, out: Singles) -> None:
    """Lowers the chords, as `tables.unbiased` does, and then makes up what the mean still lacks.

    Most of that comes from a jump between two nodes, where a law has two modes. So the row's corners are rounded
    first, which moves such a jump to its true place. Rescaling takes care of the rest.
    """
    for n in range(len(rows)):
        row, result = rows[n], out[n]
        for k in range(row.size - 2):
            bends[k + 1] = (row[k] - row[k + 1]) + (row[k + 2] - row[k + 1])
        for k in range(row.size):
            result[k] = max(row[k] - bends[k] * f32(1 / 12), f32(-1))
        mean: Any = dot(result, weights)
        for k in range(row.size):
            bends[k] = max(bends[k], f32(0)) if mean < 0 else min(bends[k], f32(0))
        rounding = min(abs(mean) / (abs(dot(bends, weights)) + f32(1e-30)), f32(0.6))
        for k in range(row.size):
            result[k] = max(result[k] + rounding * bends[k], f32(-1))
        mean = dot(result, weights)
        excess = mean / max(f32(1) + mean, f32(1e-3))
        for k in range(row.size):
            result[k] -= (f32(1) + result[k]) * excess  # A draw of zero stays exactly zero.
