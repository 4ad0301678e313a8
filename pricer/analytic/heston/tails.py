"""What the moments of the spot say about its tails."""

from functools import lru_cache

import numpy as np

from pricer.analytic.heston.dynamics import Dynamics
from pricer.analytic.heston.transform import Increments
from pricer.market import Market
from samplers.support.checks import FloatArray

_FARTHEST_SAMPLED = 4.0  # In deviations. The default paths hold four that far out.
_POWERS = 2.0 ** np.arange(-2, 24, 0.5)


@lru_cache(maxsize=1024)
def is_heavy(model: Dynamics, maturity: float, order: float) -> bool:
    law = Increments.of(model, (0.0, maturity), (1.0,))
    log_moment = 0.0 if law.is_constant else law.real_log_moment(np.array([order]))[0]
    # For a lognormal spot, this is the square of how many deviations out the paths that carry the moment lie.
    return bool(2 * order / (order - 1) * log_moment > _FARTHEST_SAMPLED**2)


def chance_of_touching(model: Dynamics, market: Market, maturity: float, levels: FloatArray) -> FloatArray:
    """By Doob's inequality, a martingale M reaches m with a chance of at most E[M^p] / m^p, for any convex power p."""
    forwards = market.forward(np.linspace(0.0, maturity, 65))
    law, column = Increments.of(model, (0.0, maturity), (1.0,)), np.maximum(levels, 1e-300)[..., None]
    up = law.real_log_moment(1 + _POWERS) - (1 + _POWERS) * np.log(column / forwards.max())
    down = law.real_log_moment(-_POWERS) + _POWERS * np.log(column / forwards.min())
    return np.exp(np.minimum(np.minimum(up, down).min(axis=-1), 0.0))
