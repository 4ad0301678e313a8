"""Options on the highest or lowest fixing."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from pricer.market import Market
from pricer.paths import Paths
from pricer.products.contract import Setting
from pricer.products.european import check_strikes
from pricer.products.parts import controls, fixings, rare, schedule, terms
from samplers.support import checks
from samplers.support.checks import FloatArray


@dataclass(frozen=True)
class Lookback:
    """Pays the best fixing's gain over the strike, at maturity. The fixings are `past_fixings` and the spot on `dates`.

    With `strike="floating"` a call buys at the lowest fixing, and a put sells at the highest.
    """

    strike: Any
    maturity: Any = None
    _: KW_ONLY
    dates: Any
    type: str = "call"
    past_fixings: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        schedule.settle(self, may_be_past=np.size(self.past_fixings) > 0)
        checks.store(
            self,
            strike=fixings.fixed_or_floating(self.strike),
            type=terms.option_type(self.type),
            past_fixings=fixings.past(self.past_fixings),
        )

    @property
    def bounded(self) -> bool:
        return self.type == "put" and self.strike is not None

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        spot, discount = paths.spot[:, : len(self.dates)], market.discount(self.maturity)
        if (self.type == "call") == (self.strike is not None):
            best = spot.max(axis=1, initial=max(self.past_fixings, default=-np.inf))
        else:
            best = spot.min(axis=1, initial=min(self.past_fixings, default=np.inf))
        if self.strike is None:
            return terms.intrinsic(paths.spot[:, -1] - best, 0.0, self.type, discount)
        return terms.intrinsic(best, self.strike, self.type, discount)

    def adapt(self, setting: Setting) -> Any:
        if self.strike is not None:
            check_strikes(self.strike, setting.model)
        if self.strike is not None and not self.dates:
            return controls.WithControls(self, [], rare.nothing)
        return controls.WithControls(self, controls.forward(setting, self.maturity))
