"""Correlation as a layer: each asset takes its own stepper's steps, driven by a Brownian motion that this mixes."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, cast

import numpy as np
from scipy.linalg import helmert

from pricer.analytic.heston.dynamics import Dynamics
from pricer.market import Market, PricingWarning
from pricer.paths import Paths
from pricer.schemes.contract import Grid, Normals, Scheme, Stepper, TabulatedStepper
from samplers.kernels.compiled import kernel
from samplers.support.checks import FloatArray

_MOST_STEPS_A_YEAR = 23  # Monthly or quarterly dates make it 24, even where a holiday stretches a period.
_LONGEST_STEP, _LONGEST_PLAIN_STEP = 2.0, 0.1  # Of the mean variance over xi^2. See benchmarks/several_bias.py.


class Asset(Protocol):
    @property
    def diffusion(self) -> Dynamics | None: ...


class Several(Protocol):
    """What the layer asks of a model."""

    @property
    def step_power(self) -> float:
        """Below 1, the last steps are longer than the mean by its inverse."""

    @property
    def assets(self) -> Mapping[str, Asset]: ...

    @property
    def correlations(self) -> FloatArray: ...


@dataclass(frozen=True)
class WithCorrelation:
    schemes: Sequence[Scheme]  # type: ignore[type-arg]
    """One for each asset, which takes that asset's kind of model."""

    @property
    def name(self) -> str:
        return self.schemes[0].name

    def default_steps(self, model: Several, market: Market, maturity: float) -> int:
        each = list(zip(self.schemes, model.assets.values(), market.assets.values(), strict=True))
        own = max(scheme.default_steps(asset, its, maturity) for scheme, asset, its in each)
        a_year = max(_steps_a_year(cast(Dynamics, asset.diffusion)) for _, asset, _ in each)
        return max(own, math.ceil(min(a_year, _MOST_STEPS_A_YEAR) * maturity / model.step_power - 1e-9))

    def prepare(self, model: Several, market: Market, grid: Grid) -> Stepper:
        parts = list(_parts(model, market, grid))
        _warn_of_long_steps(model, grid, self.name)
        steppers = [scheme.prepare(*part) for scheme, part in zip(self.schemes, parts, strict=True)]
        kind = _Tabulated if all(isinstance(each, TabulatedStepper) for each in steppers) else _Stepper
        return kind(steppers, model, market, grid)


def _steps_a_year(model: Dynamics) -> float:
    """The dependence is exact while the volatilities stay put, so a step is short beside the time they take to move."""
    variance = max(min(model.v0, *(piece.theta for piece in model.every_piece)), 1e-8)
    return max(
        8 * piece.xi**2 / variance + 8 * piece.kappa * min((piece.xi + abs(model.v0 - piece.theta)) / variance, 1.0)
        for piece in model.every_piece
    )


def _warn_of_long_steps(model: Several, grid: Grid, scheme: str) -> None:
    maturity, longest = float(grid.times[-1]), _LONGEST_STEP if scheme == "7L" else _LONGEST_PLAIN_STEP
    for name, asset in model.assets.items():
        heston = cast(Dynamics, asset.diffusion)
        if (total := heston.total_variance(maturity)) <= 1e-12:
            continue
        a_year = max(piece.xi for piece in heston.every_piece) ** 2 * maturity / total / longest
        if a_year * grid.steps.max() > 1:
            steps = f"take {math.ceil(2 * a_year):,} steps a year: {math.ceil(2 * a_year * maturity):,} in all"
            warnings.warn(
                f"The variance of {name} moves far within a step, so the price may be off by what a point of "
                f"correlation (0.01) is worth, or more. For less, {steps if scheme == '7L' else 'use 7L'}.",
                PricingWarning,
                stacklevel=2,
            )


def _parts(model: Several, market: Market, grid: Grid) -> Iterator[tuple[Asset, Market, Grid]]:
    """What each asset's stepper is prepared for. The others count toward its kinship as they are correlated with it."""
    rhos = np.array([cast(Dynamics, asset.diffusion).every_piece[0].rho for asset in model.assets.values()])
    others = model.correlations - np.eye(len(rhos))
    kinships = rhos * (others**3 @ rhos) / np.maximum((others**2).sum(axis=1), 1e-12)
    for (name, asset), kinship in zip(model.assets.items(), kinships.tolist(), strict=True):
        yield asset, market.assets[name], replace(grid, kinship=kinship, jumps=None)


def _root(correlations: FloatArray) -> Normals:
    """A factor of the matrix that is continuous in it, even where it is singular. Its first input moves every asset."""
    values, vectors = np.linalg.eigh(correlations)
    root = vectors * np.sqrt(np.where(values > 1e-12, values, 0.0)) @ vectors.T @ helmert(len(values), full=True).T
    return (root / np.linalg.norm(root, axis=1, keepdims=True)).astype(np.float32)


class _Stepper:
    """Its inputs are the factors of the Brownian motions, then each asset's second input, and so on."""

    def __init__(self, steppers: list[Stepper], model: Several, market: Market, grid: Grid) -> None:
        self._steppers, self._setting = steppers, (model, market, grid)
        self._names, self._root = tuple(model.assets), _root(model.correlations)
        order = sorted((n, asset) for asset, stepper in enumerate(steppers) for n in range(stepper.inputs))
        self._rows = [[row for row, (n, its) in enumerate(order) if n and its == a] for a in range(len(steppers))]
        self.inputs = len(order)

    def advance(self, normals: Normals) -> Paths:
        count, dates = len(self._steppers), self._setting[2].dates
        factors, whole = normals[:count].reshape(count, -1), {}
        buffer = np.empty((1 + max(map(len, self._rows)), *normals.shape[1:]), np.float32)
        for asset, (stepper, rows) in enumerate(zip(self._steppers, self._rows, strict=True)):
            _combine(self._root[asset], factors, buffer[0].reshape(-1))
            for place, row in enumerate(rows, start=1):
                buffer[place] = normals[row]
            paths = stepper.advance(buffer[: stepper.inputs])
            for name in ("spot", "variance", "integrated_variance", "jump_variation"):
                if (array := getattr(paths, name)) is not None:
                    if name not in whole:
                        whole[name] = (np.zeros if name == "jump_variation" else np.empty)((count, *array.T.shape))
                    whole[name][asset] = array.T
        return Paths(dates, **{name: array.T for name, array in whole.items()}, names=self._names)


class _Tabulated(_Stepper):
    def near(self, model: Several, market: Market, grid: Grid) -> Stepper:
        is_same_grid = grid.start == self._setting[2].start and np.array_equal(grid.times, self._setting[2].times)
        steppers = [
            stepper
            if is_same_grid and (*new[:2], new[2].kinship) == (*old[:2], old[2].kinship)
            else cast(TabulatedStepper[Asset], stepper).near(*new)
            for stepper, new, old in zip(
                self._steppers, _parts(model, market, grid), _parts(*self._setting), strict=True
            )
        ]
        return _Tabulated(steppers, model, market, grid)

    def rough(self) -> Stepper:
        return _Tabulated([cast(TabulatedStepper[Asset], each).rough() for each in self._steppers], *self._setting)


_TILE = 2048


@kernel
def _combine(weights: Normals, factors: Normals, out: Normals) -> None:
    for first in range(0, out.size, _TILE):
        total = out[first : first + _TILE]
        total[:] = 0.0
        for factor in range(weights.size):
            weight, row = weights[factor], factors[factor, first:]
            for i in range(total.size):
                total[i] += weight * row[i]
