"""A combination of assets as a product sees it: the paths and the model of one spot."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import ClassVar, Self

import numpy as np

from pricer.market import Market
from pricer.models import Model
from pricer.paths import Columns, Paths, Race
from pricer.products.kernels import drops
from pricer.products.several.combination import Combination
from pricer.schemes.contract import Scheme
from samplers.support import checks
from samplers.support.checks import FloatArray


@dataclass(frozen=True)
class OneSpot(Model):
    """It has no formula and no known mean, so a product uses neither. It is never simulated: its assets are."""

    name: ClassVar[str] = "several underlyings"

    combination: Combination
    model: Model
    markets: Market

    def vega(self) -> tuple[str, float]:
        return self.model.vega()

    def variance_today(self, market: Market) -> float:
        variances = np.asarray(self.model.variance_today(self.markets))
        return float(self.combination.variance(np.asarray(self.markets.spot), variances, self.model.correlations))

    def schemes(self) -> Mapping[str, Scheme[Self]]:
        return {}

    def check_strike(self, strike: float) -> None:
        if not self.combination.is_spread:
            super().check_strike(strike)

    def deviation(self, market: Market, time: float) -> float:
        spots = np.asarray(self.markets.spot)
        variances = (np.array([model.deviation(own, time) for model, own in self._assets]) / spots) ** 2
        size = np.abs(self.combination.parts(spots)).sum() if self.combination.is_spread else market.spot
        return float(size * np.sqrt(self.combination.variance(spots, variances, self.model.correlations)))

    @property
    def is_martingale(self) -> bool:
        return False

    def has_heavy_tail(self, market: Market, maturity: float, order: float = 3.0) -> bool:
        return self.model.has_heavy_tail(self.markets, maturity, order)

    def watching(self, market: Market, maturity: float) -> tuple[float, float]:
        if self.combination.is_spread:
            raise ValueError("A basket with a negative weight cannot be watched daily or continuously. Give dates.")
        steps, variance = np.max([model.watching(own, maturity) for model, own in self._assets], axis=0)
        return steps, variance

    @property
    def leading_side(self) -> float:
        return self.combination.side

    def skews(self, times: FloatArray) -> FloatArray:
        """A basket's, roughly. The worst and the best take `skews_by_asset`."""
        shares = self.combination.parts(np.asarray(self.markets.spot))
        return np.average(self.skews_by_asset(times), axis=0, weights=shares)

    def skews_by_asset(self, times: FloatArray) -> FloatArray:
        return np.array([model.skews(times) for model, _ in self._assets])

    @property
    def _assets(self) -> list[tuple[Model, Market]]:
        return [(model, self.markets.assets[name]) for name, model in self.model.assets.items()]


class CombinedPaths(Paths):
    """Few products read more than the spot, so the other arrays are worked out on first use."""

    _makers: Mapping[str, Callable[[], FloatArray]]
    _assets: Callable[[], Paths]
    _seen: OneSpot

    @classmethod
    def of(cls, assets: Paths, seen: OneSpot) -> "CombinedPaths":
        spots, combination, markets = assets.spot.T, seen.combination, seen.markets
        correlations = seen.model.correlations

        def before() -> FloatArray:
            amounts = _amounts(assets.times, markets)
            return combination.level(drops.before(spots, amounts[..., None]) if amounts.any() else spots).T

        def integrated_variance() -> FloatArray:
            """Each step takes the assets' shares from its middle."""
            today = np.broadcast_to(np.asarray(markets.spot)[:, None, None], spots[:, :1].shape)
            middles = spots + np.concatenate([today, spots[:, :-1]], axis=1)
            steps = np.maximum(np.diff(assets.integrated_variance.T, axis=1, prepend=0.0), 0.0)
            return combination.variance(middles, steps, correlations).cumsum(axis=0).T

        makers = {
            "variance": lambda: combination.variance(spots, assets.variance.T, correlations).T,
            "integrated_variance": integrated_variance,
            "_before": before,
        }
        paths = cls._lazy(assets.times, combination.level(spots).T, makers, lambda: assets, seen)
        vars(paths)["_summaries"] = vars(assets).get("_summaries", {}).setdefault(combination, {})
        return paths

    @classmethod
    def _lazy(
        cls,
        times: FloatArray,
        spot: FloatArray,
        makers: Mapping[str, Callable[[], FloatArray]],
        assets: Callable[[], Paths],
        seen: OneSpot,
    ) -> Self:
        paths = object.__new__(cls)
        checks.store(paths, times=times, spot=spot, _makers=makers, _assets=assets, _seen=seen)
        return paths

    def __getattr__(self, name: str) -> FloatArray:
        if name not in vars(self).get("_makers", ()):
            raise AttributeError(name)
        return vars(self).setdefault(name, self._makers[name]())

    def on(self, columns: Columns) -> Self:
        def cut(name: str) -> Callable[[], FloatArray]:
            return lambda: getattr(self, name).T[columns].T

        makers = {name: cut(name) for name in self._makers}
        assets = cache(lambda: self._assets().on(columns))
        return self._lazy(self.times[columns], cut("spot")(), makers, assets, self._seen)

    def state(self, date: int) -> FloatArray:
        if vars(self).get("_state", (None,))[0] != date:  # Rules go date by date, and may ask twice.
            assets = self._assets()
            rough: FloatArray = np.array([assets.spot.T[:, date], assets.variance.T[:, date]], np.float32)
            vars(self)["_state"] = date, self._seen.combination.state(*rough)
        return vars(self)["_state"][1]

    def before_drops(self) -> FloatArray:
        return self._before

    def race(self) -> Race | None:
        seen, assets = self._seen, self._assets()
        if not (combination := seen.combination).side:
            return None
        times, spots, integrals = self.times, assets.spot.T, assets.integrated_variance.T
        if (amounts := _amounts(times, seen.markets)).any():
            columns, arrivals = drops.repeated(amounts.sum(axis=0))
            times, spots, integrals = times[columns], spots[:, columns], integrals[:, columns]
            spots[:, arrivals] = drops.before(spots[:, arrivals], amounts[:, columns[arrivals], None])
        today, parts = combination.parts(np.asarray(seen.markets.spot)), combination.parts(spots)
        return Race(combination.side, times, today, parts, integrals, seen.model.correlations, seen.skews_by_asset)


def _amounts(times: FloatArray, markets: Market) -> FloatArray:
    return np.array([drops.amounts(times, market) for market in markets.assets.values()])
