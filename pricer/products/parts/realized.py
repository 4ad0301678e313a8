"""What the variance swap and the variance option share: the variance that the spot realizes."""

import math
import warnings
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Annotated, ClassVar, cast

import numpy as np

from pricer.market import Market, PricingWarning, warn_if_percentage
from pricer.market.dates import Schedule
from pricer.market.history import History
from pricer.market.spot import today_of
from pricer.models import Model
from pricer.paths import Paths
from pricer.products.contract import Payoff, Setting
from pricer.products.parts import fixings, schedule, terms
from pricer.products.parts.returns import OnReturns, Start
from samplers.support import checks
from samplers.support.checks import FloatArray

_PLAUSIBLE_VARIANCE = 3.0
_LOCAL_BIAS = 1e-3  # The relative error allowed in integrating a local variance.
_FEWEST_STEPS, _MOST_STEPS = 16, 4096

Variance = Annotated[
    terms.OneOrMore, replace(terms.STRIKE, help="A variance: 0.04 for 20%.", unit="variance", default=0.04)
]
_ANNUALIZATION = terms.number("Returns a year, such as 252. Default: divide by the years.", checks.positive)
_ACCRUED = replace(
    terms.number("The variance a year realized over the time elapsed.", checks.non_negative), unit="variance"
)


@dataclass(frozen=True)
class OnRealizedVariance(OnReturns):
    may_be_continuous: ClassVar[bool] = True
    is_continuous: ClassVar[bool] = True
    fixes_daily: ClassVar[bool] = True
    _is_linear: ClassVar[bool] = False
    """Whether the payoff is a line in the variance, so that the variance's mean gives the price."""

    strike: Variance
    maturity: terms.OptionalMaturity = None
    _: KW_ONLY
    dates: schedule.OptionalDates = None
    returns: Annotated[str, terms.choice("The kind of returns. Default: log.", "log", "simple")] = "log"
    initial: terms.Initial = None
    annualization: Annotated[float | None, _ANNUALIZATION] = None
    past_fixings: terms.PastFixings = ()
    elapsed: terms.Elapsed = None
    accrued_variance: Annotated[float | None, _ACCRUED] = None
    start: Start = None

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.non_negative("strike", self.strikes.min())
        if (strike := float(self.strikes.max())) > _PLAUSIBLE_VARIANCE:
            message = f"strike is a variance, and {strike:g} is vast. For a volatility of {strike:g}%, write"
            warnings.warn(f"{message} {(strike / 100) ** 2:.6g}.", PricingWarning, stacklevel=3)
        self._check_past()
        if not self.has_dates and self.annualization is not None:
            raise ValueError("annualization applies only with dates: it is the number of returns a year.")
        if not self.has_dates and self.returns == "simple":
            raise ValueError("returns can be simple only with dates. Without them the variance is the log spot's.")
        if not self.has_dates and self.initial is not None:
            raise ValueError("initial applies only with dates: it is the fixing that the first return starts from.")

    def _check_past(self) -> None:
        if self.past and self.is_watched_always:
            raise ValueError("past_fixings apply only with dates. Without them, give accrued_variance and elapsed.")
        if self.accrued_variance is not None:
            if self.annualization is not None:
                raise ValueError("accrued_variance goes with elapsed. With annualization, give the past_fixings.")
            warn_if_percentage("accrued_variance", self.accrued_variance, _PLAUSIBLE_VARIANCE)
        has_accrued = self.accrued_variance is not None or len(self.levels) > 1
        if has_accrued and self.elapsed is None and self.annualization is None:
            raise ValueError("elapsed is needed, since variance has accrued: give the years since the first fixing.")
        if self.elapsed and not (has_accrued or self.levels):
            raise ValueError("elapsed needs what has happened in that time: accrued_variance, or the fixings.")

    @property
    def has_dates(self) -> bool:
        return bool(self.fixings or self.past)

    @property
    def counts_time(self) -> bool:
        return self.annualization is None

    @property
    def looks_back(self) -> bool:
        return super().looks_back or self.counts_time

    def annualized(self, to_come: FloatArray) -> FloatArray:
        """V, from the sum of the squared returns that are still to come."""
        past, elapsed = fixings.past_returns(self.levels, self.returns), cast(float, self.elapsed or 0.0)
        if self.annualization is not None:
            years = (len(past) + len(self.fixings)) / self.annualization
        else:
            years = elapsed + (self.deciding_times or (0.0,))[-1] - (self.begins or 0.0)
        if years == 0:
            raise ValueError("maturity is today and no time has elapsed, so there is no variance to pay on.")
        return (to_come + past @ past + (self.accrued_variance or 0.0) * elapsed) / years

    def seasoned(self, history: History) -> Payoff:
        if self.has_dates:
            return super().seasoned(history)
        if history.now > 0:
            raise ValueError("dates are needed for a variance whose past comes from closes.")
        return self.aged(history)

    @abstractmethod
    def payoff(self, variance: FloatArray, discount: float) -> FloatArray: ...

    @property
    def bounded(self) -> bool:
        return self.returns == "log"

    def check(self, model: Model, market: Market) -> None:
        if self.fixings:
            fixings.initial_level(self.latest, market)
        else:
            _check_positive(market.spot)

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        return self.payoff(self._realized(paths, market), market.discount(self.expiry))

    def statistics(self, paths: Paths, market: Market) -> dict[str, FloatArray]:
        return {"fair_variance": self._realized(paths, market)}

    def adapt(self, setting: Setting) -> Payoff:
        model, market = setting.model, setting.market
        mean = model.mean_quadratic_variation(self.expiry)
        is_the_mean = mean is not None and self._is_linear and not self.fixings
        if is_the_mean and not (setting.plain or model.transform):
            return _AtItsMean(self, model, self.times)
        if model.has_rare_volatility(self.expiry):
            warnings.warn(
                "With so large a volatility of volatility, much of the realized variance comes from paths too rare to "
                "sample. A payoff that grows with it may be off by more than its standard error says.",
                PricingWarning,
                stacklevel=2,
            )
        if not (self.fixings or model.transform):
            count = math.ceil(model.local_variance_error(market, self.expiry) / _LOCAL_BIAS)
            count = min(max(count, _FEWEST_STEPS), _MOST_STEPS) if model.has_local_variance else 1
            return _Local(self, model, schedule.evenly_spaced(count, self.expiry))
        struck = self.struck(market)
        # The continuous swap is its own control, which would hide the scheme's error behind the formula.
        is_useful = model.transform and not is_the_mean
        return struck.with_controls([(quadratic_variation, mean)] if is_useful and mean is not None else [])

    def spot_scale(self, deviation: Callable[[float], float], spot: float) -> float:
        return math.inf if self.awaited else deviation(self.expiry) / 2

    def struck(self, market: Market) -> Payoff:
        return super().struck(market) if self.fixings else self

    def _realized(self, paths: Paths, market: Market) -> FloatArray:
        if not self.has_dates:
            return self.annualized(quadratic_variation(paths, market))
        if self.awaited:
            return self.annualized(np.square(self.later_returns(paths, self.returns)).sum(axis=1))
        initial = fixings.initial_level(self.latest, market)
        return self.annualized(fixings.squared_returns(paths, len(self.fixings), initial, self.returns))


