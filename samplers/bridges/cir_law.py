"""The learned law of the CIR bridge given only its ends, in the terms of `samplers.exact.cir`.

With a small s0 this law has two modes, one for the count 0 and one for the rest. So the network learns the smooth
law given the count, and the counts are mixed here.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from samplers.bridges import cir_network
from samplers.bridges.mixture import mixture_scores, positions_of
from samplers.bridges.spline import NODES
from samplers.exact.cir import count_intensity, moment_coefficients
from samplers.exact.counts import count_rules
from samplers.network import Weights
from samplers.support.checks import FloatArray

__all__ = ["NODES", "log_ratio_quantiles", "mean_coefficients"]

LEAST_S0 = 1e-100  # Stands in for zero, so that every law has a positive mean.
_GRID_POINTS = 64


class Parts(NamedTuple):
    """The laws given each count, for several pairs of ends. Pair i has those from `bounds[i]` up to `bounds[i + 1]`."""

    bounds: Any
    masses: FloatArray
    shifts: FloatArray  # log(the part's mean / its pair's mean)
    shares: FloatArray
    spreads: FloatArray
    means: FloatArray  # E J for each pair


def log_ratio_quantiles(a: float, s0: float, w0: FloatArray, w1: FloatArray, scores: FloatArray = NODES) -> FloatArray:
    """For each pair of ends, a row of log(quantile of J / E J) at the probabilities Phi(scores), which increase.

    A law wider than any in training takes the widest trained shape, and keeps its own mean. The integral's mean is
    then below 2e-6 xi^2 h^2, so its shape cannot matter to a price.
    """
    parts = split(a, s0, w0, w1)
    rows = part_quantiles(cir_network.shipped(), a, parts)
    lowest, step, grid_scores = mixture_scores(parts.bounds, parts.masses, parts.shifts, rows, _GRID_POINTS)
    return lowest[:, None] + step[:, None] * positions_of(np.ascontiguousarray(scores, np.float64), grid_scores)


def mean_coefficients(a: float) -> tuple[float, float]:
    """(per_w, per_s), where E[J | n] = per_w (w0 + w1) + per_s (s0 + 2n)."""
    return _coefficients(a)[:2]


def split(a: float, s0: float, w0: FloatArray, w1: FloatArray) -> Parts:
    s0 = max(float(s0), LEAST_S0)
    w0, w1 = np.broadcast_arrays(np.atleast_1d(w0), w1)
    bounds, counts, masses = count_rules(s0, count_intensity(a, w0, w1))
    lengths = bounds[1:] - bounds[:-1]
    means, shares, spreads = describe(a, s0 + 2 * counts, np.repeat(w0 + w1, lengths))
    # Differences of counts are exact, so the shifts keep their precision when the law is very narrow.
    modes = bounds[:-1]
    gaps = 2 * _coefficients(a)[1] * (counts - np.repeat(counts[modes], lengths))
    mean_gaps = np.add.reduceat(masses * gaps, modes)
    pair_means = means[modes] + mean_gaps
    scale = np.repeat(pair_means, lengths)
    excess = (gaps - np.repeat(mean_gaps, lengths)) / scale
    shifts = np.where(excess > -0.5, np.log1p(np.maximum(excess, -0.5)), np.log(means / scale))
    return Parts(bounds, masses, shifts, shares, spreads, pair_means)


def describe(a: float, s: FloatArray, w: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Given the count: the mean of J, and the network's inputs `share` and `spread`."""
    mean_w, mean_s, variance_w, variance_s = _coefficients(a)
    mean = mean_w * w + mean_s * s
    return mean, mean_s * s / mean, np.arcsinh(np.sqrt(variance_w * w + variance_s * s) / mean)


def part_quantiles(weights: Weights, a: float, parts: Parts) -> FloatArray:
    spreads = np.minimum(parts.spreads, cir_network.WIDEST)
    return cir_network.log_ratios(weights, cir_network.memory_of(a), parts.shares, spreads)


@lru_cache(maxsize=64)
def _coefficients(a: float) -> tuple[float, float, float, float]:
    return tuple(moment_coefficients(a).tolist())
