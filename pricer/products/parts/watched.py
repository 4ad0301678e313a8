"""What a `Barrier` becomes once the model and the market are known: watched on a grid, or knocked out already."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from pricer.market import Market
from pricer.market.dates import Schedule
from pricer.models import Model
from pricer.paths import Paths
from pricer.products.contract import Setting
from pricer.products.kernels import crossing
from pricer.products.parts import schedule
from samplers.support.checks import FloatArray

if TYPE_CHECKING:
    from pricer.products.barrier import Barrier


@dataclass(frozen=True)
class ContinuousBarrier:
    contract: "Barrier"
    model: Model
    times: Schedule

    @classmethod
    def of(cls, contract: "Barrier", setting: Setting) -> "ContinuousBarrier":
        count = crossing.step_count(setting.model, setting.market, contract.maturity, *contract.corridor)
        asked = setting.steps or 0
        return cls(contract, setting.model, schedule.evenly_spaced(max(count, asked + asked % 2), contract.maturity))

    @property
    def bounded(self) -> bool:
        return self.contract.bounded

    def dates(self) -> Schedule:
        return self.times

    def for_model(self, model: Model) -> "ContinuousBarrier":
        return replace(self, model=model)

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        survival, hit = crossing.watch(paths, market, self.model, [self.contract.corridor], self.contract.pays_at_hit)[
            :, 0
        ]
        vanilla = self.contract.vanilla.present_value(paths, market).T
        return self.contract.settlement(vanilla, vanilla * survival, survival, hit, market)

    def largest_spot_bump(self, market: Market) -> float:
        """The price has a kink at the barrier, which a bump must not reach. As a fraction of the spot."""
        low, high = self.contract.corridor
        return min(market.spot - low, high - market.spot) / 2 / (abs(market.spot) or 1.0)


@dataclass(frozen=True)
class KnockedOut:
    """Worth its rebate if the hit is today. That of an earlier hit has been paid."""

    contract: "Barrier"
    bounded = True

    def unseen(self) -> float:
        return 0.0

    def dates(self) -> Schedule:
        return (self.contract.maturity,)

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        value = 0.0 if self.contract.breached else self.contract.rebate
        return np.full((len(paths.spot), *np.shape(self.contract.strike)), value)
