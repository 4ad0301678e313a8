"""The European call and put."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pricer.analytic import spot_law
from pricer.dates import Schedule, future_time
from pricer.market import Market
from pricer.models import SABR, Model
from pricer.paths import GaussianPaths, Paths
from pricer.products import terms
from pricer.products.contract import Setting
from samplers import checks
from samplers.checks import FloatArray
from samplers.compiled import kernel
from samplers.vectormath import exp, normal_cdf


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

    def conditional_value(self, paths: GaussianPaths, market: Market) -> FloatArray:
        """Given the variance path, the price is Black's (or Bachelier's)."""
        mean, residual = np.ascontiguousarray(paths.mean[:, -1]), np.ascontiguousarray(paths.residual[:, -1])
        levels = np.array(paths.to_walk(np.atleast_1d(self.strike)))
        values = np.empty((levels.size, mean.size))
        formula = _black if paths.lognormal else _bachelier
        formula(mean, residual, levels, terms.sign(self.type), float(market.discount(self.maturity)), values)
        return values.T if np.ndim(self.strike) else values[0]

    def reference(self, model: Model, market: Market) -> Any:
        check_strikes(self.strike, model)
        forward = float(market.forward(self.maturity))
        price = spot_law.european(model, forward, np.asarray(self.strike), self.maturity, terms.sign(self.type))
        return None if price is None else market.discount(self.maturity) * price

    def adapt(self, setting: Setting) -> "European":
        model, market = setting.model, setting.market
        check_strikes(self.strike, model)
        heavy = spot_law.has_heavy_tail(model, market, self.maturity)
        return _AdaptedEuropean(
            self.strike,
            self.maturity,
            "put" if heavy and not setting.plain else self.type,
            add_forward=heavy and not setting.plain and self.type == "call",
            use_control=spot_law.is_martingale(model) and not heavy,
            floor=-model.shift if isinstance(model, SABR) and 0 < model.beta < 1 else None,
        )


@dataclass(frozen=True)
class _AdaptedEuropean(European):
    """A European that knows how the model's spot behaves.

    Where the spot has a heavy tail, a call's sample mean converges slowly and its standard error is too small.
    It is then priced as the put, which is bounded, plus a forward contract.
    """

    add_forward: bool = False
    use_control: bool = False
    floor: float | None = None
    """The level at which the model absorbs the spot."""

    @property
    def bounded(self) -> bool:
        return self.type == "put"

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        return self._with_forward(super().present_value(paths, market), market)

    def conditional_value(self, paths: GaussianPaths, market: Market) -> FloatArray:
        return self._with_forward(super().conditional_value(paths, market), market)

    def controls(self, paths: Paths, market: Market) -> Sequence[FloatArray]:
        return [paths.spot[:, -1] - market.forward(self.maturity)] if self.use_control else []

    def statistics(self, paths: Paths, market: Market) -> dict[str, FloatArray]:
        if self.floor is None:
            return {}
        return {"absorbed": (paths.spot[:, -1] <= self.floor).astype(np.float64)}

    def _with_forward(self, value: FloatArray, market: Market) -> FloatArray:
        if self.add_forward:
            value += market.discount(self.maturity) * (market.forward(self.maturity) - np.asarray(self.strike))
        return value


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
def _black(
    mean: FloatArray, variance: FloatArray, log_strikes: FloatArray, sign: float, scale: float, out: FloatArray
) -> None:
    for k in range(log_strikes.size):
        log_strike = log_strikes[k]
        strike = math.exp(log_strike)
        for i in range(mean.size):
            deviation = math.sqrt(variance[i] + _LEAST_VARIANCE)
            d2 = (mean[i] - log_strike) / deviation
            forward = exp(mean[i] + 0.5 * variance[i])
            out[k, i] = scale * sign * (forward * normal_cdf(sign * (d2 + deviation)) - strike * normal_cdf(sign * d2))


@kernel
def _bachelier(
    mean: FloatArray, variance: FloatArray, strikes: FloatArray, sign: float, scale: float, out: FloatArray
) -> None:
    for k in range(strikes.size):
        for i in range(mean.size):
            deviation = math.sqrt(variance[i] + _LEAST_VARIANCE)
            d = sign * (mean[i] - strikes[k]) / deviation
            out[k, i] = scale * deviation * (d * normal_cdf(d) + exp(-0.5 * d * d) / math.sqrt(2 * math.pi))
