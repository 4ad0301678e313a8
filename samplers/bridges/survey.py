"""Measuring a bridge's sampler, and a sample from it, against the exact law."""

import math
import time
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from samplers.bridges.base import SolvedBridge
from samplers.support.checks import FloatArray, whole

MOST_PATHS = 100_000_000  # 800 MB of draws.
_SHOWN = np.array([0.001, 0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 0.999])
_LEVELS = ndtr(np.linspace(-3.5, 3.5, 281))
_KOLMOGOROV_MEAN = math.sqrt(math.pi / 2) * math.log(2)


@dataclass(frozen=True, eq=False)
class Survey:
    """`quantiles` are the sampler's, at the probabilities `levels`. `exact` is the exact CDF at those quantiles."""

    bridge: SolvedBridge
    ends: tuple[float, float]
    sorted_draws: FloatArray
    seconds: float
    levels: FloatArray
    quantiles: FloatArray
    exact: FloatArray

    @property
    def sampled(self) -> FloatArray:
        """The draws' CDF at `quantiles`."""
        return np.searchsorted(self.sorted_draws, self.quantiles, side="right") / len(self.sorted_draws)

    def summary(self) -> dict[str, float]:
        draws, root_count = self.sorted_draws, math.sqrt(len(self.sorted_draws))
        mean, deviation = draws.mean(), draws.std()
        return {
            "seconds": self.seconds,
            "mean": mean,
            "stderr": deviation / root_count,
            "deviation": deviation,
            "skewness": np.mean(((draws - mean) / deviation) ** 3) if deviation else math.nan,
            "cdf_error": np.abs(self.levels - self.exact).max(),
            "sample_cdf_error": np.abs(self.sampled - self.exact).max(),
            "noise_floor": _KOLMOGOROV_MEAN / root_count,
        }

    def quantile_rows(self) -> list[dict[str, float]]:
        quantiles = self.bridge.quantile(_SHOWN, *self.ends)
        columns = (
            _SHOWN,
            quantiles,
            np.quantile(self.sorted_draws, _SHOWN),
            self.bridge.exact_cdf(quantiles, *self.ends),
        )
        return [
            dict(zip(("p", "quantile", "sample_quantile", "exact_cdf"), row, strict=True))
            for row in np.array(columns).T
        ]


def survey(bridge: SolvedBridge, a: float, b: float, paths: int, seed: int) -> Survey:
    paths, seed = whole("paths", paths, 2, MOST_PATHS), whole("seed", seed, 0)
    quantiles = np.asarray(bridge.quantile(_LEVELS, a, b))
    exact = np.asarray(bridge.exact_cdf(quantiles, a, b))
    bridge.sample(a, b)  # Loads the kernels, which is no part of the time.
    start = time.perf_counter()
    draws = np.asarray(bridge.sample(a, b, rng=seed, size=paths))
    seconds = time.perf_counter() - start
    draws.sort()
    return Survey(bridge, (a, b), draws, seconds, _LEVELS, quantiles, exact)
