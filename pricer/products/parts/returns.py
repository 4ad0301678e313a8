"""What the cliquet and the variance products share: a chain of returns, of which some may be past."""

from dataclasses import dataclass, replace
from typing import Annotated, Self, cast

import numpy as np

from pricer.market import Market
from pricer.market.dates import Schedule, When
from pricer.market.history import History
from pricer.paths import Paths
from pricer.products.contract import Payoff
from pricer.products.parts import fixings, schedule, terms
from samplers.support import checks
from samplers.support.checks import FloatArray

Start = Annotated[When | None, terms.time("When the first fixing is taken. Default: today.")]


@dataclass(frozen=True)
class OnReturns(schedule.OnFixings):
    """Its returns run through `initial`, `past_fixings` and the spot on `dates`. The first of these has none.

    With neither of the first two, they start from the spot at `start`.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.past:
            checks.positive("past_fixings", min(self.levels))
        if self.begins is not None and not (self.fixings and self.begins < self.fixings[0]):
            raise ValueError("start must come before the first of dates. List those that follow it.")

    @property
    def begins(self) -> float | None:
        """`start`, in years."""
        return cast(float | None, vars(self)["start"])

    @property
    def levels(self) -> tuple[float, ...]:
        """The fixings that are known."""
        initial = vars(self)["initial"]
        return self.past if initial is None else (initial, *self.past)

    @property
    def latest(self) -> float | None:
        """The fixing that the next return starts from, if it is known."""
        return self.levels[-1] if self.levels else None

    @property
    def awaited(self) -> Schedule:
        """The time of the first fixing, if that is a date of its own."""
        return () if self.levels or self.begins is None else (self.begins,)

    @property
    def times(self) -> Schedule:
        return (*self.awaited, *super().times)

    @property
    def deciding_times(self) -> Schedule:
        return (*self.awaited, *self.fixings) if self.awaited else super().deciding_times

    @property
    def looks_back(self) -> bool:
        return not self.levels

    def later_returns(self, paths: Paths, kind: str = "simple") -> FloatArray:
        """For a contract that awaits its first fixing, indexed (path, date)."""
        spot = paths.spot[:, : len(self.fixings) + 1]
        return fixings.returns(spot, 1.0, kind)[:, 1:]

    def forwards(self, market: Market) -> FloatArray:
        """The level that the next return starts from, then the forward on each date."""
        first = () if self.awaited else (fixings.initial_level(self.latest, market),)
        return np.append(first, market.forward(np.array(self.deciding_times)))

    def with_initial(self, spot: float) -> Self:
        return self if self.past or self.awaited or self.times[0] == 0 else super().with_initial(spot)

    def seasoned(self, history: History) -> Payoff:
        if self.begins is not None:
            if history.left(self.begins) >= 0 and not history.is_fixed(self.begins):
                return self.aged(history, start=history.left(self.begins), dates=history.to_come(self.fixings))
            history = replace(history, start=self.begins)
        initial = vars(self)["initial"]
        if not (self.levels or self.times[0] == history.start != self.begins):
            initial = history.initial(None, self.times[0])
        return schedule.OnFixings.seasoned(self._with(initial=initial, start=None), history)
