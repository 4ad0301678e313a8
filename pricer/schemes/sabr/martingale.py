"""The correction that makes the absorbing 7L step a martingale, however long it is.

The warp leaves the step's mean close to its start. What is left depends on the path only through the warp's t. It is
found by quadrature on the very tables that the step reads, and the step's end is scaled by it.
"""

import math
from functools import lru_cache

import numpy as np

from pricer.schemes.sabr.step import step_nodes
from pricer.schemes.sabr.volatility import Table
from pricer.schemes.sabr.warp import size_at, warp
from samplers.kernels.vectormath import f32
from samplers.support.checks import FloatArray

CELLS = 256
"""A table has the correction at the ends of this many even cells in t."""

_COMPUTED = 32
_NODES = (32, 10, 4)
_LARGEST = 1.0  # More is asked only where no draw is rare enough to carry the forward's mean.
_RUNG = 1.2


def corrections(beta: float, rho: float, spreads: FloatArray) -> Table:
    """For each of the increasing `spreads` n = nu sqrt(h), the table of what to add to log F after a step."""
    if rho == 0:
        return np.zeros((len(spreads), CELLS + 2), dtype=f32)
    # A calendar may have hundreds of lengths. They then share a ladder, which moves in proportion with nu.
    span = math.log(spreads[-1] / spreads[0])
    rungs = 4 + int(span / math.log(_RUNG))
    if len(spreads) <= rungs:
        return np.array([_by_quadrature(beta, rho, n) for n in spreads.tolist()], dtype=f32)
    ladder = np.array([_by_quadrature(beta, rho, n) for n in np.geomspace(spreads[0], spreads[-1], rungs).tolist()])
    return _cubic(ladder, np.log(spreads / spreads[0]) * (rungs - 1) / span).astype(f32)


@lru_cache(maxsize=512)
def _by_quadrature(beta: float, rho: float, n: float) -> FloatArray:
    t = (np.arange(1, _COMPUTED) / _COMPUTED) ** 1.5
    nodes = step_nodes(beta, rho, n, warp(beta, rho, n), size_at(t, 1 - beta), _NODES)
    means = 1 + np.einsum("sn,sn->s", nodes.weights, np.expm1(nodes.log_growth))
    moves = -np.log(np.clip(means, math.exp(-_LARGEST), math.exp(_LARGEST)))
    # One more entry, since t can round to 1.
    return _cubic(np.concatenate([[0.0], moves, moves[-1:]]), _COMPUTED * (np.arange(CELLS + 2) / CELLS) ** (1 / 1.5))


def _cubic(values: FloatArray, positions: FloatArray) -> FloatArray:
    """Reads `values` at fractional `positions` on its first axis, by the cubic through the nearest four."""
    first = np.clip(positions.astype(int) - 1, 0, len(values) - 4)
    t = (positions - first).reshape(-1, *[1] * (values.ndim - 1))
    d1, d2, d3 = (np.diff(values, order, axis=0)[first] for order in (1, 2, 3))
    return values[first] + t * (d1 + (t - 1) / 2 * (d2 + (t - 2) / 3 * d3))
