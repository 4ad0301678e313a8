"""Heston's model, with constant or piecewise-constant parameters, and with Bates's jumps."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, ClassVar, Self

import numpy as np

from pricer.analytic.heston import fourier, tails
from pricer.analytic.heston.dynamics import Dynamics, Jumps, Piece
from pricer.market import Market
from pricer.market.dates import Schedule, When, increasing_times
from pricer.models.contract import Model, Parameter
from pricer.schemes.contract import Scheme
from samplers.support import checks
from samplers.support.checks import FloatArray

_V0 = Parameter("Initial variance: 0.04 is a volatility of 20%.", typical=0.001, plausible=3.0)
_KAPPA = Parameter("Speed of mean reversion.", typical=1.0)
_THETA = Parameter("Long-run variance.", typical=0.01, plausible=3.0)
_XI = Parameter("Volatility of variance.", typical=0.1, plausible=15.0, aliases=("gamma", "sigma", "vol-of-vol"))
RHO = Parameter("Correlation of the spot and its volatility.", -1.0, 1.0, size=0.5)

ByPiece = float | Sequence[float] | FloatArray


class HestonFamily(Dynamics, Model):
    command: ClassVar[str] = "heston"
    title: ClassVar[str] = "Heston's model"
    is_exact: ClassVar[bool] = True

    def vega(self) -> tuple[str, float]:
        return "v0", 2 * math.sqrt(self.v0)

    def with_volatility_moved(self, move: float, market: Market) -> Self:
        moved = self
        for name in ("v0", "theta"):
            if (volatility := np.sqrt(self.parameter(name)) + move).min() < 0:
                raise ValueError(f"A volatility move of {move:g} takes the root of {name} below zero.")
            moved = moved.with_parameter(name, np.square(volatility).tolist())
        return moved

    def schemes(self) -> Mapping[str, Scheme[Dynamics]]:
        from pricer.schemes.heston import euler, qe, seven_league

        return {"7L": seven_league.HestonSevenLeague(), "qe": qe.HestonQE(), "euler": euler.HestonEuler()}

    def deviation(self, market: Market, time: float) -> float:
        return market.spot * math.sqrt(self.total_variance(time))

    @property
    def own_share(self) -> float:
        return 1 - self.every_piece[0].rho ** 2

    def has_heavy_tail(self, market: Market, maturity: float, order: float = 3.0) -> bool:
        return tails.is_heavy(self, maturity, order)

    def chance_of_touching(self, market: Market, maturity: float, levels: FloatArray) -> FloatArray:
        if market.dividends_until(maturity):
            return super().chance_of_touching(market, maturity, levels)
        return tails.chance_of_touching(self, market, maturity, levels)

    @property
    def transform(self) -> Dynamics:
        return self

    def european(self, forward: float, strikes: FloatArray, maturity: float, sign: float) -> FloatArray:
        return fourier.european(self, forward, strikes, maturity, sign)

    def watching(self, market: Market, maturity: float) -> tuple[float, float]:
        """The weights keep the bias that benchmarks/barrier_bias.py measures under 0.3% of the vanilla's price."""
        variance = max(self.total_variance(maturity), 1e-12)
        kappa, xi, skew = np.max([(piece.kappa, piece.xi, piece.rho**2) for piece in self.every_piece], axis=0)
        a_year = (4 + 5 * skew) * xi**2 * maturity / variance + 4 * kappa + 64 * self.jumps.intensity
        return maturity * a_year, variance

    def skews(self, times: FloatArray) -> FloatArray:
        steps, slopes = np.diff(times), np.array([piece.rho * piece.xi for piece in self.every_piece])
        return np.outer(slopes[np.searchsorted(self.changes, times[1:] - steps / 2)] * steps, (1.0, 0.0))

    def mean_quadratic_variation(self, maturity: float) -> float:
        return self.total_variance(maturity)


