"""Andersen's quadratic-exponential scheme with the martingale correction (J. Comp. Finance 11, 2008).

It matches two moments of the end variance and takes its integral by the trapezoid rule, so it wants steps of a
few weeks or less, and shorter still where kappa or xi is large.
"""

import math
from typing import Any

import numpy as np
from scipy.special import exprel, log_ndtr

from pricer.analytic.heston.dynamics import Dynamics
from pricer.market import Market
from pricer.schemes.contract import Grid, Normals, Stepper
from pricer.schemes.heston.driven import plainly
from pricer.schemes.heston.stepper import Calendar, HestonStepper, State, parameters_by_step, record, reset, workspace
from pricer.schemes.tables.cells import CHUNK, Singles
from samplers.kernels.compiled import inline, kernel
from samplers.kernels.vectormath import f32, log32, polynomial
from samplers.support.checks import FloatArray

_STEPS_A_YEAR = 32  # The most that Andersen's tests take. A step is also kept short beside 1 / kappa and 1 / xi.
_SWITCH = 1.5  # Andersen's psi_c: the variance over the squared mean at which the exponential branch takes over.
_LEAST_XI = 1e-7  # The step divides by xi. Its effect on a price is of the order of this floor.
_SIZE, _PSI, _MOVE, _CORRECTION = range(0, 4 * CHUNK, CHUNK)  # The rows of the scratch array.


class HestonQE:
    name = "qe"

    def default_steps(self, model: Dynamics, market: Market, maturity: float) -> int:
        rate = max(
            _STEPS_A_YEAR,
            8 * max(piece.kappa for piece in model.every_piece),
            16 * max(piece.xi for piece in model.every_piece),
        )
        return max(8, math.ceil(maturity * rate - 1e-9))

    def prepare(self, model: Dynamics, market: Market, grid: Grid) -> Stepper:
        return plainly(_Stepper(model, market, grid), model, grid)


class _Stepper(HestonStepper):
    variance_inputs = 1

    def __init__(self, model: Dynamics, market: Market, grid: Grid) -> None:
        super().__init__(model, market, grid)
        self._constants = _constants(*parameters_by_step(model, grid))

    def run(self, state: State, normals: Normals, out: FloatArray) -> None:
        _steps(*state, workspace.lookup[-1], normals, self._constants, self.calendar, out)


def _constants(h: FloatArray, kappa: FloatArray, theta: FloatArray, xi: FloatArray, rho: FloatArray) -> FloatArray:
    """A row for each step. The end has mean m0 + decay v and variance s0 + s1 v. Andersen's K2 + K4 / 2 is `tilt`."""
    xi, decay, span = np.maximum(xi, _LEAST_XI), np.exp(-kappa * h), h * exprel(-kappa * h)
    m0, scale = kappa * theta * span, xi**2 * span
    tilt = rho / xi * (1 + kappa * h / 2) - rho**2 * h / 4
    # The martingale correction needs E exp(tilt v') to be finite, and v' has a scale of up to xi^2 span / 2.
    if (long := h[tilt * scale > 1]).size:
        raise ValueError(
            f"qe cannot keep the forward right with steps of {long[0]:g} years here. Use more steps, or 7L."
        )
    return np.array([h, m0, decay, scale * m0 / 2, scale * decay, tilt, 1 - rho**2]).T.copy()


_root_log_tail = polynomial(lambda z: np.sqrt(-log_ndtr(-z)), -1.0, 6.5, 12, f32)
_log_remainder = polynomial(lambda x: -(np.log1p(-x) + x) / x**2, -0.25, 0.26, 7, f32)


@inline
def _quadratic(mean: Any, psi: Any, tilt: Any, z: Any) -> Any:
    """v' = a (b + z)^2. Gives v' - mean and log E exp(tilt (v' - mean)), neither by cancellation."""
    root = np.sqrt(max(f32(1) - f32(0.5) * psi, f32(0)))
    a, ab2 = mean * f32(0.5) * psi / (f32(1) + root), mean * root
    x = f32(2) * tilt * a
    remainder = x * x * _log_remainder(x) if abs(x) < f32(0.25) else -log32(max(f32(1) - x, f32(1e-30))) - x
    return f32(2) * np.sqrt(a * ab2) * z + a * (z * z - f32(1)), tilt * ab2 * x / (f32(1) - x) + f32(0.5) * remainder


@inline
def _exponential(mean: Any, psi: Any, tilt: Any, z: Any) -> Any:
    """v' is zero with probability 1 - alive, and otherwise exponential. Gives the same two values."""
    alive = f32(2) / (psi + f32(1))
    scale = mean / alive
    root = _root_log_tail(min(max(z, f32(-1)), f32(6.5)))
    end = scale * max(log32(alive) + root * root, f32(0))
    return end - mean, log32(max(f32(1) + tilt * mean / (f32(1) - tilt * scale), f32(1e-30))) - tilt * mean


@kernel
def _steps(
    variance: FloatArray,
    integral: FloatArray,
    log_spot: FloatArray,
    residual: FloatArray,
    scratch: Singles,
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
            h, m0, decay, s0, s1, tilt, own = constants[step]
            z_variance, z_spot = normals[0, step, first:], normals[-1, step, first:]
            for i in range(count):
                size = scratch[_SIZE + i] = max(f32(m0 + decay * variance[i]), f32(1e-18))
                scratch[_PSI + i] = f32(s0 + s1 * variance[i]) / (size * size)
            for i in range(count):
                smooth = _quadratic(scratch[_SIZE + i], scratch[_PSI + i], f32(tilt), z_variance[i])
                scratch[_MOVE + i], scratch[_CORRECTION + i] = smooth
            if not s0 < _SWITCH * m0 * m0:  # psi is largest at v = 0.
                for i in range(count):
                    move, correction = _exponential(scratch[_SIZE + i], scratch[_PSI + i], f32(tilt), z_variance[i])
                    is_rough = scratch[_PSI + i] > f32(_SWITCH)
                    scratch[_MOVE + i] = move if is_rough else scratch[_MOVE + i]
                    scratch[_CORRECTION + i] = correction if is_rough else scratch[_CORRECTION + i]
            for i in range(count):
                start, move, correction = variance[i], scratch[_MOVE + i], scratch[_CORRECTION + i]
                variance[i] = max(m0 + decay * start + move, 0.0)
                area = 0.5 * h * (start + variance[i])
                integral[i] += area
                log_spot[i] += tilt * move - correction - 0.5 * own * area
                if draws_spot:
                    log_spot[i] += np.sqrt(f32(own * area)) * z_spot[i]
                else:
                    residual[i] += own * area
            record(state, first, count, step, calendar, out)
