"""A right that may be used today: to exercise an option, or to call a note."""

from dataclasses import dataclass, replace

import numpy as np

from pricer.market import Market
from pricer.models import Model
from pricer.paths import Paths
from pricer.products.contract import Payoff, Setting
from pricer.products.life.held import Held
from samplers.support import checks
from samplers.support.checks import FloatArray, Numbers

_MOST_PATHS, _MOST_VALUES = 2**17, 2**23


@dataclass(frozen=True, kw_only=True)
class ChoiceToday(Held):
    """Either `inner`, or `instead`, whose amount is known today. It is decided on paths independent of the price's."""

    instead: Payoff
    sign: float
    """1 if the holder chooses, and -1 if the issuer does."""
    taken: bool | tuple[bool, ...] | None = None
    """For each strike, once it is decided."""

    def __post_init__(self) -> None:
        checks.store(self, is_continuous=self.inner.is_continuous)

    def reference(self, model: Model, market: Market) -> Numbers | None:
        return None

    def adapt(self, setting: Setting) -> Payoff:
        rest, market = self.inner.adapt(setting), setting.market
        paths = setting.simulate(rest.times, min(_MOST_PATHS, _MOST_VALUES // len(rest.times)))
        gain = np.mean(self.instead.present_value(paths, market) - rest.present_value(paths, market), axis=0)
        taken = (self.sign * gain > 0).tolist()
        return replace(self, inner=rest, taken=tuple(taken) if self.shape else taken)

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        if self.taken is None:
            raise ValueError("A trade with a choice today has no value until it is made. Use price().")
        return np.where(self.taken, self.instead.present_value(paths, market), self.inner.present_value(paths, market))

    def statistics(self, paths: Paths, market: Market) -> dict[str, FloatArray]:
        return {} if np.any(self.taken) else self.inner.statistics(paths, market)

    def unseen(self) -> Numbers:
        return np.where(self.taken or False, 0.0, self.inner.unseen())

    def _around(self, inner: Payoff) -> "ChoiceToday":
        return replace(self, inner=inner)
