"""`implied_vol`: from the price of a European option to Black's volatility."""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from pricer.analytic import black
from pricer.market import Market, PricingWarning
from pricer.products.european import European
from pricer.products.parts import terms
from samplers.support import checks
from samplers.support.checks import FloatArray


def implied_vol(price: ArrayLike, option: European, market: Market) -> float | FloatArray:
    """Black's volatility, as a fraction a year, at which a European option is worth `price`.

    price: as paid today. An array broadcasts with the option's strikes.
    option: a `European`, with one strike or a list.
    market: gives the forward and the discount factor.

    A price at the intrinsic value gives 0. One that no volatility gives yields NaN, with a warning.

    >>> round(implied_vol(10.4506, European(100, 1), Market(100, rate=0.05)), 4)
    0.2
    """
    if not isinstance(option, European):
        raise ValueError(f"option must be a pricer.European, got {type(option).__name__}.")
    if not isinstance(market, Market):
        raise ValueError(f"market must be a pricer.Market, got {type(market).__name__}.")
    prices, strikes = checks.finite_array("price", price), np.asarray(option.strike)
    forward = float(market.forward(option.expiry))
    if (lowest := min(forward, strikes.min())) <= 0:
        raise ValueError(f"Black's volatility needs a positive forward and positive strikes, got {lowest:g}.")
    try:
        prices, strikes = np.broadcast_arrays(prices, strikes)
    except ValueError:
        raise ValueError(f"price must broadcast with the {strikes.size} strikes, got shape {prices.shape}.") from None
    undiscounted = prices / market.discount(option.expiry)
    vols = black.implied_deviation(undiscounted, forward, strikes, terms.sign(option.type)) / math.sqrt(option.expiry)
    if count := np.isnan(vols).sum():
        message = f"{count} of {prices.size} prices lie outside the no-arbitrage bounds, so their volatility is NaN."
        warnings.warn(message, PricingWarning, stacklevel=2)
    return vols if np.ndim(vols) else float(vols)
