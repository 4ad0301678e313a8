"""The exact law of the variance at the end of a step.

In units of xi^2 (1 - exp(-kappa h)) / (2 kappa) the end is X ~ Gamma(s0 + n), where the count n is Poisson with a
mean `lam` proportional to the start, and s0 = 2 kappa theta / xi^2.
"""

import math

import numpy as np
from scipy.special import gammainc

from pricer.schemes.tables.cells import Singles
from pricer.schemes.tables.inverse import crossings, to_scores
from samplers.kernels.compiled import kernel
from samplers.kernels.vectormath import exp32, f32, log32
from samplers.support.checks import FloatArray

_NEARLY_NORMAL = 120.0  # From this variance of X on, the Cornish-Fisher series errs by under 5e-4 even at 5 deviations.
_BLENDED = 100.0  # From here the exact law fades into that series, so that no row jumps when a parameter is bumped.
_SPACING, _LOWEST = 0.125, -13.0
_GRID = np.logaddexp(0.0, np.arange(_LOWEST, math.sqrt(_NEARLY_NORMAL) + 7, _SPACING)) ** 2
"""x = softplus(t)^2 for even t, in which the normal score of X is smooth."""


def end_departures(s0: float, lam: FloatArray, scores: FloatArray) -> FloatArray:
    """X / E X - 1 at the probabilities Phi(scores), indexed (lam, score). `lam` increases, and `scores` do evenly."""
    exact, skewed = lam.searchsorted(((_BLENDED - s0) / 2, (_NEARLY_NORMAL - s0) / 2)).tolist()
    departures = np.zeros((lam.size, scores.size))
    if exact < lam.size:
        _cornish_fisher(s0, lam[exact:], scores, departures[exact:])
    if skewed:
        _blend_in_quantiles(s0, lam[:skewed], scores, departures[:skewed])
    return departures


@kernel
def _cornish_fisher(s0: float, lam: FloatArray, scores: FloatArray, out: FloatArray) -> None:
    """Abramowitz and Stegun 26.2.49, by powers of the score. The r-th cumulant of X is (r - 1)! (s0 + r lam)."""
    for row in range(lam.size):
        variance = s0 + 2 * lam[row]
        deviation = math.sqrt(variance)
        g1 = 2 * (s0 + 3 * lam[row]) / (variance * deviation)
        g2 = 6 * (s0 + 4 * lam[row]) / (variance * variance)
        g3 = 24 * (s0 + 5 * lam[row]) / (variance * variance * deviation)
        square, cube, mixed = g1 * g1 / 36, g1 * g1 * g1 / 324, g1 * g2 / 24
        c0, c1 = g3 / 40 - g1 / 6 - 2 * mixed + 17 * cube, 1 - g2 / 8 + 5 * square
        c2, c3, c4 = g1 / 6 - g3 / 20 + 5 * mixed - 53 * cube, g2 / 24 - 2 * square, g3 / 120 - mixed + 12 * cube
        unit = deviation / (s0 + lam[row])
        for j in range(scores.size):
            z = scores[j]
            out[row, j] = unit * (c0 + z * (c1 + z * (c2 + z * (c3 + z * c4))))


def _blend_in_quantiles(s0: float, lam: FloatArray, scores: FloatArray, departures: FloatArray) -> None:
    """Sums the Poisson mixture's CDF on the grid, and inverts it.

    The least end stands for zero. It must be far below s0, since the mean count there is lam X / s0.
    """
    most = float(lam[-1])
    first, last = _GRID.searchsorted((1e-7 * s0, (math.sqrt(s0 + most) + 6) ** 2)).tolist()
    x = _GRID[first:last]
    gammas, tails = np.empty((int(most + 7 * math.sqrt(most)) + 10, x.size)), np.empty((lam.size, x.size), f32)
    gammainc(s0 + len(gammas) - 1, x, out=gammas[-1])
    _mixture(s0, lam, x, gammas, np.empty(x.size), tails)
    to_scores(tails.reshape(-1), float(scores[0]), 1 / float(scores[1] - scores[0]))
    _blend(s0, lam, _LOWEST + first * _SPACING, crossings(tails, scores.size).reshape(-1), departures)


