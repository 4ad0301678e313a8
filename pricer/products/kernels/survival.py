"""One-step survival (Glasserman and Staum, Oper. Res. 49, 2001), which takes the jumps out of a barrier's payoff.

Given the variance path, the spot's walk has normal steps. Each is drawn on condition that it stays between the
barriers, and the path is weighted by the chance of that. The result is continuous in every input.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pricer.market import Market
from pricer.market.dates import Schedule
from pricer.paths import GaussianPaths
from samplers.kernels.compiled import inline, kernel
from samplers.kernels.vectormath import f32, normal_cdf, normal_cdf32, normal_quantile32
from samplers.support.checks import FloatArray, Numbers

Singles = NDArray[np.float32]

LEAST_VARIANCE = 1e-60  # Keeps a step with no noise of its own (rho = 1, or no variance) from being 0 / 0.
_FAR, _FAR32 = 1e100, 2.0**50  # They stand for an infinite level.
_WALKS_A_PATH = 1
_FEWEST_IN_CLASS = 256  # So that every group of paths has an equal share of each class.


@dataclass(frozen=True)
class Survivors:
    """Paths after their first `date` dates."""

    date: int
    positions: Singles
    """Before each date and after the last, indexed (date, path), like the next."""
    weights: FloatArray
    """The chance of having survived."""
    at_exit: FloatArray
    """The value of 1 paid on the date that a path leaves the corridor."""

    @property
    def weight(self) -> FloatArray:
        return self.weights[self.date]

    def before(self) -> "Survivors":
        return replace(self, date=self.date - 1)


class WalkScale:
    """The scale on which the spot's steps from date to date are independent normals."""

    def __init__(self, law: GaussianPaths, market: Market) -> None:
        self.law = law
        self.factors = np.ones(law.times.size) if law.lognormal else law.growth_to_last(market)[1:]
        """What the law is multiplied by on each date. A normal spot's past moves grow with its forward."""

    def of(self, levels: Numbers) -> FloatArray:
        """Where a level of the spot, or one for each date, lies on each date."""
        if isinstance(levels, float) and math.isinf(levels):
            return np.full(self.factors.size, levels)
        return self.law.to_walk(np.asarray(levels), slice(None)) * self.factors


class Walk:
    """The spot's steps from date to date, in float32 and from a level near today's. Levels are the spot's, or infinite.

    What falls due on a date is paid then, or at its time in `payments`.
    """

    def __init__(self, law: GaussianPaths, market: Market, payments: Schedule | None = None) -> None:
        assert law.draw is not None
        self._law, self._discounts = law, market.discount(payments or law.times)
        scale = WalkScale(law, market)
        self._scales, self._on_walk = scale.factors, scale.of
        self._origin = float(law.mean[0, 0] * self._scales[0])
        drifts, deviations, draws = np.empty((3, law.times.size, len(law.mean)), dtype=f32)
        self._steps = drifts, deviations, draws
        """Each step's mean, its deviation, and a uniform draw."""
        means, variances = np.ascontiguousarray(law.mean.T), np.ascontiguousarray(law.residual.T)
        normals = np.ascontiguousarray(law.draw().T, dtype=f32)
        _steps(means, variances, normals, self._scales, self._origin, *self._steps)
        self._first = means[0] * self._scales[0], variances[0] * self._scales[0] ** 2
        """The first step's law in float64. It may be the same on every path, and then its rounding would not cancel."""

    def within(self, lows: Numbers, highs: Numbers, count: int) -> Survivors:
        """The paths that lie between two levels on each of the first `count` dates."""
        size, lows, highs = len(self._law.mean), self._on_walk(lows), self._on_walk(highs)
        positions, weights = np.empty((count + 1, size), dtype=f32), np.empty((count + 1, size))
        positions[0], weights[0], at_exit = 0.0, 1.0, np.zeros(size)
        if count:
            weights[1] = _chance(*self._first, lows[0], highs[0])
            _within(
                *self._steps, self._singles(lows), self._singles(highs), self._discounts, positions, weights, at_exit
            )
        return Survivors(count, positions, weights, at_exit)

    def between(self, paths: Survivors, low: float, high: float) -> tuple[FloatArray, FloatArray]:
        """The weighted means of 1 and of the spot, over the paths that lie between two levels on their next date."""
        law, date, (mean, variance) = self._law, paths.date, self._first
        if date:
            mean = np.add(paths.positions[date], self._steps[0][date], dtype=np.float64) + self._origin
            variance = np.square(self._steps[1][date], dtype=np.float64)
        low, high = self._on_walk(low)[date], self._on_walk(max(low, high))[date]
        chance, spot = partial_moments(mean, variance, low, high, law.lognormal)
        spot = spot - law.shift[date] * chance if law.lognormal else spot / self._scales[date]
        return chance * paths.weight, spot * paths.weight

    def coupons(self, alive: Survivors, levels: FloatArray, memory: bool) -> FloatArray:
        """The value of 1 on each date that the living paths are above its level, or with `memory`, when they next are.

        A coupon that is missed needs a walk of its own. So the paths are cut into classes, each of which follows a few
        of the dates for all.
        """
        levels, state = self._on_walk(levels), (alive.positions, alive.weights)
        value = self._discounts[0] * _chance(*self._first, levels[0], math.inf)
        _later_coupons(*self._steps[:2], self._singles(levels), self._discounts, *state, value)
        if memory:
            classes = 1
            while _WALKS_A_PATH * classes < len(levels) and value.size % (2 * classes * _FEWEST_IN_CLASS) == 0:
                classes *= 2
            _made_up(*self._steps, self._singles(levels), self._discounts.astype(f32), *state, classes, value)
        return value

    def _singles(self, on_walk: FloatArray) -> Singles:
        return np.minimum(np.maximum(on_walk - self._origin, -_FAR32), _FAR32).astype(f32)


