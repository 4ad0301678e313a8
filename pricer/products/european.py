"""The European call and put."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pricer.analytic import spot_law
from pricer.market import Market
from pricer.market.dates import Schedule, future_time
from pricer.models import SABR, Model
from pricer.paths import GaussianPaths, Paths
from pricer.products.contract import Setting
from pricer.products.parts import terms
from samplers.kernels.compiled import kernel
from samplers.kernels.vectormath import exp, normal_cdf
from samplers.support import checks
from samplers.support.checks import FloatArray


@dataclass(frozen=True)
class European:
    """Pays max(S - K, 0) for a call or max(K - S, 0) for a put, at maturity. `strike` may be a list."""

    strike: terms.Strike
    maturity: float
    type: str = "call"

    def __post_init__(self) -> None:
        checks.store(
            self,
            strike=terms.strikes(self.strike),
            maturity=future_time("maturity", self.maturity),
            type=terms.option_type(self.type),
        )

    def dates(self) -> Schedule:
        return (self.maturity,)

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        return terms.intrinsic(paths.spot[:, -1], self.strike, self.type, market.discount(self.maturity))

    def reference(self, model: Model, market: Market) -> Any:
        check_strikes(self.strike, model)
        forward = float(market.forward(self.maturity))
        price = spot_law.european(model, forward, np.asarray(self.strike), self.maturity, terms.sign(self.type))
        return None if price is None else market.discount(self.maturity) * price

    def adapt(self, setting: Setting) -> "European":
        model, market = setting.model, setting.market
        heavy = spot_law.has_heavy_tail(model, market, self.maturity)
        check_strikes(self.strike, model)
        strikes = np.atleast_1d(self.strike)

        def signs(only_puts: bool) -> tuple[float, ...]:
            if setting.plain or not spot_law.is_martingale(model):
                return (terms.sign(self.type),) * strikes.size
            return tuple(np.where(only_puts | (strikes <= market.forward(self.maturity)), -1.0, 1.0))

        return _ByParity(
            self.strike,
            self.maturity,
            self.type,
            signs(heavy),
            signs(spot_law.has_heavy_conditional_tail(model, market, self.maturity)),
            use_control=spot_law.is_martingale(model) and not heavy,
            floor=-model.shift if isinstance(model, SABR) and 0 < model.beta < 1 else None,
        )


@dataclass(frozen=True)
class _ByParity(European):
    """A European priced as the option that is out of the money, plus a forward contract.

    Where the spot has a heavy tail, a call's sample mean converges slowly and its standard error is too small.
    Every strike is then priced as the put, which is bounded.
    """

    signs: tuple[float, ...] = ()
    """What is simulated at each strike: +1 for the call, -1 for the put."""
    conditional_signs: tuple[float, ...] = ()
    """The same for the conditional estimator, whose tail may be far lighter."""
    use_control: bool = False
    floor: float | None = None
    """The level at which the model absorbs the spot."""

    @property
    def bounded(self) -> bool:
        return max(self.signs) < 0

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        return self._values(_payoffs, (paths.spot[:, -1], np.atleast_1d(self.strike)), self.signs, market)

    def conditional_value(self, paths: GaussianPaths, market: Market) -> FloatArray:
        """Given the variance path, the price is Black's (or Bachelier's)."""
        arrays = paths.mean[:, -1], paths.residual[:, -1], paths.to_walk(np.atleast_1d(self.strike))
        return self._values(_black if paths.lognormal else _bachelier, arrays, self.conditional_signs, market)

    def controls(self, paths: Paths, market: Market) -> Sequence[FloatArray]:
        return [paths.spot[:, -1] - market.forward(self.maturity)] if self.use_control else []

    def statistics(self, paths: Paths, market: Market) -> dict[str, FloatArray]:
        if self.floor is None:
            return {}
        return {"absorbed": (paths.spot[:, -1] <= self.floor).astype(np.float64)}

    def _values(self, formula: Any, arrays: tuple[FloatArray, ...], sides: Any, market: Market) -> FloatArray:
        signs = np.array(sides)
        forwards = (terms.sign(self.type) - signs) / 2 * (market.forward(self.maturity) - np.asarray(self.strike))
        values = np.empty((signs.size, len(arrays[0])))
        formula(*map(np.ascontiguousarray, arrays), signs, forwards, market.discount(self.maturity), values)
        return values.T if np.ndim(self.strike) else values[0]


def check_strikes(strike: terms.Strike, model: Model) -> None:
    lowest = float(np.min(strike))
    if not isinstance(model, SABR):
        checks.non_negative("strike", lowest)
    elif model.beta > 0 and lowest < -model.shift:
        raise ValueError(
            f"strike must be at least minus the shift ({0 - model.shift:g}), got {lowest:g}. Use a larger shift."
        )


# Keeps d1 and d2 from being 0 / 0 where the spot has no noise of its own (rho = 1, or no variance).
_LEAST_VARIANCE = 1e-60


@kernel
def _payoffs(spot: FloatArray, strikes: Any, signs: Any, extras: Any, discount: float, out: FloatArray) -> None:
    for k in range(strikes.size):
        for i in range(spot.size):
            out[k, i] = discount * (max(signs[k] * (spot[i] - strikes[k]), 0.0) + extras[k])


@kernel
def _black(
    mean: FloatArray, variance: FloatArray, log_strikes: Any, signs: Any, extras: Any, discount: float, out: FloatArray
) -> None:
    deviation, forward = np.empty(mean.size), np.empty(mean.size)
    for i in range(mean.size):
        deviation[i] = math.sqrt(variance[i] + _LEAST_VARIANCE)
        forward[i] = exp(mean[i] + 0.5 * variance[i])
    for k in range(log_strikes.size):
        sign, strike = signs[k], math.exp(log_strikes[k])
        for i in range(mean.size):
            d2 = (mean[i] - log_strikes[k]) / deviation[i]
            value = sign * (forward[i] * normal_cdf(sign * (d2 + deviation[i])) - strike * normal_cdf(sign * d2))
            out[k, i] = discount * (value + extras[k])


@kernel
def _bachelier(
    mean: FloatArray, variance: FloatArray, strikes: Any, signs: Any, extras: Any, discount: float, out: FloatArray
) -> None:
    for k in range(strikes.size):
        for i in range(mean.size):
            deviation = math.sqrt(variance[i] + _LEAST_VARIANCE)
            d = signs[k] * (mean[i] - strikes[k]) / deviation
            value = deviation * (d * normal_cdf(d) + exp(-0.5 * d * d) / math.sqrt(2 * math.pi))
            out[k, i] = discount * (value + extras[k])
