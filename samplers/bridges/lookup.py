"""Decompression: reading many laws from a table whose last axis holds quantiles at `NODES`.

Each of the table's other axes is interpolated by the cubic through four rows, at a position counted in rows.
"""

import numpy as np

from samplers.bridges.spline import NODES, REACH, SPACING, four_point_weights, position_of, value_at
from samplers.kernels.compiled import inline, kernel
from samplers.support.checks import FloatArray

_WINDOW = 6  # The spline at one score depends on this many nodes.


def line_values(table: FloatArray, rows: FloatArray, scores: FloatArray) -> FloatArray:
    values = np.empty(len(scores))
    _line_values(table, rows, scores, np.empty(_WINDOW), values)
    return values


def line_scores(table: FloatArray, rows: FloatArray, values: FloatArray) -> FloatArray:
    """The inverse of `line_values`."""
    scores = np.empty(len(values))
    _line_scores(table, rows, values, np.empty(len(NODES)), scores)
    return scores


def plane_values(table: FloatArray, rows: FloatArray, columns: FloatArray, scores: FloatArray) -> FloatArray:
    values = np.empty(len(scores))
    _plane_values(table, rows, columns, scores, np.empty(_WINDOW), values)
    return values


@inline
def _window(score: float, nodes: int) -> tuple[np.uint64, float]:
    """The first node that the spline needs at this score, and the score's position from there."""
    position = (score + REACH) * (1 / SPACING)
    first = np.uint64(min(max(position - 2.0, 0.0), nodes - _WINDOW))
    return first, position - first


@inline
def _blend(table: FloatArray, first: int, weights: tuple[float, ...], node: int | np.uint64) -> float:
    """Unsigned indices spare numba's check for negative ones."""
    total = 0.0
    for k in range(4):
        total += weights[k] * table[np.uint64(first + k), node]
    return total


@kernel
def _line_values(
    table: FloatArray, rows: FloatArray, scores: FloatArray, window: FloatArray, values: FloatArray
) -> None:
    for i in range(len(scores)):
        row, weights = four_point_weights(rows[min(i, len(rows) - 1)], len(table))
        first, position = _window(scores[i], table.shape[1])
        for j in range(_WINDOW):
            window[j] = _blend(table, row, weights, first + np.uint64(j))
        values[i] = value_at(window, position)


@kernel
def _line_scores(table: FloatArray, rows: FloatArray, values: FloatArray, law: FloatArray, scores: FloatArray) -> None:
    for i in range(len(values)):
        if i < len(rows):
            row, weights = four_point_weights(rows[i], len(table))
            for j in range(len(law)):
                law[j] = _blend(table, row, weights, j)
        scores[i] = position_of(law, values[i]) * SPACING - REACH


@kernel
def _plane_values(
    table: FloatArray, rows: FloatArray, columns: FloatArray, scores: FloatArray, window: FloatArray, values: FloatArray
) -> None:
    flat, width = table.reshape(-1, table.shape[2]), table.shape[1]
    for i in range(len(scores)):
        row, row_weights = four_point_weights(rows[i], len(table))
        column, column_weights = four_point_weights(columns[i], width)
        first, position = _window(scores[i], table.shape[2])
        for j in range(_WINDOW):
            total = 0.0
            for k in range(4):
                total += row_weights[k] * _blend(flat, (row + k) * width + column, column_weights, first + np.uint64(j))
            window[j] = total
        values[i] = value_at(window, position)
