"""What the SABR schemes share.

The model drives the forward to the grid's last date. The spot on an earlier date is that forward less its carry.
"""

import warnings
from abc import ABC, abstractmethod

import numpy as np

from pricer.analytic.sabr import prices
from pricer.analytic.sabr.parameters import SabrParameters
from pricer.market import Market, PricingWarning
from pricer.paths import GaussianPaths, Paths
from pricer.schemes.contract import Grid, Normals
from samplers.kernels.compiled import kernel
from samplers.kernels.vectormath import exp
from samplers.support.checks import FloatArray

VOL, INTEGRAL, WALK, RESIDUAL = range(4)
"""The rows of the state: sigma, the integral of its square, the forward, and the variance of noise not drawn in it."""

_LOWEST_LOG_GROWTH = -600.0  # At beta 1 the forward never reaches zero, so it must not underflow to it.


class SabrStepper(ABC):
    """Steps a block's state through the grid, and keeps it on the dates that are looked at."""

    inputs: int

    def __init__(self, model: SabrParameters, market: Market, grid: Grid, logarithmic: bool) -> None:
        """WALK is forward + shift, or if `logarithmic` the log of its growth."""
        forward = float(grid.forwards(market)[-1])
        prices.check_forward(model, forward)
        _warn_of_lost_mean(model, grid)
        self._model, self._start, self._logarithmic = model, forward + model.shift, logarithmic
        self._lowest = _LOWEST_LOG_GROWTH if model.beta == 1 else -np.inf
        growth = market.growth(grid.dates)
        self._dates, self._carry = grid.dates, growth / growth[-1]
        ends = (np.flatnonzero(grid.observed) + 1).tolist()
        self._spans = list(zip([0, *ends], ends, strict=False))

    @abstractmethod
    def step(self, state: FloatArray, normals: Normals, first: int, last: int) -> None:
        """Moves `state`, indexed (row, path), through steps `first` up to `last`."""

    def advance(self, normals: Normals) -> Paths:
        state = self._initial_state(normals)
        spot, variance, integral = np.empty((3, len(self._dates), state.shape[1]))
        for date, span in enumerate(self._spans):
            self.step(state, normals, *span)
            scale = (self._lowest, self._start, self._model.shift, self._carry[date])
            _record(state, self._logarithmic, *scale, spot[date], variance[date], integral[date])
        return Paths(self._dates, spot.T, variance.T, integral.T)

    def _initial_state(self, normals: Normals) -> FloatArray:
        state = np.zeros((4, normals.shape[2]))
        state[VOL], state[WALK] = self._model.alpha, 0.0 if self._logarithmic else self._start
        return state


class GaussianSabrStepper(SabrStepper):
    """For beta 0 or 1. If `normals` lacks the last input, the forward's own noise, `step` adds to RESIDUAL instead."""

    @property
    def variance_inputs(self) -> int:
        return self.inputs - 1

    def condition(self, normals: Normals) -> GaussianPaths:
        state = self._initial_state(normals)
        walk, residual = np.empty((2, len(self._dates), state.shape[1]))
        for date, span in enumerate(self._spans):
            self.step(state, normals, *span)
            walk[date], residual[date] = state[WALK], state[RESIDUAL]
        carry, shift = self._carry, self._model.shift
        if self._logarithmic:
            return GaussianPaths(self._dates, walk.T + np.log(carry * self._start), residual.T, carry * shift)
        return GaussianPaths(self._dates, carry * (walk.T - shift), carry**2 * residual.T, 0 * carry, lognormal=False)


def _warn_of_lost_mean(model: SabrParameters, grid: Grid) -> None:
    if not prices.is_martingale(model):
        message = (
            "At beta 1 with rho > 0 the SABR forward is not a martingale: its mean falls with time, and calls and "
            "puts do not obey parity. Use rho <= 0 or beta < 1."
        )
    # The mean volatility comes from paths nu sqrt(T) deviations out. Only a single step is weighted towards them.
    elif model.beta == 0 and model.nu * np.sqrt(grid.times[-1]) > (3.5 if len(grid.times) == 1 else 2.5):
        message = (
            "At beta 0 with so large a nu^2 T, the forward's moves come largely from paths too rare to sample. A "
            "payoff that grows either way with it, even a put, may be off by more than its standard error says."
        )
    else:
        return
    warnings.warn(message, PricingWarning, stacklevel=3)


@kernel
def _record(
    state: FloatArray,
    logarithmic: bool,
    lowest: float,
    start: float,
    shift: float,
    carry: float,
    spot: FloatArray,
    variance: FloatArray,
    integral: FloatArray,
) -> None:
    for i in range(spot.size):
        level = start * exp(max(state[WALK, i], lowest)) if logarithmic else state[WALK, i]
        spot[i] = carry * (level - shift)
        variance[i] = state[VOL, i] * state[VOL, i]
        integral[i] = state[INTEGRAL, i]
