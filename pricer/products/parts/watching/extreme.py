"""A lookback whose highest or lowest point is taken at every instant."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf
from typing import ClassVar

import numpy as np

from pricer.market import Market
from pricer.market.dates import Schedule
from pricer.models import Model
from pricer.paths import Paths
from pricer.products import kernels
from pricer.products.contract import Payoff, Setting
from pricer.products.parts import controls
from pricer.products.parts.watching import grid
from samplers.support.checks import FloatArray


@dataclass(frozen=True)
class OnExtreme(Payoff):
    is_continuous: ClassVar[bool] = True

    strikes: FloatArray | None
    """None if the strike floats."""
    side: float
    """1 for the highest point, and -1 for the lowest."""
    starts: FloatArray
    """For each strike, the level that the spot must pass to add to the payoff."""
    steps: Schedule
    model: Model

    @classmethod
    def of(
        cls, strike: float | tuple[float, ...] | None, type: str, past: Schedule, maturity: float, setting: Setting
    ) -> Payoff:
        grid.check_sides(setting.model, "A lookback", falls=True, rises=True)
        side = 1.0 if (type == "call") == (strike is not None) else -1.0
        strikes, so_far = None if strike is None else np.asarray(strike), max(side * each for each in past)
        starts = side * np.maximum(so_far, -inf if strikes is None else side * strikes).ravel()
        count = grid.steps_to_watch(setting, maturity)
        payoff = cls(strikes, side, starts, grid.from_today(maturity, count, setting), setting.model)
        return payoff.with_controls(controls.forward(setting, maturity))

    @property
    def times(self) -> Schedule:
        return self.steps

    @property
    def bounded(self) -> bool:
        return self.strikes is not None and self.side < 0

    @property
    def first_date(self) -> float:
        return self.steps[-1]

    @property
    def live_range(self) -> tuple[float, float]:
        return (-inf, self.starts.min()) if self.side > 0 else (self.starts.max(), inf)

    def spot_scale(self, deviation: Callable[[float], float], spot: float) -> float:
        return deviation(self.steps[-1]) / 2

    def for_model(self, model: Model) -> Payoff:
        return replace(self, model=model)

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        extremes = kernels.extremes.mean_extremes(paths, market, self.model, self.side, self.starts)
        against = paths.spot[:, -1] if self.strikes is None else self.strikes.reshape(-1, 1)
        values = market.discount(self.steps[-1]) * self.side * (extremes - against)
        return values.T if self.strikes is not None and self.strikes.ndim else values[0]
