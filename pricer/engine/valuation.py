"""The work on one block: draw its normals, value the product in each scenario, and sum by group."""

from dataclasses import replace
from typing import Any

import numpy as np

from pricer.analytic import spot_law
from pricer.engine import greeks
from pricer.engine.estimator import group_sums
from pricer.engine.generators import SCRAMBLINGS
from pricer.engine.greeks import Scenario, Stencil
from pricer.engine.grids import build_grid
from pricer.engine.options import Options
from pricer.engine.simulation import advance
from pricer.engine.streams import STREAMS, Block
from pricer.paths import GaussianPaths
from pricer.products.contract import Product
from pricer.schemes.contract import Normals, Scheme
from samplers.checks import FloatArray

Sums = dict[tuple[str, Any], FloatArray]
"""Group sums by kind and name: ("price", None), ("control", 0), ("greek", "delta"), ("statistic", "absorbed")."""

_PSEUDO_GROUPS = 256  # Every block of a long run holds a multiple of this many paths.
_GREEK_ORDER = ("delta", "gamma", "vega", "rho", "theta")


class Valuation:
    """A product with its steppers prepared. Calling it gives one block's `Sums`, on any thread or machine."""

    def __init__(self, product: Product, base: Scenario, scheme: Scheme, options: Options) -> None:
        self.product, self._base, self._plain = product, base, options.plain
        self.groups = SCRAMBLINGS if options.random == "sobol" else _PSEUDO_GROUPS
        stencils = greeks.parameter_stencils(base) if options.greeks else {}
        scenarios = _scenarios(base, stencils)
        self.grid = build_grid(product.dates(), scheme, [(s.model, s.market) for s in scenarios], options.steps)
        self._steppers: dict[Scenario, Any] = {}
        self._prepare(scheme, scenarios)

        gaussian = not options.plain and all(hasattr(stepper, "condition") for stepper in self._steppers.values())
        self._conditional = gaussian and hasattr(product, "conditional_value")
        self._smoothed = gaussian and options.greeks and not self._conditional and hasattr(product, "smoothed_value")
        self._stencils = self._with_market_greeks(stencils) if options.greeks else {}
        self._prepare(scheme, _scenarios(base, self._stencils))

        maturity = float(self.grid.times[-1])
        self.heavy_tail = spot_law.has_heavy_tail(base.model, base.market, maturity)
        self._forward_control = spot_law.is_martingale(base.model) and not self.heavy_tail
        inputs = max(s.variance_inputs if self._conditional else s.inputs for s in self._steppers.values())
        self._stream = STREAMS[options.random](options.seed, inputs, self.grid.steps)

    def __call__(self, block: Block) -> Sums:
        normals = self._stream.normals(block)

        def summed(values: Any) -> FloatArray:
            values = np.asarray(values)
            if values.ndim not in (1, 2) or len(values) != block.size:
                raise ValueError(
                    f"A payoff must have one row for each of the {block.size} paths it is given, got {values.shape}."
                )
            return group_sums(values, block.used, self.groups)

        sums = {key: summed(values) for key, values in self._base_values(normals).items()}
        if self._stencils:
            # Unless it is smoothed, the base scenario's value is the price's own.
            prices = {} if self._smoothed else {self._base: sums["price", None]}
            for scenario in self._steppers:
                if scenario not in prices:
                    prices[scenario] = summed(self._value(scenario, normals)) / scenario.market.discount(scenario.start)
            for name, stencil in self._stencils.items():
                sums["greek", name] = np.sum([weight * prices[scenario] for scenario, weight in stencil], axis=0)
        return sums

    def _base_values(self, normals: Normals) -> dict[tuple[str, Any], Any]:
        product: Any = self.product
        market = self._base.market
        if self._conditional:
            law = self._law(self._base, normals)
            value, statistics = _weighted(product.conditional_value(law, market), law), {}
            controls = [] if law.weight is None else [law.weight - 1]
            if self._forward_control:
                controls.append(_weighted(law.forward() - market.forward(law.times[-1]), law))
        else:
            paths = advance(self._steppers[self._base], normals, self.grid)
            value = product.present_value(paths, market)
            controls = product.controls(paths, market) if hasattr(product, "controls") and not self._plain else []
            statistics = product.statistics(paths, market) if hasattr(product, "statistics") else {}
        return {
            ("price", None): value,
            **{("control", number): control for number, control in enumerate(controls)},
            **{("statistic", name): statistic for name, statistic in statistics.items()},
        }

    def _value(self, scenario: Scenario, normals: Normals) -> Any:
        product: Any = self.product
        if scenario.model != self._base.model and hasattr(product, "for_model"):
            product = product.for_model(scenario.model)
        if self._conditional or self._smoothed:
            law = self._law(scenario, normals)
            value = product.conditional_value if self._conditional else product.smoothed_value
            return _weighted(value(law, scenario.market), law)
        return product.present_value(advance(self._steppers[scenario], normals, self.grid), scenario.market)

    def _law(self, scenario: Scenario, normals: Normals) -> GaussianPaths:
        stepper = self._steppers[scenario]
        law = stepper.condition(normals[: stepper.variance_inputs])
        if self._conditional:
            return law
        return replace(law, draw=lambda: self.grid.on_dates(normals[stepper.variance_inputs]).T)

    def _prepare(self, scheme: Scheme, scenarios: list[Scenario]) -> None:
        for scenario in scenarios:
            if scenario not in self._steppers:
                grid = replace(self.grid, start=scenario.start)
                self._steppers[scenario] = scheme.prepare(scenario.model, scenario.market, grid)

    def _with_market_greeks(self, stencils: dict[str, Stencil]) -> dict[str, Stencil]:
        base, grid, smooth = self._base, self.grid, self._conditional
        largest = getattr(self.product, "largest_spot_bump", lambda market: np.inf)(base.market)
        stencils = {
            **stencils,
            **greeks.spot_stencils(base, float(grid.times[-1]), smooth, largest),
            "theta": greeks.theta_stencil(base, float(grid.steps[0]), float(grid.dates[0]), smooth),
        }
        return {name: stencils[name] for name in (*_GREEK_ORDER, *stencils)}


def _weighted(values: FloatArray, law: GaussianPaths) -> FloatArray:
    return values if law.weight is None else (values.T * law.weight).T


def _scenarios(base: Scenario, stencils: dict[str, Stencil]) -> list[Scenario]:
    return [base, *(scenario for stencil in stencils.values() for scenario, _ in stencil)]
