"""The cliquet: a sum of capped and floored returns."""

from dataclasses import KW_ONLY, dataclass
from math import inf
from typing import Annotated, ClassVar

import numpy as np

from pricer.market import Market, warn_if_percentage
from pricer.models import Model
from pricer.paths import Paths
from pricer.products.contract import Payoff, Setting
from pricer.products.parts import controls, fixings, schedule, terms
from pricer.products.parts.returns import OnReturns, Start
from samplers.support.checks import FloatArray


@dataclass(frozen=True)
class Cliquet(OnReturns):
    """Pays the sum of the simple returns between `dates`, at maturity, on a notional of 1.

    maturity, dates: as for `Asian`.
    local_floor, local_cap: each return is held between these fractions.
    global_floor, global_cap: their sum is held between these.
    initial: the fixing that the first return starts from. By default today's spot.
    past_fixings: those since `initial`, whose returns have accrued. With no `initial`, the first takes its place.
    start: when the first fixing is taken, if that is still to come.

    >>> Cliquet(1, dates=2, local_cap=0.04, global_floor=0).times
    (0.5, 1.0)
    """

    is_continuous: ClassVar[bool] = True

    maturity: terms.OptionalMaturity = None
    _: KW_ONLY
    dates: schedule.Dates
    local_floor: Annotated[float | None, terms.number("The least that one period adds.", looks="RETURN")] = None
    local_cap: Annotated[float | None, terms.number("The most that one period adds.", looks="RETURN")] = None
    global_floor: Annotated[float | None, terms.number("The least that it pays.", looks="RETURN")] = None
    global_cap: Annotated[float | None, terms.number("The most that it pays.", looks="RETURN")] = None
    initial: terms.Initial = None
    past_fixings: terms.PastFixings = ()
    start: Start = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_limits("local", self.local_floor, self.local_cap, plausible=1.0)
        _check_limits("global", self.global_floor, self.global_cap, plausible=5.0)

    @property
    def bounded(self) -> bool:
        return self.local_cap is not None or self.global_cap is not None

    def check(self, model: Model, market: Market) -> None:
        fixings.initial_level(self.latest, market)

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        accrued = np.clip(fixings.past_returns(self.levels), *_limits(self.local_floor, self.local_cap)).sum()
        total = accrued + self._total_return(paths, market, self.local_floor, self.local_cap)
        return market.discount(self.expiry) * np.clip(total, *_limits(self.global_floor, self.global_cap))

    def adapt(self, setting: Setting) -> Payoff:
        initial = fixings.initial_level(self.latest, setting.market)
        struck, known = self.with_initial(initial), controls.forward(setting, self.expiry)
        if known and setting.model.transform_in(setting.market, self.expiry):
            known = [(struck._total_return, fixings.past_returns(tuple(self.forwards(setting.market))).sum())]
        return struck.with_controls(known)

    def _total_return(
        self, paths: Paths, market: Market, floor: float | None = None, cap: float | None = None
    ) -> FloatArray:
        if self.awaited:
            return np.clip(self.later_returns(paths), *_limits(floor, cap)).sum(axis=1)
        initial = fixings.initial_level(self.latest, market)
        return fixings.limited_returns(paths, len(self.fixings), initial, *_limits(floor, cap))


def _check_limits(scope: str, floor: float | None, cap: float | None, plausible: float) -> None:
    warn_if_percentage(f"{scope}_floor", floor or 0.0, plausible)
    warn_if_percentage(f"{scope}_cap", cap or 0.0, plausible)
    if floor is not None and cap is not None and floor > cap:
        raise ValueError(f"{scope}_floor must not be above {scope}_cap ({cap:g}), got {floor:g}.")


def _limits(floor: float | None, cap: float | None) -> tuple[float, float]:
    return -inf if floor is None else floor, inf if cap is None else cap
