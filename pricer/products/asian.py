"""Options on the average of the spot."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Annotated, ClassVar

import numpy as np

from pricer.analytic.heston import fourier
from pricer.market import Market
from pricer.models import Model
from pricer.paths import Paths
from pricer.products.contract import Control, Payoff, Setting
from pricer.products.parts import controls, curran, fixings, schedule, terms
from samplers.support import checks
from samplers.support.checks import FloatArray, Numbers


@dataclass(frozen=True)
class Asian(schedule.OnFixings):
    """A call or put on A, the average of `past_fixings` and the spot on `dates`, paid at maturity.

    strike: one or a list, in the spot's units. A call pays max(A - K, 0), or with "floating" max(S - A, 0), where S
        is the spot at maturity.
    maturity: years or a tenor. By default the last of a list of dates.
    dates: a count of evenly spaced dates, or a list of times. An empty list says that no fixing is left.
    average: "arithmetic" or "geometric".

    >>> Asian(100, 1, dates=4, past_fixings=[98, 103]).times
    (0.25, 0.5, 0.75, 1.0)
    """

    is_continuous: ClassVar[bool] = True

    strike: terms.FixedOrFloating
    maturity: terms.OptionalMaturity = None
    _: KW_ONLY
    dates: schedule.Dates
    type: terms.OptionType = "call"
    average: Annotated[str, terms.choice("The kind of average. Default: arithmetic.", "arithmetic", "geometric")] = (
        "arithmetic"
    )
    past_fixings: terms.PastFixings = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.average == "geometric" and self.past:
            checks.positive("past_fixings", min(self.past))

    @property
    def bounded(self) -> bool:
        return self.type == "put" and self.strike is not None

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        average, discount = self._average(paths, market), market.discount(self.expiry)
        if self.strike is None:
            return terms.intrinsic(paths.spot[:, -1] - average, 0.0, self.type, discount)
        return terms.intrinsic(average, self.strikes, self.type, discount)

    def reference(self, model: Model, market: Market) -> Numbers | None:
        law = model.transform_in(market, self.expiry)
        if self.average != "geometric" or self.strike is None or self.past or law is None:
            return None
        value = fourier.geometric_average_option(law, market, self.fixings, self.strikes, terms.sign(self.type))
        return market.discount(self.expiry) * value

    def adapt(self, setting: Setting) -> Payoff:
        model, market, safe = setting.model, setting.market, controls.spot_is_safe(setting, self.expiry)
        if not self.fixings:
            return self if self.strike is None else self.with_controls([], controls.nothing_unseen)
        arithmetic = replace(self, average="arithmetic") if self.average == "geometric" else self
        linear: list[Control] = [(arithmetic._average, self._mean_forward(market))] if safe else []
        if self.strike is None:
            return self.with_controls(linear + controls.forward(setting, self.expiry))
        heavy = not (safe or setting.plain) and model.meets_forward(market, self.expiry)
        if heavy and self.type == "call" and self.average == "arithmetic":
            return _PutPlusForward(self.strike, self.maturity, dates=self.dates, past_fixings=self.past).adapt(setting)
        if self.average == "geometric" or len(self.fixings) == 1:
            # The controls below would be the payoff itself, and would hide the scheme's error behind a formula.
            return self.with_controls(linear)
        # What the fixings to come must average for the whole to reach the strike.
        needed = np.asarray(self.strikes + (len(self.past) * self.strikes - sum(self.past)) / len(self.fixings))
        best = []
        if safe and (law := model.transform_in(market, self.expiry)) and not setting.in_book:
            best = curran.control(law, market, self.fixings, needed, terms.sign(self.type))
        geometric = Asian(needed, self.maturity, dates=self.dates, type=self.type, average="geometric")
        known = best or linear + controls.priced_by_fourier(geometric, setting, self.type == "call")
        return self.with_controls(known, controls.UnlessTouched(model, market, self.expiry, needed[None], 0.0))

    def spot_scale(self, deviation: Callable[[float], float], spot: float) -> float:
        return deviation(float(np.mean(self.fixings or self.times)))

    def _average(self, paths: Paths, market: Market) -> FloatArray:
        return fixings.average(paths, len(self.fixings), self.past, self.average)

    def _mean_forward(self, market: Market) -> float:
        return float(fixings.arithmetic_mean(market.forward(np.array([self.fixings])), self.past)[0])


@dataclass(frozen=True, kw_only=True)
class _PutPlusForward(Asian):
    """An arithmetic call by parity. Where the spot has a heavy tail, only the put's standard error can be trusted."""

    type: str = "put"

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        forward = market.discount(self.expiry) * (self._mean_forward(market) - self.strikes)
        return super().present_value(paths, market) + forward
