"""Cash dividends, laid over any scheme whose paths scale with the spot.

The scheme steps a spot Y that pays none. The real spot is N Y, where N starts at 1 and on an ex-date falls by the
amount over Y, but not below zero. Between ex-dates the two have the same returns, so an exact step stays exact.
"""

from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from pricer.market import Market
from pricer.market.dates import SAME_TIME
from pricer.paths import Paths
from pricer.schemes.contract import Grid, Normals, Scheme, Stepper, TabulatedStepper
from samplers.support.checks import FloatArray

Kind = TypeVar("Kind")


@dataclass(frozen=True)
class WithDividends(Generic[Kind]):
    """Where no ex-date falls on the grid, it gives the scheme's own stepper."""

    scheme: Scheme[Kind]

    @property
    def name(self) -> str:
        return self.scheme.name

    def default_steps(self, model: Kind, market: Market, maturity: float) -> int:
        return self.scheme.default_steps(model, market.without_cash_dividends(), maturity)

    def prepare(self, model: Kind, market: Market, grid: Grid) -> Stepper:
        drops = _Drops.of(market, grid)
        return drops.over(self.scheme.prepare(model, market.without_cash_dividends(), drops.grid))


@dataclass(frozen=True)
class _Drops:
    amounts: FloatArray
    """What the spot falls by at the end of each step."""
    asked: Grid

    @classmethod
    def of(cls, market: Market, grid: Grid) -> "_Drops":
        amounts = np.zeros(len(grid.times))
        for time, amount in market.dividends_until(float(grid.times[-1])):
            step = np.searchsorted(grid.times, time - SAME_TIME)
            if grid.times[step] - time > SAME_TIME:
                raise ValueError(f"The grid must stop on each ex-date, and misses the one at {time:g} years.")
            amounts[step] += amount
        return cls(amounts, grid)

    @property
    def grid(self) -> Grid:
        """The grid that was asked for, looked at on the ex-dates too."""
        return replace(self.asked, observed=self.asked.observed | (self.amounts > 0))

    def over(self, stepper: Stepper) -> Stepper:
        if not self.amounts.any():
            return stepper
        return (_Tabulated if isinstance(stepper, TabulatedStepper) else _Stepper)(stepper, self)


class _Stepper:
    """Given the variance the spot is no longer lognormal, so this is never a `GaussianStepper`."""

    def __init__(self, gross: Stepper, drops: _Drops) -> None:
        self._gross, self._drops, self._seen = gross, drops, drops.grid.observed
        self.inputs = gross.inputs

    def advance(self, normals: Normals) -> Paths:
        paths = self._gross.advance(normals)
        if paths.spot.shape[1] > np.count_nonzero(self._seen):
            paths = paths.on(self._seen)
        spot, share = np.empty(paths.spot.T.shape), np.ones(len(paths.spot))
        for amount, gross, net in zip(self._drops.amounts[self._seen], paths.spot.T, spot, strict=True):
            if amount:
                share = np.maximum(share - amount / np.maximum(gross, 1e-200), 0.0)
            np.multiply(gross, share, out=net)
        paths, asked = replace(paths, spot=spot.T), self._drops.asked.observed[self._seen]
        return paths if asked.all() else paths.on(asked)


class _Tabulated(_Stepper):
    def near(self, model: object, market: Market, grid: Grid) -> Stepper:
        assert isinstance(self._gross, TabulatedStepper)
        drops = _Drops.of(market, grid)
        return drops.over(self._gross.near(model, market.without_cash_dividends(), drops.grid))

    def rough(self) -> Stepper:
        assert isinstance(self._gross, TabulatedStepper)
        return self._drops.over(self._gross.rough())
