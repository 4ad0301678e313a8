"""Increasing maps from a normal score to a quantile, through given collocation points."""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.polynomial import Chebyshev

from samplers.support.checks import FloatArray

FARTHEST_SCORE = 40.0  # Its tail probability underflows.


class Interpolant(ABC):
    """Increasing on the whole line, so that it is the quantile function of a law."""

    @abstractmethod
    def __call__(self, scores: FloatArray) -> FloatArray: ...

    def inverse(self, values: FloatArray) -> FloatArray:
        """The highest scores that map to at most `values`. Bisection is safe where the map is flat."""
        scores, step = np.zeros(np.shape(values)), FARTHEST_SCORE
        while (step := step / 2) > 1e-13:
            scores += np.where(self(scores) <= values, step, -step)
        return scores


class Polynomial(Interpolant):
    """The polynomial through the points, and its tangents beyond `low` and `high`."""

    def __init__(self, series: Chebyshev, low: float, high: float) -> None:
        self._series, self._low, self._high = series, low, high
        self._low_slope, self._high_slope = series.deriv()(np.array([low, high]))
        turns = _turning_points(series)
        if min(self._low_slope, self._high_slope) <= 0 or ((low < turns) & (turns < high)).any():
            raise ValueError(
                f"The polynomial through these {len(series)} points is not increasing, so it is not the quantile "
                'function of a law. Use interpolation="spline", or log=True if the law is positive.'
            )

    def __call__(self, scores: FloatArray) -> FloatArray:
        inside = np.clip(scores, self._low, self._high)
        slopes = np.where(scores < self._low, self._low_slope, self._high_slope)
        return self._series(inside) + slopes * (np.clip(scores, -FARTHEST_SCORE, FARTHEST_SCORE) - inside)


def lagrange(nodes: FloatArray, values: FloatArray) -> Polynomial:
    """Follows the polynomial into each tail, but only halfway to where it would turn back."""
    series = Chebyshev.fit(nodes, values, len(nodes) - 1)
    turns = _turning_points(series)
    low = (nodes[0] + turns[turns < nodes[0]].max(initial=-math.inf)) / 2
    high = (nodes[-1] + turns[turns > nodes[-1]].min(initial=math.inf)) / 2
    return Polynomial(series, max(low, -_POLYNOMIAL_REACH), min(high, _POLYNOMIAL_REACH))


def chebyshev(nodes: FloatArray, values: FloatArray) -> Polynomial:
    """Leaves the series at the outer nodes: one of high degree says nothing about what lies beyond them."""
    return Polynomial(Chebyshev.fit(nodes, values, len(nodes) - 1), nodes[0], nodes[-1])


_POLYNOMIAL_REACH = 8.0  # No draw falls beyond it. Farther out, rounding in the leading coefficients would show.


def _turning_points(series: Chebyshev) -> FloatArray:
    # Leading coefficients that are only rounding would spoil the other roots.
    slope = series.trim(1e-13 * np.abs(series.coef[1:]).max()).deriv()
    roots = np.asarray(slope.roots())
    return roots[roots.imag == 0].real


class MonotoneSpline(Interpolant):
    """A cubic spline with Hyman's limit on its slopes, and straight tails.

    Up to four points give the Lagrange polynomial between the nodes, unless the limit binds. `values` is one row of
    points, or one row for each score that the spline will be called with.
    """

    def __init__(self, nodes: FloatArray, values: FloatArray) -> None:
        from scipy.interpolate import CubicSpline

        values = np.atleast_2d(values)
        gaps = np.diff(nodes)
        chords = np.diff(values) / gaps
        slopes = values @ CubicSpline(nodes, np.eye(len(nodes)))(nodes, 1).T
        slopes[:, :-1] = np.clip(slopes[:, :-1], 0, 3 * chords)
        slopes[:, 1:] = np.clip(slopes[:, 1:], 0, 3 * chords)
        # A flat tail would pile its probability on one value.
        slopes[:, [0, -1]] = np.maximum(slopes[:, [0, -1]], chords[:, [0, -1]] / 10)

        # One cubic for the lower tail, then one from each node onward, in powers of the distance from its origin.
        left, right = slopes[:, :-1], slopes[:, 1:]
        terms = np.zeros((4, len(values), len(nodes) + 1))
        terms[0, :, 1:-1] = (left + right - 2 * chords) / gaps**2
        terms[1, :, 1:-1] = (3 * chords - 2 * left - right) / gaps
        terms[2, :, 1:], terms[2, :, 0] = slopes, slopes[:, 0]
        terms[3, :, 1:], terms[3, :, 0] = values, values[:, 0]
        self._nodes, self._origins = nodes, np.concatenate([nodes[:1], nodes])
        self._terms = terms.reshape(4, -1)
        self._rows = np.arange(len(values)) * (len(nodes) + 1) if len(values) > 1 else 0

    def __call__(self, scores: FloatArray) -> FloatArray:
        pieces = np.searchsorted(self._nodes, scores, side="right")
        distance = np.clip(scores, -FARTHEST_SCORE, FARTHEST_SCORE) - self._origins[pieces]
        cubic, square, slope, value = self._terms.take(self._rows + pieces, axis=1)
        return ((cubic * distance + square) * distance + slope) * distance + value
