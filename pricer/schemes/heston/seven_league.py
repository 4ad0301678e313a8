"""The Seven-League scheme for Heston (Perotti and Grzelak 2022): one exact step from each date to the next.

Use it unless the dates are only days apart, where QE is as accurate and needs no tables. This file chooses the
tables for a grid; `tables` builds them and `step` takes the steps.
"""

import math
from itertools import accumulate
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from pricer.analytic.heston.dynamics import Dynamics
from pricer.market import Market
from pricer.schemes.contract import Grid, Normals
from pricer.schemes.heston.step import COEFFICIENTS, LAYOUT, Records, run_steps
from pricer.schemes.heston.stepper import HestonStepper, State, pieces_by_step, workspace
from pricer.schemes.heston.tables import Table, end_table, integral_spread, integral_table
from pricer.schemes.tables.octaves import OctaveAxis
from samplers.bridges import cir_law
from samplers.support.checks import FloatArray, Numbers

Group = NDArray[np.intp]
"""The places of some steps in the grid."""

# The tables' sizes, here and below, are the smallest that keep the bias in benchmarks/accuracy.py under 0.5 bp.
_LEAST_XI = 1e-6  # The step divides by xi. A price moves by about this share of itself.
_LEAST_SIZE = 2e-5  # Of s0 + v / (xi^2 T). The network was trained on no wider law.
_NO_VARIANCE = 1e-8  # A volatility of 1 bp, so that no error in its law can be larger.
_LONGEST_STEP = 1e4  # Of kappa h.
_SHARP, _SHEER = 0.02, 2e-4  # Below these s0 the end all but jumps away from zero, and its table needs finer nodes.
_SMOOTH = 0.05  # Above it, tables that fit the cache move a price by under 0.1 bp.
_POINT = OctaveAxis.covering(0.0, 0.0, offset=1.0, cells=1, per_octave=1)


class HestonSevenLeague:
    name = "7L"

    def default_steps(self, model: Dynamics, market: Market, maturity: float) -> int:
        return max(1, math.ceil(max(piece.kappa for piece in model.every_piece) * maturity / _LONGEST_STEP))

    def prepare(self, model: Dynamics, market: Market, grid: Grid) -> HestonStepper:
        return _Stepper(model, market, grid)


class _Steps:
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
        row["lam_per_v"], row["w_per_v"] = decay / scale, 1 / (xi**2 * h)
        row["area_base"], row["area_per_v"] = 2 * per_s * kappa * theta * h**2, per_w * h
        row["area_per_count"] = 2 * per_s * (xi * h) ** 2
        row["spread"], row["kappa"], row["leverage"], row["own"] = 1.0, kappa, rho / xi, 1 - rho**2
        # The root of the variance has tails no heavier than a normal's of variance width / 2.
        moments = [(model.v0, 0.0)]
        for kept, added, widening in zip(decay.tolist(), inflow.tolist(), scale.tolist(), strict=True):
            moments.append((moments[-1][0] * kept + added, moments[-1][1] * kept + widening))
        self.mean, width = np.array(moments).T
        self.lowest = np.maximum(np.sqrt(self.mean) - 4 * np.sqrt(width), 0.0) ** 2
        self.highest = (np.sqrt(self.mean) + 4 * np.sqrt(width)) ** 2
        """These three have one more entry: the variance at each step's start, and at the last one's end."""
        self.s0 = _shapes(2 * kappa * theta / xi**2, xi, float(self.mean.max()), float(h.sum()))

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


def _shapes(s0: FloatArray, xi: FloatArray, variance: float, maturity: float) -> FloatArray:
    """The s0 whose shapes the tables take, about the true means.

    float32 cannot resolve a law at s0 = 0, so s0 is raised, but only to a small share of what the variance itself adds.
    """
    w = variance / (xi**2 * maturity)
    if variance > _NO_VARIANCE and (size := (s0 + w).min()) < _LEAST_SIZE:
        raise ValueError(
            f"xi {xi.max():g} is too large for 7L beside so little variance: (2 kappa theta + v0 / T) / xi^2 is about "
            f"{size:.1g}, and its network is trained down to {_LEAST_SIZE:g}. Nearly every path would fall to zero "
            "variance at once. Check xi, or use reference_price for a European."
        )
    return np.maximum(s0, np.clip(1e-4 * w, 1e-8, 1e-5))


