"""The 7L step for 0 < beta < 1, where zero absorbs the forward.

The integrals M of sigma dW and I of sigma^2 dt are drawn exactly. The forward then takes the exact CEV step of
variance I, at the draw w = M / sqrt(I). That is the true law if rho or nu is 0, and tends to it as beta tends to 1.
Elsewhere two corrections, each a function of the step's size u = sigma sqrt(h) / F^(1 - beta), make it second order:

- Near zero, where the forward ends says less about M than the draw w assumes, so rho is scaled down to give the
  forward its true covariance with the volatility.
- The forward is divided by the step's own mean, so that it is a martingale however long the step.
"""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.typing import NDArray

from pricer.market import Market
from pricer.models import SABR
from pricer.schemes.contract import Grid, Normals
from pricer.schemes.sabr_cev import ROWS, cev_table, log_growth, row_of, sizes
from pricer.schemes.sabr_stepper import SabrStepper
from pricer.schemes.sabr_volatility import Table, bridge_table, distinct_spreads, volatility_step
from pricer.schemes.tables import lerp
from samplers.checks import FloatArray
from samplers.compiled import kernel
from samplers.vectormath import exp32, f32, i32

_STRIDE = 4
_LARGEST_CORRECTION = 1.0


class AbsorbingStepper(SabrStepper):
    inputs = 3

    def __init__(self, model: SABR, market: Market, grid: Grid) -> None:
        super().__init__(model, market, grid, logarithmic=True)
        spreads, which = distinct_spreads(model.nu, grid)
        self._cev, self._unit = cev_table(model.beta), self._start ** (model.beta - 1)
        tables = [(n, bridge_table(n), _log_means(model.beta, model.rho, n)) for n in spreads]
        self._steps = [(math.sqrt(h), *tables[kind]) for h, kind in zip(grid.steps, which, strict=True)]

    def step(self, state: FloatArray, normals: Normals, first: int, last: int) -> None:
        for step in range(first, last):
            _step(
                state[0], state[1], state[2], normals, step, *self._cev, self._model.rho, self._unit, *self._steps[step]
            )


@kernel
def _step(
    vol: FloatArray,
    integral: FloatArray,
    log_level: FloatArray,
    normals: Normals,
    step: int,
    b: float,
    row_scale: float,
    quantiles: Table,
    coupling: Table,
    rho: float,
    unit: float,
    root_h: float,
    n: float,
    bridge: Table,
    log_means: Table,
) -> None:
    z_vol, z_bridge, z_forward = normals[0, step], normals[1, step], normals[2, step]
    for i in range(vol.size):
        growth, shock, root = volatility_step(bridge, f32(n), z_vol[i], z_bridge[i])
        deviation = vol[i] * root_h
        size = min(f32(deviation * unit) * exp32(-f32(b) * f32(log_level[i])), f32(1e15))
        row = row_of(size, f32(row_scale))
        below = np.uint32(i32(row))
        along = row - np.floor(row)
        correlation = f32(rho) * lerp(coupling[below], coupling[below + np.uint32(1)], along)
        w = correlation * shock / root + np.sqrt(max(f32(1) - correlation * correlation, f32(0))) * z_forward[i]
        log_mean = lerp(log_means[below], log_means[below + np.uint32(1)], along)
        log_level[i] += log_growth(quantiles, f32(b), f32(row_scale), size * root, w) - log_mean
        integral[i] += (deviation * root) ** 2
        vol[i] *= growth


@lru_cache(maxsize=512)
def _log_means(beta: float, rho: float, n: float) -> Table:
    """log E[F1 / F0] before the correction, on each row, by running the kernel itself on a quadrature's nodes."""
    nothing = np.zeros(ROWS, dtype=f32)
    if rho == 0:
        return nothing
    cev, bridge = cev_table(beta), bridge_table(n)
    along, across, z_bridge, weights = _quadrature()
    logs = []
    for size, coupling in zip(sizes(cev.row_scale)[::_STRIDE], cev.coupling[::_STRIDE], strict=True):
        cos = f32(rho) * coupling
        sin = np.sqrt(1 - cos**2)
        normals = np.stack([cos * along + sin * across, z_bridge, sin * along - cos * across])[:, None]
        state = np.zeros((3, weights.size))
        state[0] = size
        _step(*state, normals, 0, *cev, rho, 1.0, 1.0, n, bridge, nothing)
        logs.append(math.log(max(weights @ np.exp(state[2]), 1e-300)))
    return _refined(np.clip(logs, -_LARGEST_CORRECTION, _LARGEST_CORRECTION)).astype(f32)


@cache
def _quadrature(A=8, B=5, P=6) -> tuple[Table, Table, Table, FloatArray]:
    (across, across_weights), (bridge, bridge_weights) = hermegauss(A), hermegauss(B)
    lines = np.outer(across_weights, bridge_weights)[..., None]
    offsets = (np.arange(lines.size) * (math.sqrt(5) - 1) / 2 % 1 - 0.5).reshape(lines.shape)
    along = (np.arange(-6.5 * P, 6.5 * P + 1) + offsets) / P
    weights = lines * np.exp(-(along**2) / 2)
    nodes = np.broadcast_arrays(along, across[:, None, None], bridge[:, None])
    return *(z.astype(f32).ravel() for z in nodes), weights.ravel() / weights.sum()


def _refined(values: FloatArray) -> FloatArray:
    """Fills in the rows between those computed, by the cubic through the nearest four."""
    position = np.arange(ROWS) / _STRIDE
    first = np.clip(position.astype(int) - 1, 0, len(values) - 4)
    t = position - first
    d1, d2, d3 = (np.diff(values, order)[first] for order in (1, 2, 3))
    return values[first] + t * (d1 + (t - 1) / 2 * (d2 + (t - 2) / 3 * d3))
