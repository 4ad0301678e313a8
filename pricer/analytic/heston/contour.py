"""Options and probabilities on a random variable Y, from a contour integral of its moments M(u) = E[exp(u Y)].

The integrand is M(u) exp(-u k) / u for a probability, and that times exp(k) / (u - 1) for an option. The contour
crosses the real axis near the integrand's lowest point there, so that little cancels and a tiny value keeps its
digits (Lord and Kahl 2007). It then leans to the side where the integrand dies soonest (Andersen and Lake 2018),
along a hyperbola on which the trapezoid rule converges geometrically (Boyarchenko and Levendorskii 2019).
"""

import numpy as np

from pricer.analytic.heston.transform import Increments
from samplers.support.checks import FloatArray, Numbers

_TOLERANCE = 1e-9  # On the change that halving the step makes. The error after it is far smaller.


class NotConverged(ValueError):
    """The Fourier integral did not reach its tolerance."""


def option(law: Increments, mean: float, log_strikes: FloatArray, sign: FloatArray) -> FloatArray:
    """E[max(sign (exp(Y) - exp(k)), 0)] for each log strike k, given the `mean` of exp(Y)."""
    order, value = _integrate(law, log_strikes, True, _TOLERANCE)
    strike = np.exp(log_strikes)
    # The contour gives the call to the right of both poles and the put to their left. Residues do the rest.
    call = mean * (order < 1) - strike * (order < 0)
    put = strike * (order > 0) - mean * (order > 1)
    return value + np.where(sign > 0, call, put)


def probability(law: Increments, levels: FloatArray, sign: Numbers, tolerance: float = _TOLERANCE) -> FloatArray:
    """The probability that Y is above each level (sign +1) or below it (sign -1)."""
    order, value = _integrate(law, levels, False, tolerance)
    return np.minimum(np.maximum(sign * value + (sign * order < 0), 0.0), 1.0)


def _integrate(law: Increments, levels: FloatArray, is_option: bool, tolerance: float) -> FloatArray:
    """Rows of where each level's contour crosses the real axis, and of its integral over 2 pi i."""
    from pricer.analytic.heston.quadrature import ORDERS, integrate

    out, scratch = np.empty((2, levels.size)), np.full((3, ORDERS.size), np.nan)
    levels = np.array(levels, np.float64)
    if not integrate(law.spans, law.constants, law.workspace(), float(is_option), levels, tolerance, scratch, out):
        raise NotConverged(
            f"The Fourier integral does not converge for {law.model}: the spot has almost no density to "
            "invert. Price it by simulation."
        )
    return out
