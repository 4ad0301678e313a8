"""Several underlyings, each under its own model, whose spots' Brownian motions are correlated."""

import copy
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from pricer.market import Market
from pricer.market.dates import Schedule
from pricer.market.several import Markets
from pricer.models.contract import Model
from pricer.models.correlation import Correlation, correlation_matrix
from pricer.models.fitted import fitted_expiries, mark_fitted
from pricer.schemes.contract import Scheme
from samplers.support import checks
from samplers.support.checks import FloatArray

MAX_ASSETS = 50


@dataclass(frozen=True, eq=False)
class Correlated(Model):
    """Assets in one currency. Price with a dict that has a `Market` for each name.

    models: 2 to 50 Heston, Bates or SLV models, by name. Their order is that of the paths' last axis and the Greeks'.
    correlation: of the spots' Brownian motions. One number for every pair, a matrix in the models' order, or a dict
        of dicts or a DataFrame by name. Each variance follows its own spot by `rho`, and is otherwise independent,
        as the jumps are.

    >>> import pricer
    >>> heston = pricer.Heston(0.04, 1.5, 0.04, 0.5, -0.7)
    >>> Correlated({"SPX": heston, "RTY": heston}, correlation=0.8).correlation
    ((1.0, 0.8), (0.8, 1.0))
    """

    name: ClassVar[str] = "correlated"
    command: ClassVar[str] = "price"
    title: ClassVar[str] = "a model for each underlying"

    models: Mapping[str, Model]
    correlation: Correlation

    def __post_init__(self) -> None:
        if not isinstance(self.models, Mapping) or not all(isinstance(name, str) and name for name in self.models):
            raise ValueError(f'models must be a dict by name, such as {{"SPX": heston, ...}}; got {self.models!r:.80}.')
        if not 2 <= len(self.models) <= MAX_ASSETS:
            raise ValueError(f"models must number between 2 and {MAX_ASSETS}, got {len(self.models)}.")
        for name, model in self.models.items():
            if not isinstance(model, Model) or model.diffusion is None:
                raise ValueError(f"{name}: only a Heston, Bates or SLV model can be correlated, got {model!r:.80}.")
        checks.store(self, models=dict(self.models), correlation=correlation_matrix(self.correlation, [*self.models]))
        checks.store(self, step_power=min(model.step_power for model in self.models.values()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Correlated) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def _key(self) -> tuple[object, ...]:
        return *self.models.items(), self.correlation

    @property
    def assets(self) -> Mapping[str, Model]:
        return self.models

    @property
    def correlations(self) -> FloatArray:
        return np.array(self.correlation)

    def with_assets(self, assets: Mapping[str, Model], correlations: FloatArray) -> Self:
        moved = copy.copy(self)
        checks.store(moved, models=dict(assets), correlation=tuple(map(tuple, correlations.tolist())))
        return moved

    def summary(self) -> dict[str, object]:
        matrix = self.correlations
        pairs = matrix[np.triu_indices(len(matrix), 1)]
        correlation = float(pairs[0]) if np.ptp(pairs) == 0 else matrix.tolist()
        return {"assets": {name: model.name for name, model in self.models.items()}, "correlation": correlation}

    def vega(self) -> tuple[str, float]:
        raise ValueError("Each asset has a vega of its own.")

    def with_volatility_moved(self, move: float, market: Market) -> Self:
        moved = {}
        for name, model in self.models.items():
            with about(name):
                moved[name] = mark_fitted(
                    model.with_volatility_moved(move, market.assets[name]), fitted_expiries(model)
                )
        return self.with_assets(moved, self.correlations)

    @property
    def changes(self) -> Schedule:
        return tuple(sorted({time for model in self.models.values() for time in model.changes}))

    def schemes(self) -> Mapping[str, Scheme[Self]]:
        from pricer.schemes.layers.correlation import WithCorrelation

        own = [model.paying_schemes() for model in self.models.values()]
        return {name: WithCorrelation(tuple(schemes[name] for schemes in own)) for name in own[0]}

    def paying_schemes(self) -> Mapping[str, Scheme[Self]]:
        return self.schemes()

    def market_of(self, given: object) -> Market:
        return Markets.checked(given, self.models)

    def check_market(self, market: Market, maturity: float) -> None:
        for name, model in self.models.items():
            with about(name):
                model.check_market(market.assets[name], maturity)

    def check_dividends(self, market: Market, maturity: float) -> None:
        self.check_market(market, maturity)

    def deviation(self, market: Market, time: float) -> float:
        return max(model.deviation(own, time) for model, own in self._with(market))

    def variance_today(self, market: Market) -> FloatArray:  # type: ignore[override]
        return np.array([model.variance_today(own) for model, own in self._with(market)])

    def has_heavy_tail(self, market: Market, maturity: float, order: float = 3.0) -> bool:
        return any(model.has_heavy_tail(own, maturity, order) for model, own in self._with(market))

    def scales_in(self, market: Market, maturity: float) -> bool:
        return all(model.scales_in(own, maturity) for model, own in self._with(market))

    def _with(self, market: Market) -> Iterator[tuple[Model, Market]]:
        return zip(self.models.values(), market.assets.values(), strict=True)


@contextmanager
def about(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
