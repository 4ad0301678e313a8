"""The learned law of Y, the time average of a squared volatility over the product of its ends.

Its inputs are n = nu sqrt(h) and x = log(sigma1 / sigma0); see `samplers.exact.gbm`. As n falls, log Y becomes
normal with a known deviation. The network gives only the departure from that, so the limit is exact.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from samplers.bridges.spline import NODES
from samplers.exact.gbm import mean, small_noise_spread
from samplers.network import PRETRAINED, PathLike, Weights
from samplers.support.checks import FloatArray, Numbers

__all__ = ["NODES", "log_ratio_quantiles", "mean"]

KIND = "gbm"
LARGEST_N, LARGEST_X = 4.0, 40.0  # The range that the network is trained on.


def load(path: PathLike) -> Weights:
    weights = Weights.load(path, KIND)
    if (weights.network.sizes[0], weights.network.sizes[-1]) != (3, len(NODES)):
        raise ValueError(f"{path} does not have the shape of a GBM network. Make one with: pricer train gbm")
    return weights


@cache
def shipped() -> Weights:
    return load(PRETRAINED / "gbm.safetensors")


def log_ratio_quantiles(n: Numbers, x: ArrayLike, weights: Weights | None = None) -> FloatArray:
    """For each x, a row of log(quantile of Y / `mean`) at the probabilities Phi(`NODES`)."""
    x = np.abs(np.atleast_1d(np.asarray(x, np.float64)))
    if not (np.all((n >= 0) & (n <= LARGEST_N)) and np.all(x <= LARGEST_X)):
        raise ValueError(
            f"The network is trained for nu sqrt(dt) up to {LARGEST_N:g} and |log(b / a)| up to {LARGEST_X:g}, "
            f"got {np.max(n):g} and {x.max():g}. Take shorter steps."
        )
    spread = small_noise_spread(n, x)[:, None]
    return spread * (NODES + spread * (weights or shipped()).network(features(n, x)))


def features(n: Numbers, x: FloatArray) -> FloatArray:
    unit = small_noise_spread(1.0, x)
    return np.stack(np.broadcast_arrays(n - 2.0, 8 * unit - 3, 1.5 * n * unit - 1.5), axis=-1)