def partial_moments(
    mean: FloatArray, variance: FloatArray, low: float, high: float, lognormal: bool
) -> tuple[FloatArray, FloatArray]:
    """For a normal X: the chance that low < X < high, and the mean of exp(X), or of X, times that event."""
    chance = _chance(mean, variance, low, high)
    if lognormal:
        return chance, np.exp(mean + variance / 2) * _chance(mean + variance, variance, low, high)
    deviation = np.sqrt(np.maximum(variance, LEAST_VARIANCE))
    densities = [np.exp(-(((np.clip(level, -_FAR, _FAR) - mean) / deviation) ** 2) / 2) for level in (low, high)]
    return chance, mean * chance + deviation * (densities[0] - densities[1]) / math.sqrt(2 * math.pi)


@kernel
def _chance(mean: FloatArray, variance: FloatArray, low: float, high: float) -> FloatArray:
    """That a normal lies between two levels. A side that is infinite costs nothing."""
    chance = np.full(mean.size, 1.0 if high > low else 0.0)
    for level, sign in ((low, 1.0), (high, -1.0)):
        if high > low and abs(level) < _FAR:
            for i in range(mean.size):
                chance[i] -= normal_cdf(sign * (level - mean[i]) / math.sqrt(max(variance[i], LEAST_VARIANCE)))
    return chance


@kernel
def _steps(
    means: FloatArray,
    variances: FloatArray,
    normals: Singles,
    scales: FloatArray,
    origin: float,
    drifts: Singles,
    deviations: Singles,
    draws: Singles,
) -> None:
    for date in range(len(means)):
        earlier, now, then = max(date - 1, 0), scales[date], scales[date - 1] if date else 0.0
        start = 0.0 if date else origin
        for i in range(means.shape[1]):
            drifts[date, i] = now * means[date, i] - then * means[earlier, i] - start
            variance = f32(now * now * variances[date, i] - then * then * variances[earlier, i])
            deviations[date, i] = np.sqrt(max(variance, f32(1e-30)))
            draws[date, i] = normal_cdf32(normals[date, i])


@inline
def _flushed(weight: Any) -> Any:
    """Arithmetic on numbers near float32's least is a hundred times slower."""
    return weight if weight > f32(1e-15) else f32(0)


@kernel
def _within(
    drifts: Singles,
    deviations: Singles,
    draws: Singles,
    lows: Singles,
    highs: Singles,
    discounts: FloatArray,
    positions: Singles,
    weights: FloatArray,
    at_exit: FloatArray,
) -> None:
    """The weights after the first date are given."""
    size = at_exit.size
    position, below, chance = np.zeros(size, f32), np.empty(size, f32), np.empty(size, f32)
    for date in range(len(positions) - 1):
        low, high, discount, before, after = lows[date], highs[date], discounts[date], weights[date], weights[date + 1]
        for i in range(size):
            position[i] += drifts[date, i]
            below[i], chance[i] = 0.0, 1.0
        if high < _FAR32:
            for i in range(size):
                chance[i] = normal_cdf32((high - position[i]) / deviations[date, i])
        if low > -_FAR32:
            for i in range(size):
                below[i] = normal_cdf32((low - position[i]) / deviations[date, i])
                chance[i] = max(chance[i] - below[i], f32(0))
        for i in range(size):
            position[i] += deviations[date, i] * normal_quantile32(below[i] + chance[i] * draws[date, i])
            positions[date + 1, i] = position[i]
        if date:
            for i in range(size):
                after[i] = _flushed(before[i] * chance[i])
        for i in range(size):
            at_exit[i] += discount * (before[i] - after[i])


@kernel
def _later_coupons(
    drifts: Singles,
    deviations: Singles,
    levels: Singles,
    discounts: FloatArray,
    positions: Singles,
    weights: FloatArray,
    value: FloatArray,
) -> None:
    above = np.empty(value.size, f32)
    for date in range(1, levels.size):
        level, discount = levels[date], discounts[date]
        for i in range(value.size):
            above[i] = normal_cdf32((positions[date, i] + drifts[date, i] - level) / deviations[date, i])
        for i in range(value.size):
            value[i] += discount * weights[date, i] * above[i]


@kernel
def _made_up(
    drifts: Singles,
    deviations: Singles,
    draws: Singles,
    levels: Singles,
    discounts: Singles,
    positions: Singles,
    weights: FloatArray,
    classes: int,
    value: FloatArray,
) -> None:
    """Adds each coupon that is missed on its own date and paid on a later one, on one class of the paths."""
    size = value.size // classes
    position, weight, paid = np.empty(size, f32), np.empty(size, f32), np.empty(size, f32)
    for missed in range(levels.size - 1):
        first = np.uint64(missed % classes * size)
        for i in range(np.uint64(size)):
            position[i], weight[i], paid[i] = positions[missed, first + i], weights[missed, first + i], 0.0
        for date in range(missed, levels.size):
            discount, level = discounts[date] if date > missed else f32(0), levels[date]
            for i in range(np.uint64(size)):
                mean, deviation = position[i] + drifts[date, first + i], deviations[date, first + i]
                chance = normal_cdf32((level - mean) / deviation)
                position[i] = mean + deviation * normal_quantile32(chance * draws[date, first + i])
                paid[i] += discount * weight[i] * (f32(1) - chance)
                weight[i] = _flushed(weight[i] * chance)
        for i in range(np.uint64(size)):
            value[first + i] += classes * paid[i]
