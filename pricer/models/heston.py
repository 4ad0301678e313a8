"""Heston's model, with constant or piecewise-constant parameters, and with Bates's jumps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pricer.market import warn_if_percentage
from pricer.market.dates import increasing_times
from samplers.support import checks


@dataclass(frozen=True)
class Heston:
    """dS/S = (r - q) dt + sqrt(v) dW and dv = kappa (theta - v) dt + xi sqrt(v) dZ, with correlation rho.

    `v0` and `theta` are variances: 0.04 is a volatility of 20%.
    """

    name: ClassVar[str] = "heston"

    v0: float
    kappa: float
    theta: float
    xi: float
    rho: float

    def __post_init__(self) -> None:
        for name in ("v0", "kappa", "theta", "xi"):
            checks.store(self, **{name: checks.non_negative(name, getattr(self, name))})
        checks.store(self, rho=checks.between("rho", self.rho, -1, 1))
        warn_if_percentage("v0", self.v0, plausible=3.0)
        warn_if_percentage("theta", self.theta, plausible=3.0)
        warn_if_percentage("xi", self.xi, plausible=15.0)

    def pieces(self, start: float, end: float) -> Iterator[tuple[float, "Heston"]]:
        """The spans of constant parameters between two times, in order: each one's length and parameters."""
        yield end - start, self


@dataclass(frozen=True)
class PiecewiseHeston:
    """Heston with parameters that change at `times`.

    Each of kappa, theta, xi and rho is one number, or one for each time: the value that holds up to that time.
    The last values also hold after the last time.
    """

    name: ClassVar[str] = "piecewise-heston"

    v0: float
    times: tuple[float, ...]
    kappa: tuple[float, ...]
    theta: tuple[float, ...]
    xi: tuple[float, ...]
    rho: tuple[float, ...]

    def __post_init__(self) -> None:
        checks.store(self, v0=checks.non_negative("v0", self.v0), times=increasing_times("times", self.times))
        count = len(self.times)
        for name in ("kappa", "theta", "xi", "rho"):
            values = checks.finite_array(name, getattr(self, name))
            if values.shape not in ((), (1,), (count,)):
                raise ValueError(f"{name} must be one number, or one for each of the {count} times; got {values.size}.")
            checks.store(self, **{name: tuple(np.broadcast_to(values, count).tolist())})
        list(self.pieces(0.0, math.inf))  # Each piece checks its own parameters.

    def pieces(self, start: float, end: float) -> Iterator[tuple[float, Heston]]:
        """The spans of constant parameters between two times, in order: each one's length and parameters."""
        ends = (*self.times[:-1], math.inf)
        for until, *parameters in zip(ends, self.kappa, self.theta, self.xi, self.rho, strict=True):
            if (stop := min(until, end)) > start:
                yield stop - start, Heston(self.v0, *parameters)
                start = stop


@dataclass(frozen=True)
class Bates(Heston):
    """Heston with `jump_intensity` jumps a year, whose log size is normal (`jump_mean`, `jump_vol`).

    The drift is compensated, so the forward is the market's.
    """

    name: ClassVar[str] = "bates"

    jump_intensity: float
    jump_mean: float
    jump_vol: float

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.store(
            self,
            jump_intensity=checks.non_negative("jump_intensity", self.jump_intensity),
            jump_mean=checks.between("jump_mean", self.jump_mean, -5, 5),
            jump_vol=checks.between("jump_vol", self.jump_vol, 0, 5),
        )
        warn_if_percentage("jump_mean", self.jump_mean, plausible=1.5)
        warn_if_percentage("jump_vol", self.jump_vol, plausible=1.5)

    @property
    def compensator(self) -> float:
        """The yearly drift of the log spot that the jumps would add to the forward, and that the model takes off."""
        return self.jump_intensity * math.expm1(self.jump_mean + self.jump_vol**2 / 2)


HestonFamily = Heston | PiecewiseHeston
