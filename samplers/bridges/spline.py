"""A law stored as its quantiles at equally spaced normal scores, and the increasing cubic spline through them.

A position counts nodes from the first. Past either end, the spline goes on in a straight line.
"""

import numpy as np

from samplers.kernels.compiled import inline
from samplers.support.checks import FloatArray

REACH, SPACING = 6.5, 0.25  # In normal scores: 4e-11 of the law lies past each end.
NODES = np.linspace(-REACH, REACH, 53)


@inline
def _central_slope(far_left: float, left: float, middle: float, right: float, far_right: float) -> float:
    """Fourth-order differences, held low enough to keep the spline increasing (Hyman's filter)."""
    least = min(middle - left, right - middle)
    return max(min((8 * (right - left) - (far_right - far_left)) * (1 / 12), 3 * least), least / 4)


@inline
def slope_at(values: FloatArray, node: int) -> float:
    last = len(values) - 1
    if node < 2 or node > last - 2:
        left, right = max(node - 1, 0), min(node + 1, last)
        return (values[right] - values[left]) / (right - left)
    return _central_slope(values[node - 2], values[node - 1], values[node], values[node + 1], values[node + 2])


@inline
def fill_slopes(values: FloatArray, slopes: FloatArray) -> None:
    """`slope_at` each node, in a loop that vectorises."""
    for i in range(len(values) - 4):
        slopes[i + 2] = _central_slope(values[i], values[i + 1], values[i + 2], values[i + 3], values[i + 4])
    for node in (0, 1, len(values) - 2, len(values) - 1):
        slopes[node] = slope_at(values, node)


@inline
def cubic(rise: float, first: float, second: float, t: float) -> tuple[float, float]:
    """The value and slope at t of the cubic from 0 to `rise`, whose slopes at t = 0 and 1 are `first` and `second`."""
    inside = min(max(t, 0.0), 1.0)
    square, cube = 3 * rise - 2 * first - second, first + second - 2 * rise
    slope = first + inside * (2 * square + 3 * inside * cube)
    return inside * (first + inside * (square + inside * cube)) + slope * (t - inside), slope


@inline
def cubic_root(rise: float, first: float, second: float, target: float, t: float) -> float:
    """One step of Newton's method towards the t at which `cubic` reaches the target."""
    value, slope = cubic(rise, first, second, t)
    t += (target - value) / max(slope, 1e-300)
    return min(max(t, 0.0), 1.0) if 0.0 <= target <= rise else t


@inline
def value_at(values: FloatArray, position: float) -> float:
    cell = int(min(max(position, 0.0), len(values) - 2.0))
    rise = values[cell + 1] - values[cell]
    return values[cell] + cubic(rise, slope_at(values, cell), slope_at(values, cell + 1), position - cell)[0]


@inline
def position_of(values: FloatArray, target: float) -> float:
    """The inverse of `value_at`."""
    cell, above = 0, len(values) - 1
    while above - cell > 1:
        middle = (cell + above) // 2
        cell, above = (middle, above) if values[middle] <= target else (cell, middle)
    rise, first, second = values[cell + 1] - values[cell], slope_at(values, cell), slope_at(values, cell + 1)
    t = (target - values[cell]) / max(rise, 1e-300)
    for _ in range(4):
        t = cubic_root(rise, first, second, target - values[cell], t)
    return cell + t


@inline
def four_point_weights(position: float, count: int) -> tuple[int, tuple[float, float, float, float]]:
    """The first of the four nodes around a position, out of `count`, and their Lagrange weights."""
    first = int(min(max(position - 1.0, 0.0), count - 4.0))
    p, q, r, s = position - first, position - first - 1, position - first - 2, position - first - 3
    return first, (q * r * s * (-1 / 6), p * r * s * 0.5, p * q * s * -0.5, p * q * r * (1 / 6))
