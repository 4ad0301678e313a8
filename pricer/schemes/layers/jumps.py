"""Bates's jumps, laid over any Heston scheme. They are independent of the diffusion, so any step is exact."""

import math
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from scipy.special import chdtri, ndtr, ndtri, pdtr, pdtrc

from pricer.analytic.heston.dynamics import Dynamics, Jumps
from pricer.market import Market
from pricer.paths import GaussianPaths, Paths
from pricer.schemes.contract import GaussianStepper, Grid, Normals, Scheme, Stepper
from pricer.schemes.tables.nodes import REACH
from samplers.kernels.compiled import kernel
from samplers.kernels.vectormath import exp
from samplers.support.checks import FloatArray

MAX_JUMPS = 10_000
"""The most jumps expected between two dates."""


@dataclass(frozen=True)
class WithJumps:
    diffusion: Scheme[Dynamics]

    @property
    def name(self) -> str:
        return self.diffusion.name

    def default_steps(self, model: Dynamics, market: Market, maturity: float) -> int:
        return self.diffusion.default_steps(model, market, maturity)

    def prepare(self, model: Dynamics, market: Market, grid: Grid) -> Stepper:
        return _Stepper(cast(GaussianStepper, self.diffusion.prepare(model, market, grid)), model.jumps, grid)


class _Stepper:
    """Its inputs are the variance's, the number of jumps, the spot's own noise, and two for the jumps' sizes."""

    def __init__(self, diffusion: GaussianStepper, jumps: Jumps, grid: Grid) -> None:
        self._diffusion, self._jumps, self._grid = diffusion, jumps, grid
        self.variance_inputs = diffusion.variance_inputs + 1
        self.inputs = self.variance_inputs + 3
        self._drifts = -jumps.compensator * (grid.dates - grid.start)
        self._thresholds = _thresholds(jumps.intensity * np.diff(grid.dates, prepend=grid.start))

    def advance(self, normals: Normals) -> Paths:
        own = self.variance_inputs
        paths = self._diffusion.advance(normals[[*range(own - 1), own]])
        counts, (sums, scatters) = self._counts(normals), map(self._grid.on_dates, normals[own + 1 :])
        spot, variation = paths.spot.T, np.empty_like(counts)
        sizes = (self._jumps.mean, self._jumps.vol)
        _add_jumps(counts, sums, _chi_square(counts - 1, scatters), *sizes, self._drifts, spot, variation)
        return replace(paths, jump_variation=variation.T)

    def condition(self, normals: Normals) -> GaussianPaths:
        law = self._diffusion.condition(normals[: self.variance_inputs - 1])
        counts = np.cumsum(self._counts(normals), axis=0).T
        mean = law.mean + self._jumps.mean * counts + self._drifts
        return replace(law, mean=mean, residual=law.residual + self._jumps.vol**2 * counts)

    def _counts(self, normals: Normals) -> FloatArray:
        """The number of jumps between dates, indexed (date, path)."""
        scores = self._grid.on_dates(normals[self.variance_inputs - 1])
        counts = np.zeros_like(scores)
        _count(scores, self._thresholds, counts)
        return counts


def _thresholds(means: FloatArray) -> FloatArray:
    """The normal scores above which there are more than 0, 1, 2, ... jumps, indexed (date, count)."""
    if (most := means.max()) > MAX_JUMPS:
        raise ValueError(f"jump_intensity gives {most:,.0f} jumps between two dates, and the limit is {MAX_JUMPS:,}.")
    counts, means = np.arange(int(most + 7 * math.sqrt(most) + 10)), means[:, None]
    return np.where(counts < means - 1, ndtri(pdtr(counts, means)), -ndtri(pdtrc(counts, means)))


def _chi_square(degrees: FloatArray, scores: FloatArray) -> FloatArray:
    draws = np.where(degrees == 1, scores**2, 0.0)
    rare = degrees > 1
    draws[rare] = chdtri(degrees[rare], ndtr(scores[rare]))
    return draws


@kernel
def _count(scores: FloatArray, thresholds: FloatArray, counts: FloatArray) -> None:
    for date in range(scores.shape[0]):
        for threshold in thresholds[date]:
            if threshold < REACH:
                for i in range(scores.shape[1]):
                    counts[date, i] += scores[date, i] > threshold


@kernel
def _add_jumps(
    counts: FloatArray,
    sums: FloatArray,
    scatters: FloatArray,
    mean: float,
    vol: float,
    drifts: FloatArray,
    spot: FloatArray,
    variation: FloatArray,
) -> None:
    """The squares of n jumps add up to their sum squared over n, plus vol^2 times an independent chi-square(n - 1)."""
    total, squares = np.zeros(counts.shape[1]), np.zeros(counts.shape[1])
    for date in range(counts.shape[0]):
        for i in range(counts.shape[1]):
            n = counts[date, i]
            jump = n * mean + math.sqrt(n) * vol * sums[date, i]
            total[i] += jump
            squares[i] += jump * jump / max(n, 1.0) + vol * vol * scatters[date, i]
            spot[date, i] *= exp(total[i] + drifts[date])
            variation[date, i] = squares[i]
