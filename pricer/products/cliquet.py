"""The cliquet: a sum of capped and floored returns."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from pricer.market import Market, warn_if_percentage
from pricer.models import SABR
from pricer.paths import Paths
from pricer.products.contract import Setting
from pricer.products.parts import controls, fixings, schedule
from samplers.kernels.compiled import kernel
from samplers.support import checks
from samplers.support.checks import FloatArray


@dataclass(frozen=True)
class Cliquet:
    """Pays the sum of the simple returns between `dates`, at maturity, on a notional of 1.

    Each return is held between the local floor and cap, and their sum between the global ones. The first return
    runs from `initial`, which is today's spot unless given.
    """

    maturity: Any = None
    _: KW_ONLY
    dates: Any
    local_floor: float | None = None
    local_cap: float | None = None
    global_floor: float | None = None
    global_cap: float | None = None
    initial: float | None = None

    def __post_init__(self) -> None:
        schedule.settle(self)
        checks.store(self, initial=fixings.optional("initial", self.initial))
        for scope, plausible in (("local", 1.0), ("global", 5.0)):
            limits = {name: fixings.optional(name, getattr(self, name)) for name in (f"{scope}_floor", f"{scope}_cap")}
            checks.store(self, **limits)
            for name, limit in limits.items():
                warn_if_percentage(name, limit or 0.0, plausible)
            floor, cap = limits.values()
            if floor is not None and cap is not None and floor > cap:
                raise ValueError(f"{scope}_floor must not be above {scope}_cap ({cap:g}), got {floor:g}.")

    @property
    def bounded(self) -> bool:
        return self.local_cap is not None or self.global_cap is not None

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        total = self._total_return(paths, market, self.local_floor, self.local_cap)
        return market.discount(self.maturity) * np.clip(total, *_limits(self.global_floor, self.global_cap))

    def adapt(self, setting: Setting) -> Any:
        market = setting.market
        struck = replace(self, initial=fixings.initial_level(self.initial, market))
        known = controls.forward(setting, self.maturity)
        if known and not isinstance(setting.model, SABR):
            forwards = market.forward(np.array([self.dates]))
            known = [(struck._total_return, fixings.returns(forwards, struck.initial or 0.0).sum())]
        return controls.WithControls(struck, known)

    def _total_return(
        self, paths: Paths, market: Market, floor: float | None = None, cap: float | None = None
    ) -> FloatArray:
        spot, initial = paths.spot[:, : len(self.dates)], fixings.initial_level(self.initial, market)
        total, lowest = np.zeros(len(spot)), np.zeros(len(spot))
        _add_returns(np.ascontiguousarray(spot.T), initial, *_limits(floor, cap), total, lowest)
        if lowest.min() < 0:
            fixings.returns(spot, initial)  # Says why they have no meaning.
        return total


def _limits(floor: float | None, cap: float | None) -> tuple[float, float]:
    return -np.inf if floor is None else floor, np.inf if cap is None else cap


@kernel
def _add_returns(spots: FloatArray, initial: float, floor: float, cap: float, total: Any, lowest: Any) -> None:
    """Adds each simple return, held between its limits. A spot that is absorbed at zero has returns of zero."""
    today = np.full(total.size, initial)
    for date in range(len(spots)):
        before, after = spots[date - 1] if date else today, spots[date]
        for i in range(total.size):
            total[i] += min(max(after[i] / before[i] - 1.0 if before[i] > 0 else 0.0, floor), cap)
            lowest[i] = min(lowest[i], after[i])