@dataclass(frozen=True)
class Heston(Piece, HestonFamily):
    """dS/S = (r - q) dt + sqrt(v) dW and dv = kappa (theta - v) dt + xi sqrt(v) dZ.

    v0, theta: the initial and the long-run variance a year. 0.04 is a volatility of 20%.
    kappa: the speed of mean reversion, a year.
    xi: the volatility of the variance.
    rho: the correlation of W and Z.

    >>> Heston(v0=0.04, kappa=1.5, theta=0.04, xi=0.5, rho=-0.7).xi
    0.5
    """

    name: ClassVar[str] = "heston"

    v0: Annotated[float, _V0]
    kappa: Annotated[float, _KAPPA]
    theta: Annotated[float, _THETA]
    xi: Annotated[float, _XI]
    rho: Annotated[float, RHO]

    def pieces(self, start: float, end: float) -> Iterator[tuple[float, "Heston"]]:
        yield end - start, self

    @property
    def changes(self) -> Schedule:
        return ()

    def has_heavy_conditional_tail(self, market: Market, maturity: float) -> bool:
        """That mean has only the noise that the spot shares with its variance, and is itself a Heston spot."""
        if not (is_heavy := self.has_heavy_tail(market, maturity)) or self.rho > 0 or self.jumps.intensity:
            return is_heavy
        share = self.rho**2
        with warnings.catch_warnings(action="ignore"):  # The user has been warned of these values once.
            shared = Heston(self.v0 * share, self.kappa, self.theta * share, -self.xi * self.rho, -1.0)
        return shared.has_heavy_tail(market, maturity)


@dataclass(frozen=True)
class PiecewiseHeston(HestonFamily):
    """`Heston` with parameters that change at `times`, in years or as tenors.

    Each of kappa, theta, xi and rho is one number, or one for each time: the value that holds up to that time.
    The last values also hold after the last time.

    >>> PiecewiseHeston(0.04, times=["6M", 2], kappa=[3, 1], theta=0.05, xi=0.5, rho=-0.7).theta
    (0.05, 0.05)
    """

    name: ClassVar[str] = "piecewise-heston"

    v0: Annotated[float, _V0]
    times: Sequence[When] | FloatArray
    kappa: Annotated[ByPiece, _KAPPA]
    theta: Annotated[ByPiece, _THETA]
    xi: Annotated[ByPiece, _XI]
    rho: Annotated[ByPiece, RHO]

    def __post_init__(self) -> None:
        checks.store(self, v0=checks.non_negative("v0", self.v0), times=increasing_times("times", self.times))
        count = len(self.times)
        for name in ("kappa", "theta", "xi", "rho"):
            values = checks.finite_array(name, getattr(self, name))
            if values.shape not in ((), (1,), (count,)):
                raise ValueError(f"{name} must be one number, or one for each of the {count} times; got {values.size}.")
            checks.store(self, **{name: tuple(np.broadcast_to(values, count).tolist())})
        _pieces_of.__wrapped__(self)  # Each piece checks its own parameters.

    def pieces(self, start: float, end: float) -> Iterator[tuple[float, Heston]]:
        for until, piece in zip((*self.changes, math.inf), _pieces_of(self), strict=True):
            if (stop := min(until, end)) > start:
                yield stop - start, piece
                start = stop

    def piece_labels(self, name: str) -> list[str]:
        return [] if name == "v0" else [f"{time:.6g}" for time in self.times]

    @property
    def changes(self) -> Schedule:
        return tuple(np.array(self.times)[:-1].tolist())


@lru_cache(maxsize=256)
def _pieces_of(model: PiecewiseHeston) -> list[Heston]:
    return [Heston(model.v0, *row) for row in np.array([model.kappa, model.theta, model.xi, model.rho]).T.tolist()]


@dataclass(frozen=True)
class Bates(Heston):
    """`Heston` with jumps whose log size is normal. The drift is compensated, so the forward is the market's.

    jump_intensity: jumps a year.
    jump_mean, jump_vol: the mean and the standard deviation of a jump in the log spot.

    >>> Bates(0.04, 1.5, 0.04, 0.5, -0.7, jump_intensity=0.5, jump_mean=-0.1, jump_vol=0.15).jumps
    Jumps(intensity=0.5, mean=-0.1, vol=0.15)
    """

    name: ClassVar[str] = "bates"
    command: ClassVar[str] = "bates"
    title: ClassVar[str] = "Heston's model with jumps"

    jump_intensity: Annotated[float, Parameter("Jumps a year.", typical=2.5)]
    jump_mean: Annotated[float, Parameter("Mean of a jump in the log spot.", -5, 5, size=0.5, plausible=1.5)]
    jump_vol: Annotated[float, Parameter("Standard deviation of a jump in the log spot.", 0, 5, 0.05, plausible=1.5)]

    @property
    def jumps(self) -> Jumps:
        return Jumps(self.jump_intensity, self.jump_mean, self.jump_vol)

    @property
    def compensator(self) -> float:
        """The yearly drift of the log spot that the jumps would add to the forward, and that the model takes off."""
        return self.jumps.compensator

    def schemes(self) -> Mapping[str, Scheme[Dynamics]]:
        from pricer.schemes.layers.jumps import WithJumps

        return {name: WithJumps(diffusion) for name, diffusion in super().schemes().items()}
