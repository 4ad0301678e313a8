"""A short quadrature rule for the CIR bridge's count, whose P(n) is proportional to q^n / (n! Gamma(n + s0)).

A wide law is summed over every k-th count, with k just under its deviation. For a smooth summand that trapezoidal
rule is as good as the full sum, so the work stays bounded however large the counts are.
"""

import math

import numpy as np
from numpy.typing import NDArray

from samplers.kernels.compiled import inline, kernel
from samplers.support.checks import FloatArray, IntArray

MOST_COUNTS = 48
_NEGLIGIBLE = 1e-11
_STIRLING_STRIDE = 32


def count_rules(s0: float, q: FloatArray) -> tuple[NDArray[np.intp], FloatArray, FloatArray]:
    """The rules for each q, end to end: where each begins (and the last ends), the counts, their probabilities."""
    bounds = np.zeros(len(q) + 1, np.intp)
    counts, masses = np.empty((2, len(q) * MOST_COUNTS))
    _count_rules(s0, q, bounds, counts, masses)
    return bounds, counts[: bounds[-1]], masses[: bounds[-1]]


def draw_counts(s0: float, q: FloatArray, uniforms: FloatArray) -> FloatArray:
    """For each uniform number, a count drawn from the rule for its q. A single q serves them all."""
    drawn = np.empty(len(uniforms))
    _draw_counts(*count_rules(s0, q), uniforms, drawn)
    return drawn


@inline
def _mode_and_deviation(s0: float, q: float) -> tuple[float, float]:
    """The likeliest count, and the deviation of the normal law with the same curvature there."""
    mode = max(np.ceil(2 * (q - s0) / (1 + s0 + math.sqrt((s0 - 1) ** 2 + 4 * q))), 0.0)
    return mode, math.sqrt(mode * (mode + s0) / (2 * mode + s0))


@inline
def _log_rising(x: float, k: float) -> float:
    """log(Gamma(x + k) / (Gamma(x) x^k)) by Stirling's series. Two log-gammas would cancel for large x."""
    return (x + k - 0.5) * math.log1p(k / x) - k - k / (12 * x * (x + k))


@inline
def _odds(s0: float, q: float, n: float, stride: float) -> float:
    """P(n + stride) / P(n)."""
    if stride >= _STIRLING_STRIDE:
        first = math.log(q / ((n + 1) * (n + s0)))
        return math.exp(stride * first - _log_rising(n + 1, stride) - _log_rising(n + s0, stride))
    against, per_q = 1.0, 1 / q
    for k in range(int(stride)):
        against *= (n + k + 1) * (n + k + s0) * per_q
    return 1 / against


@kernel
def _count_rules(s0: float, q: FloatArray, bounds: IntArray, counts: FloatArray, masses: FloatArray) -> None:
    for i in range(len(q)):
        mode, deviation = _mode_and_deviation(s0, q[i])
        stride = max(np.floor(deviation - 0.5), 1.0)
        first = end = bounds[i]
        total = 0.0
        n, mass = mode, 1.0
        while mass > _NEGLIGIBLE and end - first < MOST_COUNTS:
            counts[end], masses[end] = n, mass
            end, total = end + 1, total + mass
            n, mass = n + stride, mass * _odds(s0, q[i], n, stride)
        n, mass = mode, 1.0
        while n >= stride and end - first < MOST_COUNTS:
            n, mass = n - stride, mass / _odds(s0, q[i], n - stride, stride)
            if not mass > _NEGLIGIBLE:
                break
            counts[end], masses[end] = n, mass
            end, total = end + 1, total + mass
        for k in range(first, end):
            masses[k] /= total
        bounds[i + 1] = end


@kernel
def _draw_counts(
    bounds: IntArray, counts: FloatArray, masses: FloatArray, uniforms: FloatArray, drawn: FloatArray
) -> None:
    for i in range(len(drawn)):
        rule = min(i, len(bounds) - 2)
        chosen, passed = bounds[rule], 0.0
        for k in range(bounds[rule], bounds[rule + 1] - 1):
            passed += masses[k]
            chosen += passed <= uniforms[i]
        drawn[i] = counts[chosen]
