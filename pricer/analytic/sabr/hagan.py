"""Hagan's expansion of the SABR smile (Hagan, Kumar, Lesniewski and Woodward, "Managing smile risk", 2002).

It holds for short maturities near the money. Far from there it can be hundreds of basis points off, or negative:
a negative value is returned as it is.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from pricer.analytic.sabr.parameters import SabrParameters
from samplers.support.checks import FloatArray


def black_vol(model: SabrParameters, forward: float, strikes: ArrayLike, maturity: float) -> FloatArray:
    """The Black volatility of forward + shift (equation 2.17), or NaN where a shifted level is not positive."""
    alpha, beta, b = model.alpha, model.beta, 1 - model.beta
    with np.errstate(all="ignore"):
        middle, log_moneyness = _middle_and_log_moneyness(model, forward, strikes)
        level = alpha / middle**b
        spread = (b * log_moneyness) ** 2
        leading = level / (1 + spread / 24 + spread**2 / 1920) * _smile(model.nu / level * log_moneyness, model.rho)
        return leading * (1 + maturity * ((b * level) ** 2 / 24 + _vol_of_vol_term(model, beta * level)))


def normal_vol(model: SabrParameters, forward: float, strikes: ArrayLike, maturity: float) -> FloatArray:
    """The Bachelier volatility (equation B.69), or NaN where beta > 0 and a shifted level is not positive."""
    alpha, beta, b = model.alpha, model.beta, 1 - model.beta
    distance = forward - np.asarray(strikes, dtype=np.float64)
    with np.errstate(all="ignore"):
        if beta == 0:
            return alpha * _smile(model.nu / alpha * distance, model.rho) * (1 + maturity * _vol_of_vol_term(model, 0))
        middle, log_moneyness = _middle_and_log_moneyness(model, forward, strikes)
        level = alpha / middle**b
        # b (F - K) / (F^b - K^b), in a form that holds at the money and at beta 1.
        backbone = (forward + model.shift) ** beta * exprel(-log_moneyness) / exprel(-b * log_moneyness)
        leading = alpha * backbone * _smile(model.nu / alpha * distance / middle**beta, model.rho)
        return leading * (1 + maturity * (_vol_of_vol_term(model, beta * level) - beta * (2 - beta) * level**2 / 24))


def _middle_and_log_moneyness(
    model: SabrParameters, forward: float, strikes: ArrayLike
) -> tuple[FloatArray, FloatArray]:
    start, ends = forward + model.shift, np.asarray(strikes, dtype=np.float64) + model.shift
    ends = np.where((ends > 0) & (start > 0), ends, np.nan)
    return np.sqrt(start * ends), np.log(start / ends)


def _smile(z: FloatArray, rho: float) -> FloatArray:
    """Hagan's z / x(z). His logarithm is written as an inverse tanh, which holds near z = 0 and at rho = 1."""
    half = z / (1 + np.sqrt((z - rho) ** 2 + (1 - rho**2)))
    return np.where(z == 0, 1.0, z / (2 * np.arctanh(np.clip(half, -1, 1))))


def _vol_of_vol_term(model: SabrParameters, slope: FloatArray | float) -> FloatArray | float:
    return model.rho * model.nu * slope / 4 + (2 - 3 * model.rho**2) * model.nu**2 / 24
