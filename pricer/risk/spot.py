"""Delta and gamma: how far the spot moves, and what becomes of that move along the path.

A payoff that jumps would feel a bump on only the few paths that it pushes over the edge. So for such a payoff the move
is undone within a window of time, by a drift in the spot's own noise. Later fixings then stay where they were, and the
likelihood ratio of the drift carries the difference, on every path.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from pricer.engine.scenarios import CHECK_WIDENING, Method, Scenario, Sensitivity
from pricer.products.contract import Payoff
from pricer.risk import differences
from pricer.risk.differences import Rule, check, difference

_BUMPS = {"conditional": 0.004, "integrated": 0.05, "smoothed": 0.05, "plain": 0.1}  # Of the payoff's `spot_scale`.
_WIDER = 3.0
_SMALLEST_BUMP = 1e-6  # Of the spot. Rounding would swamp a smaller one.
# The window ends while a barrier is still this many deviations off, but lasts at least this share of the maturity.
_CLEARANCE, _SHORTEST_WINDOW = 2.0, 1 / 16
_FEWEST_SMOOTHED_DATES = 4  # Over fewer, a smoothed value is better left to feel the move itself.


def delta_and_gamma(payoff: Payoff, base: Scenario, method: Method, plain: bool) -> tuple[Sensitivity, Sensitivity]:
    model, market, maturity = base.model, base.market, payoff.times[-1]
    deviation = partial(model.deviation, market)
    whole = deviation(maturity)
    size = whole if model.is_normal else market.spot + model.shift
    scale = min(payoff.spot_scale(deviation, market.spot), whole, size)
    if method == "integrated" and _first_date_counts(scale, deviation(payoff.times[0]), whole):
        method = "smoothed"  # The integrated value has kinks, and that date's would be met by too few paths.
    largest = payoff.largest_spot_bump(market) * abs(market.spot or size) / CHECK_WIDENING
    bump = min(max(_BUMPS[method] * scale, _SMALLEST_BUMP * size), largest)
    low, high = payoff.live_range
    room, scales = min(market.spot - low, high - market.spot), base.scales(maturity)
    is_lognormal = model.transform_in(market, maturity) is not None  # Given the variance: the drift is then exact.

    rules: list[Rule] = [differences.CENTRAL_SLOPE, differences.CENTRAL_CURVATURE]
    if room <= CHECK_WIDENING * bump:  # The price has a kink there, so keep to this side.
        rules = [differences.ONE_SIDED_SLOPE, differences.ONE_SIDED_CURVATURE]
        bump = bump if market.spot - low < high - market.spot else -bump
    elif method == "plain" and not (payoff.is_continuous or is_lognormal):
        # Here no drift undoes all of the move. A wider one is felt by more paths, and needs a higher order.
        rules = [differences.WIDE_SLOPE, differences.WIDE_CURVATURE]
        bump = min(_WIDER * bump, 0.4 * min(room, size, 2 * CHECK_WIDENING * largest) / CHECK_WIDENING)

    window = 0.0
    # Where a path scales and is not lognormal, the bare move costs no simulation, and a drift would gain little on it.
    drifts = is_lognormal or (method == "plain" and not scales)
    if not (plain or payoff.is_continuous or method in ("conditional", "integrated")) and whole > 0 and drifts:
        window = _window(payoff, method, (room / _CLEARANCE if room < math.inf else scale) / whole)

    def moved(window: float, move: float) -> Scenario:
        return replace(base, market=replace(market, spot=market.spot + move), window=window) if move else base

    def sensitivity(order: int, bump: float) -> Sensitivity:
        rule = rules[order - 1]
        # Where a path is cheap to scale and the payoff may turn out not to jump, the bare move competes.
        has_rival = window and method == "plain" and room == math.inf and scales
        return Sensitivity(
            (difference(partial(moved, window), rule, bump, order),),
            check(partial(moved, window), rule, bump, order),
            move=(whole or size) ** order / order,
            rival=difference(partial(moved, 0.0), rule, bump, order) if has_rival else None,
            method=method,
        )

    # Only gamma needs a wide bump to feel a kink.
    is_kinked = method == "plain" and payoff.is_continuous and scales
    return sensitivity(1, bump / _WIDER**2 if is_kinked else bump), sensitivity(2, bump)


def _first_date_counts(scale: float, first: float, whole: float) -> bool:
    """Whether a level that is 4 `scale` off adds to gamma on the first date, by when the spot's deviation is `first`.

    It adds the density there, times (whole / first)^2. So the nearer the date, the further off a level counts.
    """
    return scale <= first or (first > 0 and 4 * (scale / first) ** 2 <= 4 + math.log(whole / first))


def _window(payoff: Payoff, method: Method, reach: float) -> float:
    """The last of the payoff's times by which the spot has moved `reach` of its deviation at maturity, or the first."""
    times = payoff.times
    count = max(int(np.searchsorted(times, 1.001 * times[-1] * min(max(reach**2, _SHORTEST_WINDOW), 0.5))), 1)
    return 0.0 if method == "smoothed" and count < _FEWEST_SMOOTHED_DATES else times[count - 1]
