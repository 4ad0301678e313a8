"""The two collocation tables of a 7L Heston step.

Both hold relative departures from exact means, and each row's interpolant has a mean of exactly zero. So a draw is
never negative, the means are exact whatever the tables' error, and rho / xi has no rounding error to magnify.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pricer.schemes import cir_transition
from pricer.schemes.cells import Singles, interleaved
from pricer.schemes.octaves import OctaveAxis
from pricer.schemes.tables import hat_weights, normal_nodes, unbiased
from samplers.bridges import cir_law
from samplers.checks import FloatArray

_NETWORK_SPACING = 0.6  # In the log of an end: the network is run this far apart, and interpolated in between.


class Table(NamedTuple):
    values: Singles
    per_unit: int
    """Nodes to a unit of the normal draw, which is the last axis."""


@lru_cache(maxsize=64)
def end_table(s0: float, starts: OctaveAxis | float, per_unit: int) -> Table:
    """The departures of the end variance and of its mean count, by the start's `lam` and a normal draw."""
    scores = normal_nodes(per_unit)
    lam = _nodes(starts)
    ends = cir_transition.end_departures(s0, lam, scores)
    counts = cir_transition.count_departures(s0, lam, ends)
    (ends, next_ends), (counts, next_counts) = (
        _neighbours(_centred(_unbiased_along(starts, unbiased(plane)), scores)) for plane in (ends, counts)
    )
    return Table(interleaved(ends, next_ends, counts, next_counts), per_unit)


@lru_cache(maxsize=32)
def integral_table(a: float, s0: float, starts: OctaveAxis | float, ends: OctaveAxis, per_unit: int) -> Table:
    """The integral's departure from its mean given both ends, by w0, w1 and a normal draw. See `cir_law`."""
    coarse, refine = _coarsened(ends)
    scores = normal_nodes(per_unit)
    if isinstance(starts, OctaveAxis):  # Then it is the same axis as the ends', and the law is symmetric.
        upper = np.triu_indices(coarse.size)
        logs = np.empty((coarse.size, coarse.size, cir_law.NODES.size), dtype=np.float32)
        logs[upper] = logs[upper[::-1]] = cir_law.log_ratio_quantiles(a, s0, coarse[upper[0]], coarse[upper[1]])
        logs = np.tensordot(refine, refine @ logs, 1)
    else:
        logs = refine @ cir_law.log_ratio_quantiles(a, s0, np.full_like(coarse, starts), coarse)[None]
    if scores.size != cir_law.NODES.size:
        logs = logs @ _lagrange(cir_law.NODES.size, scores.size, points=4).T
    departures = _unbiased_along(ends, unbiased(np.expm1(logs)).swapaxes(0, 1)).swapaxes(0, 1)
    low, high = _neighbours(_centred(_unbiased_along(starts, departures), scores))
    return Table(interleaved(low[:, :-1], low[:, 1:], high[:, :-1], high[:, 1:]), per_unit)


def integral_spread(a: float, s0: float, w: float) -> float:
    """The standard deviation of the integral over its mean, when both ends are `w`."""
    departures = np.expm1(cir_law.log_ratio_quantiles(a, s0, np.array([w]), np.array([w]))[0])
    return float(np.sqrt(np.average(departures**2, weights=np.exp(-(cir_law.NODES**2) / 2))))


def _nodes(axis: OctaveAxis | float) -> FloatArray:
    return axis.nodes if isinstance(axis, OctaveAxis) else np.array([axis])


def _neighbours(values: Singles) -> tuple[Singles, Singles]:
    """The rows below and above each cell. A table for a single start has one cell, with the same row on both sides."""
    return (values[:-1], values[1:]) if len(values) > 1 else (values, values)


def _centred(departures: FloatArray, scores: FloatArray) -> Singles:
    """Rescales each row's 1 + departure to a mean of one."""
    np.maximum(departures, -1, out=departures)
    mean = (departures @ hat_weights(scores))[..., None]
    departures -= mean
    departures /= np.maximum(1 + mean, 1e-12)
    return departures.astype(np.float32)


def _unbiased_along(axis: OctaveAxis | float, values: FloatArray) -> FloatArray:
    """`unbiased` along the first axis, whose nodes are uneven. Works in place."""
    if isinstance(axis, OctaveAxis) and axis.size > 2:
        gaps = np.diff(axis.nodes).reshape(-1, *[1] * (values.ndim - 1))
        left, right = gaps[:-1], gaps[1:]
        slopes = np.diff(values, axis=0)
        slopes /= gaps
        bends = np.diff(slopes, axis=0)
        bends *= (left**3 + right**3) / (6 * (left + right) ** 2)
        values[1:-1] -= bends
    return values


def _coarsened(axis: OctaveAxis) -> tuple[FloatArray, Singles]:
    """A few points that span an axis, and the matrix that interpolates from them to its nodes."""
    logs = np.log(axis.nodes + axis.offset)
    span = logs[-1] - logs[0]
    count = 4 + int(span / _NETWORK_SPACING)
    coarse = np.maximum(np.exp(np.linspace(logs[0], logs[-1], count)) - axis.offset, 0.0)
    return coarse, _lagrange(count, (logs - logs[0]) / span * (count - 1), points=min(count, 6))


def _lagrange(count: int, places: FloatArray | int, points: int) -> Singles:
    """The matrix that interpolates values at 0, 1, ..., count - 1 to `places`, each from its nearest `points`."""
    at = np.linspace(0, count - 1, places) if isinstance(places, int) else places
    firsts = np.clip(at.astype(int) - (points // 2 - 1), 0, count - points)
    stencil = np.arange(points)
    weights = np.vander(at - firsts, points) @ np.linalg.inv(np.vander(stencil))
    matrix = np.zeros((at.size, count), dtype=np.float32)
    np.put_along_axis(matrix, firsts[:, None] + stencil, weights, axis=1)
    return matrix
