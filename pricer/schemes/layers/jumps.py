"""Bates's jumps, laid over any Heston scheme. They are independent of the diffusion, so any step is exact."""

import math
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from scipy.special import chdtri, ndtr, ndtri, pdtr, pdtrc

from pricer.analytic.heston.dynamics import Dynamics, Jumps
from pricer.market import Market
from pricer.paths import GaussianPaths, Paths
from pricer.schemes.contract import GaussianStepper, Grid, HeldJumps, Normals, Scheme, Stepper, TabulatedStepper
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
        diffusion = self.diffusion.prepare(model, market, grid)
        return (_Tabulated if isinstance(diffusion, TabulatedStepper) else _Stepper)(diffusion, model.jumps, grid)


class _Stepper:
    """Its inputs are the variance's, the number of jumps, the spot's own noise, and two for the jumps' sizes."""

    def __init__(self, diffusion: Stepper, jumps: Jumps, grid: Grid) -> None:
        self._diffusion, self._jumps, self._grid = cast(GaussianStepper, diffusion), jumps, grid
        self.variance_inputs = self._diffusion.variance_inputs + 1
        self.inputs = self.variance_inputs + 3
        held = self._held = grid.jumps or HeldJumps(jumps, 0.0, extra=False)
        self._drifts = -(held.law if held.extra else jumps).compensator * (grid.dates - grid.start)
        dates = grid.dates
        if grid.jumps and grid.start:  # Back to where they were before the start moved.
            dates = dates - grid.start * np.maximum(held.fixed - dates, 0.0) / (held.fixed - grid.start)
        self._thresholds = _thresholds(held.law.intensity * np.diff(dates, prepend=0.0 if grid.jumps else grid.start))

    def advance(self, normals: Normals) -> Paths:
        own = self.variance_inputs
        paths = self._diffusion.advance(normals[[*range(own - 1), own]])
        (counts, *sizes), (sums, scatters) = self._drawn(normals), map(self._grid.on_dates, normals[own + 1 :])
        spot, variation = paths.spot.T, np.empty_like(counts)
        _add_jumps(counts, sums, _chi_square(counts, scatters), sizes[0], sizes[1], self._drifts, spot, variation)
        return replace(paths, jump_variation=variation.T)

    def condition(self, normals: Normals) -> GaussianPaths:
        law = self._diffusion.condition(normals[: self.variance_inputs - 1])
        _add_to_law(*self._drawn(normals), self._drifts, law.mean.T, law.residual.T)
        return law

    def _drawn(self, normals: Normals) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The number of jumps between dates, and the mean and deviation of each one's size, indexed (date, path)."""
        scores, law = self._grid.on_dates(normals[self.variance_inputs - 1]), self._held.law
        counts, means, vols = np.zeros_like(scores), np.full_like(scores, law.mean), np.full_like(scores, law.vol)
        _count(scores, self._thresholds, counts)
        if self._held.extra:
            # A score's later digits are even, and all but independent of the count that it gives.
            at = (
                np.searchsorted(self._grid.dates, self._held.fixed * (1024 * scores[0] % 1)),
                np.arange(scores.shape[1]),
            )
            counts[at] += 1
            # To first order, changing one of a period's jumps is changing each by its share.
            means[at] += (self._jumps.mean - law.mean) / counts[at]
            vols[at] = np.sqrt(law.vol**2 + (self._jumps.vol**2 - law.vol**2) / counts[at])
        return counts, means, vols


class _Tabulated(_Stepper):
    def near(self, model: Dynamics, market: Market, grid: Grid) -> Stepper:
        return _Tabulated(
            cast(TabulatedStepper[Dynamics], self._diffusion).near(model, market, grid), model.jumps, grid
        )

    def rough(self) -> Stepper:
        return _Tabulated(cast(TabulatedStepper[Dynamics], self._diffusion).rough(), self._jumps, self._grid)


def _thresholds(means: FloatArray) -> FloatArray:
    """The normal scores above which there are more than 0, 1, 2, ... jumps, indexed (date, count)."""
    if (most := means.max()) > MAX_JUMPS:
        raise ValueError(f"jump_intensity gives {most:,.0f} jumps between two dates, and the limit is {MAX_JUMPS:,}.")
    counts, means = np.arange(int(most + 7 * math.sqrt(most) + 10)), means[:, None]
    return np.where(counts < means - 1, ndtri(pdtr(counts, means)), -ndtri(pdtrc(counts, means)))


def _chi_square(counts: FloatArray, scores: FloatArray) -> FloatArray:
    """With one degree of freedom fewer than each count."""
    draws, several = np.zeros_like(scores), np.nonzero(counts > 1)
    degrees, z = counts[several] - 1, scores[several]
    draws[several] = chdtri(degrees, ndtr(z), where=degrees > 1, out=z * z)
    return draws


@kernel
def _add_to_law(
    counts: FloatArray, means: FloatArray, vols: FloatArray, drifts: FloatArray, mean: FloatArray, residual: FloatArray
) -> None:
    total, variance = np.zeros(counts.shape[1]), np.zeros(counts.shape[1])
    for date in range(counts.shape[0]):
        for i in range(counts.shape[1]):
            total[i] += counts[date, i] * means[date, i]
            variance[i] += counts[date, i] * vols[date, i] ** 2
            mean[date, i] += total[i] + drifts[date]
            residual[date, i] += variance[i]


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
    means: FloatArray,
    vols: FloatArray,
    drifts: FloatArray,
    spot: FloatArray,
    variation: FloatArray,
) -> None:
    """The squares of n jumps add up to their sum squared over n, plus vol^2 times an independent chi-square(n - 1)."""
    total, squares = np.zeros(counts.shape[1]), np.zeros(counts.shape[1])
    for date in range(counts.shape[0]):
        for i in range(counts.shape[1]):
            n, mean, vol = counts[date, i], means[date, i], vols[date, i]
            jump = n * mean + math.sqrt(n) * vol * sums[date, i]
            total[i] += jump
            squares[i] += jump * jump / max(n, 1.0) + vol * vol * scatters[date, i]
            spot[date, i] *= exp(total[i] + drifts[date])
            variation[date, i] = squares[i]
