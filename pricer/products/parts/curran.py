"""The arithmetic Asian's best control: its payoff, exercised when the geometric average says so.

With A the arithmetic average and G the geometric, (A - K) 1{G > K} differs from the call only on the few paths
where G <= K < A (Curran, Management Science 40, 1994). Its mean is E[A] Q(G > K) - K P(G > K), where Q weights
each path by A. Both chances come from the transform of log G.
"""

from dataclasses import dataclass

import numpy as np

from pricer.analytic.heston import contour
from pricer.analytic.heston.dynamics import Dynamics
from pricer.analytic.heston.transform import Increments
from pricer.market import Market
from pricer.market.dates import Schedule
from pricer.paths import Paths
from pricer.products import kernels
from pricer.products.contract import Control
from samplers.support.checks import FloatArray

_MOST_TERMS = 3_000  # Strikes times dates squared, which is what the mean costs.
_TOLERANCE = 1e-6  # On the last halving of the integral's step. The error after it is about its square.


def control(model: Dynamics, market: Market, times: Schedule, strikes: FloatArray, sign: float) -> list[Control]:
    """The control and its mean, or nothing if that is slow or cannot be found."""
    count = len(times)
    weights = np.arange(count, 0, -1) / count
    law = Increments.of(model, (0.0, *times), weights)
    if strikes.size * count**2 > _MOST_TERMS or strikes.min() <= 0 or law.is_constant:
        return []
    forwards = market.forward(np.array(times))
    weighted = Increments.of(model, (0.0, *times), weights, stakes=forwards / forwards.sum())
    levels = np.log(strikes.ravel()) - np.log(forwards).sum() / count
    try:
        q, p = (contour.probability(each, levels, sign, _TOLERANCE).reshape(strikes.shape) for each in (weighted, law))
    except contour.NotConverged:
        return []
    return [(_Payoff(count, strikes, sign), sign * (forwards.sum() / count * q - strikes * p))]


@dataclass(frozen=True)
class _Payoff:
    count: int
    strikes: FloatArray
    sign: float

    def __call__(self, paths: Paths, market: Market) -> FloatArray:
        values = np.empty((*self.strikes.shape, len(paths.spot)))
        spot = np.ascontiguousarray(paths.spot.T[: self.count])
        kernels.on_dates.exercised_by_geometric(
            spot, self.strikes.ravel(), self.sign, values.reshape(self.strikes.size, -1)
        )
        return values.T
