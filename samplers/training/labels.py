"""Exact collocation points for the shipped networks, at points of the unit cube mapped onto each domain."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import log_ndtr

from samplers.bridges import cir_network, gbm_law
from samplers.bridges.spline import NODES
from samplers.exact import cir, gbm
from samplers.network import Singles
from samplers.support.checks import FloatArray
from samplers.support.progress import progress

_ROWS_PER_BATCH = 16


@dataclass(frozen=True)
class Labels:
    """For each row of `inputs`, the network should give (log_ratios - base) / unit."""

    inputs: Singles | FloatArray
    log_ratios: FloatArray
    base: FloatArray
    unit: FloatArray
    emphasis: FloatArray | float = 1.0


def cir_labels(points: FloatArray) -> Labels:
    # The two limits are exact by construction, and the transform loses its precision in them.
    memory, share = 0.003 + 0.997 * _towards_edges(points[:, 0]), _towards_edges(points[:, 1])
    spread = 0.003 + (cir_network.WIDEST - 0.003) * (0.4 * points[:, 2] + 0.6 * points[:, 2] ** 3)
    a = 3 * np.sqrt(1 / memory**2 - 1)
    mean_w, mean_s, variance_w, variance_s = cir.moment_coefficients(a)
    mean = ((1 - share) * variance_w / mean_w + share * variance_s / mean_s) / np.sinh(spread) ** 2
    s, w, log_mean = share * mean / mean_s, (1 - share) * mean / mean_w, np.log(mean)[:, None]
    nothing = np.zeros((len(points), len(NODES)), np.float32)
    base = cir_network.add_inverse_gaussian(inverse_gaussian_table(), spread, spread, nothing)

    def solve(rows: slice) -> FloatArray:
        transform = cir.transform_given_count(a[rows, None], s[rows, None], w[rows, None])
        return transform.log_quantiles(NODES, base[rows] + log_mean[rows])

    inputs, unit = cir_network.features(memory, share, spread), cir_network.departure_unit(memory, spread)
    emphasis = 1 / (1 + (spread / 3) ** 2)  # The widest laws are the hardest to fit, and weigh least in a price.
    return Labels(inputs, _in_batches(solve, len(points)) - log_mean, base, unit[:, None], emphasis[:, None])


def gbm_labels(points: FloatArray) -> Labels:
    n = 0.003 + (gbm_law.LARGEST_N - 0.003) * _towards_edges(points[:, 0])
    x = np.sinh(np.arcsinh(gbm_law.LARGEST_X / 2) * points[:, 1]) * 2
    spread, log_mean = gbm.small_noise_spread(n, x)[:, None], np.log(gbm.mean(n, x))[:, None]
    guess = np.log(gbm.mean(n / 2, x))[:, None] + spread * NODES * np.where(NODES < 0, 1 / (1 + spread), 1)

    def solve(rows: slice) -> FloatArray:
        return -gbm.reciprocal_transform(n[rows, None], x[rows, None]).log_quantiles(-NODES, -guess[rows])

    return Labels(gbm_law.features(n, x), _in_batches(solve, len(points)) - log_mean, spread * NODES, spread**2)


@cache
def inverse_gaussian_table() -> FloatArray:
    """log(quantile / mean) / spread, by bisection on the closed-form CDF. At zero spread the law is normal."""
    spread = np.linspace(0, cir_network.WIDEST, cir_network.TABLE_ROWS)[1:, None]
    deviation, side = np.sinh(spread), np.where(NODES < 0, 1, -1)
    y = np.zeros((len(spread), len(NODES)))
    for halving in range(50):
        direct = np.exp(log_ndtr(side * 2 * np.sinh(y / 2) / deviation))
        reflected = np.exp(2 / deviation**2 + log_ndtr(-2 * np.cosh(y / 2) / deviation))
        too_far = direct + side * reflected > np.exp(log_ndtr(-np.abs(NODES)))
        y -= np.where(too_far, side, -side) * 10 * 0.5**halving
    return np.vstack([NODES, y / spread])


def _towards_edges(uniform: FloatArray) -> FloatArray:
    """Crowds points towards 0 and 1, where a fit is otherwise at its worst."""
    return uniform - 0.8 * np.sin(2 * np.pi * uniform) / (2 * np.pi)


def _in_batches(solve: Callable[[slice], FloatArray], count: int) -> FloatArray:
    batches = []
    with progress(count, "laws", "Inverting transforms") as advance:
        for first in range(0, count, _ROWS_PER_BATCH):
            batches.append(solve(slice(first, first + _ROWS_PER_BATCH)))
            advance(len(batches[-1]))
    return np.vstack(batches)
