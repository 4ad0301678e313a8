"""A payoff on a notional, with each cash flow paid some time after the date that fixes it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pricer.market import Market
from pricer.market.dates import Schedule
from pricer.market.spot import paid_later
from pricer.models import Model
from pricer.paths import GaussianPaths, Paths
from pricer.products.contract import Integrated, Payoff, Setting
from pricer.products.life.settled import Settled
from samplers.support import checks
from samplers.support.checks import FloatArray, Numbers


@dataclass(frozen=True)
class Held(Payoff):
    """The `inner` payoff knows nothing of the lag: it is valued in a market that discounts from `lag` years later."""

    inner: Payoff
    lag: float = 0.0
    notional: float = 1.0
    owed: Settled | None = None
    """What it pays besides, which is fixed already."""

    def __post_init__(self) -> None:
        kinds: tuple[str, ...] = ("is_conditional", "is_integrated", "is_smoothed", "is_continuous", "is_certain")
        kinds += ("takes_one", "takes_several")
        checks.store(self, **{name: getattr(self.inner, name) for name in kinds})

    @property
    def times(self) -> Schedule:
        return self.inner.times

    @property
    def shape(self) -> tuple[int, ...]:
        return self.inner.shape

    @property
    def bounded(self) -> bool:
        return self.inner.bounded

    @property
    def first_date(self) -> float:
        return self.inner.first_date

    @property
    def live_range(self) -> tuple[float, float]:
        return self.inner.live_range

    def check(self, model: Model, market: Market) -> None:
        self.inner.check(model, market)

    def reference(self, model: Model, market: Market) -> Numbers | None:
        value = self.inner.reference(model, paid_later(market, self.lag))
        return None if value is None else self._whole(value, market)

    def adapt(self, setting: Setting) -> Payoff:
        return self._around(self.inner.adapt(replace(setting, market=paid_later(setting.market, self.lag))))

    def for_model(self, model: Model) -> Payoff:
        return self._around(self.inner.for_model(model))

    def struck(self, market: Market) -> Payoff:
        return self._around(self.inner.struck(paid_later(market, self.lag)))

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        return self._whole(self.inner.present_value(paths, paid_later(market, self.lag)), market)

    def conditional_value(self, paths: GaussianPaths, market: Market) -> FloatArray:
        return self._whole(self.inner.conditional_value(paths, paid_later(market, self.lag)), market)

    def integrated(self, paths: GaussianPaths, market: Market) -> Integrated:
        value, controls, statistics = self.inner.integrated(paths, paid_later(market, self.lag))
        return Integrated(self._whole(value, market), controls, lambda: self._on_notional(statistics()))

    def smoothed_value(self, paths: GaussianPaths, market: Market) -> FloatArray:
        return self._whole(self.inner.smoothed_value(paths, paid_later(market, self.lag)), market)

    def spot_scale(self, deviation: Callable[[float], float], spot: float) -> float:
        return self.inner.spot_scale(deviation, spot)

    def room(self, market: Market, name: str) -> tuple[float, float]:
        return self.inner.room(market, name)

    def largest_spot_bump(self, market: Market) -> float:
        return self.inner.largest_spot_bump(market)

    def statistics(self, paths: Paths, market: Market) -> dict[str, FloatArray]:
        return self._on_notional(self.inner.statistics(paths, paid_later(market, self.lag)))

    def controls(self, paths: Paths, market: Market) -> Sequence[FloatArray]:
        return self.inner.controls(paths, paid_later(market, self.lag))

    def unseen(self) -> Numbers:
        return np.multiply(self.notional, self.inner.unseen())

    def _around(self, inner: Payoff) -> "Held":
        return Held(inner, self.lag, self.notional, self.owed)

    def _on_notional(self, statistics: dict[str, FloatArray]) -> dict[str, FloatArray]:
        return {name: self.notional * each if "cash_flow" in name else each for name, each in statistics.items()}

    def _whole(self, value: Numbers, market: Market) -> FloatArray:
        return self.notional * np.add(value, self.owed.value(market) if self.owed else 0.0)
