"""One grid's paths in every scenario, from the same normals. A scenario that only scales a path is not simulated."""

import math
from dataclasses import replace

import numpy as np

from pricer.engine.scenarios import Scenario
from pricer.engine.simulation import advance
from pricer.market.dates import SAME_TIME
from pricer.models import Model
from pricer.paths import GaussianPaths, Paths
from pricer.schemes.contract import GaussianStepper, Grid, HeldJumps, Normals, Scheme, Stepper, TabulatedStepper
from samplers.kernels.compiled import kernel
from samplers.kernels.vectormath import exp_of32
from samplers.support.checks import FloatArray

_LEAST_OWN_SHARE = 0.1  # With less noise of its own, the spot would need a drift whose weight is wild.


class Simulator:
    def __init__(self, base: Scenario, scheme: Scheme[Model], grid: Grid) -> None:
        self.base, self.grid, self._scheme = base, grid, scheme
        self.scales = base.scales(float(grid.times[-1]))
        self._steppers: dict[Scenario, Stepper] = {}
        self._laws: dict[Scenario, GaussianStepper] = {}
        self._keep(base, stepper := scheme.prepare(base.model, base.market, grid))
        self._has_tables = isinstance(stepper, TabulatedStepper)

    def source(self, scenario: Scenario) -> Scenario:
        """The scenario to simulate for this one, with its stepper made ready."""
        scenario = replace(scenario, rough=scenario.rough and self._has_tables)
        if self.scales and not scenario.start and (self.is_gaussian(self.base) or not self.base.model.transform):
            scenario = replace(scenario, market=self.base.market, window=0.0)
        if scenario not in self._steppers:
            self._keep(scenario, self._prepared(scenario))
        return scenario

    def is_gaussian(self, source: Scenario) -> bool:
        return source in self._laws

    def inputs(self, is_conditional: bool) -> int:
        """The normals that a step takes, in the scenario that takes most."""
        if is_conditional and len(self._laws) == len(self._steppers):
            return max(stepper.variance_inputs for stepper in self._laws.values())
        return max(stepper.inputs for stepper in self._steppers.values())

    def paths(self, source: Scenario, normals: Normals) -> tuple[Paths, FloatArray | None]:
        """The paths, and each one's weight if they have a drift."""
        weight = None
        if source.window:
            normals, weight = self._drifted(source, normals)
        return advance(self._steppers[source], normals, self.grid), weight

    def law(self, source: Scenario, normals: Normals) -> GaussianPaths:
        stepper = self._laws[source]
        return stepper.condition(normals[: stepper.variance_inputs])

    def own_normals(self, normals: Normals, times: FloatArray) -> FloatArray:
        """The spot's own noise between some of the grid's times, indexed (path, time)."""
        steps = np.searchsorted(self.grid.times, times - SAME_TIME)
        own = normals[self._laws[self.base].variance_inputs, : steps[-1] + 1]
        if len(own) == len(steps):
            return own.T  # type: ignore[return-value]
        return Grid(self.grid.times[: len(own)], np.isin(np.arange(len(own)), steps)).on_dates(own).T

    def _keep(self, source: Scenario, stepper: Stepper) -> None:
        self._steppers[source] = stepper
        if isinstance(stepper, GaussianStepper):
            self._laws[source] = stepper

    def _prepared(self, source: Scenario) -> Stepper:
        base, times, fixed = self.base, self.grid.times, source.until
        if source.start:
            times = np.where(times < fixed - SAME_TIME, times + source.start * (1 - times / fixed), times)
        jumps = HeldJumps(base.model.jumps, fixed, source.extra_jump)
        grid = replace(self.grid, times=times, start=source.start, jumps=jumps)
        parent = replace(base, rough=source.rough)
        stepper = self._steppers[base if source == parent else self.source(parent)]
        if not (self._has_tables and isinstance(stepper, TabulatedStepper)):
            return self._scheme.prepare(source.model, source.market, grid)
        return stepper.rough() if source == parent else stepper.near(source.model, source.market, grid)

    def _drifted(self, source: Scenario, normals: Normals) -> tuple[Normals, FloatArray]:
        """Shifts the spot's own normals by about enough to undo its move. The weight is exact, however near that is."""
        model, market, window = self.base.model, self.base.market, source.window
        steps = self.grid.steps[self.grid.times < window + SAME_TIME]
        deviation = model.deviation(market, window) * math.sqrt(max(model.own_share, _LEAST_OWN_SHARE))
        shifts = ((source.market.spot - market.spot) / deviation * np.sqrt(steps / window)).astype(np.float32)
        row = self._laws[source].variance_inputs if source in self._laws else self._steppers[source].inputs - 1
        shifted = normals.copy()
        shifted[row, : len(steps)] -= shifts[:, None]
        exponent = np.einsum("s,sp->p", shifts, normals[row, : len(steps)], dtype=np.float64)
        return shifted, np.exp(exponent - np.square(shifts, dtype=np.float64).sum() / 2)


def scaled_law(law: GaussianPaths, ratios: FloatArray, window: int) -> GaussianPaths:
    """The law with each date's spot times its ratio. Given a `window` of dates, a drift undoes the first ratio."""
    scaled = replace(law, mean=(law.mean.T + np.log(ratios)[:, None]).T)
    if not window or law.draw is None:
        return scaled
    move, normals = math.log(ratios[0]), np.array(law.draw().T)
    deviations = np.sqrt(np.diff(law.residual.T[:window], axis=0, prepend=0.0))
    drift = _drift(move, law.residual[:, window - 1])
    weight = _weight(drift, np.einsum("dp,dp->p", deviations, normals[:window]), law.residual[:, window - 1])
    normals[:window] -= drift * deviations
    return replace(scaled, draw=lambda: normals.T, weight=weight)


def scaled_paths(
    paths: Paths, ratios: FloatArray, window: int, law: GaussianPaths | None
) -> tuple[Paths, FloatArray | None]:
    """The same for paths, with each one's weight. A window needs their law."""
    spot = paths.spot.T * ratios.T[..., None]
    if not window or law is None:
        return replace(paths, spot=spot.T), None
    last = window - 1
    drift = _drift(math.log(ratios[0]), law.residual[:, last])
    if paths.jump_variation is not None:  # The law's noise holds the jumps' sizes, which must not move.
        drift *= paths.jump_variation[:, last] == 0
    _undo(drift, np.ascontiguousarray(law.residual.T[:window]), spot)
    noise = np.log(paths.spot[:, last]) - law.mean[:, last]
    return replace(paths, spot=spot.T), _weight(drift, noise, law.residual[:, last])


def _drift(move: float, variance: FloatArray) -> FloatArray:
    """For each unit of the spot's own variance. A path with under one deviation to do it in keeps some of it."""
    return move / np.maximum(variance, move**2)


def _weight(drift: FloatArray, noise: FloatArray, variance: FloatArray) -> FloatArray:
    """Girsanov's."""
    return np.exp(drift * (noise - drift * variance / 2))


@kernel
def _undo(drift: FloatArray, variances: FloatArray, spot: FloatArray) -> None:
    factor = np.empty(drift.size)
    for date in range(len(spot)):
        if date < len(variances):
            for i in range(drift.size):
                factor[i] = exp_of32(-drift[i] * variances[date, i])
        for i in range(drift.size):
            spot[date, i] *= factor[i]
