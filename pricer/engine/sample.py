"""Some paths of one simulation, as each payoff of a pool sees them: on its own dates, and in its own scenario."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from pricer.engine.scenarios import Method, Scenario
from pricer.engine.simulator import Simulator, scaled_law, scaled_paths
from pricer.market.dates import SAME_TIME
from pricer.paths import GaussianPaths, Paths
from pricer.products.contract import Integrated, Payoff
from pricer.schemes.contract import Normals
from samplers.support.checks import FloatArray


class Schedules:
    """Sets of a pool's dates, or families. Each payoff's own dates are the first few of one of them."""

    def __init__(self, dates: FloatArray, payoffs: list[Payoff]) -> None:
        self.times = [np.array(payoff.times, dtype=np.float64) for payoff in payoffs]
        self.family = [0] * len(payoffs)
        longest_first = sorted(range(len(payoffs)), key=lambda place: -len(self.times[place]))
        sets: list[NDArray[np.intp]] = []
        for place in longest_first:
            own = np.searchsorted(dates, times := self.times[place])
            if not np.array_equal(dates.take(own, mode="clip"), times):
                own = np.searchsorted(dates, times - SAME_TIME)
            hosts = (number for number, columns in enumerate(sets) if np.array_equal(columns[: len(own)], own))
            self.family[place] = next(hosts, len(sets))
            if self.family[place] == len(sets):
                sets.append(own)
        self.columns = [slice(len(own)) if own[-1] == len(own) - 1 else own for own in sets]  # A slice spares a copy.
        self.order = sorted(longest_first, key=lambda place: (self.family[place], len(self.times[place])))
        """By family, and then shortest first, so that each takes up the running summaries of the one before."""


class Sample:
    """Simulates on first use."""

    def __init__(self, simulator: Simulator, source: Scenario, normals: Normals, schedules: Schedules) -> None:
        self._simulator, self.source, self.normals, self._schedules = simulator, source, normals, schedules
        self._simulated: tuple[Paths, FloatArray | None] | None = None
        self._conditioned: GaussianPaths | None = None
        self._cut: tuple[int, Paths] | None = None

    def value(
        self, place: int, payoff: Payoff, scenario: Scenario, method: Method
    ) -> tuple[FloatArray, FloatArray | None]:
        """A payoff's weighted values in a scenario that has this source, and the weights if there are any."""
        market, source = scenario.market, self.source
        if scenario.model is not self._simulator.base.model:
            payoff = payoff.for_model(scenario.model)
        ratios, window = None, 0
        if market is not source.market and market != source.market:
            times = self._schedules.times[place]
            ratios, window = (
                market.forward(times) / source.market.forward(times),
                int(np.sum(times < scenario.window + SAME_TIME)),
            )
        if method == "plain":
            paths, weight = self.paths(place), self._paths[1]
            if ratios is not None:
                paths, weight = scaled_paths(paths, ratios, window, self.law(place) if window else None)
            values = payoff.present_value(paths, market)
        else:
            law = self.law(place) if method == "conditional" else self._drawn(place)
            law = law if ratios is None else scaled_law(law, ratios, window)
            if method == "integrated":
                values = payoff.integrated(law, market).value
            else:
                values = (payoff.conditional_value if method == "conditional" else payoff.smoothed_value)(law, market)
            weight = law.weight
        return weighted(values, weight), weight

    def integrated(self, place: int, payoff: Payoff) -> Integrated:
        """In the source's own market. Nothing is weighted yet."""
        return payoff.integrated(self._drawn(place), self.source.market)

    def paths(self, place: int) -> Paths:
        family, times = self._schedules.family[place], self._schedules.times[place]
        if self._cut is None or self._cut[0] != family:
            whole, columns = self._paths[0], self._schedules.columns[family]
            is_whole = isinstance(columns, slice) and columns.stop == len(whole.times)
            self._cut = family, whole if is_whole else whole.on(columns)
        shared = self._cut[1]
        return shared.until(shared.times[: len(times)] if self.source.start else times)

    def law(self, place: int) -> GaussianPaths:
        columns, count = self._schedules.columns[self._schedules.family[place]], len(self._schedules.times[place])
        if count == len(self._law.times):
            return self._law
        return self._law.on(slice(count) if isinstance(columns, slice) else columns[:count])

    def _drawn(self, place: int) -> GaussianPaths:
        """The law, with the spot's own noise at hand."""
        draw = partial(self._simulator.own_normals, self.normals, self._schedules.times[place])
        return replace(self.law(place), draw=draw)

    # Not `cached_property`, whose one lock for all instances would let only one thread simulate at a time.

    @property
    def _paths(self) -> tuple[Paths, FloatArray | None]:
        self._simulated = self._simulated or self._simulator.paths(self.source, self.normals)
        return self._simulated

    @property
    def _law(self) -> GaussianPaths:
        self._conditioned = self._conditioned or self._simulator.law(self.source, self.normals)
        return self._conditioned


def weighted(values: FloatArray, weight: FloatArray | None) -> FloatArray:
    return values if weight is None else (np.asarray(values).T * weight).T
