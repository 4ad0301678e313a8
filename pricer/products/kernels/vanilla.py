"""Europeans and digitals, on the spot itself or on its law given the variance. Values are indexed (strike, path)."""

import math

import numpy as np

from pricer.products.kernels.survival import LEAST_VARIANCE
from samplers.kernels.compiled import kernel
from samplers.kernels.vectormath import exp, normal_cdf
from samplers.support.checks import FloatArray


@kernel
def payoffs(
    spot: FloatArray, strikes: FloatArray, signs: FloatArray, extras: FloatArray, discount: float, out: FloatArray
) -> None:
    for k in range(strikes.size):
        for i in range(spot.size):
            out[k, i] = discount * (max(signs[k] * (spot[i] - strikes[k]), 0.0) + extras[k])


@kernel
def black(
    mean: FloatArray,
    variance: FloatArray,
    log_strikes: FloatArray,
    signs: FloatArray,
    extras: FloatArray,
    discount: float,
    out: FloatArray,
) -> None:
    deviation, forward = np.empty(mean.size), np.empty(mean.size)
    for i in range(mean.size):
        deviation[i] = math.sqrt(variance[i] + LEAST_VARIANCE)
        forward[i] = exp(mean[i] + 0.5 * variance[i])
    for k in range(log_strikes.size):
        sign, strike = signs[k], math.exp(log_strikes[k])
        for i in range(mean.size):
            d2 = (mean[i] - log_strikes[k]) / deviation[i]
            value = sign * (forward[i] * normal_cdf(sign * (d2 + deviation[i])) - strike * normal_cdf(sign * d2))
            out[k, i] = discount * (value + extras[k])


@kernel
def bachelier(
    mean: FloatArray,
    variance: FloatArray,
    strikes: FloatArray,
    signs: FloatArray,
    extras: FloatArray,
    discount: float,
    out: FloatArray,
) -> None:
    for k in range(strikes.size):
        for i in range(mean.size):
            deviation = math.sqrt(variance[i] + LEAST_VARIANCE)
            d = signs[k] * (mean[i] - strikes[k]) / deviation
            value = deviation * (d * normal_cdf(d) + exp(-0.5 * d * d) / math.sqrt(2 * math.pi))
            out[k, i] = discount * (value + extras[k])


@kernel
def chances(
    mean: FloatArray, variance: FloatArray, levels: FloatArray, sign: float, scale: float, out: FloatArray
) -> None:
    for k in range(levels.size):
        for i in range(mean.size):
            distance = (mean[i] - levels[k]) / math.sqrt(max(variance[i], LEAST_VARIANCE))
            out[k, i] = scale * normal_cdf(sign * distance)
