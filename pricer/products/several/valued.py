"""A product on a combination of assets, as the engine values it."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from pricer.analytic.heston.contour import NotConverged
from pricer.market import Market
from pricer.market.dates import Schedule
from pricer.market.several import at_level
from pricer.models import Model
from pricer.paths import Paths
from pricer.products.contract import Control, Payoff, Setting
from pricer.products.several.combination import Combination
from pricer.products.several.view import CombinedPaths, OneSpot
from samplers.support import checks
from samplers.support.checks import FloatArray

_FITTING_VALUES = 2**24  # Paths times dates times assets: 400 MB.
_FEWEST_FITTING_PATHS = 2**12


@dataclass(frozen=True)
class OnCombination(Payoff):
    takes_one: ClassVar[bool] = False
    takes_several: ClassVar[bool] = True

    inner: Payoff
    seen: OneSpot

    def __post_init__(self) -> None:
        checks.store(self, is_continuous=self.inner.is_continuous, is_certain=self.inner.is_certain)

    @classmethod
    def adapted(cls, inner: Payoff, combination: Combination, setting: Setting) -> Payoff:
        def alone(model: Model, markets: Market) -> tuple[OneSpot, Market]:
            return OneSpot(combination, model, markets), _market(combination, markets)

        def simulate(dates: Sequence[float], count: int) -> Paths:
            most = max(_FITTING_VALUES // len(dates) // len(combination.scales), _FEWEST_FITTING_PATHS)
            paths = setting.simulate(dates, min(count, most))
            return CombinedPaths.of(paths, seen)

        seen, market = alone(setting.model, setting.market)
        peers = [alone(*peer) for peer in setting.peers]
        valued = cls(inner.adapt(replace(setting, model=seen, market=market, simulate=simulate, peers=peers)), seen)
        known = [] if valued.is_certain else _controls(combination, setting, valued.times[-1])
        return valued.with_controls(known, valued.inner.unseen)

    @property
    def times(self) -> Schedule:
        return self.inner.times

    @property
    def bounded(self) -> bool:
        return self.inner.bounded

    @property
    def first_date(self) -> float:
        return self.inner.first_date

    def for_model(self, model: Model) -> Payoff:
        seen = replace(self.seen, model=model)
        return OnCombination(self.inner.for_model(seen), seen)

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        return self.inner.present_value(*self._alone(paths, market))

    def statistics(self, paths: Paths, market: Market) -> dict[str, FloatArray]:
        return self.inner.statistics(*self._alone(paths, market))

    def spot_scale(self, deviation: Callable[[float], float], spot: float) -> float:
        """The same share of the asset's deviation as it is of the combination's."""
        market, maturity = _market(self.seen.combination, self.seen.markets), self.times[-1]
        own = partial(self.seen.deviation, market)
        whole = own(maturity)
        return deviation(maturity) * (min(self.inner.spot_scale(own, market.spot) / whole, 1.0) if whole else 0.1)

    def room(self, market: Market, name: str) -> tuple[float, float]:
        low, high = self.inner.live_range
        return self.seen.combination.room(np.asarray(market.spot), list(market.assets).index(name), low, high)

    def _alone(self, paths: Paths, markets: Market) -> tuple[Paths, Market]:
        seen = OneSpot(self.seen.combination, self.seen.model, markets)
        return CombinedPaths.of(paths, seen), _market(seen.combination, markets)


def _market(combination: Combination, markets: Market) -> Market:
    return at_level(markets, float(combination.level(np.asarray(markets.spot))))


def _controls(combination: Combination, setting: Setting, maturity: float) -> list[Control]:
    """The assets at maturity, and puts at the money on them. Each kind is summed, since few slopes can be fitted."""
    if setting.plain:
        return []
    strikes, scales = np.asarray(setting.market.spot), np.array(combination.scales)
    forwards, puts = np.full((2, scales.size), math.nan)
    for place, (name, model) in enumerate(setting.model.assets.items()):
        market = setting.market.assets[name]
        if model.meets_forward(market, maturity) and not model.has_heavy_tail(market, maturity):
            forwards[place] = market.forward(maturity)
        if model.transform_in(market, maturity):
            with suppress(NotConverged):
                puts[place] = model.european_in(market, np.asarray(market.spot), maturity, -1.0)
    known: list[Control] = []
    for means, weights, levels in ((forwards, scales, None), (puts, np.abs(scales), strikes)):
        if not np.isnan(means).all():
            known.append((partial(_sum, weights * ~np.isnan(means), levels), float(np.nansum(weights * means))))
    return known


def _sum(weights: FloatArray, strikes: FloatArray | None, paths: Paths, market: Market) -> FloatArray:
    last = paths.spot.T[:, -1]
    return np.einsum("a,ap->p", weights, last if strikes is None else np.maximum(strikes[:, None] - last, 0.0))
