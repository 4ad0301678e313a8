"""Euler's scheme for Heston, with full truncation (Lord, Koekkoek and van Dijk 2010).

The baseline. Its bias falls only in proportion to the step, and is large where the Feller condition fails.
"""

import math

from pricer.analytic.heston.dynamics import Dynamics
from pricer.market import Market
from pricer.schemes.contract import Grid, Normals, Stepper
from pricer.schemes.heston.driven import plainly
from pricer.schemes.heston.stepper import Calendar, HestonStepper, State, parameters_by_step, record, reset
from pricer.schemes.tables.cells import CHUNK
from samplers.kernels.compiled import kernel
from samplers.support.checks import FloatArray


class HestonEuler:
    name = "euler"

    def default_steps(self, model: Dynamics, market: Market, maturity: float) -> int:
        return max(1, math.ceil(maturity / 0.01 - 1e-9))

    def prepare(self, model: Dynamics, market: Market, grid: Grid) -> Stepper:
        return plainly(_Stepper(model, market, grid), model, grid)


class _Stepper(HestonStepper):
    variance_inputs = 1

    def __init__(self, model: Dynamics, market: Market, grid: Grid) -> None:
        super().__init__(model, market, grid)
        self._constants = parameters_by_step(model, grid).T.copy()

    def run(self, state: State, normals: Normals, out: FloatArray) -> None:
        _steps(*state, normals, self._constants, self.calendar, out)


@kernel
def _steps(
    variance: FloatArray,
    integral: FloatArray,
    log_spot: FloatArray,
    residual: FloatArray,
    normals: Normals,
    constants: FloatArray,
    calendar: Calendar,
    out: FloatArray,
) -> None:
    state, draws_spot = (variance, integral, log_spot, residual), len(normals) > 1
    for first in range(0, normals.shape[2], CHUNK):
        count = min(CHUNK, normals.shape[2] - first)
        reset(state, calendar)
        for step in range(len(constants)):
            h, kappa, theta, xi, rho = constants[step]
            own = math.sqrt(1 - rho * rho) if draws_spot else 0.0
            z_variance, z_spot = normals[0, step, first:], normals[-1, step, first:]
            for i in range(count):
                area = max(variance[i], 0.0) * h
                root = math.sqrt(area)
                variance[i] += kappa * (theta * h - area) + xi * root * z_variance[i]
                integral[i] += area
                log_spot[i] += root * (rho * z_variance[i] + own * z_spot[i]) - 0.5 * area
                if not draws_spot:
                    residual[i] += (1 - rho * rho) * area
            record(state, first, count, step, calendar, out)
