"""The leverage as a layer: it reads each step's M and I from a Heston stepper's paths, and moves its spot by them."""

import warnings
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from pricer.analytic import black
from pricer.analytic.heston.dynamics import Dynamics
from pricer.analytic.surface.vols import VolSurface
from pricer.market import Market, PricingWarning
from pricer.market.dates import SAME_TIME
from pricer.paths import Paths
from pricer.schemes.contract import Grid, Normals, Scheme, Stepper, TabulatedStepper
from pricer.schemes.layers.leverage.aims import Steps
from pricer.schemes.layers.leverage.fit import Leverage, fit_leverage
from pricer.schemes.layers.leverage.step import lever
from pricer.schemes.tables.cells import Singles
from samplers.support.checks import FloatArray

_OUT_OF_REACH = 10e-4  # In volatility.
_SETTLING = 16  # Steps. Until then the lattice's law is still lumpy.
_SCORES = np.linspace(-2.0, 2.0, 17)
_NO_CARRY = Market(1.0)

_fitted = lru_cache(maxsize=64)(fit_leverage)


class Leveraged(Protocol):
    """What the layer asks of a model."""

    @property
    def mixed(self) -> Dynamics:
        """The Heston model under the leverage. Its parameters are constant."""

    @property
    def surface(self) -> VolSurface: ...

    def least_steps(self, maturity: float) -> int: ...


@dataclass(frozen=True)
class WithLeverage:
    """The leverage is fitted to Heston's exact step, so a scheme that is not exact keeps its own bias."""

    diffusion: Scheme[Dynamics]

    @property
    def name(self) -> str:
        return self.diffusion.name

    def default_steps(self, model: Leveraged, market: Market, maturity: float) -> int:
        return max(model.least_steps(maturity), self.diffusion.default_steps(model.mixed, _NO_CARRY, maturity))

    def prepare(self, model: Leveraged, market: Market, grid: Grid) -> Stepper:
        if abs((miss := worst_miss(model, market, grid)).vol) > _OUT_OF_REACH:
            warnings.warn(
                f"The surface is out of the model's reach: at {miss.time:.3g} years, the vanilla struck at "
                f"{miss.moneyness:.0%} of the forward comes back {1e4 * miss.vol:+.0f} bp of volatility off. "
                "Lower the mixing, or take more steps.",
                PricingWarning,
                stacklevel=2,
            )
        return _over(self.diffusion.prepare(model.mixed, _NO_CARRY, _every_step(grid)), model, market, grid)


class Miss(NamedTuple):
    vol: float
    """The model's volatility less the surface's, to first order."""
    time: float
    moneyness: float


def worst_miss(model: Leveraged, market: Market, grid: Grid) -> Miss:
    """On the lattice, within two deviations of the money, on the grid's dates."""
    leverage, times = leverage_for(model, market, grid), grid.times - grid.start
    steps = np.flatnonzero(grid.observed)
    steps = steps[steps >= min(_SETTLING, steps[-1])]
    when = times[steps, None]
    strikes = np.exp(_SCORES * model.surface.vol_by_moneyness(1.0, when) * np.sqrt(when))
    vegas = black.vega(1.0, strikes, model.surface.vol_by_moneyness(strikes, when) * np.sqrt(when)) * np.sqrt(when)
    misses = np.array(
        [np.interp(*row) for row in zip(strikes, leverage.spots[steps], leverage.misses[steps], strict=True)]
    )
    misses /= np.maximum(
        vegas, 0.01 * vegas.max(axis=1, keepdims=True)
    )  # A price of nearly nothing shows no volatility.
    row, column = np.unravel_index(np.abs(misses).argmax(), misses.shape)
    return Miss(float(misses[row, column]), float(when[row, 0]), float(strikes[row, column]))


def leverage_for(model: Leveraged, market: Market, grid: Grid) -> Leverage:
    """Without cash dividends it depends on no market, so that one fit serves every spot and curve."""
    times, paid = grid.times - grid.start, np.zeros(len(grid.times))
    for time, amount in market.dividends_until(float(grid.times[-1])):
        paid[np.searchsorted(grid.times, time - SAME_TIME)] += amount
    rows = times, paid / market.forward(grid.times), model.surface.dividend_scale(market, times, grid.start)
    surface, felt = model.surface, np.searchsorted(model.surface.expiries, times[-1]) + 1
    if any(surface.moves[felt:]):  # They change nothing, so the vega to a later expiry needs no fit.
        surface = replace(surface, moves=[*surface.moves[:felt], *np.zeros(len(surface.moves) - felt)])
    return _fitted(model.mixed.every_piece[0], surface, Steps(*(tuple(row.tolist()) for row in rows)))


def _every_step(grid: Grid) -> Grid:
    return replace(grid, observed=np.ones_like(grid.observed))


def _over(heston: Stepper, model: Leveraged, market: Market, grid: Grid) -> Stepper:
    leverage = leverage_for(model, market, grid)
    kind = _Tabulated if isinstance(heston, TabulatedStepper) else _Stepper
    return kind(heston, leverage.tables, leverage.constants, grid, grid.forwards(market))


@dataclass(frozen=True, eq=False)
class _Stepper:
    """Its inputs are the Heston stepper's. Given the variance its spot is not lognormal."""

    heston: Stepper
    tables: Singles
    constants: Singles
    grid: Grid
    forwards: FloatArray

    @property
    def inputs(self) -> int:
        return self.heston.inputs

    def advance(self, normals: Normals) -> Paths:
        return lever(self.heston.advance(normals), self.tables, self.constants, self.grid.observed, self.forwards)


class _Tabulated(_Stepper):
    def near(self, model: Leveraged, market: Market, grid: Grid) -> Stepper:
        assert isinstance(self.heston, TabulatedStepper)
        return _over(self.heston.near(model.mixed, _NO_CARRY, _every_step(grid)), model, market, grid)

    def rough(self) -> Stepper:
        assert isinstance(self.heston, TabulatedStepper)
        return replace(self, heston=self.heston.rough())