class _Tables(NamedTuple):
    end: Table
    integral: Table
    axes: tuple[OctaveAxis, OctaveAxis, OctaveAxis]
    """Of the start's lam, the start's w and the end's w."""


class _Stepper(HestonStepper):
    variance_inputs = 2

    def __init__(self, model: Dynamics, market: Market, grid: Grid) -> None:
        super().__init__(model, market, grid)
        steps = _Steps(model, grid)
        groups: list[tuple[Group, _Tables]] = [(np.zeros(1, np.intp), _first_tables(steps))]
        for group in steps.alike():
            groups.append((group, _later_tables(steps, group)))
            steps.coefficients["spread"][group] = _spreads(steps, group)
        self._coefficients = cast(Records, steps.coefficients)

        distinct = {id(table): table.values for _, tables in groups for table in tables[:2]}
        origins = dict(
            zip(distinct, accumulate((values.size // 4 for values in distinct.values()), initial=0), strict=False)
        )
        self._tables = np.concatenate(list(distinct.values()))
        self._layouts = cast(Records, np.empty(len(steps.h), LAYOUT))
        for group, (*pair, axes) in groups:
            places = [(origins[id(table)], table.per_unit) for table in pair]
            self._layouts[group] = (*(axis.packed for axis in axes), *places, axes[-1].size - 1)

    def run(self, state: State, normals: Normals, out: FloatArray) -> None:
        run_steps(
            *state, *workspace.lookup, normals, self._coefficients, self._layouts, self._tables, self.calendar, out
        )


def _first_tables(steps: _Steps) -> _Tables:
    """The first step has one start, so its tables are small even when they are fine.

    Below about s0 / 8 an end adds less to the integral than the drift does, so an axis need not resolve it.
    """
    a, s0, v0 = float(steps.a[0]), float(steps.s0[0]), float(steps.mean[0])
    lam, w = float(steps.coefficients["lam_per_v"][0]), float(steps.coefficients["w_per_v"][0])
    columns = 64 if s0 > _SMOOTH else 256
    ends = OctaveAxis.covering(w * steps.lowest[1], w * steps.highest[1], s0 / 8, columns, per_octave=64)
    end = end_table(s0, lam * v0, per_unit=128 if s0 > _SHARP else 512 if s0 > _SHEER else 4096)
    return _Tables(end, integral_table(a, s0, w * v0, ends, per_unit=8 if s0 > 0.3 else 16), (_POINT, _POINT, ends))


def _later_tables(steps: _Steps, group: Group) -> _Tables:
    a, s0 = float(steps.a[group[0]]), float(steps.s0[group[0]])
    same_law = 1 + np.flatnonzero(steps.s0[1:] == s0)
    rows, columns = (192, 28) if s0 > _SMOOTH else (384, 56)
    lam = OctaveAxis.covering(*steps.reach(same_law, steps.coefficients["lam_per_v"]), s0 / 2, rows, 256)
    ends = OctaveAxis.covering(*steps.reach(group, steps.coefficients["w_per_v"], and_ends=True), s0 / 8, columns, 64)
    end = end_table(s0, lam, per_unit=8 if s0 > 1 else 16 if s0 > _SHARP else 40)
    return _Tables(end, integral_table(a, s0, ends, ends, per_unit=4), (lam, ends, ends))


def _spreads(steps: _Steps, group: Group) -> Numbers:
    """How much narrower each step's integral is than that of the group's shortest, whose table they share."""
    a, s0 = steps.a[group], float(steps.s0[group[0]])
    if a[-1] ** 2 - a[0] ** 2 < 1e-6:
        return 1.0
    w = float(np.mean((steps.mean[group] + steps.mean[group + 1]) / 2 * steps.coefficients["w_per_v"][group]))
    ratio = integral_spread(float(a[-1]), s0, w) / integral_spread(float(a[0]), s0, w)
    return ratio ** np.interp(a**2, a[[0, -1]] ** 2, (0.0, 1.0))
