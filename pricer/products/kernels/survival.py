"""One-step survival (Glasserman and Staum, Oper. Res. 49, 2001), which takes the jumps out of a barrier's payoff.

Given the variance path, the spot's walk has normal steps. Each is drawn on condition that it stays between the
barriers, and the path is weighted by the chance of that. The result is continuous in every input.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pricer.market import Market
from pricer.paths import GaussianPaths
from samplers.kernels.compiled import inline, kernel
from samplers.kernels.vectormath import exp, normal_cdf, normal_quantile
from samplers.support.checks import FloatArray

LEAST_VARIANCE = 1e-60  # Keeps a step with no noise of its own (rho = 1, or no variance) from being 0 / 0.
_FAR = 1e100  # Stands for an infinite level.


@dataclass(frozen=True)
class Walk:
    """Paths that have survived so far. Levels are the spot's, and may be infinite."""

    law: GaussianPaths
    scales: FloatArray
    """On each date, the factor that makes the steps independent. A normal spot's past moves grow with its forward."""
    drifts: FloatArray
    """Each step's mean, indexed (date, path) like the next two."""
    variances: FloatArray
    normals: FloatArray
    position: FloatArray
    weight: FloatArray
    """The chance of having survived."""
    date: int = 0
    """The date that the next step reaches."""

    @classmethod
    def start(cls, law: GaussianPaths, market: Market) -> "Walk":
        assert law.draw is not None
        scales = np.ones(law.times.size) if law.lognormal else law.growth_to_last(market)[1:]
        totals = (law.mean * scales, law.residual * scales**2)
        drifts, variances = (np.diff(total.T, axis=0, prepend=0.0) for total in totals)
        drifts, variances, normals = map(np.ascontiguousarray, (drifts, variances, law.draw().T))
        return cls(law, scales, drifts, variances, normals, np.zeros(len(law.mean)), np.ones(len(law.mean)))

    def step(self, low: float, high: float) -> "Walk":
        """The paths that also lie between two levels on the next date."""
        position, weight = np.empty((2, self.weight.size))
        _step(*self._next(low, high), self.normals[self.date], position, weight)
        return replace(self, position=position, weight=weight * self.weight, date=self.date + 1)

    def between(self, low: float, high: float) -> tuple[FloatArray, FloatArray]:
        """The weighted means of 1 and of the spot, over the paths that lie between two levels on the next date."""
        chance, spot = partial_moments(*self._next(low, max(low, high)), self.law.lognormal)
        spot = spot - self.law.shift[self.date] * chance if self.law.lognormal else spot / self.scales[self.date]
        return chance * self.weight, spot * self.weight

    def _next(self, low: float, high: float) -> tuple[FloatArray, FloatArray, float, float]:
        low, high = self.law.to_walk(np.array([low, high]), self.date) * self.scales[self.date]
        return self.position + self.drifts[self.date], self.variances[self.date], low, high


def partial_moments(mean: FloatArray, variance: FloatArray, low: float, high: float, lognormal: bool) -> FloatArray:
    """For a normal X: the chance that low < X < high, and the mean of exp(X), or of X, times that event."""
    moments = np.empty((2, mean.size))
    _moments(mean, variance, low, high, lognormal, moments[0], moments[1])
    return moments


@inline
def _standardised(mean: float, variance: float, low: float, high: float) -> tuple[float, float, float]:
    deviation = math.sqrt(max(variance, LEAST_VARIANCE))
    return deviation, (max(low, -_FAR) - mean) / deviation, (min(max(high, -_FAR), _FAR) - mean) / deviation


@kernel
def _step(
    mean: FloatArray,
    variance: FloatArray,
    low: float,
    high: float,
    normals: FloatArray,
    position: FloatArray,
    chance: FloatArray,
) -> None:
    for i in range(mean.size):
        deviation, a, b = _standardised(mean[i], variance[i], low, high)
        below = normal_cdf(a)
        chance[i] = normal_cdf(b) - below
        z = normal_quantile(below + chance[i] * normal_cdf(normals[i]))
        position[i] = mean[i] + deviation * min(max(z, -9.0), 9.0)


@kernel
def _moments(
    mean: FloatArray,
    variance: FloatArray,
    low: float,
    high: float,
    lognormal: bool,
    chance: FloatArray,
    out: FloatArray,
) -> None:
    for i in range(mean.size):
        deviation, a, b = _standardised(mean[i], variance[i], low, high)
        chance[i] = normal_cdf(b) - normal_cdf(a)
        if lognormal:
            out[i] = exp(mean[i] + 0.5 * variance[i]) * (normal_cdf(b - deviation) - normal_cdf(a - deviation))
        else:
            out[i] = mean[i] * chance[i] + deviation * (exp(-0.5 * a * a) - exp(-0.5 * b * b)) / math.sqrt(2 * math.pi)
