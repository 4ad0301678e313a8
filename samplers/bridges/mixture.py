"""The quantiles of a mixture, from the quantiles of its parts.

The mixture's normal score is smooth in the log of the variable, even across a gap between two modes, where its
quantile is not. So the score is tabulated on an even grid of logs, and its spline is inverted.
"""

import numpy as np

from samplers.bridges.spline import NODES, REACH, SPACING, cubic_root, fill_slopes, position_of, value_at
from samplers.kernels.compiled import inline, kernel
from samplers.kernels.vectormath import normal_cdf, normal_quantile
from samplers.support.checks import FloatArray, IntArray


def mixture_scores(
    bounds: IntArray, masses: FloatArray, shifts: FloatArray, parts: FloatArray, points: int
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


@inline
def _find_cells(part: FloatArray, lowest: float, step: float, cells: IntArray) -> None:
    """The cell of `part` that holds each grid point, found without a search, whose branches would be mispredicted."""
    for j in range(len(cells)):
        cells[j] = 0
    density, last = 1 / step, len(cells) - 1.0
    for node in range(len(part) - 1):
        cells[np.uint32(min(max((part[node] - lowest) * density + 1.0, 0.0), last))] = node
    cell = cells[0]
    for j in range(len(cells)):
        cells[j] = cell = max(cell, cells[j])


@kernel
def _mix(
    bounds: IntArray,
    masses: FloatArray,
    shifts: FloatArray,
    parts: FloatArray,
    lowest: FloatArray,
    step: FloatArray,
    scores: FloatArray,
    cells: IntArray,
    slopes: FloatArray,
    rises: FloatArray,
    firsts: FloatArray,
    seconds: FloatArray,
    targets: FloatArray,
    offsets: FloatArray,
    below: FloatArray,
    above: FloatArray,
) -> None:
    points = len(cells)
    for i in range(len(scores)):
        for j in range(points):
            below[j] = above[j] = 0.0
        for k in range(bounds[i], bounds[i + 1]):
            part, start, mass = parts[k], lowest[i] - shifts[k], masses[k]
            fill_slopes(part, slopes)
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
def read_scores(scores: FloatArray, mixtures: IntArray, positions: FloatArray, found: FloatArray) -> None:
    """Writes to `found` the score of mixture `mixtures[i]` at `positions[i]` on its grid."""
    for i in range(len(found)):
        found[i] = value_at(scores[mixtures[i]], positions[i])


@kernel
def read_positions(scores: FloatArray, mixtures: IntArray, wanted: FloatArray, found: FloatArray) -> None:
    """The inverse of `read_scores`."""
    for i in range(len(found)):
        found[i] = position_of(scores[mixtures[i]], wanted[i])
