"""Bounded least squares from several starts."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from samplers.support.checks import FloatArray

Values = dict[str, float]
Errors = Callable[[dict[str, FloatArray]], FloatArray]
"""Takes a column of values for each parameter, and gives a row of errors for each set of values."""

_STEP = 1e-6


@dataclass(frozen=True)
class Range:
    """A parameter's bounds. One with a positive lower bound is searched by its logarithm."""

    low: float
    high: float

    def inward(self, value: float) -> float:
        value = min(max(value, self.low), self.high)
        return float(np.log(value)) if self.low > 0 else value

    def outward(self, x: FloatArray) -> FloatArray:
        return np.clip(np.exp(x), self.low, self.high) if self.low > 0 else x


@dataclass(frozen=True)
class Solution:
    values: Values
    cost: float
    converged: bool
    on_bound: tuple[str, ...]


@dataclass(frozen=True)
class Search:
    ranges: Mapping[str, Range]
    fixed: Mapping[str, float]
    report: Callable[[int], object] = lambda steps: None

    @property
    def free(self) -> dict[str, Range]:
        return {name: bounds for name, bounds in self.ranges.items() if name not in self.fixed}

    def costs(self, errors: Errors, starts: Iterable[Values]) -> FloatArray:
        return np.square(errors(self._columns(np.array([self._point(start) for start in starts])))).sum(axis=1)

    def best(self, errors: Errors, starts: Iterable[Values], tolerance: float = 1e-10, limit: int = 400) -> Solution:
        """The lowest of the minima that the starts lead to. Among equals, the first."""
        points = dict.fromkeys(self._point(start) for start in starts)
        found = [self._descend(errors, np.array(point), tolerance, limit) for point in points]
        lowest = min(solution.cost for solution in found)
        return next(solution for solution in found if solution.cost <= lowest * (1 + 1e-6) + 1e-18)

    def _descend(self, errors: Errors, start: FloatArray, tolerance: float, limit: int) -> Solution:
        from scipy.optimize import least_squares

        low, high = (np.array([r.inward(getattr(r, end)) for r in self.free.values()]) for end in ("low", "high"))

        def residuals(x: FloatArray) -> FloatArray:
            return errors(self._columns(x[None]))[0]

        def jacobian(x: FloatArray) -> FloatArray:
            self.report(1)
            steps = np.where(x + _STEP < high, _STEP, -_STEP)
            rows = errors(self._columns(np.vstack([x, x + np.diag(steps)])))
            return (rows[1:] - rows[0]).T / steps

        x, converged = start, True
        if start.size:
            inside = np.clip(start, low + 1e-9, high - 1e-9)
            result = least_squares(
                residuals, inside, jacobian, (low, high), ftol=tolerance, xtol=1e-10, gtol=1e-15, max_nfev=limit
            )
            # The solver stays strictly inside, but a beta of 1e-19 is another model than a beta of 0.
            x = np.select([result.x < low + 1e-5, result.x > high - 1e-5], [low, high], result.x)
            converged = result.status > 0
        cost = float(np.square(left := residuals(x)).sum())
        is_near = np.minimum(x - low, high - x) < 1e-3 * (high - low)
        return Solution(
            {name: float(column[0]) for name, column in self._columns(x[None]).items()},
            cost,
            bool(converged or cost < 1e-14 * left.size),  # An exact fit may creep along a flat valley for ever.
            tuple(name for name, near in zip(self.free, is_near, strict=True) if near),
        )

    def _point(self, values: Values) -> tuple[float, ...]:
        return tuple(bounds.inward(values[name]) for name, bounds in self.free.items())

    def _columns(self, points: FloatArray) -> dict[str, FloatArray]:
        free = {name: bounds.outward(x) for (name, bounds), x in zip(self.free.items(), points.T, strict=True)}
        return {name: free[name] if name in free else np.full(len(points), self.fixed[name]) for name in self.ranges}
