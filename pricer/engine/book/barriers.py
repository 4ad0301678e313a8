"""Barrier options that differ in their levels, as one product."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pricer.engine.book.summaries import SharedPaths
from pricer.market import Market
from pricer.market.dates import Schedule
from pricer.products.barrier import Barrier
from pricer.products.contract import Setting
from pricer.products.european import check_strikes
from pricer.products.kernels import crossing
from pricer.products.parts import controls, rare
from pricer.products.parts.watched import ContinuousBarrier
from samplers.kernels.compiled import kernel
from samplers.support.checks import FloatArray


@dataclass(frozen=True)
class Barriers:
    """The contracts have the same dates, and all or none are digital. Their other terms are their own."""

    contracts: tuple[Barrier, ...]
    watched: ContinuousBarrier | None = None
    """If they are watched continuously, the one that needs the most steps."""

    @staticmethod
    def can_hold(product: Any, spot: float) -> bool:
        if type(product) is not Barrier:
            return False
        low, high = product.corridor
        return low < spot < high and not product.breached

    @property
    def bounded(self) -> bool:
        return all(contract.bounded for contract in self.contracts)

    def dates(self) -> Schedule:
        return self.watched.times if self.watched else self.contracts[0].dates()

    def adapt(self, setting: Setting) -> Any:
        # Beside the forward, the put is as good a control for a call as the call is.
        strikes: Any = [contract.strike for contract in self.contracts]
        puts = replace(self.contracts[0].vanilla, strike=strikes, type="put")
        check_strikes(puts.strike, setting.model)
        known = controls.priced_by_fourier(puts, setting) + controls.forward(setting, puts.maturity)
        unseen = partial(_each, [contract.unseen_hits(setting) for contract in self.contracts])
        if self.contracts[0].dates:
            return controls.WithControls(self, known, unseen)
        each = (ContinuousBarrier.of(contract, setting) for contract in self.contracts)
        return controls.WithControls(replace(self, watched=max(each, key=lambda one: len(one.times))), known, unseen)

    def present_value(self, paths: SharedPaths, market: Market) -> FloatArray:
        values = np.empty((len(self.contracts), len(paths.spot)))
        outcomes = self._continuous(paths, market, self.watched) if self.watched else self._on_dates(paths, market)
        for value, contract, (survival, hit) in zip(values, self.contracts, outcomes, strict=True):
            vanilla = contract.vanilla.present_value(paths, market)
            value[:] = contract.settlement(vanilla, vanilla * survival, survival, hit, market)
        return values.T

    def _continuous(self, paths: SharedPaths, market: Market, watched: ContinuousBarrier) -> Iterator[Any]:
        corridors = list(dict.fromkeys(contract.corridor for contract in self.contracts))
        outcomes = crossing.watch(
            paths, market, watched.model, corridors, any(each.pays_at_hit for each in self.contracts)
        )
        return (outcomes[:, corridors.index(contract.corridor)] for contract in self.contracts)

    def _on_dates(self, paths: SharedPaths, market: Market) -> Iterator[Any]:
        """For each contract, whether each path survives, and the value of 1 paid when it first does not."""
        count = len(self.contracts[0].dates)
        lowest, highest = paths.lowest(count), paths.highest(count)
        hit: Any
        for contract in self.contracts:
            low, high = contract.corridor
            survival, hit = (lowest > low) & (highest < high), 0.0
            if contract.pays_at_hit:
                hit = np.zeros(lowest.size)
                _paid_at_hit(np.ascontiguousarray(paths.spot.T[:count]), low, high, market.discount(paths.times), hit)
            yield survival, hit


def _each(bounds: list[rare.Bound]) -> FloatArray:
    return np.array([bound() for bound in bounds])


@kernel
def _paid_at_hit(spots: FloatArray, low: float, high: float, discounts: FloatArray, hit: FloatArray) -> None:
    for date in range(len(spots) - 1, -1, -1):
        discount = discounts[date]
        for i in range(hit.size):
            hit[i] = hit[i] if (spots[date, i] > low) & (spots[date, i] < high) else discount
