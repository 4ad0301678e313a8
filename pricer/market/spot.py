"""The spot, and the curves that carry and discount it."""

import copy
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from pricer.market.dates import SAME_TIME, When, in_years, increasing_times
from pricer.market.dividends import CashDividends, Dividend, to_come
from samplers.support import checks
from samplers.support.checks import FloatArray, Numbers


class PricingWarning(UserWarning):
    """The price may not be the one you meant to ask for, or is less sure than its standard error says.

    To make every such doubt an error: `warnings.simplefilter("error", PricingWarning)`.
    """


def warn_if_percentage(name: str, value: float, plausible: float) -> None:
    if abs(value) > plausible:
        message = f"{name} = {value:g} means {100 * value:g}%. For {value:g}%, write {value / 100:g}."
        warnings.warn(message, PricingWarning, stacklevel=4)


@dataclass(frozen=True)
class ZeroCurve:
    """Continuously compounded zero rates.

    times: increasing years or tenors.
    rates: one for each time, as fractions.

    Forward rates are constant between the times, and the zero rate is flat before the first and after the last.

    >>> float(ZeroCurve(["6M", "2Y"], [0.02, 0.03]).integral(2))
    0.06
    """

    times: Sequence[When] | FloatArray
    rates: Sequence[float] | FloatArray

    def __post_init__(self) -> None:
        times = increasing_times("times", self.times)
        rates = checks.finite_array("rates", self.rates)
        if rates.shape != (len(times),):
            raise ValueError(f"rates must hold one rate for each of the {len(times)} times, got {rates.size}.")
        checks.store(self, times=times, rates=tuple(rates.tolist()))
        warn_if_percentage("rate", max(self.rates, key=abs), plausible=0.5)

    @property
    def pillars(self) -> FloatArray:
        """`times`, in years."""
        return np.array(self.times)

    def integral(self, time: ArrayLike) -> FloatArray:
        """The zero rate to `time`, times `time`."""
        times, pillars = in_years(time), self.pillars
        inside = np.clip(times, pillars[0], pillars[-1])
        return np.interp(inside, pillars, pillars * self.rates) / inside * times


Rate = float | ZeroCurve
Times = Sequence[float] | FloatArray


