"""Least squares across a run's groups. Values are indexed (value, group), and a design (value, control, group).

It is compiled because on so few points NumPy's solvers took a quarter of a short run.
"""

import math

import numpy as np

from samplers.kernels.compiled import kernel
from samplers.support.checks import FloatArray

_DEPENDENT = 1e-14  # Of a control's sum of squares. If the others leave less of it, the rest is rounding.


@kernel
def fit_controls(values: FloatArray, design: FloatArray, counts: FloatArray) -> None:
    """Turns each row of `values` from deviations into controlled group means.

    A last group holds the means over all paths. It has no weight in the fit, so what is left of it is the intercept.
    """
    groups, paths, weights = counts.size, 0.0, np.zeros(counts.size + 1)
    for group in range(groups):
        paths, weights[group] = paths + counts[group], 1.0
    for row in range(len(values)):
        freedom, leverage = groups - 1, 0.0
        for control in design[row]:
            # A control that misses zero by far more than its noise is rounding error, or a rare event that no path
            # has met. Extrapolating along it would do harm.
            if abs(control[-1]) < 8 * math.sqrt(_product(control, control, weights) / (groups * paths)):
                freedom -= 1
            else:
                control[:] = 0.0
        _regress(values[row], design[row], weights)
        for control in design[row]:
            leverage += paths * control[-1] * control[-1]
        widening = math.sqrt((1 + leverage) * (groups - 1) / freedom)
        for group in range(groups):
            values[row, group] = values[row, -1] + widening * values[row, group] / math.sqrt(counts[group])


def robust_residuals(values: FloatArray, design: FloatArray, left_out: int) -> FloatArray:
    """Of a regression that is fitted again on the better part of the groups, so that a few outliers do not bend it."""
    kept = np.ones(values.shape)
    for _ in range(3):
        residuals = values.copy()
        _regress_rows(residuals, design.copy(), kept)
        sizes = np.abs(residuals)
        np.less_equal(sizes, np.sort(sizes)[:, -left_out, None], out=kept)
    return residuals


@kernel
def _regress_rows(values: FloatArray, design: FloatArray, weights: FloatArray) -> None:
    for row in range(len(values)):
        _regress(values[row], design[row], weights[row])


@kernel
def _regress(values: FloatArray, design: FloatArray, weights: FloatArray) -> None:
    """Gram and Schmidt's weighted least squares, in place.

    `values` become residuals. The rows of `design` become orthonormal, or zero if the rows before account for them.
    """
    for place in range(len(design)):
        row = design[place]
        whole = _product(row, row, weights)
        for earlier in range(place):
            _subtract(row, _product(row, design[earlier], weights), design[earlier])
        left = _product(row, row, weights)
        scale = 1 / math.sqrt(left) if left > _DEPENDENT * whole else 0.0
        for i in range(row.size):
            row[i] *= scale
        _subtract(values, _product(values, row, weights), row)


@kernel
def _product(first: FloatArray, second: FloatArray, weights: FloatArray) -> float:
    total = 0.0
    for i in range(weights.size):
        total += weights[i] * first[i] * second[i]
    return total


@kernel
def _subtract(values: FloatArray, multiple: float, other: FloatArray) -> None:
    for i in range(values.size):
        values[i] -= multiple * other[i]
