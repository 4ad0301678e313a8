"""Local-stochastic volatility: Heston's model, with the leverage that returns a volatility surface."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Annotated, ClassVar, Self

import numpy as np

from pricer.analytic import black
from pricer.analytic.surface.vols import VolSurface
from pricer.market import Market
from pricer.market.dates import ONE_DAY
from pricer.models.contract import Model, Parameter
from pricer.models.heston import Heston
from pricer.paths import Paths
from pricer.schemes.contract import Scheme
from samplers.support import checks
from samplers.support.checks import FloatArray, Numbers

_STEPS_A_ROOT_YEAR, _FEWEST_STEPS = 60, 20  # A step is then a week long at four months, and two at 16.
_STEPS_A_REVERSION = 2
_MIXING = Parameter("Scales xi: 0 is local volatility, and 1 keeps all of Heston's.", 0.0, 1.0, size=1.0)
# One expiry's move is the smaller, since it soon makes a calendar arbitrage with the next.
_SURFACE = Parameter("Added to Black's volatility at each expiry.", -math.inf, piece_share=0.25)
_SCORES = np.arange(-2.0, 3.0)
_MISS, _ERRORS = 10.0, 5.0  # A vanilla that misses by this many bp, beyond this many standard errors, is warned of.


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
    legend: ClassVar[str] = (
        "The vanilla errors are these paths' volatilities at maturity less the surface's, at -2, -1, 0, 1 and 2 "
        "deviations."
    )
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
        if self.surface.is_fitted:  # Whatever the mixing and the Heston parameters, it says no more than its quotes.
            checks.store(self, fitted_expiries=self.surface.expiries)

    @property
    def mixed(self) -> Heston:
        """The Heston model that the leverage multiplies."""
        with warnings.catch_warnings(action="ignore"):  # The user has been warned of these values once.
            return replace(self.heston, xi=self.mixing * self.heston.xi)

    def summary(self) -> dict[str, object]:
        return {**self.heston.summary(), "mixing": self.mixing, "surface": f"of {self.surface}"}

    def parameters(self) -> dict[str, Parameter]:
        """The leverage makes up for v0 and theta, and the mixing stands for xi."""
        heston = self.heston.parameters()
        return {
            "surface": replace(_SURFACE, size=min(_deviation(self.surface, t) / t**0.5 for t in self.surface.expiries)),
            "mixing": _MIXING,
            "kappa": replace(heston["kappa"], typical=0.0),
            "rho": heston["rho"],
        }

    def parameter(self, name: str) -> float | tuple[float, ...]:
        if name == "surface":
            return tuple(self.surface.moves)
        return self.mixing if name == "mixing" else self.heston.parameter(name)

    def piece_labels(self, name: str) -> list[str]:
        return [f"{time:.6g}" for time in self.surface.expiries] if name == "surface" else []

    def with_parameter(self, name: str, value: float | list[float]) -> Self:
        if name == "surface":
            return replace(self, surface=self.surface.moved(np.subtract(value, self.surface.moves)))
        if name == "mixing":
            return super().with_parameter(name, value)
        return replace(self, heston=self.heston.with_parameter(name, value))

    def vega(self) -> tuple[str, float]:
        return "surface", 1.0

    def with_volatility_moved(self, move: float, market: Market) -> Self:
        times = np.array(self.surface.expiries)[:, None]
        if (lowest := self.surface.vol_by_moneyness(_vanillas(self.surface, times), times).min()) + move <= 0:
            raise ValueError(f"A volatility move of {move:g} takes the surface below zero: it falls to {lowest:.3g}.")
        return super().with_volatility_moved(move, market)

    def schemes(self) -> Mapping[str, Scheme[Self]]:
        from pricer.schemes.layers.leverage.layer import WithLeverage

        return {name: WithLeverage(diffusion) for name, diffusion in self.heston.schemes().items()}

    def scales_in(self, market: Market, maturity: float) -> bool:
        """The leverage goes by the spot over its forward."""
        return not market.dividends_until(maturity)

    def least_steps(self, maturity: float) -> int:
        """To `maturity`, in years, for the leverage to return the surface."""
        needed = max(_STEPS_A_ROOT_YEAR * math.sqrt(maturity), _STEPS_A_REVERSION * self.heston.kappa * maturity)
        return max(math.ceil(needed - 1e-9), _FEWEST_STEPS)

    def statistics(self, paths: Paths, market: Market) -> dict[str, FloatArray]:
        strikes, signs, prices, basis_points = _yardstick(self, market, float(paths.times[-1]))
        payoffs = np.maximum(signs * (paths.spot[:, -1] - strikes), 0.0)
        return {"vanilla_error_bp": ((payoffs - prices) / basis_points).T}

    @property
    def diffusion(self) -> Heston:
        return self.mixed

    def doubt(self, statistics: Mapping[str, tuple[Numbers, Numbers]], market: Market, maturity: float) -> str:
        """The paths can show a miss that the leverage's own lattice does not, as where the smile has a sharp bend."""
        if "vanilla_error_bp" not in statistics:
            return ""
        errors, stderrs = np.array(statistics["vanilla_error_bp"])
        strikes, _, prices, basis_points = _yardstick(self, market, maturity)[..., 0]
        is_met = errors * basis_points > -prices / 2  # A strike that few paths reach has no sound standard error.
        excess = (np.abs(errors) - _ERRORS * stderrs) * is_met
        if excess[worst := excess.argmax()] <= _MISS:
            return ""
        return (
            f"The paths miss the surface: the vanilla struck at {strikes[worst]:.4g} comes back {errors[worst]:+.0f} "
            "bp of volatility off at maturity. Take more steps, or lower the mixing."
        )

    def variance_today(self, market: Market) -> float:
        return _deviation(self.surface, ONE_DAY) ** 2 / ONE_DAY

    @property
    def own_share(self) -> float:
        return self.heston.own_share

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
        """Unmixed, since the leverage takes over whatever skew the mixing removes."""
        steps = max(self.heston.watching(market, maturity)[0], self.least_steps(maturity))
        return steps, _deviation(self.surface, maturity) ** 2

    def skews(self, times: FloatArray) -> FloatArray:
        """The surface's local variance has the slope of L^2 E[v | S]. A path's own v moves by more than that mean.

        The local volatility is taken as a line, so the slope of its square grows with the path's own volatility.
        """
        middles, steps = (times[1:] + times[:-1]) / 2 - times[0], np.diff(times)
        beyond_the_mean = 1 + np.expm1(-self.heston.kappa * middles) / (self.heston.kappa * np.maximum(middles, 1e-12))
        stochastic = self.mixing * self.heston.rho * self.heston.xi * beyond_the_mean
        return np.column_stack([stochastic * steps, 2 * self.surface.local_skew(middles) * np.sqrt(steps)])


