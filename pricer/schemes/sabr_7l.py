"""The Seven-League scheme for SABR.

The volatility and the integral of its square are drawn exactly over a step of any length. At beta 0 or 1 the
forward is then normal or lognormal, and the step is exact. `sabr_absorbing` has the step for the betas between.
"""

import math

import numpy as np

from pricer.analytic import sabr
from pricer.market import Market
from pricer.models import SABR
from pricer.schemes.contract import Grid, Normals
from pricer.schemes.sabr_absorbing import AbsorbingStepper
from pricer.schemes.sabr_stepper import GaussianSabrStepper, SabrStepper
from pricer.schemes.sabr_volatility import LARGEST_SPREAD, Table, bridge_table, distinct_spreads, volatility_step
from samplers.checks import FloatArray
from samplers.compiled import kernel
from samplers.vectormath import f32


class SabrSevenLeague:
    name = "7L"

    def default_steps(self, model: SABR, market: Market, maturity: float) -> int:
        forward = float(market.forward(maturity))
        sabr.check_forward(model, forward)
        spread = model.nu * math.sqrt(maturity)
        # Theta lengthens the first step by up to a twentieth.
        trained = max(1, math.ceil(1.05 * (spread / LARGEST_SPREAD) ** 2))
        if model.beta in (0, 1) or model.rho == 0 or model.nu == 0:
            return trained
        size = model.alpha * math.sqrt(maturity) / (forward + model.shift) ** (1 - model.beta)
        return max(trained, math.ceil(10 * spread * size))

    def prepare(self, model: SABR, market: Market, grid: Grid) -> SabrStepper:
        return (_ExactStepper if model.beta in (0, 1) else AbsorbingStepper)(model, market, grid)


class _ExactStepper(GaussianSabrStepper):
    inputs = 3

    def __init__(self, model: SABR, market: Market, grid: Grid) -> None:
        super().__init__(model, market, grid, logarithmic=model.beta == 1)
        spreads, which = distinct_spreads(model.nu, grid)
        tables = [(n, bridge_table(n)) for n in spreads]
        self._steps = [(math.sqrt(h), *tables[kind]) for h, kind in zip(grid.steps, which, strict=True)]

    def step(self, state: FloatArray, normals: Normals, first: int, last: int) -> None:
        for step in range(first, last):
            _step(*state, normals, step, self._model.beta, self._model.rho, *self._steps[step])


@kernel
def _step(
    vol: FloatArray,
    integral: FloatArray,
    walk: FloatArray,
    residual: FloatArray,
    normals: Normals,
    step: int,
    beta: float,
    rho: float,
    root_h: float,
    n: float,
    bridge: Table,
) -> None:
    draws_forward = normals.shape[0] > 2
    own = math.sqrt(1 - rho * rho) if draws_forward else 0.0
    z_vol, z_bridge, z_forward = normals[0, step], normals[1, step], normals[-1, step]
    for i in range(vol.size):
        growth, shock, root = volatility_step(bridge, f32(n), z_vol[i], z_bridge[i])
        deviation = vol[i] * root_h
        area = (deviation * root) ** 2
        walk[i] += deviation * (rho * shock + own * root * z_forward[i]) - 0.5 * beta * area
        if not draws_forward:
            residual[i] += (1 - rho * rho) * area
        integral[i] += area
        vol[i] *= growth
