"""A grid's steps in the terms of the 7L tables."""

import math
from typing import cast

import numpy as np
from numpy.typing import NDArray

from pricer.analytic.heston.dynamics import Dynamics
from pricer.schemes.contract import Grid
from pricer.schemes.heston.step import COEFFICIENTS, Records
from pricer.schemes.heston.stepper import parameters_by_step
from samplers.bridges import cir_law
from samplers.kernels.compiled import kernel
from samplers.support.checks import FloatArray

Group = NDArray[np.intp]
"""The places of some steps in the grid."""

_LEAST_XI = 1e-6  # The step divides by xi. A price moves by about this share of itself.
_LEAST_SIZE = 2e-5  # Of s0 + v / (xi^2 T). The network was trained on no wider law.
_NO_VARIANCE = 1e-8  # A volatility of 1 bp, so that no error in its law can be larger.
_MARGIN = 1.05  # Room on the axes for the variance of a bumped model.


class Steps:
    """Every attribute but `maturity` is an array over steps.

    `mean`, `deviation`, `lowest` and `highest` are of the variance, and have one more entry: at each step's start, and
    at the last one's end. Paths leave that range with a probability of 1e-8.

    The tables take the shapes of `s0`, about the true means. float32 cannot resolve a law at s0 = 0, so `true_s0` is
    raised to `least_s0`, a small share of what the variance itself adds.
    """

    def __init__(self, model: Dynamics, grid: Grid) -> None:
        parameters = parameters_by_step(model, grid)
        self.h, self.maturity = parameters[0], float(grid.times[-1] - grid.start)
        self.coefficients = cast(Records, np.empty(self.h.size, COEFFICIENTS))
        terms, ranges = np.empty((6, self.h.size)), np.empty((4, self.h.size + 1))
        size = _describe(float(model.v0), self.maturity, parameters, self.coefficients, terms, ranges)
        self.a, self.lam_per_v, self.w_per_v, self.true_s0, self.least_s0, self.s0 = terms
        self.mean, self.lowest, self.highest, self.deviation = ranges
        if size < _LEAST_SIZE:
            raise ValueError(
                f"xi {parameters[3].max():g} is too large for 7L beside so little variance: (2 kappa theta + v0 / T) / "
                f"xi^2 is about {size:.1g}, and its network is trained down to {_LEAST_SIZE:g}. Nearly every path "
                "would fall to zero variance at once. Check xi, or use reference_price for a European."
            )

    def covers(self, other: "Steps") -> bool:
        """Whether axes that are laid out for these steps, in units of variance, serve the other's too."""
        slack = (self.highest - self.lowest) / 8 + (_MARGIN - 1) * self.mean
        return bool((np.maximum(self.lowest - other.lowest, other.highest - self.highest) <= slack)[1:].all())

    def reach(self, group: Group, per_v: FloatArray, at_end: bool = False) -> tuple[float, float]:
        """The range of a multiple of the variance, at the starts of some steps or at their ends."""
        times, scale = group + at_end, per_v[group]
        return min((self.lowest[times] * scale).tolist()), max((self.highest[times] * scale).tolist())

    def bulk(self, step: int, below: float, above: float) -> FloatArray:
        """The variances so many deviations from the mean at a step's start, with room for a bump."""
        mean, deviation = self.mean[step], self.deviation[step]
        low, high = (mean - below * deviation) / _MARGIN, (mean + above * deviation) * _MARGIN
        return np.array([max(low, self.lowest[step]), min(high, self.highest[step])])

    def alike(self) -> list[Group]:
        """The steps after the first, in groups so nearly equal that one table of the integral serves each."""
        groups: list[list[int]] = []
        h, s0, shape = self.h.tolist(), self.s0.tolist(), np.log1p(self.a**2).tolist()
        for step in sorted(range(1, len(h)), key=lambda step: (s0[step], h[step])):
            least = groups[-1][0] if groups else None
            if least and s0[step] == s0[least] and h[step] < 8 * h[least] and abs(shape[step] - shape[least]) < 0.1:
                groups[-1].append(step)
            else:
                groups.append([step])
        return [np.array(group) for group in groups]


@kernel
def _describe(
    v0: float, maturity: float, parameters: FloatArray, rows: Records, terms: FloatArray, ranges: FloatArray
) -> float:
    """Fills in the attributes of `Steps`, and returns the least s0 + v / (xi^2 T), which sizes the widest law."""
    mean, variance, width, most = v0, 0.0, 0.0, v0
    ranges[0, 0], ranges[1, 0], ranges[2, 0], ranges[3, 0] = v0, v0, v0, 0.0
    for step in range(rows.size):
        h, kappa, theta, rho = parameters[0, step], parameters[1, step], parameters[2, step], parameters[4, step]
        xi, row = max(parameters[3, step], _LEAST_XI), rows[step]
        span = -math.expm1(-kappa * h) / kappa if kappa * h > 1e-17 else h
        scale, (per_w, per_s, _, _) = xi * xi * span / 2, cir_law.moments(kappa * h / 2)
        row.inflow, row.decay = kappa * theta * span, math.exp(-kappa * h)
        row.lam_per_v, row.w_per_v, row.area_per_v = row.decay / scale, 1 / (xi * xi * h), per_w * h
        row.area_base, row.area_per_count = 2 * per_s * kappa * theta * h * h, 2 * per_s * xi * h * xi * h
        row.kappa, row.leverage, row.own = kappa, rho / xi, 1 - rho * rho
        terms[0, step], terms[1, step], terms[2, step] = kappa * h / 2, row.lam_per_v, row.w_per_v
        terms[3, step] = 2 * kappa * theta / (xi * xi)
        variance = variance * row.decay * row.decay + scale * (2 * row.decay * mean + row.inflow)
        # The root of the variance has tails no heavier than a normal's of variance width / 2.
        mean, width = mean * row.decay + row.inflow, width * row.decay + scale
        low, high = max(math.sqrt(mean) - 4 * math.sqrt(width), 0.0), math.sqrt(mean) + 4 * math.sqrt(width)
        ranges[0, step + 1], ranges[1, step + 1], ranges[2, step + 1] = mean, low * low / _MARGIN, high * high * _MARGIN
        ranges[3, step + 1], most = math.sqrt(variance), max(most, mean)
    size = math.inf
    for step in range(rows.size):
        xi = max(parameters[3, step], _LEAST_XI)
        w = most / (xi * xi * maturity)
        terms[4, step] = min(max(1e-4 * w, 1e-8), 1e-5)
        terms[5, step], size = max(terms[3, step], terms[4, step]), min(size, terms[3, step] + w)
    return size if most > _NO_VARIANCE else math.inf
