"""The 7L step for 0 < beta < 1, where zero absorbs the forward.

The integrals M of sigma dW and I of sigma^2 dt are drawn exactly. The forward then takes the exact CEV step of
variance I, at the draw w = M / sqrt(I). That is the true law if rho or nu is 0, and tends to it as beta tends to 1.
Elsewhere it misplaces the drift of F^(1 - beta) within the step. To first order that moves only the step's mean,
which `martingale` puts right. What remains is of second order away from zero, and larger near it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pricer.analytic.sabr.parameters import SabrParameters
from pricer.market import Market
from pricer.schemes.contract import Grid, Normals
from pricer.schemes.sabr.cev import cev_table, log_growth, row_of
from pricer.schemes.sabr.martingale import lifts
from pricer.schemes.sabr.stepper import SabrStepper
from pricer.schemes.sabr.volatility import Table, VolatilitySteps, volatility_step
from pricer.schemes.tables.nodes import lerp
from samplers.kernels.compiled import kernel
from samplers.kernels.vectormath import exp32, f32, i32
from samplers.support.checks import FloatArray

_LARGEST_SIZE = 1e15  # Far past the table's last row, and finite when squared. An absorbed path has it.


class AbsorbingStepper(SabrStepper):
    inputs = 3

    def __init__(self, model: SabrParameters, market: Market, grid: Grid) -> None:
        super().__init__(model, market, grid, logarithmic=True)
        steps = VolatilitySteps.of(model.nu, grid.steps)
        all_lifts = np.stack([lifts(model.beta, model.rho, n) for n in steps.spreads.tolist()])
        self._constants = (*steps, all_lifts, *cev_table(model.beta), model.rho, self._start ** (model.beta - 1))

    def step(self, state: FloatArray, normals: Normals, first: int, last: int) -> None:
        vol, integral, log_level, _ = state
        _steps(vol, integral, log_level, normals, first, last, *self._constants)


@kernel
def _steps(
    vol: FloatArray,
    integral: FloatArray,
    log_level: FloatArray,
    normals: Normals,
    first: int,
    last: int,
    root_lengths: FloatArray,
    kinds: NDArray[np.intp],
    spreads: FloatArray,
    bridges: Table,
    all_lifts: Table,
    b: float,
    row_scale: float,
    quantiles: Table,
    rho: float,
    unit: float,
) -> None:
    own = f32(math.sqrt(1 - rho * rho))
    for step in range(first, last):
        root_h, kind = root_lengths[step], kinds[step]
        n, bridge, by_row = f32(spreads[kind]), bridges[kind], all_lifts[kind]
        z_vol, z_bridge, z_forward = normals[0, step], normals[1, step], normals[2, step]
        for i in range(vol.size):
            growth, shock, root = volatility_step(bridge, n, z_vol[i], z_bridge[i])
            deviation = vol[i] * root_h
            size = min(f32(deviation * unit) * exp32(-f32(b) * f32(log_level[i])), f32(_LARGEST_SIZE))
            row = row_of(size, f32(row_scale))
            at = np.uint32(i32(row))
            lift = lerp(by_row[at], by_row[at + np.uint32(1)], row - np.floor(row))
            w = f32(rho) * shock / root + own * z_forward[i]
            log_level[i] += lift + log_growth(quantiles, f32(b), f32(row_scale), size * root * exp32(-f32(b) * lift), w)
            integral[i] += (deviation * root) ** 2
            vol[i] *= growth
