"""Dupire's forward equation, in implicit steps on fixed strikes (after Andreasen and Huge 2011). The forward is 1.

Each step is the transition of a martingale among the nodes, whatever the local volatility. So the prices at the nodes
are convex in the strike and rise with time. A B-spline with those prices as its coefficients keeps both properties at
every strike between them (Schoenberg's variation-diminishing spline), and has a continuous density.

A stored surface holds only its local volatilities, so the constants here are part of the model file's format.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline, CubicSpline
from scipy.linalg.lapack import dpttrf, dpttrs

from samplers.support.checks import FloatArray, Numbers

_KNOTS = np.exp(0.01 * np.sinh(0.03 * np.arange(-262, 263)))
_KNOTS /= _KNOTS[261:264].mean()
NODES = (_KNOTS[1:-3] + _KNOTS[2:-2] + _KNOTS[3:-1]) / 3
"""Strikes, 3% of their distance from the money apart. The first and the last absorb."""
LOG_NODES = np.log(NODES)
WIDEST = 11.0
"""The log of the farthest strike that has a time value."""

_MONEY = len(NODES) // 2
_GAPS = np.diff(NODES)
_WIDTHS = (_GAPS[1:] + _GAPS[:-1]) / 2
_OCTAVES = 2.0 ** np.arange(-16, 8)
_STEPS_AN_OCTAVE = 192  # A flat local volatility then gives a smile within 3 bp of flat, to two deviations.
_STEPS_A_ROW = 4
_MONTH = 1 / 12
_SPAN = 1.25  # The most that a span's end may be, over its start.
_HOURS = 2.0**-10  # Until then fewer steps do.


class Step:
    """An implicit step of `length` years, with a local volatility at each node."""

    def __init__(self, local_vols: FloatArray, length: float) -> None:
        self.inertia = 2 * _WIDTHS / (length * (local_vols * NODES)[1:-1] ** 2)
        self._factors = dpttrf(self.inertia + 1 / _GAPS[1:] + 1 / _GAPS[:-1], -1 / _GAPS[1:-1])[:2]

    def solve(self, right: FloatArray) -> FloatArray:
        return dpttrs(*self._factors, right, overwrite_b=True)[0]

    def __call__(self, values: FloatArray) -> FloatArray:
        """From the time values at the inner nodes to the next. No sum cancels, so the far wings keep their digits."""
        right = self.inertia * values
        right[_MONEY - 1] += 1.0  # The kink in the intrinsic value.
        return self.solve(right)


def today() -> FloatArray:
    """The time values at the inner nodes at time 0."""
    return np.zeros(len(NODES) - 2)


def width(time: Numbers) -> Numbers:
    """What a local volatility widens with. It is held over the first month, so that the shortest skew is finite."""
    return np.sqrt(np.maximum(time, _MONTH))


def spans(start: float, end: float) -> list[tuple[float, float, float]]:
    """The spans between two times over which a local volatility is constant: each one's start, end and `width`."""
    times = [start, end]
    if end > (first := max(start, _MONTH)) * _SPAN:
        count = math.ceil(math.log(end / first, _SPAN))
        times[1:1] = np.geomspace(first, end, count + 1)[1:-1].tolist()
    return [(early, late, float(width((early + late) / 2))) for early, late in pairwise(times)]


def march(values: FloatArray, local_vols: FloatArray, start: float, end: float) -> Iterator[tuple[float, FloatArray]]:
    """Times from `start` to `end`, with the time values at each. Steps grow in proportion to the time."""
    for first, last in pairwise([start, *_OCTAVES[(start < _OCTAVES) & (end > _OCTAVES)].tolist(), end]):
        steps = _STEPS_AN_OCTAVE / (1 if last > _HOURS else 6) * 2 * (last - first) / last
        rows = math.ceil(steps / _STEPS_A_ROW - 1e-9) or 1
        step = Step(local_vols, (last - first) / (rows * _STEPS_A_ROW))
        for time in np.linspace(first, last, rows + 1)[1:].tolist():
            for _ in range(_STEPS_A_ROW):
                values = step(values)
            yield time, values


def across(knots: ArrayLike, values: ArrayLike, at: FloatArray = LOG_NODES) -> FloatArray:
    """A cubic spline through `values` at `knots`, which is flat beyond them."""
    knots = np.asarray(knots)
    return CubicSpline(knots, values, bc_type="clamped")(np.clip(at, knots[0], knots[-1]))


class Strikes:
    """Reads the time values at some strikes from those at the inner nodes."""

    def __init__(self, strikes: FloatArray) -> None:
        inside = np.clip(strikes, math.exp(-WIDEST), math.exp(WIDEST))
        basis = BSpline.design_matrix(inside, _KNOTS, 3)
        self.columns, self.weights = basis.indices.reshape(-1, 4) - 1, basis.data.reshape(-1, 4)
        self.weights *= np.minimum(strikes / inside, 1.0)[:, None]
        sign = np.where(inside < 1, -1.0, 1.0)[:, None]
        self._kink = (self.weights * np.maximum(sign * (1 - NODES[self.columns + 1]), 0.0)).sum(axis=1)

    def of(self, around: FloatArray) -> FloatArray:
        """`around` holds the values at `columns`."""
        return (self.weights * around).sum(axis=1) + self._kink
