"""Euler's scheme for SABR: an exact step of the volatility, and a normal step of the forward.

The baseline. A step that overshoots zero is set to zero, which lifts the forward's mean, so where paths are
absorbed the bias falls more slowly than the step.
"""

import math

import numpy as np

from pricer.analytic.sabr.parameters import SabrParameters
from pricer.market import Market
from pricer.schemes.contract import Grid, Normals
from pricer.schemes.sabr.stepper import GaussianSabrStepper, SabrStepper
from samplers.kernels.compiled import kernel
from samplers.kernels.vectormath import exp32, f32, log32
from samplers.support.checks import FloatArray


class SabrEuler:
    name = "euler"

    def default_steps(self, model: SabrParameters, market: Market, maturity: float) -> int:
        return max(1, math.ceil(maturity / 0.01 - 1e-9))

    def prepare(self, model: SabrParameters, market: Market, grid: Grid) -> SabrStepper:
        return (_NormalStepper if model.beta == 0 else _Stepper)(model, market, grid)


class _Stepper(SabrStepper):
    inputs = 2

    def __init__(self, model: SabrParameters, market: Market, grid: Grid) -> None:
        super().__init__(model, market, grid, logarithmic=False)
        self._lengths = grid.steps

    def step(self, state: FloatArray, normals: Normals, first: int, last: int) -> None:
        vol, integral, level, residual = state
        _steps(
            vol,
            integral,
            level,
            residual,
            normals,
            self._lengths,
            self._model.beta,
            self._model.rho,
            self._model.nu,
            first,
            last,
        )


class _NormalStepper(_Stepper, GaussianSabrStepper):
    """With no boundary, the forward is normal given the volatility."""


@kernel
def _steps(
    vol: FloatArray,
    integral: FloatArray,
    level: FloatArray,
    residual: FloatArray,
    normals: Normals,
    lengths: FloatArray,
    beta: float,
    rho: float,
    nu: float,
    first: int,
    last: int,
) -> None:
    draws_forward = normals.shape[0] > 1
    own = math.sqrt(1 - rho * rho) if draws_forward else 0.0
    for step in range(first, last):
        root = math.sqrt(lengths[step])
        n = f32(nu * root)
        z_vol, z_forward = normals[0, step], normals[-1, step]
        for i in range(vol.size):
            deviation = vol[i] * root
            move = deviation * (f32(rho) * z_vol[i] + f32(own) * z_forward[i])
            if beta == 0:
                level[i] += move
            else:
                moved = level[i] + move * exp32(f32(beta) * log32(f32(level[i])))
                level[i] = np.maximum(moved, 0.0) if level[i] > 0 else 0.0
            if not draws_forward:
                residual[i] += (1 - rho * rho) * deviation * deviation
            integral[i] += deviation * deviation
            vol[i] *= exp32(n * (z_vol[i] - f32(0.5) * n))
