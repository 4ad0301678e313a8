"""Options on the average of the spot."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from pricer.analytic import spot_law
from pricer.analytic.heston import fourier
from pricer.market import Market
from pricer.models import SABR, Model
from pricer.paths import Paths
from pricer.products.contract import Setting
from pricer.products.european import check_strikes
from pricer.products.parts import controls, curran, fixings, rare, schedule, terms
from samplers.support import checks
from samplers.support.checks import FloatArray


@dataclass(frozen=True)
class Asian:
    """A call or put on A, the average of `past_fixings` and the spot on `dates`, paid at maturity.

    A call pays max(A - K, 0). With `strike="floating"` it pays max(S - A, 0), where S is the spot at maturity.
    """

    strike: Any
    maturity: Any = None
    _: KW_ONLY
    dates: Any
    type: str = "call"
    average: str = "arithmetic"
    past_fixings: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        schedule.settle(self, may_be_past=np.size(self.past_fixings) > 0)
        checks.store(
            self,
            strike=fixings.fixed_or_floating(self.strike),
            type=terms.option_type(self.type),
            average=checks.one_of("average", self.average, ("arithmetic", "geometric")),
            past_fixings=fixings.past(self.past_fixings),
        )
        if self.average == "geometric" and self.past_fixings:
            checks.positive("past_fixings", min(self.past_fixings))

    @property
    def bounded(self) -> bool:
        return self.type == "put" and self.strike is not None

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        average, discount = self._average(paths, market), market.discount(self.maturity)
        if self.strike is None:
            return terms.intrinsic(paths.spot[:, -1] - average, 0.0, self.type, discount)
        return terms.intrinsic(average, self.strike, self.type, discount)

    def reference(self, model: Model, market: Market) -> Any:
        if self.average != "geometric" or self.strike is None or self.past_fixings or isinstance(model, SABR):
            return None
        value = fourier.geometric_average_option(model, market, self.dates, self.strike, terms.sign(self.type))
        return market.discount(self.maturity) * value

    def adapt(self, setting: Setting) -> Any:
        model, safe = setting.model, controls.spot_is_safe(setting, self.maturity)
        if self.strike is not None:
            check_strikes(self.strike, model)
        if not self.dates:
            return controls.WithControls(self, [], rare.nothing) if self.strike is not None else self
        arithmetic = replace(self, average="arithmetic") if self.average == "geometric" else self
        linear: list[controls.Control] = [(arithmetic._average, self._mean_forward(setting.market))] if safe else []
        if self.strike is None:
            return controls.WithControls(self, linear + controls.forward(setting, self.maturity))
        heavy = not (safe or setting.plain) and spot_law.is_martingale(model)
        if heavy and self.type == "call" and self.average == "arithmetic":
            put = _PutPlusForward(self.strike, self.maturity, dates=self.dates, past_fixings=self.past_fixings)
            return put.adapt(setting)
        if self.average == "geometric" or len(self.dates) == 1:
            # The controls below would be the payoff itself, and would hide the scheme's error behind a formula.
            return controls.WithControls(self, linear)

        # What the fixings to come must average for the whole to reach the strike.
        strike = np.asarray(self.strike)
        needed = np.asarray(strike + (len(self.past_fixings) * strike - sum(self.past_fixings)) / len(self.dates))
        best = []
        if safe and not (isinstance(model, SABR) or setting.in_book):
            best = curran.control(model, setting.market, self.dates, needed, terms.sign(self.type))
        geometric = Asian(needed, self.maturity, dates=self.dates, type=self.type, average="geometric")
        unseen = rare.Touching(model, setting.market, self.maturity, [needed], 0.0)
        return controls.WithControls(self, best or linear + controls.priced_by_fourier(geometric, setting), unseen)

    def _average(self, paths: Paths, market: Market) -> FloatArray:
        mean = fixings.arithmetic_mean if self.average == "arithmetic" else fixings.geometric_mean
        return mean(paths.spot[:, : len(self.dates)], self.past_fixings)

    def _mean_forward(self, market: Market) -> float:
        return float(fixings.arithmetic_mean(market.forward(np.array([self.dates])), self.past_fixings)[0])


@dataclass(frozen=True, kw_only=True)
class _PutPlusForward(Asian):
    """An arithmetic call by parity. Where the spot has a heavy tail, only the put's standard error can be trusted."""

    type: str = "put"

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        forward = market.discount(self.maturity) * (self._mean_forward(market) - np.asarray(self.strike))
        return super().present_value(paths, market) + forward
