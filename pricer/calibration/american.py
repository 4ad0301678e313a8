"""From the prices of American options to those of Europeans.

The premium for early exercise depends on the model and on the market, and those come from the prices less the
premium. So the three are found in turn until they agree.
"""

import copy
import warnings
from collections import deque
from collections.abc import Callable, Mapping

import numpy as np

from pricer.calibration.corrections import strikes
from pricer.calibration.corrections.differences import paired_prices
from pricer.calibration.corrections.dividends import NEAR_ENOUGH, fit_in_market, tolerance
from pricer.calibration.quotes import Quotes
from pricer.calibration.screening import Screened
from pricer.market import Market, PricingWarning
from pricer.models import Heston
from samplers.support import checks
from samplers.support.checks import FloatArray
from samplers.support.progress import progress

_ROUNDS, _REMEMBERED = 16, 4


def as_european(
    quotes: Quotes, screen: Callable[[Quotes], Screened], kind: type[Heston], fixed: Mapping[str, float]
) -> Quotes:
    """The quotes less their premiums under the model of this `kind` that fits them."""
    if np.isnan([quotes.price, quotes.bid + quotes.ask]).all():
        return quotes
    values, premiums = None, np.zeros(len(quotes))
    history: deque[tuple[FloatArray, FloatArray]] = deque(maxlen=_REMEMBERED)
    with progress(None, "rounds", "Early exercise") as report, warnings.catch_warnings(action="ignore"):
        for count in range(_ROUNDS):
            screened = screen(_less(quotes, premiums))
            market = screened.forwards.market(screened.forwards.times[np.isfinite(screened.forwards.forwards)])
            solution = fit_in_market(kind, screened.surface, market, fixed, values, rounds=1)[0]
            values, settled = solution.values, tolerance(solution, screened.surface) * market.spot
            found = _premiums(kind(**values), market, quotes, screened.forwards.times)
            report(1)
            if count == 1:  # The first round starts too far off to point the way.
                history.clear()
            history.append((found, found - premiums))
            change, premiums = np.sqrt(np.mean((found - premiums) ** 2)), _extrapolated(history)
            if change < settled:
                break
    if change > NEAR_ENOUGH * settled:
        message = f"The early-exercise premiums did not settle: they still move by about {change:.2g}."
        warnings.warn(f"{message} Give --rate and --cash-dividends.", PricingWarning, stacklevel=4)
    return _less(quotes, premiums)


def _extrapolated(history: deque[tuple[FloatArray, FloatArray]]) -> FloatArray:
    """Anderson's acceleration: the blend of the last rounds whose changes cancel best. It speeds up the rate."""
    found, changes = np.swapaxes(history, 0, 1)
    weights = np.linalg.lstsq(np.diff(changes, axis=0).T, changes[-1], rcond=1e-4)[0]
    return np.maximum(found[-1] - weights @ np.diff(found, axis=0), 0.0)


def _premiums(model: Heston, market: Market, quotes: Quotes, times: FloatArray) -> FloatArray:
    premiums = np.zeros(len(quotes))
    for time in times.tolist():
        rows = (quotes.maturity == time) & (quotes.strike > 0)
        signs = [sign for sign in (1.0, -1.0) if (quotes.sign[rows] == sign).any()]
        if not signs:
            continue
        known = strikes.some_of(quotes.strike[rows], market.forward(time), model.total_variance(time) ** 0.5 + 1e-4)
        options = np.tile(known, len(signs)), np.repeat(signs, known.size)
        gaps = np.subtract(*paired_prices(model, market, time, *options, american=True))
        for sign, side in zip(signs, np.split(gaps, len(signs)), strict=True):
            own = rows & (quotes.sign == sign)
            premiums[own] = np.maximum(strikes.interpolated(known, side, quotes.strike[own]), 0.0)
    return premiums


def _less(quotes: Quotes, premiums: FloatArray) -> Quotes:
    lower = copy.copy(quotes)
    checks.store(lower, **{name: getattr(quotes, name) - premiums for name in ("price", "bid", "ask")})
    return lower
