"""Euler's scheme for Heston as one would write it in plain NumPy: the baseline that papers measure against."""

import math
from collections.abc import Iterator

import numpy as np

from pricer.market import Market
from pricer.models import Heston
from samplers.support.checks import FloatArray

_BLOCK = 8192  # Keeps the arrays in the cache, which nearly doubles the speed.


def final_spots(
    model: Heston, market: Market, maturity: float, steps: int, paths: int, seed: int
) -> Iterator[FloatArray]:
    """The spot at maturity with full truncation, a block of paths at a time."""
    generator, h = np.random.default_rng(seed), maturity / steps
    for done in range(0, paths, _BLOCK):
        size = min(_BLOCK, paths - done)
        variance, log_spot = np.full(size, model.v0), np.zeros(size)
        for _ in range(steps):
            area = np.maximum(variance, 0.0) * h
            shock, own_shock = np.sqrt(area) * generator.standard_normal((2, size))
            variance += model.kappa * (model.theta * h - area) + model.xi * shock
            log_spot += model.rho * shock + math.sqrt(1 - model.rho**2) * own_shock - 0.5 * area
        yield market.forward(maturity) * np.exp(log_spot)
