"""What the variance swap and the variance option share: the variance that the spot realizes."""

import math
import warnings
from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from pricer.analytic import spot_law
from pricer.dates import Schedule
from pricer.market import Market, PricingWarning
from pricer.models import SABR, Model
from pricer.paths import Paths
from pricer.products import controls, fixings, schedule, terms
from pricer.products.contract import Setting
from samplers import checks
from samplers.checks import FloatArray

_PLAUSIBLE_VARIANCE = 3.0
_LOCAL_BIAS = 1e-3  # The relative error allowed in integrating SABR's local variance.


@dataclass(frozen=True)
class OnRealizedVariance(ABC):
    strike: terms.Strike
    maturity: Any = None
    _: KW_ONLY
    dates: Any = None
    returns: str = "log"
    initial: float | None = None

    def __post_init__(self) -> None:
        schedule.settle(self, may_be_continuous=True)
        checks.store(
            self,
            strike=terms.strikes(self.strike),
            returns=checks.one_of("returns", self.returns, ("log", "simple")),
            initial=fixings.optional("initial", self.initial),
        )
        checks.non_negative("strike", np.min(self.strike))
        if (strike := float(np.max(self.strike))) > _PLAUSIBLE_VARIANCE:
            message = f"strike is a variance, and {strike:g} is vast. For a volatility of {strike:g}%, write"
            warnings.warn(f"{message} {(strike / 100) ** 2:.6g}.", PricingWarning, stacklevel=3)
        if not self.dates and self.returns == "simple":
            raise ValueError("returns can be simple only with dates. Without them the variance is the log spot's.")
        if not self.dates and self.initial is not None:
            raise ValueError("initial applies only with dates: it is the fixing that the first return starts from.")

    @abstractmethod
    def payoff(self, variance: FloatArray, discount: float) -> FloatArray: ...

    @property
    def bounded(self) -> bool:
        return self.returns == "log"

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        return self.payoff(self._realized(paths, market), market.discount(self.maturity))

    def statistics(self, paths: Paths, market: Market) -> dict[str, FloatArray]:
        return {"fair_variance": self._realized(paths, market)}

    def _realized(self, paths: Paths, market: Market) -> FloatArray:
        if not self.dates:
            return quadratic_variation(paths, market) / self.maturity
        initial = fixings.initial_level(self.initial, market)
        return fixings.realized_variance(paths.spot[:, : len(self.dates)], initial, self.dates[-1], self.returns)

    def adapt(self, setting: Setting) -> Any:
        model, market = setting.model, setting.market
        struck = replace(self, initial=fixings.initial_level(self.initial, market)) if self.dates else self
        if not isinstance(model, SABR):
            known = (quadratic_variation, spot_law.total_variance(model, self.maturity))
            return controls.WithControls(struck, [known])
        if self.dates:
            return struck
        _check_positive(market.spot)
        volatility = spot_law.deviation(model, market, 1.0) / market.spot
        count = math.ceil(self.maturity * volatility * (model.nu + volatility) / _LOCAL_BIAS)
        is_lognormal = model.beta == 1 and model.shift == 0
        times = schedule.evenly_spaced(1 if is_lognormal else min(max(count, 16), 4096), self.maturity)
        return _UnderSabr(self, model, times)


def quadratic_variation(paths: Paths, market: Market) -> FloatArray:
    """The log spot's, to the last date, under Heston's model and its relatives."""
    total = paths.integrated_variance[:, -1]
    return total if paths.jump_variation is None else total + paths.jump_variation[:, -1]


@dataclass(frozen=True)
class _UnderSabr:
    """Integrates the log forward's variance, sigma^2 (F + shift)^(2 beta) / F^2, by the trapezoid rule in F."""

    contract: OnRealizedVariance
    model: Any
    times: Schedule
    bounded = True

    def dates(self) -> Schedule:
        return self.times

    def for_model(self, model: Model) -> "_UnderSabr":
        return replace(self, model=model)

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        return self.contract.payoff(self._realized(paths, market), market.discount(self.times[-1]))

    def statistics(self, paths: Paths, market: Market) -> dict[str, FloatArray]:
        return {"fair_variance": self._realized(paths, market)}

    def _realized(self, paths: Paths, market: Market) -> FloatArray:
        maturity = self.times[-1]
        _check_positive(paths.spot.min())
        spot = np.vstack([np.full(len(paths.spot), market.spot), paths.spot.T])
        forward = spot * fixings.growth_to_last(paths, market)[:, None]
        local = ((forward + self.model.shift) ** self.model.beta / forward) ** 2
        total = np.einsum("dp,dp->p", local[1:] + local[:-1], np.diff(paths.integrated_variance.T, axis=0, prepend=0))
        return total / (2 * maturity)


def _check_positive(lowest: float) -> None:
    if lowest <= 0:
        raise ValueError(
            f"The variance of the log spot is infinite here: the spot reaches {lowest:.3g}. "
            "Use dates with simple returns, or a Formula."
        )
