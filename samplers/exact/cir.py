"""The exact law of the CIR bridge, in dimensionless terms.

For dv = kappa (theta - v) dt + xi sqrt(v) dW over a step h from v0 to v1, with I the integral of v, let

    a = kappa h / 2,   s0 = 2 kappa theta / xi^2,   w_i = v_i / (xi^2 h),   J = I / (xi^2 h^2).

J is a mixture over a Bessel count n. Given n its law depends only on a, s = s0 + 2n and w = w0 + w1 (Glasserman
and Kim, Finance and Stochastics 15, 2011; Choi and Kwok, 2023).
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import zeta

from samplers.exact.counts import count_rules
from samplers.exact.inversion import Transform
from samplers.support.checks import ComplexArray, FloatArray, Numbers

# The closed forms cancel for small a. There they are series in a^2, which all follow from that of a coth a.
_POWERS = np.arange(20)
_COTH = np.array([-2 * zeta(2 * k) / (-(np.pi**2)) ** k for k in range(1, len(_POWERS) + 2)])
_SERIES = np.array([[(k + 1) * _COTH[k], _COTH[k] / 4] for k in range(len(_COTH))])
_SERIES = np.hstack([_SERIES[:-1], -(_POWERS[:, None] + 1) * _SERIES[1:] / 2])


def moment_coefficients(a: ArrayLike) -> FloatArray:
    """Given the count: the mean of J per unit of w and of s, then its variance per unit of w and of s."""
    a = np.asarray(a, np.float64)
    series = np.minimum(a, 1.0)[..., None] ** (2 * _POWERS) @ _SERIES
    b = np.maximum(a, 1.0)
    c, d = 1 / np.tanh(b), 4 * np.exp(-2 * b) / np.expm1(-2 * b) ** 2
    closed = [
        (c - b * d) / (2 * b),
        (b * c - 1) / (4 * b**2),
        (c + b * d - 2 * b**2 * c * d) / (8 * b**3),
        (b * c + b**2 * d - 2) / (16 * b**4),
    ]
    return np.where(a < 1, np.moveaxis(series, -1, 0), closed)


def count_intensity(a: float, w0: FloatArray, w1: FloatArray) -> FloatArray:
    """The q for which P(n) is proportional to q^n / (n! Gamma(n + s0))."""
    damping = 2 * a * np.exp(-a) / -np.expm1(-2 * a) if a else 1.0
    return 4 * damping**2 * w0 * w1


def transform_given_count(a: Numbers, s: Numbers, w: Numbers) -> Transform:
    def exponent(b: ComplexArray) -> ComplexArray:
        """2w b coth b + s log(sinh b / b), with the logs split so that neither crosses its branch cut."""
        rest = -np.expm1(-2 * b)
        return 2 * w * b * (2 / rest - 1) + s * (b + np.log(rest) - np.log(2 * b))

    at_zero = exponent(np.maximum(a, 1e-8))
    return Transform(lambda u: at_zero - exponent(np.sqrt(a * a + u / 2)), edge=2 * (a * a + np.pi**2))


def cdf(j: FloatArray, a: float, s0: float, w0: float, w1: float) -> FloatArray:
    """P(J <= j), given only the ends. s0 must be positive."""
    _, counts, masses = count_rules(s0, count_intensity(a, np.array([w0]), np.array([w1])))
    mean_w, mean_s, variance_w, variance_s = moment_coefficients(a)
    total, w = np.zeros(len(j)), w0 + w1
    for s, mass in zip(s0 + 2 * counts, masses, strict=True):
        transform = transform_given_count(a, s, w)
        total += mass * transform.cdf(j, mean_w * w + mean_s * s, np.sqrt(variance_w * w + variance_s * s))
    return np.minimum(total, 1.0)
