"""Local-stochastic volatility: Heston's model, with the leverage that returns a volatility surface."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Annotated, ClassVar, Self

import numpy as np

from pricer.analytic.surface.vols import VolSurface
from pricer.market import Market
from pricer.models.contract import Model, Parameter
from pricer.models.heston import Heston
from pricer.schemes.contract import Scheme
from samplers.support.checks import FloatArray

_STEPS_A_ROOT_YEAR, _FEWEST_STEPS = 60, 20  # A step is then a week long at four months, and two at 16.
_STEPS_A_REVERSION = 2
_MIXING = Parameter("Scales xi: 0 is local volatility, and 1 keeps all of Heston's.", 0.0, 1.0)


@dataclass(frozen=True)
class SLV(Model):
    """dS/S = (r - q) dt + L(t, S) sqrt(v) dW, where v is Heston's variance and L makes the vanillas the surface's.

    heston: the parameters of v, and its correlation with the spot.
    surface: the volatilities to return, as `pricer.calibrate("slv", quotes)` fits them. They go by strike over
        forward, so in another market the smile moves with the forward.
    mixing: from 0 to 1. It multiplies `heston.xi`, so that 0 is local volatility.

    >>> surface = VolSurface([1.0], 100, [100], knots=[[-0.5, 0.3]], local_vols=[[0.3, 0.15]])
    >>> SLV(Heston(0.04, 1.5, 0.04, 0.5, -0.7), surface, mixing=0.6).mixed.xi
    0.3
    """

    name: ClassVar[str] = "slv"
    command: ClassVar[str] = "slv"
    title: ClassVar[str] = "local-stochastic volatility"
    pays_dividends: ClassVar[bool] = True
    step_power: ClassVar[float] = 0.5  # Every path leaves one spot, so at first the leverage has little to act on.

    heston: Heston
    surface: VolSurface
    mixing: Annotated[float, _MIXING] = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if type(self.heston) is not Heston:
            raise ValueError(f"heston must be a Heston model, with no jumps or pieces; got {self.heston!r:.80}.")
        if not isinstance(self.surface, VolSurface):
            raise ValueError(f"surface must be a VolSurface, as calibrate('slv', ...) fits; got {self.surface!r:.80}.")
        if min(self.heston.v0, self.heston.kappa * self.heston.theta) <= 0:
            raise ValueError(
                "v0, kappa and theta must be positive under slv: no leverage can scale a variance of zero."
            )

    @property
    def mixed(self) -> Heston:
        """The Heston model that the leverage multiplies."""
        with warnings.catch_warnings(action="ignore"):  # The user has been warned of these values once.
            return replace(self.heston, xi=self.mixing * self.heston.xi)

    def summary(self) -> dict[str, object]:
        return {**self.heston.summary(), "mixing": self.mixing, "surface": f"of {self.surface}"}

    def vega(self) -> tuple[str, float]:
        return "mixing", 1.0

    def schemes(self) -> Mapping[str, Scheme[Self]]:
        from pricer.schemes.layers.leverage.layer import WithLeverage

        return {name: WithLeverage(diffusion) for name, diffusion in self.heston.schemes().items()}

    def least_steps(self, maturity: float) -> int:
        """To `maturity`, in years, for the leverage to return the surface."""
        needed = max(_STEPS_A_ROOT_YEAR * math.sqrt(maturity), _STEPS_A_REVERSION * self.heston.kappa * maturity)
        return max(math.ceil(needed - 1e-9), _FEWEST_STEPS)

    def deviation(self, market: Market, time: float) -> float:
        return market.spot * _deviation(self.surface, time)

    def has_heavy_tail(self, market: Market, maturity: float, order: float = 3.0) -> bool:
        return _is_heavy(self.surface, maturity, order)

    def european(self, forward: float, strikes: FloatArray, maturity: float, sign: float) -> FloatArray:
        return forward * self.surface.price(strikes / forward, maturity, sign)

    def european_in(self, market: Market, strikes: FloatArray, maturity: float, sign: float) -> FloatArray:
        forward, scale = market.forward(maturity), self.surface.dividend_scale(market, maturity)
        return forward * self.surface.price(strikes / forward, maturity, sign, scale)

    def watching(self, market: Market, maturity: float) -> tuple[float, float]:
        steps = max(self.mixed.watching(market, maturity)[0], self.least_steps(maturity))
        return steps, _deviation(self.surface, maturity) ** 2

    def skews(self, times: FloatArray) -> FloatArray:
        return self.mixed.skews(times)


@lru_cache(maxsize=1024)
def _deviation(surface: VolSurface, time: float) -> float:
    return float(surface.vol_by_moneyness(1.0, time)) * math.sqrt(time) if time > 0 else 0.0


@lru_cache(maxsize=1024)
def _is_heavy(surface: VolSurface, maturity: float, order: float) -> bool:
    """As for Heston's model. A power of the spot is worth a strip of options."""
    logs, gap = np.linspace(-10.0, 10.0, 801, retstep=True)
    strip = gap * (np.exp((order - 1) * logs) * surface.unmoved_time_value(np.exp(logs), maturity)).sum()
    return bool(2 * order / (order - 1) * math.log1p(order * (order - 1) * strip) > 16)
