"""The quantiles of a mixture, from the quantiles of its parts.

The mixture's normal score is smooth in the log of the variable, even across a gap between two modes, where its
quantile is not. So the score is tabulated on an even grid of logs, and its spline is inverted.
"""

from typing import Any

import numpy as np

from samplers.bridges.spline import NODES, REACH, SPACING, cubic_root, position_of, slope_at
from samplers.checks import FloatArray
from samplers.compiled import inline, kernel
from samplers.vectormath import normal_cdf, normal_quantile


def mixture_scores(
    bounds: Any, masses: FloatArray, shifts: FloatArray, parts: FloatArray, points: int
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For each mixture: its grid's first value, the grid's step, and its normal scores at that many points.

    Mixture i has the parts from `bounds[i]` up to `bounds[i + 1]`. Part k has the probability `masses[k]`, and the
    log quantiles `shifts[k] + parts[k]` at `NODES`.
    """
    lowest = np.minimum.reduceat(shifts + parts[:, 0], bounds[:-1])
    step = (np.maximum.reduceat(shifts + parts[:, -1], bounds[:-1]) - lowest) / (points - 1)
    scores, work = np.empty((len(lowest), points)), np.empty((8, max(points, len(NODES))))
    _mix(bounds, masses, shifts, parts, lowest, step, scores, np.empty(points, np.uint32), *work)
    return lowest, step, scores


def positions_of_nodes(scores: FloatArray) -> FloatArray:
    """Where on its grid each mixture's score reaches each of `NODES`."""
    positions = np.empty((len(scores), len(NODES)))
    _positions(scores, NODES, positions)
    return positions


@inline
def _find_cells(part: Any, lowest: float, step: float, cells: Any) -> None:
    """The cell of `part` that holds each grid point, found by counting, which has no branch to mispredict."""
    for j in range(len(cells)):
        cells[j] = 0
    for node in range(1, len(part) - 1):
        cells[np.uint32(min(max((part[node] - lowest) / step + 1.0, 0.0), len(cells) - 1.0))] += 1
    for j in range(1, len(cells)):
        cells[j] += cells[j - 1]


@kernel
def _mix(
    bounds: Any,
    masses: Any,
    shifts: Any,
    parts: Any,
    lowest: Any,
    step: Any,
    scores: Any,
    cells: Any,
    slopes: Any,
    rises: Any,
    firsts: Any,
    seconds: Any,
    targets: Any,
    offsets: Any,
    below: Any,
    above: Any,
) -> None:
    points = len(cells)
    for i in range(len(scores)):
        for j in range(points):
            below[j] = above[j] = 0.0
        for k in range(bounds[i], bounds[i + 1]):
            part, start, mass = parts[k], lowest[i] - shifts[k], masses[k]
            for node in range(len(part)):
                slopes[node] = slope_at(part, node)
            _find_cells(part, start, step[i], cells)
            for j in range(points):
                cell, following = cells[j], np.uint32(cells[j] + 1)
                rises[j], targets[j] = part[following] - part[cell], start + j * step[i] - part[cell]
                firsts[j], seconds[j] = slopes[cell], slopes[following]
            for j in range(points):
                t = cubic_root(rises[j], firsts[j], seconds[j], targets[j], targets[j] / rises[j])
                offsets[j] = cubic_root(rises[j], firsts[j], seconds[j], targets[j], t)
            for j in range(points):
                score = max(min((cells[j] + offsets[j]) * SPACING - REACH, 30.0), -30.0)
                tail = mass * normal_cdf(-abs(score))
                below[j] += tail if score < 0 else mass - tail
                above[j] += mass - tail if score < 0 else tail
        for j in range(points):
            score = normal_quantile(min(below[j], above[j]))
            scores[i, j] = score if below[j] < above[j] else -score


@kernel
def _positions(scores: Any, nodes: Any, positions: Any) -> None:
    for i in range(len(scores)):
        for j in range(len(nodes)):
            positions[i, j] = position_of(scores[i], nodes[j])
