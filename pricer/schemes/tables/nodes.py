"""Tables that a kernel reads by linear interpolation, and how to keep that interpolation free of bias."""

from functools import cache
from typing import Any

import numpy as np
from scipy.special import ndtr

from samplers.kernels.compiled import inline
from samplers.kernels.vectormath import f32, i32
from samplers.support.checks import FloatArray

REACH = 6.5
"""Tables over a normal draw span -REACH to REACH. 32 random bits reach 6.34."""


def node_count(per_unit: int) -> int:
    return int(2 * REACH * per_unit) + 1


@cache
def normal_nodes(per_unit: int) -> FloatArray:
    """Callers share the array, and must not change it."""
    return np.linspace(-REACH, REACH, node_count(per_unit))


@inline
def cell(z: Any, per_unit: Any) -> Any:
    """The interval of `normal_nodes(per_unit)` that holds the float32 `z`, and how far along it `z` lies."""
    position = min(max(z, f32(-REACH)), f32(REACH - 1e-3)) * f32(per_unit)
    below = np.floor(position)
    return i32(below + f32(REACH) * f32(per_unit)), position - below


@inline
def lerp(low: Any, high: Any, fraction: Any) -> Any:
    return low + fraction * (high - low)


def hat_weights(nodes: FloatArray) -> FloatArray:
    """Weights whose product with a table's values is the exact mean of its linear interpolant at a normal draw."""
    # A hat function is a second difference of ramps. Taking each ramp towards its own tail avoids cancellation.
    step = nodes[1] - nodes[0]
    strikes = np.abs(nodes) + step * np.array([[-1.0], [0.0], [1.0]])
    ramps = np.exp(-(strikes**2) / 2) / np.sqrt(2 * np.pi) - strikes * ndtr(-strikes)
    weights = (ramps[0] - 2 * ramps[1] + ramps[2]) / step
    return weights / weights.sum()


def unbiased(values: FloatArray, axis: int = -1) -> FloatArray:
    """Values on even nodes, lowered so that their linear interpolant errs by nothing on average over each cell.

    A chord lies above a convex curve by h^2 f'' / 12 on average. With that removed, the error in the mean of any
    smooth function of the draw falls from second order in the spacing h to fourth.
    """
    result = np.array(values, dtype=np.float64)
    np.moveaxis(result, axis, 0)[1:-1] -= np.moveaxis(np.diff(values, 2, axis=axis), axis, 0) / 12
    return result
