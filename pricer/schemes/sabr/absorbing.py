"""The 7L step for 0 < beta < 1, where zero absorbs the forward.

The volatility and the integral I of its square are drawn exactly. The forward takes the exact CEV step of variance I
(`cev`), at a draw that trained weights correct for the path within the step (`warp`). `martingale` then sets its mean.
"""

import numpy as np
from numpy.typing import NDArray

from pricer.analytic.sabr.parameters import SabrParameters
from pricer.market import Market
from pricer.schemes.contract import Grid, Normals
from pricer.schemes.sabr.cev import cev_table
from pricer.schemes.sabr.martingale import CELLS, corrections
from pricer.schemes.sabr.step import LOG_GROWTH, NEARNESS, ROOT, VOL_GROWTH, WORK_ROWS, take_steps
from pricer.schemes.sabr.stepper import SabrStepper
from pricer.schemes.sabr.volatility import Table, VolatilitySteps
from pricer.schemes.sabr.warp import warp
from pricer.schemes.tables.nodes import lerp
from samplers.kernels.compiled import kernel
from samplers.kernels.vectormath import exp32, f32, i32
from samplers.support.checks import FloatArray

_LARGEST_SIZE = 1e15  # Far past the table's last row, and finite when squared. An absorbed path has it.


class AbsorbingStepper(SabrStepper):
    inputs = 3

    def __init__(self, model: SabrParameters, market: Market, grid: Grid) -> None:
        super().__init__(model, market, grid, logarithmic=True)
        beta, rho, steps = model.beta, model.rho, VolatilitySteps.of(model.nu, grid.steps)
        warps = np.stack([warp(beta, rho, n) for n in steps.spreads.tolist()])
        by_kind = (*steps, warps, corrections(beta, rho, steps.spreads))
        self._constants = (*by_kind, *cev_table(beta), rho, self._start ** (beta - 1))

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
    warps: Table,
    all_corrections: Table,
    b: float,
    row_scale: float,
    quantiles: Table,
    rho: float,
    unit: float,
) -> None:
    size, work = np.empty(vol.size, f32), np.empty((WORK_ROWS, vol.size), f32)
    growth, root, t, log_growth = work[VOL_GROWTH], work[ROOT], work[NEARNESS], work[LOG_GROWTH]
    for step in range(first, last):
        root_h, kind = root_lengths[step], kinds[step]
        for i in range(vol.size):
            size[i] = min(f32(vol[i] * root_h * unit) * exp32(-f32(b) * f32(log_level[i])), f32(_LARGEST_SIZE))
        n, z_vol, z_bridge, z_forward = f32(spreads[kind]), normals[0, step], normals[1, step], normals[2, step]
        bridge, table, correction = bridges[kind], warps[kind], all_corrections[kind]
        take_steps(
            n, bridge, table, f32(b), f32(row_scale), quantiles, f32(rho), size, z_vol, z_bridge, z_forward, work
        )
        for i in range(vol.size):
            position = t[i] * f32(CELLS)
            at = np.uint32(i32(position))
            log_growth[i] += lerp(correction[at], correction[at + np.uint32(1)], position - f32(at))
        for i in range(vol.size):
            log_level[i] += log_growth[i]
            integral[i] += (vol[i] * root_h * root[i]) ** 2
            vol[i] *= growth[i]
