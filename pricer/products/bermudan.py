"""The option that may be exercised on any of its dates."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from pricer.market import Market
from pricer.market.dates import Schedule
from pricer.paths import Paths
from pricer.products.contract import Setting
from pricer.products.european import European, check_strikes
from pricer.products.kernels.exercise import ExerciseRule
from pricer.products.parts import controls, rare, schedule, terms
from samplers.support import checks
from samplers.support.checks import FloatArray

MAX_EXERCISE_DATES = 2_000

_FITTING_PATHS = 2**17
_FITTING_VALUES = 2**24  # Paths times dates: 400 MB. Beyond 128 dates the fit takes fewer paths.


@dataclass(frozen=True)
class Bermudan:
    """A call or put that may be exercised on each of `dates` and at maturity, but not today.

    The rule is fitted on one set of paths and valued on another, so any error in it makes the price low.
    """

    strike: terms.Strike
    maturity: Any = None
    _: KW_ONLY
    dates: Any
    type: str = "call"

    def __post_init__(self) -> None:
        schedule.settle(self)
        checks.store(self, strike=terms.strikes(self.strike), type=terms.option_type(self.type))
        if len(self.dates) > MAX_EXERCISE_DATES:
            raise ValueError(f"dates must number at most {MAX_EXERCISE_DATES:,}, got {len(self.dates):,}.")

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        raise ValueError("A Bermudan has no value until its exercise rule is fitted. Use price().")

    def adapt(self, setting: Setting) -> Any:
        check_strikes(self.strike, setting.model)
        times, market, sign = self.dates(), setting.market, terms.sign(self.type)
        paths = setting.simulate(times, min(_FITTING_PATHS, _FITTING_VALUES // len(times)))
        safe = controls.spot_is_safe(setting, self.maturity)
        rules = [ExerciseRule.fit(paths, market, strike, sign, safe) for strike in np.ravel(self.strike).tolist()]
        fitted = _FittedBermudan(self, tuple(rules))
        known = controls.priced_by_fourier(European(self.strike, self.maturity, self.type), setting)
        stopped = [(fitted.stopped_spot, market.spot)] if safe else []
        unseen = rare.nothing if all(rule.always_waits for rule in rules) and known else rare.unknown
        return controls.WithControls(fitted, [*known, *stopped, *controls.forward(setting, self.maturity)], unseen)


@dataclass(frozen=True)
class _FittedBermudan:
    contract: Bermudan
    rules: tuple[ExerciseRule, ...]

    @property
    def bounded(self) -> bool:
        return self.contract.type == "put"

    def dates(self) -> Schedule:
        return self.contract.dates()

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        return self._shaped([rule.follow(paths, market)[0] for rule in self.rules])

    def stopped_spot(self, paths: Paths, market: Market) -> FloatArray:
        """A martingale, stopped: its mean is today's spot."""
        return self._shaped([rule.follow(paths, market)[1] for rule in self.rules])

    def _shaped(self, by_strike: list[FloatArray]) -> FloatArray:
        return np.array(by_strike).T if np.ndim(self.contract.strike) else by_strike[0]
