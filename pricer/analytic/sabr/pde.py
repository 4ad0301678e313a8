"""The SABR put by finite differences, for 0 < beta <= 1.

The model scales: a put struck at K is K times the put struck at 1, on the forward F / K with the volatility
sigma / K^(1 - beta). So one backward solution, with its kink on a node, prices a whole smile.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgtsv

from pricer.analytic.sabr.parameters import SabrParameters
from samplers.support.checks import FloatArray

_THETA = 1 / 3  # The least weight at which the modified Craig-Sneyd scheme is stable.
_LOG_REACH = 16.0  # A martingale grows by exp(16) with a chance below 1e-7.
_LEVEL_CELLS, _VOL_CELLS, _TIME_STEPS = 48, 20, 12  # At refinement 1.
_STENCIL = 6


def puts(model: SabrParameters, forward: float, strikes: FloatArray, maturity: float, refinement: int) -> FloatArray:
    """Undiscounted puts, for a positive shifted forward and strikes. The error falls as 1 / refinement^2."""
    starts, log_vols = forward / strikes, math.log(model.alpha) - (1 - model.beta) * np.log(strikes)
    vol_nodes = _log_vol_nodes(log_vols, model.nu * math.sqrt(maturity), refinement)
    levels = _level_nodes(model, starts, log_vols, maturity, refinement)
    equation = _Equation.on(model, levels, vol_nodes)
    values = np.tile(np.maximum(1 - levels, 0.0), (len(vol_nodes), 1))
    # Short steps first, while the kink is sharp.
    for step in np.diff(maturity * np.linspace(0, 1, _TIME_STEPS * refinement + 1) ** 2):
        values = equation.advance(values, step)
    return strikes * np.sum((_lagrange(vol_nodes, log_vols) @ values) * _lagrange(levels, starts), axis=1)


def _log_vol_nodes(log_vols: FloatArray, spread: float, refinement: int) -> FloatArray:
    middle, half_width = (log_vols.max() + log_vols.min()) / 2, np.ptp(log_vols) / 2
    reach, scale = half_width + min(5.5 * spread, 10.0), half_width + min(1.5 * spread, 2.0)
    return middle + scale * np.sinh(math.asinh(reach / scale) * np.linspace(-1, 1, _VOL_CELLS * refinement + 1))


def _level_nodes(
    model: SabrParameters, starts: FloatArray, log_vols: FloatArray, maturity: float, refinement: int
) -> FloatArray:
    """Forwards crowded round the strike, in the variable (F^b - 1) / b whose volatility is sigma."""
    b = max(1 - model.beta, 1e-9)
    low, high = math.log(min(starts.min(), 1.0)), math.log(max(starts.max(), 1.0))
    spread = model.nu * math.sqrt(maturity)
    reach = 7 * math.exp(log_vols.max() + min(3 * spread, 20.0)) * math.sqrt(maturity)
    bottom = max(math.expm1(b * low) / b - reach, math.expm1(b * (low - _LOG_REACH)) / b)
    top = min(math.expm1(b * high) / b + reach, math.expm1(b * (high + _LOG_REACH)) / b)
    scale = 0.4 * min(math.exp(log_vols.min()) * math.sqrt(maturity / (1 + spread**2)), 1.0)
    down, up = math.asinh(-bottom / scale), math.asinh(top / scale)
    below = max(round(_LEVEL_CELLS * down / (down + up)), _LEVEL_CELLS // 4)
    above = min(math.ceil(below * up / down), 2 * _LEVEL_CELLS)
    nodes = scale * np.sinh(down / below * np.arange(-below * refinement, above * refinement + 1) / refinement)
    return np.exp(np.log1p(b * nodes) / b)


@dataclass(frozen=True)
class _Equation:
    """The pricing equation on values indexed (volatility, forward). Both variables stop at the grid's edges."""

    along_level: FloatArray
    """The weights of the node below, the node itself and the node above."""
    level_slope: FloatArray
    along_vol: FloatArray
    vol_slope: FloatArray

    @classmethod
    def on(cls, model: SabrParameters, levels: FloatArray, log_vols: FloatArray) -> "_Equation":
        vols, backbone = np.exp(log_vols)[:, None], levels**model.beta
        slope, curvature = _differences(levels)
        vol_slope, vol_curvature = (_matrix(weights) for weights in _differences(log_vols))
        return cls(
            along_level=(vols * backbone) ** 2 / 2 * curvature[:, None],
            level_slope=(backbone * slope)[:, None],
            along_vol=model.nu**2 / 2 * (vol_curvature - vol_slope),
            vol_slope=model.rho * model.nu * vols * vol_slope,
        )

    def advance(self, values: FloatArray, step: float) -> FloatArray:
        """One modified Craig-Sneyd step (in 't Hout and Welfert, 2009), written for the change in the values."""
        below, centre, above = (-_THETA * step * self.along_level).reshape(3, -1)
        vol_inverse = np.linalg.inv(np.eye(len(values)) - _THETA * step * self.along_vol)

        def implicit(change: FloatArray) -> FloatArray:
            return vol_inverse @ dgtsv(below[1:], 1 + centre, above[:-1], change.ravel())[3].reshape(change.shape)

        explicit = step * (self._unmixed(values) + self._mixed(values))
        guess = implicit(explicit)
        return values + implicit(explicit + step * (self._mixed(guess) / 2 + (0.5 - _THETA) * self._unmixed(guess)))

    def _unmixed(self, values: FloatArray) -> FloatArray:
        return _apply(self.along_level, values) + self.along_vol @ values

    def _mixed(self, values: FloatArray) -> FloatArray:
        return self.vol_slope @ _apply(self.level_slope, values)


def _differences(nodes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Three-point weights of the first and second derivatives, nil at the two ends."""
    down, up = np.diff(nodes)[:-1], np.diff(nodes)[1:]
    slope = np.array([-up / down, up / down - down / up, down / up]) / (down + up)
    curvature = 2 * np.array([1 / down, -1 / down - 1 / up, 1 / up]) / (down + up)
    return np.pad(slope, ((0, 0), (1, 1))), np.pad(curvature, ((0, 0), (1, 1)))


def _matrix(weights: FloatArray) -> FloatArray:
    return np.diag(weights[0, 1:], -1) + np.diag(weights[1]) + np.diag(weights[2, :-1], 1)


def _apply(weights: FloatArray, values: FloatArray) -> FloatArray:
    """Works on differences, so that huge weights at a high volatility do not magnify rounding."""
    rises, result = np.diff(values), np.zeros_like(values)
    result[:, 1:-1] = weights[2, :, 1:-1] * rises[:, 1:] - weights[0, :, 1:-1] * rises[:, :-1]
    return result


def _lagrange(nodes: FloatArray, points: FloatArray) -> FloatArray:
    """For each point, the weights of the polynomial through the nodes nearest to it."""
    first = np.clip(np.searchsorted(nodes, points) - _STENCIL // 2, 0, len(nodes) - _STENCIL)
    near = first[:, None] + np.arange(_STENCIL)
    at, itself = nodes[near], np.eye(_STENCIL, dtype=bool)
    factors = (points[:, None, None] - at[:, None, :]) / (at[:, :, None] - at[:, None, :] + itself)
    weights = np.zeros((len(points), len(nodes)))
    np.put_along_axis(weights, near, np.where(itself, 1.0, factors).prod(axis=2), axis=1)
    return weights
