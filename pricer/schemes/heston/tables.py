"""The two collocation tables of a 7L Heston step.

Both hold relative departures from exact means, and each row's interpolant has a mean of exactly zero. So a draw is
never negative, the means are exact whatever the tables' error, and rho / xi has no rounding error to magnify.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pricer.schemes.heston import cir_transition
from pricer.schemes.tables.cells import Singles, interleaved
from pricer.schemes.tables.centring import centred, unbiased_along
from pricer.schemes.tables.nodes import normal_nodes
from pricer.schemes.tables.octaves import OctaveAxis
from samplers.bridges import cir_law
from samplers.support.checks import FloatArray

_STENCIL = np.arange(6)
_BASIS = np.linalg.inv(np.vander(_STENCIL))


class EndTable(NamedTuple):
    """The departures of the end variance and of its mean count, by the start's `lam` and a normal draw."""

    s0: float
    starts: OctaveAxis | float
    stretch: float
    """`lam` for each unit of `starts`."""
    per_unit: int
    """Nodes to a unit of the normal draw, which is the last axis."""

    def values(self) -> Singles:
        return _end_values(*self)


class IntegralTable(NamedTuple):
    """The integral's departure from its mean given both ends, by w0, w1 and a normal draw. See `cir_law`."""

    a: float
    s0: float
    starts: OctaveAxis | float
    ends: OctaveAxis
    stretch: float
    """w for each unit of `starts` and `ends`."""
    per_unit: int
    spacing: float
    """Of the ends at which the network is run, in the log."""

    def values(self) -> Singles:
        return _integral_values(*self)


@lru_cache(maxsize=64)
def _end_values(s0: float, starts: OctaveAxis | float, stretch: float, per_unit: int) -> Singles:
    scores = normal_nodes(per_unit)
    lam = stretch * _nodes(starts)
    ends = cir_transition.end_departures(s0, lam, scores)
    counts = cir_transition.count_departures(s0, lam, ends)
    (low, high), (count_low, count_high) = (
        _neighbours(centred(unbiased_along(0, lam, plane.astype(np.float32)), per_unit)) for plane in (ends, counts)
    )
    return interleaved(low, high, count_low, count_high)


@lru_cache(maxsize=32)
def _integral_values(
    a: float, s0: float, starts: OctaveAxis | float, ends: OctaveAxis, stretch: float, per_unit: int, spacing: float
) -> Singles:
    coarse, refine = _coarsened(ends, spacing)
    coarse, scores = stretch * coarse, normal_nodes(per_unit)
    if isinstance(starts, OctaveAxis):  # Then it is the same axis as the ends', and the law is symmetric.
        upper = np.triu_indices(coarse.size)
        logs = np.empty((coarse.size, coarse.size, scores.size), dtype=np.float32)
        logs[upper] = logs[upper[::-1]] = cir_law.log_ratio_quantiles(a, s0, coarse[upper[0]], coarse[upper[1]], scores)
        logs = np.tensordot(refine, refine @ logs, 1)
    else:
        row = cir_law.log_ratio_quantiles(a, s0, np.full_like(coarse, stretch * starts), coarse, scores)
        logs = refine @ row.astype(np.float32)[None]
    departures = unbiased_along(0, _nodes(starts), unbiased_along(1, ends.nodes, np.expm1(logs, out=logs)))
    low, high = _neighbours(centred(departures, per_unit))
    return interleaved(low[:, :-1], low[:, 1:], high[:, :-1], high[:, 1:])


def integral_spread(a: float, s0: float, w: float) -> float:
    """The standard deviation of the integral over its mean, when both ends are `w`."""
    departures = np.expm1(cir_law.log_ratio_quantiles(a, s0, np.array([w]), np.array([w]))[0])
    return float(np.sqrt(np.average(departures**2, weights=np.exp(-(cir_law.NODES**2) / 2))))


def _nodes(axis: OctaveAxis | float) -> FloatArray:
    return axis.nodes if isinstance(axis, OctaveAxis) else np.array([axis])


def _neighbours(values: Singles) -> tuple[Singles, Singles]:
    """The rows below and above each cell. A table for a single start has one cell, with the same row on both sides."""
    return (values[:-1], values[1:]) if len(values) > 1 else (values, values)


def _coarsened(axis: OctaveAxis, spacing: float) -> tuple[FloatArray, Singles]:
    """Where to run the network, `spacing` apart in the log, and the matrix that interpolates to the axis's nodes."""
    logs = np.log(axis.nodes + axis.offset)
    span = logs[-1] - logs[0]
    count = 6 + int(span / spacing)
    coarse = np.maximum(np.exp(np.linspace(logs[0], logs[-1], count)) - axis.offset, 0.0)
    return coarse, _lagrange(count, (logs - logs[0]) / span * (count - 1))


def _lagrange(count: int, at: FloatArray) -> Singles:
    """The matrix that interpolates values at 0, 1, ..., count - 1 to the places `at`, each from its nearest six."""
    firsts = np.minimum(np.maximum(at.astype(int) - 2, 0), count - 6)
    matrix = np.zeros((at.size, count), dtype=np.float32)
    matrix[np.arange(at.size)[:, None], firsts[:, None] + _STENCIL] = np.vander(at - firsts, 6) @ _BASIS
    return matrix
