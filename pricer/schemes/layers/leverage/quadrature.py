"""The law of one Heston step, as a few weighted points for each of some starting variances.

The end variance takes a Gauss rule from its exact moments. Given that, M = the integral of sqrt(v) dW is nearly normal.
The points have the exact mean, variance and third moment of M, and the exact mean of the integrated variance I.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import hermite_e, legendre
from scipy.special import exprel

from pricer.analytic.heston.dynamics import Piece
from samplers.support.checks import FloatArray

_VARIANCES, _ENDS, _NOISES = 24, 5, 5
_LEAST_XI = 1e-4  # The rule divides by xi.
_REACH = 3.3  # The variance leaves the lattice with a chance of about exp(-_REACH^2).
_OFFSET = 0.2  # Of the mean variance. Below it the nodes are about even.


class StepLaws(NamedTuple):
    variances: FloatArray
    """The lattice's variances, indexed (time, node). Today's are all v0."""
    ends: FloatArray
    """The end variance, indexed (step, starting node, end)."""
    integrals: FloatArray
    """I, indexed like `ends`."""
    noises: FloatArray
    """M, indexed (step, starting node, end, point)."""
    weights: FloatArray
    """Indexed like `noises`."""
    reaches: FloatArray
    """For each step, p and q such that a large M is the root of p + q v. The first step's v is in its p."""

    def of(self, step: int) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray]:
        """For each starting node of one step: its reach, and its `ends`, `integrals`, `noises` and `weights`."""
        reaches = self.reaches[step, 0] + self.reaches[step, 1] * self.variances[step]
        return reaches, self.ends[step], self.integrals[step], self.noises[step], self.weights[step]


def step_laws(model: Piece, steps: FloatArray) -> StepLaws:
    v0, kappa, theta, xi, rho = model.v0, model.kappa, model.theta, max(model.xi, _LEAST_XI), model.rho
    variances = _variances(v0, kappa, theta, xi, np.concatenate([[0.0], np.cumsum(steps)]))
    start, h = variances[:-1, :, None], steps[:, None, None]
    span = h * exprel(-kappa * h)
    inflow, kept = kappa * theta * span, start * np.exp(-kappa * h)
    moves, chances = _end_rule(inflow, kept, xi**2 * span / 2)

    # The covariances of v1 and I are integrals over the step of the mean variance.
    points, shares = legendre.leggauss(6)
    left = h * (1 - points) / 2
    inflows = xi**2 * h * shares / 2 * (theta + (start - theta) * np.exp(-kappa * (h - left)))
    lasting = left * exprel(-kappa * left)
    covariance, spread = _sum(inflows * lasting * np.exp(-kappa * left)), _sum(inflows * lasting**2)
    mean, beta = theta * h + (start - theta) * span, covariance / _sum(chances * moves**2)
    integrals = np.maximum(mean + beta * moves, 0.01 * mean)
    integrals *= mean / _sum(chances * integrals)
    unexplained = np.maximum(spread - beta * covariance, 0.0) / mean

    centres = rho / xi * (1 + kappa * beta) * moves
    deviations = np.sqrt((1 - rho**2 + (rho * kappa / xi) ** 2 * unexplained) * integrals + 1e-9 * mean)
    third = 3 * rho / xi * (covariance + kappa * spread) - _sum(chances * centres * (centres**2 + 3 * deviations**2))
    skew = np.clip(third / _sum(chances * deviations**3), -1.0, 1.0)[..., None]
    kurtosis = np.minimum(3 * (1 - rho**2) ** 2 * unexplained * integrals / deviations**4, 2.0)[..., None]
    z, masses = hermite_e.hermegauss(_NOISES)
    masses /= masses.sum()
    scores = z + skew * (z**2 - 1) / 6 + kurtosis / (1 + kurtosis / 4) * (z**3 - 3 * z) / 24  # Cornish and Fisher.
    noises = centres[..., None] + deviations[..., None] * scores / np.sqrt(_sum(masses * scores**2))
    # From a variance near zero, M has an exponential tail whose scale is about xi h / 2.
    reaches = np.hstack([theta * (h - span) + (xi * span / 2) ** 2 + 1e-20, span])[..., 0]
    reaches[0] = reaches[0] @ (1.0, v0), 0.0
    return StepLaws(variances, inflow + kept + moves, integrals, noises, chances[..., None] * masses, reaches)


def _sum(values: FloatArray) -> FloatArray:
    return values.sum(axis=-1, keepdims=True)


def _variances(v0: float, kappa: float, theta: float, xi: float, times: FloatArray) -> FloatArray:
    """Nodes that are even in the log, but for near zero. The root of v has tails no heavier than a normal's."""
    mean = np.maximum(theta + (v0 - theta) * np.exp(-kappa * times), 1e-12)
    reach = _REACH * xi * np.sqrt(times * exprel(-kappa * times) / 2)
    low, high = np.maximum(np.sqrt(mean) - reach, 0.0) ** 2, (np.sqrt(mean) + reach) ** 2
    offset, count = _OFFSET * mean, _VARIANCES if xi > _LEAST_XI else 3
    return np.maximum(np.geomspace(low + offset, high + offset, count, axis=1) - offset[:, None], 1e-12)


def _end_rule(inflow: FloatArray, kept: FloatArray, scale: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The end variance's departures from its mean, and their weights, by Golub and Welsch's method.

    It is a scaled noncentral chi-square, whose n-th cumulant is (n - 1)! scale^(n - 1) (inflow + n kept).
    """
    deviation = np.sqrt(scale * (inflow + 2 * kept))
    shape = np.maximum(inflow, 1e-4 * scale)  # A law that is nearly all at zero would lose the rule's digits.
    ratio = np.sqrt(scale / (shape + 2 * kept))
    cumulants = {
        n: math.factorial(n - 1) * ratio ** (n - 2) * (shape + n * kept) / (shape + 2 * kept)
        for n in range(2, 2 * _ENDS)
    }
    moments = [np.ones_like(ratio), np.zeros_like(ratio)]
    for n in cumulants:
        moments.append(np.sum([math.comb(n - 1, k - 1) * cumulants[k] * moments[n - k] for k in range(2, n + 1)], 0))
    stacked, orders = np.concatenate(moments, axis=-1), np.add.outer(np.arange(_ENDS), np.arange(_ENDS))
    whitening = np.linalg.inv(np.linalg.cholesky(stacked[..., orders]))
    points, vectors = np.linalg.eigh(whitening @ stacked[..., orders + 1] @ whitening.swapaxes(-1, -2))
    return deviation * points, vectors[..., 0, :] ** 2
