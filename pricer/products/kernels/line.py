"""Conditioning on all of a path but one normal draw, which takes the jumps out of a barrier's payoff.

Given the variance path, the spot's walk is normal. Split its noise into one standard normal X and a rest that is
independent of X. Given that rest too, the walk on each date is a rising line in X, so each level is a threshold on X,
and the payoff's mean over X has a closed form. This is known as preintegration. The result has less variance than the
payoff, and no jumps to spoil Sobol points or a bump. It does have kinks, so beside a level `survival` gives gamma.
"""

import math

import numpy as np

from pricer.market import Market
from pricer.paths import GaussianPaths
from pricer.products.kernels.survival import Singles, WalkScale
from samplers.kernels.compiled import kernel
from samplers.kernels.vectormath import exp, f32, normal_cdf, normal_cdf32
from samplers.support.checks import FloatArray, Numbers

_FAR = 40.0  # No normal draw lies beyond it, in float64.


class Line:
    """The walk on each date as `start + slope X`. Levels are the spot's, or infinite.

    Any choice of X gives the same mean. X leans on the steps as (1 - place / dates) to the power `early`.
    """

    def __init__(self, law: GaussianPaths, market: Market, early: float = 0.0) -> None:
        assert law.draw is not None
        self._scale, count = WalkScale(law, market), law.times.size
        # A short step takes as full a part as a long one, so that a date which is hours away is smoothed too.
        gaps = law.times - np.append(min(law.times[0] - 1e-9, 0.0), law.times[:-1])
        weights = (1 - np.arange(count) / count) ** early / np.sqrt(gaps)
        self._starts, self._slopes = np.empty((2, count, len(law.mean)))
        arrays = np.ascontiguousarray(law.mean.T), np.ascontiguousarray(law.residual.T)
        normals = np.ascontiguousarray(law.draw().T, dtype=f32)
        _line(*arrays, normals, self._scale.factors, weights, self._starts, self._slopes)

    def reaches(self, level: float) -> FloatArray:
        """The X above which the spot ends above a level."""
        return (self._scale.of(level)[-1] - self._starts[-1]) / self._slopes[-1]

    def within(
        self, lows: Numbers, highs: Numbers, count: int, discounts: FloatArray | None = None
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The least and the greatest X for which the spot lies between two levels on each of the first `count` dates.

        Then, given `discounts`, the value of 1 paid on the date that it first does not.
        """
        levels = self._scale.of(lows)[:count], self._scale.of(highs)[:count]
        least, greatest, at_exit = np.empty((3, self._starts.shape[1]))
        discounts = np.empty(0) if discounts is None else discounts
        _within(self._starts, self._slopes, *levels, discounts, least, greatest, at_exit)
        return least, greatest, at_exit

    def chance(self, least: Numbers, greatest: Numbers) -> FloatArray:
        """That X lies between two values."""
        low, high = self._by_path(least, greatest)
        return _chance(low, high, np.zeros(low.size))

    def moments(self, least: Numbers, greatest: Numbers) -> tuple[FloatArray, FloatArray]:
        """That chance, and the mean of the last spot times that event."""
        law, start, slope = self._scale.law, self._starts[-1], self._slopes[-1]
        (least, greatest), chance = self._by_path(least, greatest), self.chance(least, greatest)
        if law.lognormal:
            return chance, _lognormal_mean(start, slope) * _chance(least, greatest, slope) - law.shift[-1] * chance
        densities = np.exp(-np.square(np.clip([least, np.maximum(least, greatest)], -_FAR, _FAR)) / 2)
        mean = start * chance + slope * (densities[0] - densities[1]) / math.sqrt(2 * math.pi)
        return chance, mean / self._scale.factors[-1]

    def note(
        self, calls: FloatArray, coupons: FloatArray, coupon: float, memory: bool, missed: int
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """For a note with these levels: its coupons and repayments up to a call, and the chance of a call.

        Both are indexed (date, path). Then the greatest X for which it is never called.
        """
        (cash, called), greatest = np.empty((2, *self._starts.shape)), np.empty(self._starts.shape[1])
        levels, below = (self._scale.of(calls), self._scale.of(coupons)), np.empty(self._starts.shape, f32)
        _note(self._starts, self._slopes, *levels, coupon, memory, missed, below, cash, called, greatest)
        return cash, called, greatest

    def _by_path(self, *values: Numbers) -> list[FloatArray]:
        return [each if isinstance(each, np.ndarray) else np.full(self._starts.shape[1], each) for each in values]


@kernel
def _line(
    means: FloatArray,
    variances: FloatArray,
    normals: Singles,
    scales: FloatArray,
    weights: FloatArray,
    starts: FloatArray,
    slopes: FloatArray,
) -> None:
    """X is the sum of the steps' noises, each times its weight, over that sum's deviation."""
    size = means.shape[1]
    before, noise, slope, x, norm = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    for date in range(len(means)):
        scale, weight = scales[date], weights[date]
        for i in range(size):
            variance = max(scale * scale * variances[date, i] - before[i], 1e-30)
            move = np.sqrt(f32(variance)) * normals[date, i]
            before[i] += variance
            noise[i], slope[i] = noise[i] + move, slope[i] + weight * variance
            x[i], norm[i] = x[i] + weight * move, norm[i] + weight * weight * variance
            starts[date, i], slopes[date, i] = scale * means[date, i] + noise[i], slope[i]
    for i in range(size):
        norm[i] = 1 / math.sqrt(norm[i])
    for date in range(len(means)):
        for i in range(size):
            slopes[date, i] *= norm[i]
            starts[date, i] -= slopes[date, i] * x[i] * norm[i]


@kernel
def _within(
    starts: FloatArray,
    slopes: FloatArray,
    lows: FloatArray,
    highs: FloatArray,
    discounts: FloatArray,
    least: FloatArray,
    greatest: FloatArray,
    at_exit: FloatArray,
) -> None:
    alive = np.ones(least.size)
    for i in range(least.size):
        least[i], greatest[i], at_exit[i] = -math.inf, math.inf, 0.0
    for date in range(lows.size):
        low, high = lows[date], highs[date]
        if low > -math.inf:
            for i in range(least.size):
                least[i] = max(least[i], (low - starts[date, i]) / slopes[date, i])
        if high < math.inf:
            for i in range(least.size):
                greatest[i] = min(greatest[i], (high - starts[date, i]) / slopes[date, i])
        if discounts.size:
            for i in range(least.size):
                chance = max(normal_cdf32(f32(greatest[i])) - normal_cdf32(f32(least[i])), f32(0))
                at_exit[i], alive[i] = at_exit[i] + discounts[date] * (alive[i] - chance), chance


@kernel
def _chance(least: FloatArray, greatest: FloatArray, mean: FloatArray) -> FloatArray:
    """That a normal of variance 1 lies between two values. Above its mean it is mirrored, to keep a tail's digits."""
    chance = np.empty(mean.size)
    for i in range(mean.size):
        low, high = min(max(least[i] - mean[i], -_FAR), _FAR), min(max(greatest[i] - mean[i], -_FAR), _FAR)
        low, high = (-high, -low) if low > 0 else (low, high)
        chance[i] = max(normal_cdf(high) - normal_cdf(low), 0.0)
    return chance


@kernel
def _lognormal_mean(start: FloatArray, slope: FloatArray) -> FloatArray:
    mean = np.empty(start.size)
    for i in range(start.size):
        mean[i] = exp(start[i] + 0.5 * slope[i] * slope[i])
    return mean


@kernel
def _note(
    starts: FloatArray,
    slopes: FloatArray,
    calls: FloatArray,
    coupons: FloatArray,
    coupon: float,
    memory: bool,
    missed: int,
    below: Singles,
    cash: FloatArray,
    called: FloatArray,
    greatest: FloatArray,
) -> None:
    """Every event is an interval of X, so the chance of two together is the least of their chances."""
    size = greatest.size
    alive, unpaid, count = np.ones(size, f32), np.empty(size, f32), np.empty(size, f32)
    for i in range(size):
        greatest[i] = math.inf
    for date in range(calls.size):
        call, level = calls[date], coupons[date]
        for i in range(size):
            below[date, i] = normal_cdf32(f32(level - starts[date, i]) / f32(slopes[date, i]))
        for i in range(size):
            unpaid[i], count[i] = alive[i], max(alive[i] - below[date, i], f32(0))
        if memory:
            for earlier in range(date - 1, -1, -1):
                for i in range(size):
                    unpaid[i] = min(unpaid[i], below[earlier, i])
                    count[i] += max(unpaid[i] - below[date, i], f32(0))
            for i in range(size):
                count[i] += f32(missed) * max(unpaid[i] - below[date, i], f32(0))
        for i in range(size):
            greatest[i] = min(greatest[i], f32(call - starts[date, i]) / f32(slopes[date, i]))
            unpaid[i] = min(normal_cdf32(f32(greatest[i])), alive[i])
        for i in range(size):
            called[date, i] = np.float64(alive[i]) - unpaid[i]
            cash[date, i], alive[i] = called[date, i] + coupon * count[i], unpaid[i]
