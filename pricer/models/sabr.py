"""The SABR model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Annotated, ClassVar, Self

import numpy as np
from scipy.special import exprel

from pricer.analytic.sabr import hagan, prices
from pricer.analytic.sabr.parameters import SabrParameters
from pricer.market import Market, warn_if_percentage
from pricer.models.contract import Model, Parameter
from pricer.models.heston import RHO
from pricer.schemes.contract import Scheme
from samplers.support import checks
from samplers.support.checks import FloatArray

_has_heavy_tail = lru_cache(maxsize=1024)(prices.has_heavy_tail)


@dataclass(frozen=True)
class SABR(SabrParameters, Model):
    """dF = sigma (F + shift)^beta dW and d sigma = nu sigma dZ, where F is the forward to the product's last date.

    alpha: the initial sigma. At beta 1 it is a Black volatility, and at beta 0 a normal one.
    beta: from 0 to 1. Between them the forward is absorbed at minus the shift; at 0 it is free to go below it.
    rho: the correlation of W and Z.
    nu: the volatility of sigma.
    shift: in the forward's units, for negative rates.

    >>> SABR(alpha=0.02, beta=0.5, rho=-0.2, nu=0.4, shift=0.03).absorbed_at
    -0.03
    """

    name: ClassVar[str] = "sabr"
    command: ClassVar[str] = "sabr"
    title: ClassVar[str] = "the SABR model"
    drives_last_forward: ClassVar[bool] = True

    alpha: Annotated[float, Parameter("Initial volatility.")]
    beta: Annotated[float, Parameter("Exponent of the forward, from 0 to 1.", 0, 1, size=0.3)]
    rho: Annotated[float, RHO]
    nu: Annotated[float, Parameter("Volatility of volatility.", typical=0.1, plausible=15.0, aliases=("vol-of-vol",))]
    shift: Annotated[float, Parameter("Added to the forward and the strikes, for negative rates.")] = 0.0

    def __post_init__(self) -> None:
        checks.positive("alpha", self.alpha)
        super().__post_init__()
        if self.beta == 1:
            warn_if_percentage("alpha", self.alpha, plausible=3.0)

    def parameters(self) -> dict[str, Parameter]:
        smooth = super().parameters()
        del smooth["shift"]
        smooth["beta"] = replace(smooth["beta"], low=1e-12)
        if self.beta == 0:
            del smooth["beta"]  # Any positive beta absorbs the forward, so the price jumps at 0.
        if self.beta == 1 and self.rho <= 0:
            smooth["rho"] = replace(RHO, high=0.0)  # Beyond it the forward is no martingale, and the price has a kink.
        return smooth

    def vega(self) -> tuple[str, float]:
        return "alpha", 1.0

    def with_volatility_moved(self, move: float, market: Market) -> Self:
        """What moves is Black's volatility to leading order, alpha / F^(1 - beta), or at beta 0 the normal one."""
        alpha = self.alpha + move * ((market.spot + self.shift) ** (1 - self.beta) if self.beta else 1.0)
        if alpha <= 0:
            raise ValueError(f"A volatility move of {move:g} takes alpha below zero.")
        return replace(self, alpha=alpha)

    def schemes(self) -> Mapping[str, Scheme[SabrParameters]]:
        from pricer.schemes.sabr import euler, seven_league

        return {"7L": seven_league.SabrSevenLeague(), "euler": euler.SabrEuler()}

    def check_market(self, market: Market, maturity: float) -> None:
        self.check_dividends(market, maturity)
        prices.check_forward(self, float(market.forward(maturity)))

    def check_strike(self, strike: float) -> None:
        if self.beta > 0 and strike < -self.shift:
            raise ValueError(
                f"strike must be at least minus the shift ({0 - self.shift:g}), got {strike:g}. Use a larger shift."
            )

    def deviation(self, market: Market, time: float) -> float:
        return self.alpha * abs(market.spot + self.shift) ** self.beta * math.sqrt(time)

    @property
    def own_share(self) -> float:
        return 1 - self.rho**2

    @property
    def is_normal(self) -> bool:
        return self.beta == 0

    @property
    def absorbed_at(self) -> float | None:
        return -self.shift if 0 < self.beta < 1 else None

    @property
    def is_martingale(self) -> bool:
        return prices.is_martingale(self)

    def has_heavy_tail(self, market: Market, maturity: float, order: float = 3.0) -> bool:
        return _has_heavy_tail(self, float(market.forward(maturity)), maturity, order)

    def european(self, forward: float, strikes: FloatArray, maturity: float, sign: float) -> FloatArray | None:
        return prices.european(self, forward, strikes, maturity, sign)

    def approximate_smile(self, forward: float, strikes: FloatArray, maturity: float) -> tuple[str, FloatArray]:
        return "Hagan", (hagan.normal_vol if self.is_normal else hagan.black_vol)(self, forward, strikes, maturity)

    def bridge_scale(self, level: FloatArray) -> FloatArray:
        if self.beta == 0:
            return level
        logarithm = super().bridge_scale(level)
        return logarithm if self.beta == 1 else np.expm1((1 - self.beta) * logarithm) / (1 - self.beta)

    def watching(self, market: Market, maturity: float) -> tuple[float, float]:
        """The weight keeps the bias that benchmarks/barrier_bias.py measures under 0.3% of the vanilla's price."""
        relative = self.deviation(market, maturity) / (market.spot + self.shift) if self.beta else 0.0
        return 32 * (self.nu**2 * maturity + relative**2), self.alpha**2 * maturity

    def skews(self, times: FloatArray) -> FloatArray:
        return np.outer(2 * self.rho * self.nu * np.sqrt(np.diff(times)), (0.0, 1.0))

    @property
    def has_local_variance(self) -> bool:
        return self.beta < 1 or self.shift > 0

    def local_variance(self, forward: FloatArray) -> FloatArray:
        return ((forward + self.shift) ** self.beta / forward) ** 2

    def local_variance_error(self, market: Market, maturity: float) -> float:
        volatility = self.deviation(market, 1.0) / market.spot
        return maturity * volatility * (self.nu + volatility)

    def mean_quadratic_variation(self, maturity: float) -> float | None:
        return None if self.has_local_variance else self.alpha**2 * maturity * float(exprel(self.nu**2 * maturity))

    def has_rare_volatility(self, maturity: float) -> bool:
        # The mean of sigma^2 comes from paths 2 nu sqrt(T) deviations out, and its standard error from twice as far.
        return 2 * self.nu * math.sqrt(maturity) > 2.5
