"""The spot, and the curves that carry and discount it."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pricer.market.dates import in_years, increasing_times
from samplers.support import checks


class PricingWarning(UserWarning):
    """The price may not be the one you meant to ask for, or is less sure than its standard error says."""


def warn_if_percentage(name: str, value: float, plausible: float) -> None:
    if abs(value) > plausible:
        message = f"{name} = {value:g} means {100 * value:g}%. For {value:g}%, write {value / 100:g}."
        warnings.warn(message, PricingWarning, stacklevel=4)


@dataclass(frozen=True)
class ZeroCurve:
    """Continuously compounded zero rates at increasing times (years or tenors).

    Forward rates are constant between the times, and the zero rate is flat before the first and after the last.
    """

    times: tuple[float, ...]
    rates: tuple[float, ...]

    def __post_init__(self) -> None:
        times = increasing_times("times", self.times)
        rates = checks.finite_array("rates", self.rates)
        if rates.shape != (len(times),):
            raise ValueError(f"rates must hold one rate for each of the {len(times)} times, got {rates.size}.")
        checks.store(self, times=times, rates=tuple(rates.tolist()))
        warn_if_percentage("rate", max(self.rates, key=abs), plausible=0.5)

    def integral(self, time: ArrayLike) -> Any:
        """The zero rate to `time`, times `time`."""
        time = in_years(time)
        inside = np.clip(time, self.times[0], self.times[-1])
        return np.interp(inside, self.times, np.multiply(self.times, self.rates)) / inside * time


Rate = float | ZeroCurve


@dataclass(frozen=True)
class Market:
    """The spot, the interest rate and the dividend yield. Each rate is a number or a `ZeroCurve`.

    The spot may be zero or negative only under a model that allows it: shifted or normal SABR.
    """

    spot: float
    rate: Rate = 0.0
    dividend: Rate = 0.0
    is_forward: bool = field(default=False, kw_only=True, compare=False, repr=False)
    """Set by `from_forward`. The Greek `rho` then moves the discounting and leaves the forward alone."""

    def __post_init__(self) -> None:
        checks.store(
            self, spot=checks.finite("spot", self.spot), is_forward=checks.yes_or_no("is_forward", self.is_forward)
        )
        for name in ("rate", "dividend"):
            if not isinstance(value := getattr(self, name), ZeroCurve):
                checks.store(self, **{name: checks.finite(name, value)})
                warn_if_percentage(name, value, plausible=0.5)

    @classmethod
    def from_forward(cls, forward: float, rate: Rate = 0.0) -> "Market":
        """A market whose underlying has no drift: its forward is `forward` at every date."""
        return cls(checks.finite("forward", forward), rate, rate, is_forward=True)

    def discount(self, time: ArrayLike) -> Any:
        """Today's value of 1 paid at `time`: a float for one time, an array for many."""
        return np.exp(-_integral(self.rate, time))

    def growth(self, time: ArrayLike) -> Any:
        """The forward to `time` over the spot."""
        return np.exp(_integral(self.rate, time) - _integral(self.dividend, time))

    def forward(self, time: ArrayLike) -> Any:
        return self.spot * self.growth(time)


def _integral(rate: Rate, time: ArrayLike) -> Any:
    return rate.integral(time) if isinstance(rate, ZeroCurve) else rate * in_years(time)