def _vanillas(surface: VolSurface, time: Numbers) -> FloatArray:
    """Strikes over the forward, up to two deviations from it."""
    return np.exp(_SCORES * surface.vol_by_moneyness(1.0, time) * np.sqrt(time))


@lru_cache(maxsize=64)
def _yardstick(model: SLV, market: Market, maturity: float) -> FloatArray:
    """Of options out of the money, as columns: strikes, signs, undiscounted prices, and what 1 bp is worth.

    Under a heavy tail a call's mean is slow to settle, so all are puts.
    """
    surface, forward, root = model.surface, market.forward(maturity), math.sqrt(maturity)
    moneyness = _vanillas(surface, maturity)
    signs = np.where((moneyness < 1) | model.has_heavy_tail(market, maturity), -1.0, 1.0)
    prices = forward * surface.price(moneyness, maturity, signs, surface.dividend_scale(market, maturity))
    vegas = forward * root * black.vega(1.0, moneyness, root * surface.vol_by_moneyness(moneyness, maturity))
    return np.array([forward * moneyness, signs, prices, 1e-4 * np.maximum(vegas, 1e-6 * vegas.max())])[..., None]


@lru_cache(maxsize=1024)
def _deviation(surface: VolSurface, time: float) -> float:
    return float(surface.vol_by_moneyness(1.0, time)) * math.sqrt(time) if time > 0 else 0.0


@lru_cache(maxsize=1024)
def _is_heavy(surface: VolSurface, maturity: float, order: float) -> bool:
    """As for Heston's model. A power of the spot is worth a strip of options."""
    logs, gap = np.linspace(-10.0, 10.0, 801, retstep=True)
    strip = gap * (np.exp((order - 1) * logs) * surface.unmoved_time_value(np.exp(logs), maturity)).sum()
    return bool(2 * order / (order - 1) * math.log1p(order * (order - 1) * strip) > 16)
