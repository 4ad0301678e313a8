"""A grid's steps in the terms of the 7L tables."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from pricer.analytic.heston.dynamics import Dynamics
from pricer.schemes.contract import Grid
from pricer.schemes.heston.step import COEFFICIENTS
from pricer.schemes.heston.stepper import pieces_by_step
from samplers.bridges import cir_law
from samplers.support.checks import FloatArray

Group = NDArray[np.intp]
"""The places of some steps in the grid."""

_LEAST_XI = 1e-6  # The step divides by xi. A price moves by about this share of itself.
_LEAST_SIZE = 2e-5  # Of s0 + v / (xi^2 T). The network was trained on no wider law.
_NO_VARIANCE = 1e-8  # A volatility of 1 bp, so that no error in its law can be larger.
_MARGIN = 1.05  # Room on the axes for the variance of a bumped model.


class Steps:
    """The grid's steps in the tables' terms. Every attribute is an array over steps."""

    def __init__(self, model: Dynamics, grid: Grid) -> None:
        h = self.h = grid.steps
        kappa, theta, xi, rho = np.array([(p.kappa, p.theta, p.xi, p.rho) for p in pieces_by_step(model, grid)]).T
        xi = np.maximum(xi, _LEAST_XI)
        self.a = kappa * h / 2
        decay, span = np.exp(-kappa * h), h * exprel(-kappa * h)
        inflow, scale = kappa * theta * span, xi**2 * span / 2
        distinct, which = np.unique(self.a.round(12), return_inverse=True)
        per_w, per_s = np.array([cir_law.mean_coefficients(a) for a in distinct])[which].T
        row = self.coefficients = np.zeros(len(h), COEFFICIENTS)
        row["inflow"], row["decay"] = inflow, decay
        self.kappa, self.xi = kappa, xi
        self.lam_per_v, self.w_per_v = decay / scale, 1 / (xi**2 * h)
        row["lam_per_v"] = self.lam_per_v
        row["area_base"], row["area_per_v"] = 2 * per_s * kappa * theta * h**2, per_w * h
        row["area_per_count"] = 2 * per_s * (xi * h) ** 2
        row["spread"], row["kappa"], row["leverage"], row["own"] = 1.0, kappa, rho / xi, 1 - rho**2
        # The root of the variance has tails no heavier than a normal's of variance width / 2.
        moments = [(model.v0, 0.0)]
        for kept, added, widening in zip(decay.tolist(), inflow.tolist(), scale.tolist(), strict=True):
            moments.append((moments[-1][0] * kept + added, moments[-1][1] * kept + widening))
        self.mean, width = np.array(moments).T
        self.lowest = np.maximum(np.sqrt(self.mean) - 4 * np.sqrt(width), 0.0) ** 2 / _MARGIN
        self.highest = (np.sqrt(self.mean) + 4 * np.sqrt(width)) ** 2 * _MARGIN
        """These three have one more entry: the variance at each step's start, and at the last one's end."""
        self.true_s0 = 2 * kappa * theta / xi**2
        self.least_s0 = _least_s0(self.true_s0, xi, float(self.mean.max()), float(h.sum()))
        self.s0 = np.maximum(self.true_s0, self.least_s0)

    def covers(self, other: "Steps") -> bool:
        """Whether axes that are laid out for these steps, in units of variance, serve the other's too."""
        slack = (self.highest - self.lowest) / 8 + (_MARGIN - 1) * self.mean
        return bool((np.maximum(self.lowest - other.lowest, other.highest - self.highest) <= slack).all())

    def reach(self, starts: Group, per_v: FloatArray, and_ends: bool = False) -> tuple[float, float]:
        """The range of a multiple of the variance over some steps. Paths leave it with a probability of 1e-8."""
        times = np.array([starts, starts + 1]) if and_ends else starts
        return float((self.lowest[times] * per_v[starts]).min()), float((self.highest[times] * per_v[starts]).max())

    def alike(self) -> list[Group]:
        """The steps after the first, in groups so nearly equal that one table of the integral serves each."""
        groups: list[list[int]] = []
        h, s0, shape = self.h.tolist(), self.s0.tolist(), np.log1p(self.a**2).tolist()
        for step in (1 + np.lexsort((self.h[1:], self.s0[1:]))).tolist():
            least = groups[-1][0] if groups else None
            if least and s0[step] == s0[least] and h[step] < 8 * h[least] and abs(shape[step] - shape[least]) < 0.1:
                groups[-1].append(step)
            else:
                groups.append([step])
        return [np.array(group) for group in groups]


def _least_s0(s0: FloatArray, xi: FloatArray, variance: float, maturity: float) -> FloatArray:
    """The least s0 whose shapes the tables take, about the true means.

    float32 cannot resolve a law at s0 = 0, so s0 is raised, but only to a small share of what the variance itself adds.
    """
    w = variance / (xi**2 * maturity)
    if variance > _NO_VARIANCE and (size := (s0 + w).min()) < _LEAST_SIZE:
        raise ValueError(
            f"xi {xi.max():g} is too large for 7L beside so little variance: (2 kappa theta + v0 / T) / xi^2 is about "
            f"{size:.1g}, and its network is trained down to {_LEAST_SIZE:g}. Nearly every path would fall to zero "
            "variance at once. Check xi, or use reference_price for a European."
        )
    return np.clip(1e-4 * w, 1e-8, 1e-5)
