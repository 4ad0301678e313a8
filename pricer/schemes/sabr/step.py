"""One absorbing step from its three normals, and its law by quadrature.

The simulation, the martingale correction and the training of the warp all take the step from here.
"""

import math
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.polynomial.legendre import leggauss
from scipy.special import ndtr

from pricer.schemes.sabr.cev import cev_table, log_growths
from pricer.schemes.sabr.volatility import Table, bridge_table, volatility_steps
from pricer.schemes.sabr.warp import nearness, warped
from pricer.schemes.tables.nodes import REACH
from samplers.kernels.compiled import inline, kernel
from samplers.kernels.vectormath import f32
from samplers.support.checks import FloatArray

VOL_GROWTH, ROOT, NEARNESS, LOG_GROWTH, _DRAW, _SIZE = range(6)
"""The rows that `take_steps` fills: sigma1 / sigma0, sqrt(I / h) / sigma0, the warp's t, and log(F1 / F0)."""
WORK_ROWS = 6

_HALVINGS = 16
_BELOW = 6  # Nodes on a line below its kink, where hardly a path survives.


@inline
def take_steps(
    n: Any,
    bridge: Table,
    warp: Table,
    b: Any,
    row_scale: Any,
    quantiles: Table,
    rho: Any,
    size: Table,
    z_vol: Table,
    z_bridge: Table,
    z_forward: Table,
    work: Table,
) -> None:
    """Fills the rows of `work` with one step for each `size`, before the martingale correction."""
    root, t, draw, cev_size = work[ROOT], work[NEARNESS], work[_DRAW], work[_SIZE]
    volatility_steps(bridge, n, z_vol, z_bridge, work[VOL_GROWTH], draw, root)
    own = f32(math.sqrt((1.0 - rho) * (1.0 + rho)))
    for i in range(size.size):
        shared = draw[i] / root[i]
        t[i], cev_size[i] = nearness(size[i], b), size[i] * root[i]
        draw[i] = warped(warp, t[i], rho * shared + own * z_forward[i], own * shared - rho * z_forward[i])
    log_growths(quantiles, b, row_scale, cev_size, draw, work[LOG_GROWTH])


class Nodes(NamedTuple):
    """The law of a step, with a row of nodes for each size. A row's weights add up to 1."""

    log_growth: Table
    """log(F1 / F0), or minus infinity."""
    log_vol_growth: FloatArray
    weights: FloatArray


def step_nodes(
    beta: float, rho: float, n: float, warp: Table, sizes: FloatArray, counts: tuple[int, int, int]
) -> Nodes:
    """The step with n = nu sqrt(h) from each size u = sigma sqrt(h) / F^(1 - beta), on Gauss's nodes.

    `counts` gives how many lie along the forward's draw, across it, and in the bridge's normal. Absorption leaves a
    kink on each line along the draw, so bisection finds it, and the nodes crowd towards it from both sides.
    """
    cev, own = cev_table(beta), math.sqrt(1 - rho**2)
    tables = (f32(n), bridge_table(n), warp, f32(cev.b), f32(cev.row_scale), cev.quantiles, f32(rho))
    across, z_bridge, line_weights = _lines(*counts[1:])
    size = np.repeat(sizes, len(across)).astype(f32)
    across32, z_bridge32 = np.tile(across, len(sizes)).astype(f32), np.tile(z_bridge, len(sizes)).astype(f32)
    on_lines = partial(_along_lines, *tables, size, across32, z_bridge32)

    kink = np.zeros((len(size), 1), dtype=f32)
    for halving in range(1, _HALVINGS + 1):
        kink += np.where(on_lines(kink) > -np.inf, -1, 1) * f32(REACH / 2**halving)

    pieces = []
    for side, count in ((1, counts[0]), (-1, _BELOW)):
        shares, weights = _crowded(count)
        along = kink + (side * REACH - kink) * shares
        weights = weights * np.exp(-(along**2) / 2)
        pieces.append((along, weights * (ndtr(-side * kink.astype(np.float64)) / weights.sum(axis=1, keepdims=True))))
    along, weights = (np.hstack(arrays) for arrays in zip(*pieces, strict=True))
    log_growth = on_lines(along.astype(f32))
    log_vol_growth = n * (rho * along + own * across32[:, None] - n / 2)
    weights *= np.tile(line_weights, len(sizes))[:, None]
    shape = (len(sizes), -1)
    return Nodes(log_growth.reshape(shape), log_vol_growth.reshape(shape), weights.reshape(shape))


@kernel
def _along_lines(
    n: Any,
    bridge: Table,
    warp: Table,
    b: Any,
    row_scale: Any,
    quantiles: Table,
    rho: Any,
    size: Table,
    across: Table,
    z_bridge: Table,
    along: Table,
) -> Table:
    """log(F1 / F0) at the points `along`, which are indexed (line, point)."""
    own, points = f32(math.sqrt((1.0 - rho) * (1.0 + rho))), along.shape[1]
    inputs, work = np.empty((4, along.size), f32), np.empty((WORK_ROWS, along.size), f32)
    for line in range(size.size):
        for point in range(points):
            at, z = line * points + point, along[line, point]
            inputs[0, at], inputs[2, at] = size[line], z_bridge[line]
            inputs[1, at], inputs[3, at] = rho * z + own * across[line], own * z - rho * across[line]
    take_steps(n, bridge, warp, b, row_scale, quantiles, rho, inputs[0], inputs[1], inputs[2], inputs[3], work)
    return work[LOG_GROWTH].reshape(along.shape)


@cache
def _lines(across: int, bridge: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    (first, first_weights), (second, second_weights) = hermegauss(across), hermegauss(bridge)
    weights = np.outer(first_weights, second_weights).ravel()
    return np.repeat(first, bridge), np.tile(second, across), weights / weights.sum()


@cache
def _crowded(count: int) -> tuple[FloatArray, FloatArray]:
    """Nodes from 0 to 1 that take away a square root at 0, and weights in proportion."""
    nodes, weights = leggauss(count)
    x = (nodes + 1) / 2
    return x * x * (2 - x), weights * x * (4 - 3 * x)
