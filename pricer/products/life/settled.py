"""A trade whose amounts are all known."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pricer.market import Market, PricingWarning
from pricer.market.dates import ONE_DAY, Schedule
from pricer.models import Model
from pricer.paths import Paths
from pricer.products.contract import Payoff, Setting
from samplers.support.checks import FloatArray, Numbers


@dataclass(frozen=True)
class Settled(Payoff):
    """Pays each of `amounts` at its time in `payments`. For a strip, each amount is a tuple."""

    is_continuous: ClassVar[bool] = True
    is_certain: ClassVar[bool] = True

    payments: Schedule
    amounts: tuple[float | tuple[float, ...], ...]
    strip_shape: tuple[int, ...] = ()
    note: str = ""
    """How it came to be settled."""

    @classmethod
    def of(cls, flows: Iterable[tuple[float, ArrayLike]], shape: tuple[int, ...], why: str) -> "Settled":
        """From pairs of a time and an amount. A cash flow counts if it is paid today or later."""
        due = [
            (time, np.broadcast_to(np.asarray(amount, float), shape).tolist()) for time, amount in flows if time >= 0
        ]
        amounts = tuple(tuple(amount) if shape else amount for _, amount in due)
        note = f"{why}, and {'is not yet paid' if due else 'is worth nothing'}."
        return cls(tuple(time for time, _ in due), amounts, shape, note)

    @property
    def times(self) -> Schedule:
        return (max((*self.payments, ONE_DAY)),)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.strip_shape

    @property
    def bounded(self) -> bool:
        return True

    def value(self, market: Market) -> FloatArray:
        return market.discount(np.array(self.payments)) @ np.reshape(self.amounts, (len(self.amounts), *self.shape))

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        return np.full((len(paths.spot), *self.shape), self.value(market))

    def reference(self, model: Model, market: Market) -> Numbers | None:
        return self.value(market)

    def struck(self, market: Market) -> Payoff:
        if self.note and not self.payments:
            warnings.warn(self.note, PricingWarning, stacklevel=2)
        return replace(self, note="")

    def adapt(self, setting: Setting) -> Payoff:
        return self.struck(setting.market)

    def unseen(self) -> float:
        return 0.0
