"""Exact SABR time values, where the model is a Brownian motion on the hyperbolic plane: beta 0, or rho 0.

The formulas are those of Antonov, Konikov and Spector ("SABR spreads its wings", 2013, and "Mixing SABR models for
negative rates", 2015). Both integrate over the distance s from the start.
"""

import math
from functools import cache

import numpy as np

from pricer.analytic.sabr.parameters import SabrParameters
from samplers.support.checks import FloatArray


def normal_time_value(model: SabrParameters, forward: float, strike: float, maturity: float) -> float:
    """At beta 0, with no boundary and nu > 0."""
    time, scale, rho = model.nu**2 * maturity, model.alpha / model.nu, model.rho
    gap = (strike - forward) / scale
    k = gap + rho
    root = math.sqrt(k**2 + (1 - rho**2))
    if root + rho * k <= 0:  # At rho = 1 or -1 the forward has a bound, and the strike is beyond it.
        return 0.0
    # cosh(nearest) - 1, with no cancellation near the money.
    excess = (k**2 + 1) / (root + rho * k) - 1 if abs(gap) > 1e-3 else gap**2 / (2 * (1 + rho * gap))
    nearest = 2 * math.asinh(math.sqrt(excess / 2))
    s, weights = _nodes(nearest, nearest + _reach(time))
    sine = (gap - 2 * rho * np.sinh(s / 2) ** 2) / np.sinh(s)
    return scale / math.pi * float(weights @ (_beyond(time, s) * np.sqrt(np.maximum(1 - sine**2, 0.0))))


def uncorrelated_time_value(model: SabrParameters, forward: float, strike: float, maturity: float) -> float:
    """At rho 0, with 0 < beta < 1 and nu > 0, for a positive shifted forward and strike."""
    time, b = model.nu**2 * maturity, 1 - model.beta
    near, far = (model.nu / model.alpha * abs(strike**b + sign * forward**b) / b for sign in (-1, 1))
    nearest, farthest = math.asinh(near), math.asinh(far)
    s, weights = _nodes(nearest, min(farthest, nearest + _reach(time)))
    angle = np.arctan2(_leg(np.sinh(s), near), _leg(far, np.sinh(s)))
    direct = weights @ (np.sin(angle / b) * _beyond(time, s) / np.sinh(s))
    s, weights = _nodes(farthest, farthest + _reach(time))
    damping = (_leg(far, near) / (_leg(np.sinh(s), near) + _leg(np.sinh(s), far))) ** (1 / b)
    reflected = math.sin(math.pi / (2 * b)) * weights @ (damping * _beyond(time, s) / np.sinh(s))
    return 2 / math.pi * math.sqrt(forward * strike) * float(direct + reflected)


def _beyond(time: float, s: FloatArray) -> FloatArray:
    """The chance that the motion ends farther than s from its start."""
    offsets, weights = _nodes(0.0, _reach(time))
    u = s[:, None] + offsets
    # sqrt(cosh u - cosh s), with its growth moved into the exponent.
    root = np.sqrt(np.expm1(-offsets) * np.expm1(-u - s[:, None]) / 2)
    return (u * np.exp(-((u - time / 2) ** 2) / (2 * time)) * root) @ weights * 2 / (time * math.sqrt(math.pi * time))


def _reach(time: float) -> float:
    return time / 2 + 9 * math.sqrt(time)


def _leg(hypotenuse: FloatArray | float, other: FloatArray | float) -> FloatArray:
    return np.sqrt(np.maximum(hypotenuse - other, 0.0)) * np.sqrt(hypotenuse + other)


def _nodes(start: float, end: float) -> tuple[FloatArray, FloatArray]:
    nodes, weights = _unit_nodes()
    return start + (end - start) * nodes, (end - start) * weights


@cache
def _unit_nodes() -> tuple[FloatArray, FloatArray]:
    """Gauss-Legendre in an angle, which takes away the square roots at both ends of each integral."""
    nodes, weights = np.polynomial.legendre.leggauss(96)
    angles = math.pi / 4 * (nodes + 1)
    return np.sin(angles) ** 2, math.pi / 4 * weights * np.sin(2 * angles)
