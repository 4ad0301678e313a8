"""The variance swap."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import numpy as np

from pricer.analytic.heston.dynamics import Dynamics
from pricer.analytic.heston.transform import Increments
from pricer.market import Market
from pricer.models import Model
from pricer.products.parts.realized import OnRealizedVariance, Variance
from samplers.support.checks import FloatArray, Numbers

_FREQUENCY = 1e-3  # Where the transform is read for a mean and a variance. The error is of the order of its square.


@dataclass(frozen=True)
class VarianceSwap(OnRealizedVariance):
    """Pays V - K at maturity, where V is the realized variance a year. The statistic `fair_variance` is its mean.

    strike: a variance, or a list of them. 0.04 is a volatility of 20%.
    maturity, dates: as for `Asian`. Without dates, V is the quadratic variation of the log spot.
    returns: "log" or "simple". V adds up their squares.
    initial: the fixing that the first return starts from. By default today's spot.
    annualization: such as 252, for 252 / N times the sum of N squares. By default the sum is divided by the years.
    past_fixings: those since `initial`, whose returns have accrued. With no `initial`, the first takes its place.
    elapsed, accrued_variance: the years since the first fixing, and the variance a year realized over them, if that is
        given in place of the fixings.
    start: when the first fixing is taken, if that is still to come.

    >>> VarianceSwap(0.04, "6M", dates=2).times
    (0.25, 0.5)
    """

    _is_linear: ClassVar[bool] = True

    strike: Variance = 0.0

    def payoff(self, variance: FloatArray, discount: float) -> FloatArray:
        return discount * (variance - self.strikes[..., None]).T

    def reference(self, model: Model, market: Market) -> Numbers | None:
        total = math.nan
        if not self.fixings:
            total = math.nan if (mean := model.mean_quadratic_variation(self.expiry)) is None else mean
        elif law := model.transform_in(market, self.expiry):
            levels, times = self.forwards(market), (*(self.awaited or (0.0,)), *self.fixings)
            periods = zip(pairwise(times), np.divide(levels[1:], levels[:-1]), strict=True)
            total = sum(self._mean_square(law, *period, growth) for period, growth in periods)
        fair = self.annualized(np.array([total]))
        return self.payoff(fair, market.discount(self.expiry))[0] if math.isfinite(total) else None

    def _mean_square(self, model: Dynamics, start: float, end: float, growth: float) -> float:
        """Of one period's return, from the transform of the log spot's move about its forward."""
        move = Increments.of(model, (0.0, start, end), (0.0, 1.0))
        if self.returns == "simple":
            return growth**2 * np.expm1(move.real_log_moment(np.array([2.0]))[0]) + (growth - 1) ** 2
        cumulants = move.log_moment(np.array([1j * _FREQUENCY]))[0]
        return (cumulants.imag / _FREQUENCY + math.log(growth)) ** 2 - 2 * cumulants.real / _FREQUENCY**2
