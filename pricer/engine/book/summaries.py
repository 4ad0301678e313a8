"""Running summaries of the paths, which a longer trade takes up where a shorter one on the same dates left off."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pricer.market import Market
from pricer.paths import Paths
from pricer.products.parts import fixings
from pricer.products.parts.controls import WithControls
from pricer.products.variance_option import VarianceOption
from pricer.products.variance_swap import VarianceSwap
from samplers.support.checks import FloatArray


@dataclass(frozen=True)
class SharedPaths(Paths):
    """Each summary is over the first `count` dates."""

    known: dict[Hashable, tuple[int, FloatArray]] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, paths: Paths) -> "SharedPaths":
        return cls(**vars(paths))

    def until(self, times: FloatArray) -> "SharedPaths":
        """The same paths and summaries on the first few dates, which are `times` to within rounding."""
        arrays = (self.spot, self.variance, self.integrated_variance, self.jump_variation)
        cut: list[Any] = [array if array is None else array[:, : len(times)] for array in arrays]
        return SharedPaths(times, cut[0], cut[1], cut[2], cut[3], self.known)

    def lowest(self, count: int) -> FloatArray:
        return self._running("lowest", count, np.minimum, lambda done: self.spot[:, done:count].min(axis=1))

    def highest(self, count: int) -> FloatArray:
        return self._running("highest", count, np.maximum, lambda done: self.spot[:, done:count].max(axis=1))

    def squared_returns(self, count: int, initial: float, kind: str) -> FloatArray:
        def after(done: int) -> FloatArray:
            moves = fixings.returns(self.spot[:, max(done - 1, 0) : count], initial, kind)[:, done > 0 :]
            return np.einsum("pd,pd->p", moves, moves)

        return self._running((initial, kind), count, np.add, after)

    def _running(self, name: Hashable, count: int, combine: Any, after: Callable[[int], FloatArray]) -> FloatArray:
        done, value = self.known.get(name, (0, None))
        if done != count or value is None:
            value = combine(value, after(done)) if 0 < done < count else after(0)
            self.known[name] = count, value
        return value


@dataclass(frozen=True)
class OnSharedVariance(WithControls):
    """A variance swap or option with dates."""

    @classmethod
    def where_possible(cls, adapted: Any) -> Any:
        product, known = (adapted.product, adapted.known) if isinstance(adapted, WithControls) else (adapted, [])
        return cls(product, known) if type(product) in (VarianceSwap, VarianceOption) and product.dates else adapted

    def present_value(self, paths: SharedPaths, market: Market) -> FloatArray:
        product = self.product
        initial = fixings.initial_level(product.initial, market)
        variance = paths.squared_returns(len(product.dates), initial, product.returns) / product.dates[-1]
        return product.payoff(variance, market.discount(product.maturity))
