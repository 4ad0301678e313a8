"""The exact law of the variance at the end of a step.

In units of xi^2 (1 - exp(-kappa h)) / (2 kappa) the end is X ~ Gamma(s0 + n), where the count n is Poisson with a
mean `lam` proportional to the start, and s0 = 2 kappa theta / xi^2.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc, gammaln, xlogy

from samplers.kernels.compiled import inline, kernel
from samplers.kernels.vectormath import exp, log, normal_quantile
from samplers.support.checks import FloatArray

_NEARLY_NORMAL = 120.0  # From this variance of X on, the Cornish-Fisher series errs by under 5e-4 even at 5 deviations.
_SPACING = 0.1
_LOWEST = -13.0
_ONE = np.uint64(1)  # An unsigned index needs no check for a negative one, so its loop vectorises.


def end_departures(s0: float, lam: FloatArray, scores: FloatArray) -> FloatArray:
    """X / E X - 1 at the probabilities Phi(scores), indexed (lam, score). `lam` and `scores` increase."""
    skewed = np.count_nonzero(s0 + 2 * lam < _NEARLY_NORMAL)
    departures = np.empty((lam.size, scores.size))
    departures[skewed:] = _cornish_fisher(s0, lam[skewed:], scores)
    if skewed:
        departures[:skewed] = _quantiles(s0, lam[:skewed], scores) / (s0 + lam[:skewed, None]) - 1
    return departures


def _cornish_fisher(s0: float, lam: FloatArray, z: FloatArray) -> FloatArray:
    """Abramowitz and Stegun 26.2.49. The r-th cumulant of X is (r - 1)! (s0 + r lam)."""
    deviation = np.sqrt(s0 + 2 * lam)
    g1, g2, g3 = (math.factorial(r - 1) * (s0 + r * lam) / deviation**r for r in (3, 4, 5))
    z2 = z * z
    terms = (
        (np.ones_like(lam), z),
        (g1, (z2 - 1) / 6),
        (g2, z * (z2 - 3) / 24),
        (g1**2, -z * (2 * z2 - 5) / 36),
        (g3, (z2 * (z2 - 6) + 3) / 120),
        (g1 * g2, -(z2 * (z2 - 5) + 2) / 24),
        (g1**3, (z2 * (12 * z2 - 53) + 17) / 324),
    )
    weights, shapes = map(np.array, zip(*terms, strict=True))
    return (weights * deviation / (s0 + lam)).T @ shapes


def _quantiles(s0: float, lam: FloatArray, scores: FloatArray) -> FloatArray:
    """Sums the Poisson mixture's CDF at x = softplus(t)^2 for even t, where its normal score is smooth, and inverts."""
    x = np.log1p(np.exp(np.arange(_LOWEST, math.sqrt(s0 + lam[-1]) + 6, _SPACING))) ** 2
    counts = np.arange(int(lam[-1] + 8 * math.sqrt(lam[-1]) + 12))
    shapes = s0 + counts[:, None]
    # Each gamma CDF is the next one's plus a term, which saves all but one call of the incomplete gamma function.
    terms = np.exp(np.maximum(shapes * np.log(x) - x - gammaln(shapes + 1), -200))
    terms[-1] = gammainc(shapes[-1], x)
    poisson = np.exp(np.maximum(xlogy(counts, lam[:, None]) - gammaln(counts + 1) - lam[:, None], -200))
    cdf = np.cumsum(poisson / poisson.sum(axis=1, keepdims=True), axis=1) @ terms
    quantiles = np.empty((lam.size, scores.size))
    _invert(cdf, scores, np.empty(x.size), np.empty(scores.size, np.uint32), quantiles)
    return quantiles


@kernel
def _invert(cdf: FloatArray, scores: FloatArray, z: FloatArray, cells: NDArray[np.uint32], out: FloatArray) -> None:
    for row in range(cdf.shape[0]):
        for k in range(z.size):
            z[k] = normal_quantile(min(cdf[row, k], 1.0))
        k = 1
        for j in range(scores.size):
            while k < z.size - 3 and z[k + 1] < scores[j]:
                k += 1
            cells[j] = k
        for j in range(scores.size):
            at = np.uint64(cells[j])
            along = _crossing(z[at - _ONE], z[at], z[at + _ONE], z[at + _ONE + _ONE], scores[j])
            out[row, j] = log(1.0 + exp(_LOWEST + _SPACING * (cells[j] + along))) ** 2


@inline
def _crossing(before: float, low: float, high: float, after: float, level: float) -> float:
    """Where the cubic through four even values meets `level`: 0 at `low`, 1 at `high`. One Newton step finds it."""
    rise = max(high - low, 1e-300)
    t = min(max((level - low) / rise, 0.0), 1.0)
    bend, twist = (before - 2 * low + high) / 2, (after - 3 * high + 3 * low - before) / 6
    slope = rise + (2 * t - 1) * bend + (3 * t * t - 1) * twist
    return min(max(t - t * (t - 1) * (bend + (t + 1) * twist) / max(slope, rise / 2), 0.0), 1.0)


def count_departures(s0: float, lam: FloatArray, ends: FloatArray) -> FloatArray:
    """E[n | X] / lam - 1, where X departs from its mean by `ends`, indexed (lam, score)."""
    departures = np.empty_like(ends)
    _count_departures(s0, lam, ends, departures)
    return departures


@kernel
def _count_departures(s0: float, lam: FloatArray, ends: FloatArray, out: FloatArray) -> None:
    """With y = lam X, the mean count at shape s is y / (s + the mean count at shape s + 1).

    That continued fraction starts ten levels down, from the count's expansion for large shapes or large y.
    """
    for row in range(lam.size):
        for j in range(ends.shape[1]):
            x = (s0 + lam[row]) * (1 + ends[row, j])
            y = lam[row] * x
            root = math.sqrt((s0 + 9) ** 2 + 4 * y)
            q = y / root**2
            count = 2 * y / (root + s0 + 9) - q + q * (1 - 5 * q) / root
            for level in range(9, 0, -1):
                count = y / (s0 + level + count)
            out[row, j] = x / (s0 + count) - 1