def quadratic_variation(paths: Paths, market: Market) -> FloatArray:
    """The log spot's, to the last date, under a model with no local variance."""
    total = paths.integrated_variance[:, -1]
    return total if paths.jump_variation is None else total + paths.jump_variation[:, -1]


@dataclass(frozen=True)
class _Local(Payoff):
    """Integrates the model's local variance by the trapezoid rule."""

    is_continuous: ClassVar[bool] = True

    contract: OnRealizedVariance
    model: Model
    grid: Schedule

    @property
    def times(self) -> Schedule:
        return self.grid

    @property
    def bounded(self) -> bool:
        return True

    @property
    def first_date(self) -> float:
        return self.grid[-1]

    def spot_scale(self, deviation: Callable[[float], float], spot: float) -> float:
        return deviation(self.grid[-1]) / 2

    def for_model(self, model: Model) -> Payoff:
        return replace(self, model=model)

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        return self.contract.payoff(self._realized(paths, market), market.discount(self.times[-1]))

    def statistics(self, paths: Paths, market: Market) -> dict[str, FloatArray]:
        return {"fair_variance": self._realized(paths, market)}

    def _realized(self, paths: Paths, market: Market) -> FloatArray:
        if not self.model.has_local_variance:
            return self.contract.annualized(quadratic_variation(paths, market))
        _check_positive(paths.spot.min())
        spot = np.vstack([np.full(len(paths.spot), market.spot), paths.spot.T])
        local = self.model.local_variance(spot * paths.growth_to_last(market)[:, None])
        total = np.einsum("dp,dp->p", local[1:] + local[:-1], np.diff(paths.integrated_variance.T, axis=0, prepend=0))
        return self.contract.annualized(total / 2)


class _AtItsMean(_Local):
    """A swap whose variance has a known mean, which under lognormal SABR comes largely from rare paths."""

    def unseen(self) -> float:
        return 0.0

    def _realized(self, paths: Paths, market: Market) -> FloatArray:
        if (
            mean := self.model.mean_quadratic_variation(self.times[-1] - today_of(market))
        ) is None:  # As after a bump in beta.
            return super()._realized(paths, market)
        return self.contract.annualized(np.full(len(paths.spot), mean))


def _check_positive(lowest: float) -> None:
    if lowest <= 0:
        raise ValueError(
            f"The variance of the log spot is infinite here: the spot reaches {lowest:.3g}. "
            "Use dates with simple returns, or a Formula."
        )