@kernel
def _mixture(s0: float, lam: FloatArray, x: FloatArray, gammas: FloatArray, cdf: FloatArray, tails: Singles) -> None:
    """Writes the probabilities as `to_scores` takes them. The last row of `gammas` is given: its count's CDF at x."""
    counts, log_gamma = len(gammas), math.lgamma(s0 + 1)
    # Each gamma CDF is the next one's plus a term, which saves all but one call of the incomplete gamma function.
    for k in range(x.size):
        cdf[k] = math.exp(max(s0 * math.log(x[k]) - x[k] - log_gamma, -400.0))
    for n in range(counts - 1):
        ratio = 1 / (s0 + n + 1)
        for k in range(x.size):
            gammas[n, k], cdf[k] = cdf[k], max(cdf[k] * x[k] * ratio, 1e-200)
    for n in range(counts - 1, 0, -1):
        for k in range(x.size):
            gammas[n - 1, k] += gammas[n, k]
    for row in range(lam.size):
        mean, mass, total = lam[row], 1.0, 0.0
        for k in range(x.size):
            cdf[k] = 0.0
        for pair in range(min(int(mean + 7 * math.sqrt(mean)) + 10, counts) // 2):
            n = 2 * pair
            following = mass * (mean / (n + 1))
            for k in range(x.size):
                cdf[k] += mass * gammas[n, k] + following * gammas[n + 1, k]
            total, mass = total + mass + following, following * (mean / (n + 2))
        scale = 1 / total
        for k in range(x.size):
            p = cdf[k] * scale
            tails[row, k] = p if p < 0.5 else min(p - 1.0, -1e-30)


@kernel
def _blend(s0: float, lam: FloatArray, lowest: float, places: Singles, out: FloatArray) -> None:
    """`places` are on the grid, in nodes from t = `lowest`."""
    for i in range(places.size):
        places[i] = exp32(f32(lowest) + f32(_SPACING) * places[i])
    for i in range(places.size):
        rounded = f32(1) + places[i]
        places[i] = log32(rounded) + (places[i] - (rounded - f32(1))) / rounded
    for row in range(lam.size):
        share = min((_NEARLY_NORMAL - s0 - 2 * lam[row]) / (_NEARLY_NORMAL - _BLENDED), 1.0)
        per_mean, start = 1 / (s0 + lam[row]), np.uint64(row * out.shape[1])
        for j in range(np.uint64(out.shape[1])):
            root = np.float64(places[start + j])
            out[row, j] += share * (root * root * per_mean - 1 - out[row, j])


def count_departures(s0: float, lam: FloatArray, ends: FloatArray) -> FloatArray:
    """E[n | X] / lam - 1, where X departs from its mean by `ends`, indexed (lam, score)."""
    departures = np.empty_like(ends)
    _count_departures(s0, lam, ends, departures)
    return departures


@kernel
def _count_departures(s0: float, lam: FloatArray, ends: FloatArray, out: FloatArray) -> None:
    """With y = lam X, the mean count at shape s is y / (s + the mean count at shape s + 1).

    That continued fraction starts ten levels down, from the count's expansion for large shapes or large y. Its
    numerator and denominator are kept apart, which saves a division at each level.
    """
    for row in range(lam.size):
        rate, mean = lam[row], s0 + lam[row]
        for j in range(ends.shape[1]):
            out[row, j] = math.sqrt((s0 + 9) * (s0 + 9) + 4 * rate * mean * (1 + ends[row, j]))
        for j in range(ends.shape[1]):
            x, root = mean * (1 + ends[row, j]), out[row, j]
            y, square, total = rate * x, root * root, root + s0 + 9
            fifth = square * square * root
            above, below = y * (2 * fifth - total * (square * (root - 1) + 5 * y)) / (total * fifth), 1.0
            for level in range(9, 0, -1):
                above, below = y * below, (s0 + level) * below + above
            out[row, j] = x * below / (s0 * below + above) - 1
