"""The learned correction to the draw of the absorbing step.

Given the volatility's path, two normals are left: w, along the forward's own motion, and v, across it. The exact CEV
step at the draw w is the true law if rho or nu is 0, and tends to it as beta tends to 1. Elsewhere absorption, and
the drift near it, depend on the path between the step's ends. So the step takes the draw

    w + t^2 (P0(t, w) + v P1(t, w) + v^2 P2(t, w)),

where t rises from 0 to 1 with the step's size u = sigma sqrt(h) / F^(1 - beta). The coefficients of the three
polynomials follow from beta, rho and n = nu sqrt(h) by one trained linear layer, which `warp_training` makes.
"""

import itertools
import math
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre

from pricer.schemes.sabr.volatility import Table
from samplers.kernels.compiled import inline
from samplers.kernels.vectormath import f32
from samplers.network import PRETRAINED, Weights
from samplers.support.checks import FloatArray

KIND = "sabr"
IN_DRAW = (6, 6, 2)
"""How many powers of w each of P0, P1 and P2 has."""
IN_SIZE = 7
"""How many powers of t each power of w has."""
SHAPE = (sum(IN_DRAW), IN_SIZE)
LEAST_SPREAD, LARGEST_SPREAD = 0.004, 1.3
"""The range of n that the layer is trained on."""
_DEGREE = 5
_TERMS = np.array([term for term in itertools.product(range(_DEGREE + 1), repeat=3) if sum(term) <= _DEGREE]).T
_REACH = 4.5  # The polynomials are held level beyond this draw, so that they cannot turn a far tail round.


@cache
def shipped() -> Weights:
    """The weights that come with the package. `pricer train sabr` makes them."""
    return Weights.load(PRETRAINED / "sabr.safetensors", KIND)


def warp(beta: float, rho: float, n: float) -> Table:
    """The coefficients that `warped` reads, for steps with n = nu sqrt(h)."""
    held = math.hypot(n / (1 + (n / LARGEST_SPREAD) ** 8) ** (1 / 8), LEAST_SPREAD)
    series = shipped().network(features(beta, rho, held)).reshape(SHAPE) * strength(beta, rho)
    # The correction must vanish with nu. P0 then only undoes the variance that the others add, so it fades twice.
    fade = n / math.hypot(n, LEAST_SPREAD)
    series[: IN_DRAW[0]] *= fade
    return powers(fade * series)


def features(beta: float, rho: float, n: float) -> FloatArray:
    """The layer's inputs: products of Legendre's polynomials in three variables that each span -1 to 1."""
    variables = [math.log((1.1 - beta) / 0.33) / 1.2, math.asin(0.99 * rho) / 1.43, math.log((n + 0.02) / 0.178) / 2]
    return np.take_along_axis(legendre.legvander(variables, _DEGREE), _TERMS, axis=1).prod(axis=0)


def strength(beta: float, rho: float) -> float:
    """The factor on the layer's outputs, which keeps the step exact at rho 0 and as beta tends to 1."""
    return rho * (1 - beta) / (1.1 - beta)


def powers(series: FloatArray) -> Table:
    """From Chebyshev series in t and w, and Hermite's in v, to plain powers."""
    in_draw, in_size = _to_powers()
    return np.einsum("ji,jk,kl->il", in_draw, series, in_size).astype(f32).ravel()


@cache
def _to_powers() -> tuple[FloatArray, FloatArray]:
    def matrix(count: int) -> FloatArray:
        return np.array([np.pad(chebyshev.cheb2poly(unit), (0, count))[:count] for unit in np.eye(count)])

    (first, second, third), in_draw = IN_DRAW, np.zeros((SHAPE[0], SHAPE[0]))
    in_draw[:first, :first], in_draw[first:-third, first:-third] = matrix(first), matrix(second)
    in_draw[-third:, -third:], in_draw[-third:, :third] = matrix(third) / 3, -matrix(third) / 3
    return in_draw, matrix(IN_SIZE)


@inline
def nearness(size: Any, b: Any) -> Any:
    """t: 0 far from absorption, about 1/2 where a step is likely to meet it, and 1 at it."""
    scaled = size * (f32(0.4) + f32(1.3) * b)
    return scaled / (f32(1) + scaled)


def size_at(t: FloatArray, b: float) -> FloatArray:
    """The inverse of `nearness`."""
    return t / (1 - t) / (0.4 + 1.3 * b)


@inline
def warped(table: Table, t: Any, w: Any, v: Any) -> Any:
    """The corrected draw."""
    x, y = min(max(w * f32(1 / _REACH), f32(-1)), f32(1)), f32(2) * t - f32(1)
    level = _polynomial(table, 0, IN_DRAW[0], x, y)
    slope = _polynomial(table, IN_DRAW[0], IN_DRAW[1], x, y)
    curve = _polynomial(table, IN_DRAW[0] + IN_DRAW[1], IN_DRAW[2], x, y)
    return w + t * t * (level + v * (slope + v * curve))


@inline
def _polynomial(table: Table, first: int, count: int, x: Any, y: Any) -> Any:
    total = f32(0)
    for power in range(count):
        at = (first + count - power) * IN_SIZE - 1
        coefficient = table[at]
        for lower in range(1, IN_SIZE):
            coefficient = coefficient * y + table[at - lower]
        total = total * x + coefficient
    return total
