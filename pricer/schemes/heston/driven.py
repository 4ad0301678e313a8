"""A Heston step that is driven by the spot's Brownian motion W, which other assets' are correlated with.

The step turns one normal into the end variance and another into the spot's own noise. Rotating W and an independent U
into those two keeps the asset's law, but overstates its dependence on W: in truth the variance moves within the step,
so that the step's end is not a function of W's end alone. So the 7L step takes only a share of each normal from W and
U, and the rest from noise of its own. The shares make the covariance of each move with W's the true one, the integral
of E sqrt(v). They depend only on the variance at the step's start, so the normals stay independent and standard.

That leaves out the covariance of two assets whose volatilities take a like course within the step. So the shares are
raised by a power of how uneven that course is, and the power grows with the correlation of the variances.

The shares are worked out for a squared Bessel process over a time of 1, from `start`, which is v in units of
xi^2 h / 4, and of dimension 4 kappa theta / xi^2.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import chndtr, ndtri

from pricer.analytic.heston.dynamics import Dynamics
from pricer.paths import Paths
from pricer.schemes.contract import Grid, Normals, Stepper
from pricer.schemes.heston.stepper import parameters_by_step
from pricer.schemes.tables.cells import CHUNK, Singles
from samplers.kernels.compiled import inline
from samplers.kernels.vectormath import f32
from samplers.support.checks import FloatArray

_DEGREE = 5
_NODES = np.sin(np.linspace(0.25, math.pi / 2, 14)) ** 2  # Of 1 / (1 + sqrt(start / (1 + dimension))).
_LEAST_DIMENSION, _MOST_DIMENSION = 1e-3, 40.0  # Above the most, what a share lacks falls as 1 / dimension.
_FIT = np.linalg.pinv(_NODES[:, None] ** np.arange(_DEGREE, 0, -1))
_KINSHIP = 2.5  # Fitted against fine steps, on the markets of benchmarks/several_bias.py.

NO_SHARES = np.empty((0, 3 + 2 * _DEGREE), np.float32)


def shares_by_step(model: Dynamics, grid: Grid, kinship: float, per_v: FloatArray, dimensions: FloatArray) -> Singles:
    """A row for `mix`, for each step. `per_v` turns a variance into a start."""
    rho = parameters_by_step(model, grid)[4]
    polynomials = np.array([_polynomials(dimension, kinship) for dimension in dimensions.tolist()])
    return np.column_stack([per_v / (1 + dimensions), rho, np.sqrt(1 - rho**2), polynomials]).astype(np.float32)


@inline
def mix(row: Singles, variance: Singles, normals: Normals, step: int, first: int, count: int, out: Singles) -> None:
    """From W, U and the last input, writes the variance's normals to `out`, and the spot's `CHUNK` further on."""
    common, apart, own = normals[0, step, first:], normals[1, step, first:], normals[-1, step, first:]
    for i in range(count):
        y = f32(1) / (f32(1) + np.sqrt(row[0] * variance[i]))
        to_variance, to_spot = f32(0), f32(0)
        for power in range(_DEGREE):
            to_variance, to_spot = (to_variance + row[3 + power]) * y, (to_spot + row[3 + _DEGREE + power]) * y
        to_variance, to_spot = row[1] * (f32(1) - to_variance), row[2] * (f32(1) - to_spot)
        square = to_variance * to_variance + to_spot * to_spot
        scale, share = f32(1) / np.sqrt(square), min(square, f32(1))
        along = share * scale * common[i] + np.sqrt(f32(1) - share) * own[i]
        out[i] = scale * (to_variance * along + to_spot * apart[i])
        out[CHUNK + i] = scale * (to_spot * along - to_variance * apart[i])


@lru_cache(maxsize=256)
def _polynomials(dimension: float, kinship: float) -> FloatArray:
    """What each of the two shares lacks of 1, as a polynomial in the nodes' variable, from the highest power to 1."""
    shares, unevenness = _shares(min(max(dimension, _LEAST_DIMENSION), _MOST_DIMENSION))
    lacks = 1 - np.minimum(shares * unevenness ** (kinship * (1 + _KINSHIP * abs(kinship))), 1.0)
    return (lacks @ _FIT.T).ravel() * _MOST_DIMENSION / max(dimension, _MOST_DIMENSION)


@lru_cache(maxsize=256)
def _shares(dimension: float) -> tuple[FloatArray, FloatArray]:
    """At each node: the two shares, and the root mean square of E sqrt(v) across the step over its mean."""
    starts = ((1 + dimension) * (1 / _NODES - 1) ** 2)[:, None]
    nodes, weights = leggauss(8)
    roots = (nodes + 1) / 2  # Of the time.
    volatilities = _mean_volatility(starts, dimension, roots[:, None, None] ** 2)
    true = weights * roots @ volatilities
    shares = np.array([2 * true / _end_loading(starts, dimension), true / _mean_root_integral(starts, dimension)])
    return shares, np.sqrt(weights * roots @ volatilities**2) / true


# The mean of a root is an integral of the Laplace transform, here by the trapezoid rule in the log of its argument.
_RATES = np.exp(np.arange(-36.0, 37.0))
_ROOT_WEIGHTS = 1 / (2 * np.sqrt(math.pi * _RATES))


def _mean_volatility(starts: FloatArray, dimension: float, times: FloatArray) -> FloatArray:
    spread = 2 * _RATES * times
    return -np.expm1(-dimension / 2 * np.log1p(spread) - starts * _RATES / (1 + spread)) @ _ROOT_WEIGHTS


def _mean_root_integral(starts: FloatArray, dimension: float) -> FloatArray:
    """The covariance of the spot's own move with its normal."""
    b = np.sqrt(2 * _RATES)
    log_cosh = np.where(b < 1e-3, _RATES, np.logaddexp(b, -b) - math.log(2))
    return -np.expm1(-dimension / 2 * log_cosh - starts * b * np.tanh(b) / 2) @ _ROOT_WEIGHTS


def _end_loading(starts: FloatArray, dimension: float) -> FloatArray:
    """The covariance of the end variance with its normal: the integral of the normal density at each level's score."""
    nodes, weights = leggauss(24)
    low, high = np.maximum(np.sqrt(starts + dimension) - 5.5, 0.0), np.sqrt(starts + dimension) + 5.5
    roots = low + (high - low) * (nodes + 1) / 2
    scores = ndtri(chndtr(roots**2, dimension, starts))
    return ((high - low) * roots * np.exp(-(scores**2) / 2)) @ weights / math.sqrt(2 * math.pi)


def plainly(stepper: Stepper, model: Dynamics, grid: Grid) -> Stepper:
    """A stepper of two normals as the grid wants it: if driven, with no noise of its own, which suits small steps."""
    return _Rotated(stepper, parameters_by_step(model, grid)[4]) if grid.kinship is not None else stepper


class _Rotated:
    inputs, variance_inputs = 2, 1

    def __init__(self, stepper: Stepper, rho: FloatArray) -> None:
        self._stepper = stepper
        self._cos, self._sin = np.array([rho, np.sqrt(1 - rho**2)], np.float32)[..., None]

    def advance(self, normals: Normals) -> Paths:
        rotated = self._cos * normals
        rotated[0] += self._sin * normals[1]
        np.subtract(self._sin * normals[0], rotated[1], out=rotated[1])
        return self._stepper.advance(rotated)
