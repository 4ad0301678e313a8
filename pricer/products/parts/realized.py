"""What the variance swap and the variance option share: the variance that the spot realizes."""

import math
import warnings
from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy.special import exprel

from pricer.analytic import spot_law
from pricer.market import Market, PricingWarning
from pricer.market.dates import Schedule
from pricer.models import SABR, Model
from pricer.paths import Paths
from pricer.products.contract import Setting
from pricer.products.parts import controls, fixings, schedule, terms
from samplers.support import checks
from samplers.support.checks import FloatArray

_PLAUSIBLE_VARIANCE = 3.0
_FARTHEST_SAMPLED = 2.5
_LOCAL_BIAS = 1e-3  # The relative error allowed in integrating SABR's local variance.


@dataclass(frozen=True)
class OnRealizedVariance(ABC):
    strike: terms.Strike
    maturity: Any = None
    _: KW_ONLY
    dates: Any = None
    returns: str = "log"
    initial: float | None = None

    _is_linear: ClassVar[bool] = False
    """Whether the payoff is a line in the variance, so that the variance's mean gives the price."""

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
        is_lognormal = model.beta == 1 and model.shift == 0
        is_exact = is_lognormal and self._is_linear and not (self.dates or setting.plain)
        if not is_exact:
            _warn_of_rare_volatility(model, self.maturity)
        if self.dates:
            return struck
        _check_positive(market.spot)
        volatility = spot_law.deviation(model, market, 1.0) / market.spot
        count = math.ceil(self.maturity * volatility * (model.nu + volatility) / _LOCAL_BIAS)
        times = schedule.evenly_spaced(1 if is_lognormal else min(max(count, 16), 4096), self.maturity)
        return _UnderSabr(self, model, times, is_exact)


def lognormal_variance(model: SABR, maturity: float) -> float:
    """The mean of the integral of sigma^2."""
    return model.alpha**2 * maturity * float(exprel(model.nu**2 * maturity))


def _warn_of_rare_volatility(model: SABR, maturity: float) -> None:
    # The mean of sigma^2 comes from paths 2 nu sqrt(T) deviations out, and its standard error from twice as far.
    if 2 * model.nu * math.sqrt(maturity) > _FARTHEST_SAMPLED:
        warnings.warn(
            "With so large a nu^2 T, much of the realized variance comes from paths too rare to sample. A payoff that "
            "grows with it may be off by more than its standard error says.",
            PricingWarning,
            stacklevel=2,
        )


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
    takes_the_mean: bool
    """At beta 1 the mean of the variance is known, and comes largely from paths too rare to sample."""
    bounded = True

    def dates(self) -> Schedule:
        return self.times

    def unseen(self) -> float:
        return 0.0 if self.takes_the_mean else math.inf

    def for_model(self, model: Model) -> "_UnderSabr":
        return replace(self, model=model)

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        return self.contract.payoff(self._realized(paths, market), market.discount(self.times[-1]))

    def statistics(self, paths: Paths, market: Market) -> dict[str, FloatArray]:
        return {"fair_variance": self._realized(paths, market)}

    def _realized(self, paths: Paths, market: Market) -> FloatArray:
        maturity = self.times[-1]
        if self.model.beta == 1 and self.model.shift == 0:
            mean = np.full(len(paths.spot), lognormal_variance(self.model, maturity))
            return (mean if self.takes_the_mean else paths.integrated_variance[:, -1]) / maturity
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
