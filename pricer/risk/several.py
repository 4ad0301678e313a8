"""What is particular to the Greeks of several underlyings: each asset's spot, and the correlation."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace
from functools import partial

import numpy as np

from pricer.engine.outcome import Greek
from pricer.engine.scenarios import CHECK_WIDENING, Scenario, Sensitivity, Stencil
from pricer.models.correlation import is_valid
from pricer.products.contract import Payoff
from pricer.risk import differences
from pricer.risk.differences import check, difference, slope

BY_ASSET = ("delta", "gamma", "vega")

_SPOT_BUMP = 0.1  # Of the payoff's `spot_scale`.
_WIDER = 3.0  # Only the paths that cross a jump in the payoff feel it, so its bump is wider, and of a higher order.
_SMALLEST_BUMP = 1e-6  # Of the spot.
_CORRELATION_BUMPS = (0.04, 0.02, 0.01, 0.005, 0.001)
_OF = " of "


def of_asset(greek: str, name: str) -> str:
    """The key of one asset's Greek, until `gathered` puts them together."""
    return f"{greek}{_OF}{name}"


def kind_of(key: str) -> str:
    return key.partition(_OF)[0]


def gathered(greeks: Mapping[str, Greek]) -> dict[str, Greek]:
    """Each asset's Greeks as one, whose last axis is the assets."""
    whole = {}
    for kind in dict.fromkeys(map(kind_of, greeks)):
        parts = [(each.value, each.stderr, each.noisy) for key, each in greeks.items() if kind_of(key) == kind]
        whole[kind] = greeks.get(kind) or Greek(*(np.stack(each, axis=-1) for each in zip(*parts, strict=True)))  # type: ignore[arg-type]
    return whole


def by_name(greeks: Mapping[str, Greek], names: Sequence[str]) -> dict[str, Greek]:
    """For a table: each asset's Greek by itself, as `delta[SPX]`."""
    apart = {}
    for kind, greek in greeks.items():
        if not (names and kind in BY_ASSET):
            apart[kind] = greek
            continue
        for place, name in enumerate(names):
            apart[f"{kind}[{name}]"] = Greek(*(np.take(each, place, axis=-1) for each in astuple(greek)))
    return apart


def by_spot(payoff: Payoff, base: Scenario, name: str, order: int) -> Sensitivity:
    """One asset's delta, or at order 2 its gamma."""
    market = base.market.assets[name]
    deviation, spot = partial(base.model.assets[name].deviation, market), market.spot
    whole = deviation(payoff.times[-1])
    bump = _SPOT_BUMP * min(payoff.spot_scale(deviation, spot), whole, spot)
    largest = payoff.largest_spot_bump(base.market) * spot / CHECK_WIDENING
    bump = min(max(bump, _SMALLEST_BUMP * spot), largest)

    def moved(move: float) -> Scenario:
        if not move:
            return base
        return replace(base, market=base.market.with_asset(name, replace(market, spot=spot + move)))

    low, high = payoff.room(base.market, name)
    rules = differences.CENTRAL_SLOPE, differences.CENTRAL_CURVATURE
    if (room := min(spot - low, high - spot)) <= CHECK_WIDENING * bump:  # There is a kink, so keep to this side.
        rules = differences.ONE_SIDED_SLOPE, differences.ONE_SIDED_CURVATURE
        bump = bump if spot - low < high - spot else -bump
    elif not payoff.is_continuous:
        rules = differences.WIDE_SLOPE, differences.WIDE_CURVATURE
        bump = min(_WIDER * bump, 0.4 * min(room, spot, 2 * CHECK_WIDENING * largest) / CHECK_WIDENING)
    rule = rules[order - 1]
    move = (whole or spot) ** order / order
    return Sensitivity((difference(moved, rule, bump, order),), check(moved, rule, bump, order), move)


def among(base: Scenario, name: str, own: Sensitivity) -> Sensitivity:
    """A sensitivity to one asset's model, with its scenarios set among the other assets."""
    assets, matrix = base.model.assets, base.model.correlations

    def placed(stencil: Stencil) -> Stencil:
        return [
            (
                replace(base, model=base.model.with_assets({**assets, name: each.model}, matrix), rough=each.rough),
                weight,
            )
            for each, weight in stencil
        ]

    return Sensitivity(tuple(map(placed, own.sides)), placed(own.check), own.move)


def by_correlation(base: Scenario) -> Sensitivity | None:
    """Moves every pair alike, as far as leaves a correlation matrix. None if no such move does."""
    matrix = base.model.correlations
    pairs = 1 - np.eye(len(matrix))

    def moved(move: float) -> Scenario:
        return replace(base, model=base.model.with_assets(base.model.assets, matrix + move * pairs)) if move else base

    for bump in _CORRELATION_BUMPS:
        for way, reaches in ((0, (-1, 1)), (-1, (-2,)), (1, (2,))):
            if all(is_valid(matrix + reach * CHECK_WIDENING * bump * pairs) for reach in reaches):
                return slope(moved, bump, 0.1, way)
    return None
