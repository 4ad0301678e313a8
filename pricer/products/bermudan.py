"""The option that may be exercised on any of its dates."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np

from pricer.market import Market
from pricer.market.dates import Schedule
from pricer.models import Model
from pricer.paths import Paths
from pricer.products import kernels
from pricer.products.contract import Payoff, Setting
from pricer.products.european import European
from pricer.products.parts import controls, fixings, schedule, terms
from samplers.support.checks import FloatArray

MAX_EXERCISE_DATES = 2_000
_FITTING_PATHS = 2**17
_FITTING_VALUES = 2**24  # Paths times dates: 400 MB. Beyond 128 dates the fit takes fewer paths.


@dataclass(frozen=True)
class Bermudan(schedule.Scheduled):
    """A call or put that may be exercised on each of `dates` and at maturity, but not today.

    The strike is as for `European`, and the maturity and dates as for `Asian`. The rule is fitted on one set of paths
    and valued on another, so any error in it makes the price low.

    >>> Bermudan(100, 1, dates=2, type="put").times
    (0.5, 1.0)
    """

    strike: terms.Strike
    maturity: terms.OptionalMaturity = None
    _: KW_ONLY
    dates: schedule.Dates
    type: terms.OptionType = "call"

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.fixings) > MAX_EXERCISE_DATES:
            raise ValueError(f"dates must number at most {MAX_EXERCISE_DATES:,}, got {len(self.fixings):,}.")

    def check(self, model: Model, market: Market) -> None:
        super().check(model, market)
        if market.dividends_until(self.expiry):
            raise ValueError("A Bermudan cannot be priced with cash dividends. Give them as a yield.")

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        raise ValueError("A Bermudan has no value until its exercise rule is fitted. Use price().")

    def adapt(self, setting: Setting) -> Payoff:
        market, sign = setting.market, terms.sign(self.type)
        paths = setting.simulate(self.times, min(_FITTING_PATHS, _FITTING_VALUES // len(self.times)))
        safe, fit = controls.spot_is_safe(setting, self.expiry), kernels.exercise.ExerciseRule.fit
        rules = tuple(fit(paths, market, strike, sign, safe) for strike in self.strikes.ravel().tolist())
        spots = market.spot + setting.model.deviation(market, self.expiry) * np.linspace(-2, 2, 801)
        variance = float(paths.variance[:, 0].mean())
        fitted = _Fitted(self, rules, tuple(edge for rule in rules for edge in rule.first_edges(spots, variance)))
        known = controls.priced_by_fourier(European(self.strike, self.expiry, self.type), setting, self.type == "call")
        stopped = [(fitted.stopped_spot, market.spot)] if safe else []
        unseen = controls.nothing_unseen if known and all(rule.always_waits for rule in fitted.rules) else None
        return fitted.with_controls([*known, *stopped, *controls.forward(setting, self.expiry)], unseen)


@dataclass(frozen=True)
class _Fitted(Payoff):
    contract: Bermudan
    rules: "tuple[kernels.exercise.ExerciseRule, ...]"
    edges: tuple[float, ...]
    """The spots at which the holder starts or stops exercising, on the first date."""

    @property
    def times(self) -> Schedule:
        return self.contract.times

    @property
    def bounded(self) -> bool:
        return self.contract.type == "put"

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        return self._shaped([rule.follow(paths, market)[0] for rule in self.rules])

    def spot_scale(self, deviation: Callable[[float], float], spot: float) -> float:
        return min(fixings.scale_near(self.edges, deviation(self.times[0]), spot), deviation(self.times[-1]) / 2)

    def stopped_spot(self, paths: Paths, market: Market) -> FloatArray:
        """A martingale, stopped: its mean is today's spot."""
        return self._shaped([rule.follow(paths, market)[1] for rule in self.rules])

    def _shaped(self, by_strike: list[FloatArray]) -> FloatArray:
        return np.array(by_strike).T if self.contract.shape else by_strike[0]
