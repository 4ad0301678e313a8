"""What is known about the law of the spot, whichever the model."""

import math
import warnings
from functools import lru_cache
from typing import Any

import numpy as np

from pricer.market import Market
from pricer.models import SABR, Bates, Heston, HestonFamily, Model
from samplers.support.checks import FloatArray


def european(model: Model, forward: float, strikes: FloatArray, maturity: float, sign: float) -> Any:
    """The undiscounted price by a deterministic method, or None if the model has none."""
    if isinstance(model, SABR):
        from pricer.analytic.sabr import prices as sabr

        return sabr.european(model, forward, strikes, maturity, sign)
    from pricer.analytic.heston import fourier

    return fourier.european(model, forward, strikes, maturity, sign)


def is_martingale(model: Model) -> bool:
    if isinstance(model, SABR):
        from pricer.analytic.sabr import prices as sabr

        return sabr.is_martingale(model)
    return True


@lru_cache(maxsize=1024)
def has_heavy_tail(model: Model, market: Market, maturity: float, order: float = 3.0) -> bool:
    """Whether the spot's moment of this order is infinite, or too large for a sample to find.

    A standard error needs the second moment, and is only reliable with the third.
    """
    if isinstance(model, SABR):
        from pricer.analytic.sabr import prices as sabr

        return sabr.has_heavy_tail(model, float(market.forward(maturity)), maturity, order)
    from pricer.analytic.heston.transform import Increments

    law = Increments.of(model, (0.0, maturity), (1.0,))
    log_moment = 0.0 if law.is_constant else law.real_log_moment(np.array([order]))[0]
    # For a lognormal spot, this is the square of how many deviations out the paths that carry the moment lie.
    return bool(2 * order / (order - 1) * log_moment > 4.0**2)


def has_heavy_conditional_tail(model: Model, market: Market, maturity: float) -> bool:
    """`has_heavy_tail` for the spot's mean given the path of its variance, which has only the noise that they share."""
    if not has_heavy_tail(model, market, maturity):
        return False
    if type(model) is not Heston or model.rho > 0:
        return True
    share = model.rho**2
    with warnings.catch_warnings(action="ignore"):  # The user has been warned of these values once.
        shared = Heston(model.v0 * share, model.kappa, model.theta * share, -model.xi * model.rho, -1.0)
    return has_heavy_tail(shared, market, maturity)


def chance_of_touching(model: Model, market: Market, maturity: float, levels: FloatArray) -> FloatArray:
    """A bound from above on the chance that the spot touches each level by `maturity`.

    By Doob's inequality, a martingale M reaches m with a chance of at most E[M^p] / m^p, for any convex power p.
    """
    if isinstance(model, SABR):
        return np.ones_like(levels)
    from pricer.analytic.heston.transform import Increments

    forwards = market.forward(np.linspace(0.0, maturity, 65))
    powers = 2.0 ** np.arange(-2, 24, 0.5)
    law, column = Increments.of(model, (0.0, maturity), (1.0,)), np.maximum(levels, 1e-300)[..., None]
    up = law.real_log_moment(1 + powers) - (1 + powers) * np.log(column / forwards.max())
    down = law.real_log_moment(-powers) + powers * np.log(column / forwards.min())
    return np.exp(np.minimum(np.minimum(up, down).min(axis=-1), 0.0))


def has_infinite_variance(model: Model, market: Market, maturity: float) -> bool:
    return has_heavy_tail(model, market, maturity, order=2.0)


def deviation(model: Model, market: Market, time: float) -> float:
    """The rough size of the spot's move by `time`, in the spot's units."""
    if isinstance(model, SABR):
        return model.alpha * abs(market.spot + model.shift) ** model.beta * math.sqrt(time)
    return market.spot * math.sqrt(total_variance(model, time))


def total_variance(model: HestonFamily, time: float) -> float:
    """The mean quadratic variation of the log spot."""
    total, variance = 0.0, model.v0
    for length, piece in model.pieces(0.0, time):
        decayed = -math.expm1(-piece.kappa * length)
        total += piece.theta * length + (variance - piece.theta) * (decayed / piece.kappa if decayed else length)
        variance += (piece.theta - variance) * decayed
    if isinstance(model, Bates):
        total += model.jump_intensity * time * (model.jump_mean**2 + model.jump_vol**2)
    return max(total, 0.0)
