"""The Seven-League scheme for SABR.

The volatility and the integral of its square are drawn exactly over a step of any length. At beta 0 or 1 the
forward is then normal or lognormal, and the step is exact. `absorbing` has the step for the betas between.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pricer.analytic.sabr import prices
from pricer.analytic.sabr.parameters import SabrParameters
from pricer.market import Market
from pricer.paths import GaussianPaths
from pricer.schemes.contract import Grid, Normals
from pricer.schemes.sabr import bias
from pricer.schemes.sabr.absorbing import AbsorbingStepper
from pricer.schemes.sabr.stepper import GaussianSabrStepper, SabrStepper
from pricer.schemes.sabr.volatility import LARGEST_SPREAD, Table, VolatilitySteps, volatility_steps
from samplers.kernels.compiled import kernel
from samplers.kernels.vectormath import f32
from samplers.support.checks import FloatArray

_WIDENING = 2.0
_FARTHEST = 10.0  # A wider normal beyond this has no weight, and could overflow.


class SabrSevenLeague:
    name = "7L"

    def default_steps(self, model: SabrParameters, market: Market, maturity: float) -> int:
        forward = float(market.forward(maturity))
        prices.check_forward(model, forward)
        # No step may outrun the network's training, even when theta lengthens the first by a twentieth.
        steps = 1.05 * model.nu**2 * maturity / LARGEST_SPREAD**2
        if 0 < model.beta < 1:
            steps = max(steps, bias.steps_needed(model, forward, maturity))
        return max(1, math.ceil(steps))

    def prepare(self, model: SabrParameters, market: Market, grid: Grid) -> SabrStepper:
        if model.beta in (0, 1):
            return _ExactStepper(model, market, grid)
        stepper = AbsorbingStepper(model, market, grid)
        bias.warn_if_out_of_reach(model, float(grid.forwards(market)[-1]), grid.steps)
        return stepper


class _ExactStepper(GaussianSabrStepper):
    inputs = 3

    def __init__(self, model: SabrParameters, market: Market, grid: Grid) -> None:
        super().__init__(model, market, grid, logarithmic=model.beta == 1)
        self._constants = (*VolatilitySteps.of(model.nu, grid.steps), model.beta, model.rho)

    def step(self, state: FloatArray, normals: Normals, first: int, last: int) -> None:
        vol, integral, walk, residual = state
        _steps(vol, integral, walk, residual, normals, first, last, *self._constants)

    def condition(self, normals: Normals) -> GaussianPaths:
        """A single step takes wider normals, and weights them back, since its rare ends carry the far strikes."""
        if normals.shape[1] > 1:
            return super().condition(normals)
        squares = np.square(normals[:, 0], dtype=np.float64).sum(axis=0)
        weight = _WIDENING ** len(normals) * np.exp((1 - _WIDENING**2) / 2 * squares)
        return replace(super().condition(np.clip(f32(_WIDENING) * normals, -_FARTHEST, _FARTHEST)), weight=weight)


@kernel
def _steps(
    vol: FloatArray,
    integral: FloatArray,
    walk: FloatArray,
    residual: FloatArray,
    normals: Normals,
    first: int,
    last: int,
    root_lengths: FloatArray,
    kinds: NDArray[np.intp],
    spreads: FloatArray,
    bridges: Table,
    beta: float,
    rho: float,
) -> None:
    draws_forward = normals.shape[0] > 2
    own = math.sqrt(1 - rho * rho) if draws_forward else 0.0
    growths, shocks, roots = np.empty(vol.size, f32), np.empty(vol.size, f32), np.empty(vol.size, f32)
    for step in range(first, last):
        root_h, n, bridge = root_lengths[step], f32(spreads[kinds[step]]), bridges[kinds[step]]
        volatility_steps(bridge, n, normals[0, step], normals[1, step], growths, shocks, roots)
        z_forward = normals[-1, step]
        for i in range(vol.size):
            growth, shock, root = growths[i], shocks[i], roots[i]
            deviation = vol[i] * root_h
            area = (deviation * root) ** 2
            walk[i] += deviation * (rho * shock + own * root * z_forward[i]) - 0.5 * beta * area
            if not draws_forward:
                residual[i] += (1 - rho * rho) * area
            integral[i] += area
            vol[i] *= growth
