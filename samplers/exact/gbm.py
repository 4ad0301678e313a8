"""The exact law of the bridge of a geometric Brownian motion, in dimensionless terms.

For d sigma = nu sigma dZ over a step h, let n = nu sqrt(h) and x = log(sigma1 / sigma0). The integral of sigma^2 is
sigma0 sigma1 h Y, where the law of Y depends only on n and |x|. The transform is that of 1 / Y
(Cai, Song and Chen, Operations Research 65, 2017).
"""

import numpy as np
from numpy.typing import ArrayLike

from samplers.exact.inversion import Transform
from samplers.support.checks import ComplexArray, FloatArray, Numbers

_POINTS, _WEIGHTS = (half[24:] for half in np.polynomial.legendre.leggauss(48))


def mean(n: ArrayLike, x: ArrayLike) -> FloatArray:
    """E Y, which is the integral of cosh(xt) exp(n^2 (1 - t^2) / 2) over t from 0 to 1.

    The closed form cancels as n falls. This rule is exact to rounding for n up to 6 and |x| up to 60.
    """
    bulge = np.exp(np.multiply.outer(np.square(n), (1 - _POINTS**2) / 2))
    return (np.cosh(np.multiply.outer(x, _POINTS)) * bulge) @ _WEIGHTS


def reciprocal_transform(n: Numbers, x: Numbers) -> Transform:
    def log(u: ComplexArray) -> ComplexArray:
        distance = 2 * np.arcsinh(np.sqrt(np.sinh(x / 2) ** 2 + u * n * n / 2))
        return (x * x - distance * distance) / (2 * n * n)

    return Transform(log, edge=(1 + np.cosh(x)) / (n * n))


def small_noise_spread(n: Numbers, x: FloatArray) -> FloatArray:
    """The deviation of log Y to first order in n, for x >= 0."""
    far = np.maximum(x, 0.01)
    return n * np.sqrt(np.where(x < 0.01, 1 / 3 - x * x / 45, (far / np.tanh(far) - 1) / far**2))


def cdf(y: FloatArray, n: float, x: Numbers) -> FloatArray:
    """P(Y <= y), for x >= 0."""
    centre = 1 / float(mean(0.0, x))
    deviation = centre * float(small_noise_spread(n, np.array(x)))
    below = reciprocal_transform(n, x).cdf(1 / np.maximum(y, 1e-300), centre, deviation)
    return np.where(y > 0, 1 - below, 0.0)
