"""From trades to strips that are ready to value, with every fault and warning laid at its own trades."""

import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Protocol, runtime_checkable

import numpy as np

from pricer.book.strips import Strip, merged
from pricer.book.trade import Trade, named
from pricer.engine.options import Options
from pricer.engine.scenarios import Scenario
from pricer.engine.simulation import Simulation
from pricer.engine.valuation import blamed_on
from pricer.market import Market, PricingWarning
from pricer.market.dates import SAME_TIME
from pricer.models import Model
from pricer.models.fitted import warn_if_outside_fit
from pricer.paths import Paths
from pricer.products.contract import Payoff, Setting
from pricer.products.parts.door import check_underlyings
from samplers.support.progress import progress

ScenarioAt = Callable[[float], Scenario]


@runtime_checkable
class ByMaturity(Protocol):
    """What `read_model` returns."""

    def at(self, maturity: float) -> tuple[Model, Market]: ...


def scenarios(model: Model | ByMaturity, market: Market | Mapping[str, Market] | None) -> ScenarioAt:
    """The model and market for each maturity. `model` may be a model file, which holds its own market."""
    if not isinstance(model, ByMaturity):
        base = Scenario.checked(model, market)
        return lambda maturity: base
    if market is not None:
        raise ValueError("A model file holds its own market, so leave market out.")
    return cache(lambda maturity: Scenario.checked(*model.at(maturity)))


def faults(trades: Sequence[Trade], scenario_at: ScenarioAt) -> dict[int, str]:
    """What is wrong with each trade that cannot be priced in its model. Simulates nothing."""
    found = {}
    for place, trade in enumerate(trades):
        base = scenario_at(maturity := trade.payoff.times[-1])
        try:
            check_underlyings(trade.payoff, base.model)
            base.model.check_market(base.market, maturity)
            trade.payoff.check(base.model, base.market)
        except ValueError as error:
            found[place] = str(error)
    return found


def warn_of_setting(payoff: Payoff, base: Scenario) -> None:
    model, market, maturity = base.model, base.market, payoff.times[-1]
    if payoff.is_certain:
        return
    for asset in base.assets:
        warn_if_outside_fit(asset.model, maturity)
    if not payoff.bounded and model.has_heavy_tail(market, maturity) and model.has_heavy_tail(market, maturity, 2.0):
        warnings.warn(
            f"By {maturity:g} years the spot's variance is infinite or vast in this model (a moment explosion). If "
            "the payoff grows with the spot, its price may be low by more than the standard error says.",
            PricingWarning,
            stacklevel=3,
        )


def prepared(trades: Sequence[Trade], scenario_at: ScenarioAt, options: Options) -> list[Strip]:
    """The trades as strips, each adapted to its model as `price` would adapt it."""
    fitting = _FittingPaths(replace(options, tolerance=None, executor=None))

    def adapted(strip: Strip) -> Strip:
        base = strip.scenario
        setting = Setting(
            base.model,
            base.market,
            options.steps,
            options.plain,
            partial(fitting.on, base),
            in_book=True,
            peers=base.peers,
        )
        with blamed_on(strip.name):
            payoff = strip.payoff.adapt(setting)
        warn_of_setting(payoff, base)
        return replace(strip, payoff=payoff)

    strips = []
    warned: dict[tuple[str, type[Warning]], list[int]] = {}
    unsorted = merged(trades, scenario_at, bool(options.greeks))
    with progress(len(trades), "trades", "Preparing") as report:
        for strip in sorted(unsorted, key=lambda strip: (-len(strip.payoff.times), -strip.payoff.times[-1])):
            with warnings.catch_warnings(record=True, action="always") as caught:
                strips.append(adapted(strip))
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
        is_exact = self._options.scheme == "7L" and self._options.steps is None and base.model.is_exact
        key = (base, count, is_exact or times.tobytes())
        for known, paths in self._kept:
            columns = np.minimum(np.searchsorted(paths.times, times - SAME_TIME), len(paths.times) - 1)
            if known == key and np.abs(paths.times[columns] - times).max() < SAME_TIME:
                return replace(paths.on(slice(len(times)) if columns[-1] < len(times) else columns), times=times)
        del self._kept[:-1]
        paths = Simulation(base.model, base.market, dates, replace(self._options, paths=count), purpose=1).collect()
        self._kept.append((key, paths))
        return paths
