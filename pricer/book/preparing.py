"""From trades to strips that are ready to value, with every fault and warning laid at its own trades."""

import warnings
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any, NoReturn

import numpy as np

from pricer.analytic.sabr import prices as sabr
from pricer.book.lone import warn_of_explosion
from pricer.book.strips import Strip, merged
from pricer.book.trade import Trade, named
from pricer.engine.book.summaries import OnSharedVariance
from pricer.engine.grids import check_inputs
from pricer.engine.options import Options
from pricer.engine.simulation import Simulation
from pricer.market import Market
from pricer.market.dates import SAME_TIME
from pricer.models import SABR
from pricer.paths import Paths
from pricer.products.contract import Setting
from pricer.risk.greeks import Scenario
from samplers.support.progress import progress

ScenarioAt = Callable[[float], Scenario]


def scenarios(model: Any, market: Market | None) -> ScenarioAt:
    """The model and market for each maturity. `model` may be a model file, which holds its own market."""
    if hasattr(model, "at") and market is not None:
        raise ValueError("A model file holds its own market, so leave market out.")

    @cache
    def at(maturity: float) -> Scenario:
        pair = model.at(maturity) if hasattr(model, "at") else (model, market)
        check_inputs(*pair)
        return Scenario(*pair)

    return at


def faults(trades: Sequence[Trade], scenario_at: ScenarioAt) -> dict[int, str]:
    """What is wrong with each trade that cannot be priced in its model. Simulates nothing."""
    found: dict[int, str] = {}
    for strip in merged(trades, scenario_at, across_barriers=True):
        if _fault(strip.product, strip.scenario):
            found |= {place: _fault(trades[place].product, strip.scenario) for place in strip.trades}
    return {place: fault for place, fault in sorted(found.items()) if fault}


def prepared(trades: Sequence[Trade], scenario_at: ScenarioAt, options: Options) -> list[Strip]:
    """The trades as strips, each adapted to its model as `price` would adapt it."""

    fitting = _FittingPaths(replace(options, tolerance=None, executor=None))

    def adapted(product: Any, base: Scenario) -> Any:
        simulate = partial(fitting.on, base)
        if hasattr(product, "adapt"):
            setting = Setting(base.model, base.market, options.steps, options.plain, simulate, in_book=True)
            product = product.adapt(setting)
        warn_of_explosion(product, base.model, base.market, float(product.dates()[-1]))
        return product if options.greeks else OnSharedVariance.where_possible(product)

    strips = []
    warned: dict[tuple[str, type[Warning]], list[int]] = {}
    # A barrier's Greeks are smoothed and bumped to suit its own levels.
    unsorted = merged(trades, scenario_at, across_barriers=not options.greeks)
    with progress(len(trades), "trades", "Preparing") as report:
        for strip in sorted(unsorted, key=lambda strip: (-len(dates := strip.product.dates()), -dates[-1])):
            with warnings.catch_warnings(record=True, action="always") as caught:
                strips.append(replace(strip, product=adapted(strip.product, strip.scenario)))
            for warning in dict.fromkeys((str(warning.message), warning.category) for warning in caught):
                warned.setdefault(warning, []).extend(strip.trades)
            report(len(strip.trades))
    for (message, category), places in warned.items():
        warnings.warn(f"{named(trades, places)}: {message}", category, stacklevel=3)
    return strips


class _FittingPaths:
    """Paths independent of the price's, for exercise rules. The latest serve every strip whose dates they hold."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._kept: list[tuple[Hashable, Paths]] = []

    def on(self, base: Scenario, dates: Sequence[float], count: int) -> Paths:
        times = np.array(dates)
        # With `steps` given, or under a scheme that is not exact, a longer run's steps might be too coarse.
        is_exact = self._options.scheme == "7L" and self._options.steps is None and not isinstance(base.model, SABR)
        key = (base, count, is_exact or times.tobytes())
        for known, paths in self._kept:
            columns = np.minimum(np.searchsorted(paths.times, times - SAME_TIME), len(paths.times) - 1)
            if known == key and np.abs(paths.times[columns] - times).max() < SAME_TIME:
                return replace(paths.on(slice(len(times)) if columns[-1] < len(times) else columns), times=times)
        del self._kept[:-1]
        paths = Simulation(base.model, base.market, dates, replace(self._options, paths=count), purpose=1).collect()
        self._kept.append((key, paths))
        return paths


class _NeedsPaths(Exception):
    """Ends the rehearsal of a product that has passed its checks and is about to fit itself."""


def _fault(product: Any, base: Scenario) -> str:
    def simulate(dates: Sequence[float], paths: int) -> NoReturn:
        raise _NeedsPaths

    try:
        with warnings.catch_warnings(action="ignore"), suppress(_NeedsPaths):
            if isinstance(base.model, SABR):
                sabr.check_forward(base.model, float(base.market.forward(product.dates()[-1])))
            if hasattr(product, "adapt"):
                product.adapt(Setting(base.model, base.market, None, True, simulate))
    except ValueError as error:
        return str(error)
    return ""
