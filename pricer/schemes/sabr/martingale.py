"""The correction that makes the absorbing 7L step a martingale, however long it is.

The step's mean over its start depends on the path only through the size u = sigma sqrt(h) / F^(1 - beta). It is
found by quadrature on the very tables that the step reads, and inverted: a path starts from the level whose mean
is its forward. Scaling the step's end instead would leave the chance of absorption wrong.
"""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from pricer.schemes.sabr.cev import ROWS, cev_table, log_growth, sizes
from pricer.schemes.sabr.volatility import Table, bridge_table, volatility_step
from samplers.kernels.compiled import kernel
from samplers.kernels.vectormath import expm1_32, f32
from samplers.support.checks import FloatArray

_STRIDE = 6  # The mean is smooth, so it is computed on every sixth row.
_LARGEST_LIFT = 2.0  # More is asked only where no draw is rare enough to carry the forward's mean.
_SMALL_SPREAD = 0.2
_ACROSS, _BRIDGE, _PER_UNIT = 12, 7, 20


def lifts(beta: float, rho: float, n: float) -> Table:
    """For each row of the CEV table, the move in log F to make before a step with n = nu sqrt(h)."""
    if rho == 0:
        return np.zeros(ROWS, dtype=f32)
    if n >= _SMALL_SPREAD:
        return _by_quadrature(beta, rho, n)
    # The move vanishes with n. One parabola serves every short step, so a calendar of uneven dates costs no more.
    t, half, whole = n / _SMALL_SPREAD, *(_by_quadrature(beta, rho, share * _SMALL_SPREAD) for share in (0.5, 1.0))
    return (t * (4 * (1 - t) * half + (2 * t - 1) * whole)).astype(f32)


@lru_cache(maxsize=512)
def _by_quadrature(beta: float, rho: float, n: float) -> Table:
    cev, own = cev_table(beta), math.sqrt(1 - rho**2)
    along, across, z_bridge, weights = _nodes()
    u = sizes(cev.row_scale)
    growths = np.empty((len(u[::_STRIDE]), weights.size), dtype=f32)
    z_vol, z_forward = rho * along + own * across, own * along - rho * across
    _growths(z_vol, z_bridge, z_forward, rho, n, bridge_table(n), *cev, u[::_STRIDE].astype(f32), growths)
    means = np.clip(np.einsum("rn,n->r", growths, weights) + 1, math.exp(-_LARGEST_LIFT), math.exp(_LARGEST_LIFT))
    moves = _refined(-np.log(means))
    return np.interp(u, np.maximum.accumulate(u * np.exp(cev.b * moves)), moves).astype(f32)


@kernel
def _growths(
    z_vol: Table,
    z_bridge: Table,
    z_forward: Table,
    rho: float,
    n: float,
    bridge: Table,
    b: float,
    row_scale: float,
    quantiles: Table,
    sizes: Table,
    out: Table,
) -> None:
    """F1 / F0 - 1 before the correction, for each size and each node."""
    roots, draws = np.empty_like(z_vol), np.empty_like(z_vol)
    for i in range(z_vol.size):
        _, shock, roots[i] = volatility_step(bridge, f32(n), z_vol[i], z_bridge[i])
        draws[i] = f32(rho) * shock / roots[i] + f32(math.sqrt(1 - rho * rho)) * z_forward[i]
    for row in range(sizes.size):
        for i in range(z_vol.size):
            out[row, i] = expm1_32(log_growth(quantiles, f32(b), f32(row_scale), sizes[row] * roots[i], draws[i]))


@cache
def _nodes() -> tuple[Table, Table, Table, FloatArray]:
    """Three normals and their weights: fine and even along the forward's draw, where absorption leaves a kink.

    The other two take Gauss's nodes. Each line has its own offset, so that the errors at the kink cancel.
    """
    (across, across_weights), (bridge, bridge_weights) = hermegauss(_ACROSS), hermegauss(_BRIDGE)
    lines = np.outer(across_weights, bridge_weights)[..., None]
    offsets = (np.arange(lines.size) * (math.sqrt(5) - 1) / 2 % 1 - 0.5).reshape(lines.shape)
    along = (np.arange(-6.5 * _PER_UNIT, 6.5 * _PER_UNIT + 1) + offsets) / _PER_UNIT
    weights = lines * np.exp(-(along**2) / 2)
    kept = weights > 1e-10 * weights.max()
    along, across, bridge = (z[kept] for z in np.broadcast_arrays(along, across[:, None, None], bridge[:, None]))
    return along.astype(f32), across.astype(f32), bridge.astype(f32), weights[kept] / weights[kept].sum()


def _refined(values: FloatArray) -> FloatArray:
    """Fills in the rows between those computed, by the cubic through the nearest four."""
    position = np.arange(ROWS) / _STRIDE
    first = np.clip(position.astype(int) - 1, 0, len(values) - 4)
    t = position - first
    d1, d2, d3 = (np.diff(values, order)[first] for order in (1, 2, 3))
    return values[first] + t * (d1 + (t - 1) / 2 * (d2 + (t - 2) / 3 * d3))
