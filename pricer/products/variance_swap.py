"""The variance swap."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from pricer.analytic import spot_law
from pricer.analytic.heston.transform import Increments
from pricer.market import Market
from pricer.models import SABR, HestonFamily, Model
from pricer.products.contract import Setting
from pricer.products.parts import fixings, terms
from pricer.products.parts.realized import OnRealizedVariance, lognormal_variance
from samplers.support.checks import FloatArray

_FREQUENCY = 1e-3  # Where the transform is read for a mean and a variance. The error is of the order of its square.


@dataclass(frozen=True)
class VarianceSwap(OnRealizedVariance):
    """Pays V - K at maturity, where V is the realized variance a year and K is a variance: 0.04 for 20%.

    V adds up the squared returns between `dates`, the first from `initial` (today's spot unless given). Without
    dates it is the quadratic variation of the log spot. The statistic `fair_variance` is the mean of V.
    """

    strike: terms.Strike = 0.0

    _is_linear: ClassVar[bool] = True

    def payoff(self, variance: FloatArray, discount: float) -> FloatArray:
        return discount * (variance - np.asarray(self.strike)[..., None]).T

    def adapt(self, setting: Setting) -> Any:
        # The continuous swap is its own control, which would hide the scheme's error behind the formula.
        return super().adapt(setting) if self.dates or isinstance(setting.model, SABR) else self

    def reference(self, model: Model, market: Market) -> Any:
        if isinstance(model, SABR):
            if self.dates or model.beta < 1 or model.shift:
                return None
            fair = lognormal_variance(model, self.maturity) / self.maturity
        elif self.dates:
            levels = (fixings.initial_level(self.initial, market), *market.forward(np.array(self.dates)))
            periods = zip(pairwise((0.0, *self.dates)), np.divide(levels[1:], levels[:-1]), strict=True)
            fair = sum(self._mean_square(model, *period, growth) for period, growth in periods) / self.dates[-1]
        else:
            fair = spot_law.total_variance(model, self.maturity) / self.maturity
        return self.payoff(np.array([fair]), market.discount(self.maturity))[0] if math.isfinite(fair) else None

    def _mean_square(self, model: HestonFamily, start: float, end: float, growth: float) -> float:
        """Of one period's return, from the transform of the log spot's move about its forward."""
        move = Increments.of(model, (0.0, start, end), (0.0, 1.0))
        if self.returns == "simple":
            return growth**2 * np.expm1(move.real_log_moment(np.array([2.0]))[0]) + (growth - 1) ** 2
        cumulants = move.log_moment(np.array([1j * _FREQUENCY]))[0]
        return (cumulants.imag / _FREQUENCY + math.log(growth)) ** 2 - 2 * cumulants.real / _FREQUENCY**2
