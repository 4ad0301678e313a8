"""The CDF and quantiles of a positive law from its Laplace transform, with relative precision in both tails.

The transform's singularities lie on the real axis, at u <= -edge. With u = beta^2 - edge, Bromwich's integral is
taken along the vertical line in beta through the saddle point. There the integrand is close to a Gaussian, so the
midpoint rule converges geometrically.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, ndtri

from samplers.support.checks import ComplexArray, FloatArray, Numbers

# In units of 1 / sqrt(x): the contour's step, its points, and its least distance from the singularities.
_STEP = 0.25
_HEIGHTS = _STEP * (np.arange(25) + 0.5)
_CLEARANCE = 1.5

_LEAST_PROBABILITY = 1e-250
_LONGEST_MOVE = 2.0
_NARROWEST = 1e-5  # Rounding costs about 1e-16 / (deviation / mean)^2 in probability.


@dataclass(frozen=True)
class Transform:
    """`log(u)` is log E exp(-uX), for complex u above the real axis. Its parameters broadcast against x."""

    log: Callable[[ComplexArray], ComplexArray]
    edge: Numbers

    def cdf(self, x: FloatArray, mean: float, deviation: float) -> FloatArray:
        """P(X <= x) for any x, for one law. Its rough mean and deviation say where the CDF is 0 or 1 to rounding."""
        if deviation < _NARROWEST * mean:
            raise ValueError(
                f"The exact CDF needs a law whose deviation is at least {_NARROWEST:g} of its mean, "
                f"got {deviation / mean:.1e}. A law so narrow is normal, and `cdf` gives that limit."
            )
        lowest = max(mean - 40 * deviation, 1e-14 * mean / (1 + (deviation / mean) ** 2))
        inside = np.clip(x, lowest, mean + 40 * (deviation + 1 / self.edge))
        return np.where(x > 0, np.clip(self.tails(inside)[0], 0, 1), 0.0)

    def tails(self, x: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The probabilities below and above x, and the density at x."""
        root, centre = np.sqrt(x), self._saddle(x)
        beta = centre + 1j * np.divide.outer(_HEIGHTS, np.broadcast_to(root, centre.shape))
        u = beta * beta - self.edge
        terms = np.exp(u * x + self.log(u)) * beta * (2 / np.pi * _STEP / root)
        integral = (terms / u).real.sum(axis=0)
        # The pole at u = 0 adds its residue on one side of the contour. Near it, the rule's error is known exactly.
        pole = 2 * np.pi / _STEP * root * (centre - np.sqrt(self.edge))
        return expit(-pole) + integral, expit(pole) - integral, terms.real.sum(axis=0)

    def log_quantiles(self, scores: FloatArray, guess: FloatArray) -> FloatArray:
        """The logs of the quantiles at Phi(scores), by Newton's method from `guess`, kept inside a bracket."""
        y, low, high = guess, np.full(guess.shape, -np.inf), np.full(guess.shape, np.inf)
        for _ in range(60):
            below, above, density = self.tails(np.exp(y))
            reached = ndtri(np.maximum(np.minimum(below, above), _LEAST_PROBABILITY)) * np.sign(above - below)
            slope = np.maximum(density, _LEAST_PROBABILITY) * np.exp(y + reached**2 / 2) * np.sqrt(2 * np.pi)
            miss = scores - reached
            low, high = np.where(miss > 0, y, low), np.where(miss < 0, y, high)
            y = y + np.clip(miss / slope, -_LONGEST_MOVE, _LONGEST_MOVE)
            if np.abs(miss).max() < 1e-4:
                return y
            y = np.where(y < low, (low + np.minimum(high, low + 1)) / 2, y)
            y = np.where(y > high, (high + np.maximum(low, high - 1)) / 2, y)
        raise ArithmeticError("The inversion of the Laplace transform did not converge.")

    def _saddle(self, x: FloatArray) -> FloatArray:
        """The beta at which the tilted law has mean x. That mean falls as a power of beta, from the 1st to the 4th."""
        least = np.log(_CLEARANCE / np.sqrt(x))
        position = np.maximum(np.log(self.edge) / 2, least)
        excess, power = self._log_tilted_mean(position) - np.log(x), np.full(x.shape, 2.0)
        for _ in range(6):
            move = np.maximum(excess / power, least - position)
            position, before = position + move, excess
            excess = self._log_tilted_mean(position) - np.log(x)
            power = np.clip((before - excess) / np.where(move == 0, 1.0, move), 1.0, 4.0)
        return np.exp(position)

    def _log_tilted_mean(self, log_beta: FloatArray) -> FloatArray:
        square = np.exp(2 * log_beta)
        step = 1e-4 * square
        return np.log(-self.log(square - self.edge + 1j * step).imag / step)
