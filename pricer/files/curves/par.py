"""Zero rates from par rates: the coupons at which a bond, or a swap's fixed leg with its notional, is worth par."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count, pairwise, takewhile

import numpy as np

from samplers.support import checks
from samplers.support.checks import FloatArray

FREQUENCIES = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}
DAY_COUNTS = ("Actual/360", "Actual/365", "30/360", "Actual/Actual")

_SLACK = 7 / 365  # A maturity that is a few days late, for settlement or a holiday, does not add a payment.


@dataclass(frozen=True)
class Convention:
    """How coupons are paid, as in `Convention("annual", "Actual/360")`. Actual/Actual makes whole periods equal."""

    frequency: str
    day_count: str

    def __post_init__(self) -> None:
        checks.store(
            self,
            frequency=checks.one_of("frequency", self.frequency, FREQUENCIES),
            day_count=checks.one_of("day count", self.day_count, DAY_COUNTS),
        )

    def __str__(self) -> str:
        return f"{self.frequency} coupons on {self.day_count}"

    def coupons(self, maturity: float, today: datetime.date | None) -> tuple[FloatArray, FloatArray]:
        """The times of payment in years, counted back from `maturity`, and what a rate of 1 pays at each."""
        from dateutil.relativedelta import relativedelta

        months = 12 // FREQUENCIES[self.frequency]

        def time_of(periods_back: int) -> float:
            if today is None:
                return maturity - periods_back * months / 12
            return (_date(today, maturity) - relativedelta(months=periods_back * months) - today).days / 365

        times = [*reversed(list(takewhile(lambda time: time > _SLACK, map(time_of, count(1))))), maturity]
        return np.array(times), np.array([self._accrual(start, end, today) for start, end in pairwise([0.0, *times])])

    def _accrual(self, start: float, end: float, today: datetime.date | None) -> float:
        period = 1 / FREQUENCIES[self.frequency]
        if self.day_count == "Actual/360":
            return (end - start) * 365 / 360
        if self.day_count == "Actual/Actual" and abs(end - start - period) < _SLACK:
            return period
        if self.day_count == "30/360" and today is not None:
            first, last = _date(today, start), _date(today, end)
            days = (min(last.day, 30) if first.day >= 30 else last.day) - min(first.day, 30)
            return last.year - first.year + (last.month - first.month) / 12 + days / 360
        return end - start


def bootstrap(par_rates: Mapping[float, float], convention: Convention, today: datetime.date | None) -> list[float]:
    """The continuously compounded zero rates that price each maturity (in years, increasing) at par.

    Forward rates are constant between the maturities, as in a `ZeroCurve`.

    >>> round(bootstrap({1.0: 0.05}, Convention("annual", "30/360"), None)[0], 6)  # log(1.05)
    0.04879
    """
    from scipy.optimize import brentq

    def over_par(zero: float, times: FloatArray, coupons: FloatArray) -> float:
        discounts = np.exp(-np.interp(times, [*knots, times[-1]], [*integrals, zero * times[-1]]))
        return float(coupons @ discounts + discounts[-1] - 1)

    knots, integrals = [0.0], [0.0]
    for maturity, rate in par_rates.items():
        times, accruals = convention.coupons(maturity, today)
        try:
            zero = brentq(over_par, -1.0, 3.0, args=(times, rate * accruals), xtol=1e-15)
        except ValueError:
            raise ValueError(
                f"No zero rate gives the par rate of {100 * rate:g}% at {maturity:.4g} years. Check it and its units."
            ) from None
        knots.append(maturity)
        integrals.append(zero * maturity)
    return [integral / time for time, integral in zip(knots[1:], integrals[1:], strict=True)]


def _date(today: datetime.date, time: float) -> datetime.date:
    return today + datetime.timedelta(days=round(365 * time))
