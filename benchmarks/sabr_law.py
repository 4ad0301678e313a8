"""What 7L's absorbing SABR step would price with no noise, by quadrature. The other SABR scripts measure bias with it.

The step scales as the model does, so E[(F_T / F_0)^p] depends on the start only through log u, where
u = sigma sqrt(h) / F^(1 - beta). One step is then a matrix on a grid in log u, for each p. Lewis's formula turns the
moments on the line p = 1/2 + i omega into puts, and p = 0 gives the chance to survive.
"""

import math

import numba
import numpy as np
from scipy.interpolate import make_interp_spline

import pricer
from pricer.analytic import black
from pricer.analytic.sabr import pde, prices
from pricer.analytic.sabr.moments import joint_moments
from pricer.schemes.sabr.martingale import CELLS, corrections
from pricer.schemes.sabr.step import step_nodes
from pricer.schemes.sabr.warp import size_at, warp

MONEYNESS = np.array([0.2, 0.3, 0.5, 0.7, 1.0, 1.4, 2.0])
_SPACING, _FREQUENCIES, _STENCIL = 0.1, 56, 7


class Smile:
    """Reference puts from 0.2 to 2 forwards, and 7L's bias against them in bp of Black volatility.

    A strike is left out if a basis point is worth less than a millionth of the forward, which is the reference's limit.
    """

    def __init__(self, model: pricer.SABR, forward: float, maturity: float, strikes: np.ndarray = MONEYNESS) -> None:
        # The model scales, so a forward and a maturity of 1 stand for all.
        root = math.sqrt(maturity)
        self.model = pricer.SABR(
            model.alpha * root / forward ** (1 - model.beta), model.beta, model.rho, model.nu * root
        )
        found = prices.reference(self.model, 1.0, strikes, 1.0)
        puts = found.time_values + np.maximum(strikes - 1, 0.0)
        unit = 1e-4 * root * black.vega(1.0, strikes, black.implied_deviation(puts, 1.0, strikes, -1))
        kept = unit > 1e-6
        self.strikes, self.puts, self.unit = strikes[kept], puts[kept], unit[kept]
        self.errors = found.errors[kept] / self.unit

    def refine(self) -> None:
        """Takes the puts from finer grids, which costs seconds."""
        coarse, fine = (pde.puts(self.model, 1.0, self.strikes, 1.0, level) for level in (4, 8))
        self.puts = (4 * fine - coarse) / 3

    def bias(self, steps: int) -> np.ndarray:
        return (law(self.model, steps, self.strikes)[0] - self.puts) / self.unit


def absorbed(model: pricer.SABR) -> float:
    """The model's own chance of absorption, for a forward and a maturity of 1."""
    return 1 - joint_moments(model.beta, model.rho, model.nu, model.alpha, np.zeros(1), np.zeros(1))[0].real


def law(model: pricer.SABR, steps: int, strikes: np.ndarray) -> tuple[np.ndarray, float]:
    """The puts and the chance of absorption after equal `steps`, for a forward and a maturity of 1."""
    b, n, start = 1 - model.beta, model.nu / math.sqrt(steps), model.alpha / math.sqrt(steps)
    below = int((min(4 * model.nu + model.nu**2 / 2, 6) + 1.5) / _SPACING)
    logs = math.log(start) + _SPACING * np.arange(-below, int(math.log(100 / start) / _SPACING))
    angles = np.linspace(0, math.asinh(60 * max(2 / model.alpha, 1) * (1 + model.nu)), _FREQUENCIES)
    omega = np.sinh(angles).astype(np.float32) / 2

    counts = (32 if steps >= 16 else 64, 13, 5)  # Few steps leave high frequencies in the law.
    nodes = step_nodes(model.beta, model.rho, n, warp(model.beta, model.rho, n), np.exp(logs), counts)
    table = corrections(model.beta, model.rho, np.array([n]))[0, :CELLS]
    moves = np.interp(np.exp(logs), size_at(np.arange(CELLS) / CELLS, b), table)
    matrices = np.zeros((len(logs), len(logs), 2 * _FREQUENCIES + 1))
    for row, (growth, vol_growth, weights) in enumerate(zip(*nodes, strict=True)):
        kept = (growth > -np.inf) & (weights > 1e-12)
        growth, weights = growth[kept] + moves[row], weights[kept]
        phases, scale = growth.astype(np.float32)[:, None] * omega, (weights * np.exp(growth / 2))[:, None]
        terms = np.hstack([scale * np.cos(phases), scale * np.sin(phases), weights[:, None]])
        _spread(row + (vol_growth[kept] - b * growth) / _SPACING, terms, matrices[row])
    real, imaginary = matrices[..., :_FREQUENCIES], matrices[..., _FREQUENCIES:-1]
    matrices = np.moveaxis(np.dstack([real + 1j * imaginary, matrices[..., -1]]), 2, 0).copy()
    values = np.ones((len(matrices), len(logs), 1), dtype=complex)
    for _ in range(steps):
        values = matrices @ values

    moments, survival = values[:-1, below, 0], values[-1, below, 0].real
    # The nodes cannot follow the highest frequencies. Moments that rise again after dying out are their error.
    moments[np.logical_or.accumulate(np.abs(moments) < 1e-6)] = 0
    spline = make_interp_spline(np.r_[-angles[:0:-1], angles], np.r_[moments[:0:-1].conj(), moments], 7)
    fine = (np.arange(8000) + 0.5) / 8000 * angles[-1]
    integrand = (np.exp(-0.5j * np.outer(np.log(strikes), np.sinh(fine))) * spline(fine)).real * 2 / np.cosh(fine)
    return strikes - np.sqrt(strikes) / np.pi * integrand.mean(axis=1) * angles[-1], 1 - survival


@numba.njit(fastmath=True)
def _spread(positions: np.ndarray, terms: np.ndarray, out: np.ndarray) -> None:
    """Adds each row of `terms` to the rows of `out` round its position, with Lagrange's weights."""
    for i in range(positions.size):
        position = min(max(positions[i], 0.0), len(out) - 1.0)
        first = min(max(int(position + 0.5) - _STENCIL // 2, 0), len(out) - _STENCIL)
        for node in range(_STENCIL):
            weight = 1.0
            for other in range(_STENCIL):
                if other != node:
                    weight *= (position - first - other) / (node - other)
            for column in range(terms.shape[1]):
                out[first + node, column] += weight * terms[i, column]