@dataclass(frozen=True)
class Market:
    """Today's spot, and what carries and discounts it.

    spot: the price of the underlying. It may be zero or negative only under shifted or normal SABR.
    rate, dividend: continuously compounded, as fractions a year. Each is a number or a `ZeroCurve`.
    cash_dividends: pairs of an ex-date, in years or as a tenor, and an amount in the spot's units. On its ex-date the
        spot falls by the amount, but not below zero. They add to the yield. Those of today or earlier are dropped.

    >>> round(float(Market(100, rate=0.03, dividend=0.01).forward(1)), 4)
    102.0201
    >>> float(Market(100, cash_dividends=[("3M", 2.5), (0.75, 2.5)]).forward(0.5))
    97.5
    """

    spot: float
    rate: Rate = 0.0
    dividend: Rate = 0.0
    cash_dividends: CashDividends = field(default=(), kw_only=True)
    is_forward: bool = field(default=False, kw_only=True, compare=False, repr=False)
    """Set by `from_forward`. The Greek `rho` then moves the discounting and leaves the forward alone."""

    def __post_init__(self) -> None:
        is_forward = checks.yes_or_no("is_forward", self.is_forward)
        checks.store(self, spot=checks.finite("spot", self.spot), is_forward=is_forward)
        checks.store(self, cash_dividends=to_come(() if self.cash_dividends is None else self.cash_dividends))
        if is_forward and self.cash_dividends:
            raise ValueError("cash_dividends need a spot: a forward has already allowed for them.")
        for name, value in (("rate", self.rate), ("dividend", self.dividend)):
            if not isinstance(value, ZeroCurve):
                checks.store(self, **{name: checks.finite(name, value)})
                warn_if_percentage(name, value, plausible=0.5)

    @classmethod
    def from_forward(cls, forward: float, rate: Rate = 0.0) -> "Market":
        """A market whose underlying has no drift: its forward is `forward` at every date."""
        return cls(checks.finite("forward", forward), rate, rate, is_forward=True)

    @overload
    def discount(self, time: float) -> float: ...
    @overload
    def discount(self, time: Times) -> FloatArray: ...
    def discount(self, time: float | Times) -> Numbers:
        """Today's value of 1 paid at `time`, in years."""
        return self._discount(time)

    @overload
    def growth(self, time: float) -> float: ...
    @overload
    def growth(self, time: Times) -> FloatArray: ...
    def growth(self, time: float | Times) -> Numbers:
        """The forward to `time` over the spot, with cash dividends left out."""
        return self._growth(time)

    @overload
    def forward(self, time: float) -> float: ...
    @overload
    def forward(self, time: Times) -> FloatArray: ...
    def forward(self, time: float | Times) -> Numbers:
        """The mean of the spot at `time`, after a dividend of that date, if the spot can always pay its dividends."""
        if not self.cash_dividends:
            return self.spot * self._growth(time)
        return np.maximum(self.spot - self.dividends_worth(time), 0.0) * self._growth(time)

    def dividends_until(self, time: float) -> tuple[Dividend, ...]:
        """The cash dividends whose ex-dates are after today, and at `time` or before it."""
        return tuple(each for each in self._dividends() if each.time <= time + SAME_TIME)

    def dividends_worth(self, time: ArrayLike) -> FloatArray:
        """The part of today's spot that pays the cash dividends up to `time`."""
        ex_dates, amounts = np.reshape(self._dividends(), (-1, 2)).T
        totals = np.append(0.0, np.cumsum(amounts / self._growth(ex_dates)))
        return totals[np.searchsorted(ex_dates, in_years(time) + SAME_TIME, side="right")]

    @property
    def assets(self) -> Mapping[str, "Market"]:
        """Each underlying's own market, by name, if there are several."""
        return {}

    def with_asset(self, name: str, market: "Market") -> "Market":
        """The markets of several underlyings, with one replaced."""
        raise NotImplementedError

    def each(self, change: Callable[["Market"], "Market"]) -> "Market":
        """The market with this change made to every underlying's."""
        return change(self)

    def without_cash_dividends(self) -> Self:
        """The same spot and curves."""
        market = copy.copy(self)  # Unlike `replace`, it gives no warning a second time.
        checks.store(market, cash_dividends=())
        return market

    def _dividends(self) -> tuple[Dividend, ...]:
        return cast(tuple[Dividend, ...], self.cash_dividends)

    def _discount(self, time: ArrayLike) -> FloatArray:
        return np.exp(-_integral(self.rate, time))

    def _growth(self, time: ArrayLike) -> FloatArray:
        return np.exp(_integral(self.rate, time) - _integral(self.dividend, time))


@dataclass(frozen=True)
class LaterMarket(Market):
    """The same spot and curves, seen from the time `start`."""

    start: float = 0.0

    def _dividends(self) -> tuple[Dividend, ...]:
        return tuple(each for each in super()._dividends() if each.time > self.start + SAME_TIME)

    def _discount(self, time: ArrayLike) -> FloatArray:
        return super()._discount(time) / super()._discount(self.start)

    def _growth(self, time: ArrayLike) -> FloatArray:
        return super()._growth(time) / super()._growth(self.start)


@dataclass(frozen=True)
class _PaidLater(LaterMarket):
    lag: float = 0.0

    def _discount(self, time: ArrayLike) -> FloatArray:
        return super()._discount(in_years(time) + self.lag)


def paid_later(market: Market, lag: float) -> Market:
    """The market of a trade that pays `lag` years after each date: only its discount factors differ."""
    if not lag:
        return market
    later = object.__new__(_PaidLater)  # The market has been checked, and has given its warnings.
    checks.store(later, **{**vars(market), "lag": lag + vars(market).get("lag", 0.0)})
    return later


def _integral(rate: Rate, time: ArrayLike) -> FloatArray:
    return rate.integral(time) if isinstance(rate, ZeroCurve) else rate * in_years(time)


def today_of(market: Market) -> float:
    """The time from which a market is seen: zero, unless theta has moved it."""
    return market.start if isinstance(market, LaterMarket) else 0.0
