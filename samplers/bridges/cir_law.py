"""The learned law of the CIR bridge given only its ends, in the terms of `samplers.exact.cir`.

With a small s0 this law has two modes, one for the count 0 and one for the rest. So the network learns the smooth
law given the count, and the counts are mixed here.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from samplers.bridges import cir_network
from samplers.exact.cir import count_intensity, moment_coefficients
from samplers.exact.counts import count_rules
from samplers.kernels.compiled import kernel
from samplers.kernels.vectormath import polynomial
from samplers.network import Weights
from samplers.support.checks import FloatArray

LEAST_S0 = 1e-100  # Stands in for zero, so that every law has a positive mean.

# The closed forms of `moments` cancel for small a. There they are smooth in its square.
_mean_w, _mean_s, _variance_w, _variance_s = (
    polynomial(partial(lambda n, square: moment_coefficients(np.sqrt(square))[n], n), 0.0, 1.0, 9, np.float64)
    for n in range(4)
)


class Parts(NamedTuple):
    """The laws given each count, for several pairs of ends. Pair i has those from `bounds[i]` up to `bounds[i + 1]`."""

    bounds: Any
    masses: FloatArray
    shifts: FloatArray  # log(the part's mean / its pair's mean)
    shares: FloatArray
    spreads: FloatArray
    means: FloatArray  # E J for each pair


@kernel
def moments(a: float) -> tuple[float, float, float, float]:
    """`moment_coefficients` for kernels. Given the count: the mean of J per unit of w and of s, then its variance."""
    square = a * a
    if a < 1:
        return _mean_w(square), _mean_s(square), _variance_w(square), _variance_s(square)
    rest = -math.expm1(-2 * a)
    first, second = a * (2 / rest - 1), square * 4 * math.exp(-2 * a) / (rest * rest)  # a coth a and (a / sinh a)^2
    return (
        (first - second) / (2 * square),
        (first - 1) / (4 * square),
        (first + second - 2 * first * second) / (8 * square * square),
        (first + second - 2) / (16 * square * square),
    )


def split(a: float, s0: float, w0: FloatArray, w1: FloatArray) -> Parts:
    s0 = max(float(s0), LEAST_S0)
    w0, w1 = np.broadcast_arrays(np.atleast_1d(w0), w1)
    bounds, counts, masses = count_rules(s0, count_intensity(a, w0, w1))
    lengths = bounds[1:] - bounds[:-1]
    means, shares, spreads = describe(a, s0 + 2 * counts, np.repeat(w0 + w1, lengths))
    # Differences of counts are exact, so the shifts keep their precision when the law is very narrow.
    modes = bounds[:-1]
    gaps = 2 * moments(float(a))[1] * (counts - np.repeat(counts[modes], lengths))
    mean_gaps = np.add.reduceat(masses * gaps, modes)
    pair_means = means[modes] + mean_gaps
    scale = np.repeat(pair_means, lengths)
    excess = (gaps - np.repeat(mean_gaps, lengths)) / scale
    shifts = np.where(excess > -0.5, np.log1p(np.maximum(excess, -0.5)), np.log(means / scale))
    return Parts(bounds, masses, shifts, shares, spreads, pair_means)


def describe(a: float, s: FloatArray, w: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Given the count: the mean of J, and the network's inputs `share` and `spread`."""
    mean_w, mean_s, variance_w, variance_s = moments(float(a))
    mean = mean_w * w + mean_s * s
    return mean, mean_s * s / mean, np.arcsinh(np.sqrt(variance_w * w + variance_s * s) / mean)


def part_quantiles(weights: Weights, a: float, parts: Parts) -> FloatArray:
    spreads = np.minimum(parts.spreads, cir_network.WIDEST)
    return cir_network.log_ratios(weights, cir_network.memory_of(a), parts.shares, spreads)
