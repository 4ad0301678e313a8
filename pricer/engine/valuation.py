"""The work on one block: draw its normals, value the product in each scenario, and sum by group."""

from dataclasses import replace
from typing import Any

import numpy as np

from pricer.analytic import spot_law
from pricer.engine.estimator import group_sums
from pricer.engine.grids import build_grid
from pricer.engine.options import Options
from pricer.engine.random.generators import SCRAMBLINGS
from pricer.engine.random.streams import STREAMS, Block
from pricer.engine.simulation import advance
from pricer.paths import GaussianPaths, Paths
from pricer.products.contract import Product
from pricer.products.parts import rare
from pricer.risk import greeks
from pricer.risk.greeks import Scenario, Stencil
from pricer.schemes.contract import Normals, Scheme
from samplers.support.checks import FloatArray

Sums = dict[tuple[str, Any], FloatArray]
"""Group sums by kind and name: ("price", None), ("control", 0), ("greek", "delta"), ("statistic", "absorbed")."""

_PSEUDO_GROUPS = 256  # Every block of a long run holds a multiple of this many paths.
_GREEK_ORDER = ("delta", "gamma", "vega", "rho", "theta")


class Valuation:
    """A product with its steppers prepared. Calling it gives one block's `Sums`, on any thread or machine."""

    def __init__(self, product: Product, base: Scenario, scheme: Scheme, options: Options) -> None:
        self.product, self.base, self._plain = product, base, options.plain
        self.groups = SCRAMBLINGS if options.random == "sobol" else _PSEUDO_GROUPS
        stencils = greeks.parameter_stencils(base) if options.greeks else {}
        scenarios = _scenarios(base, stencils)
        self.grid = build_grid(product.dates(), scheme, [(s.model, s.market) for s in scenarios], options.steps)
        self._steppers: dict[Scenario, Any] = {}
        self._prepare(scheme, scenarios)

        gaussian = not options.plain and hasattr(self._steppers[base], "condition")
        self._conditional = gaussian and hasattr(product, "conditional_value")
        self._smoothed = gaussian and options.greeks and not self._conditional and hasattr(product, "smoothed_value")
        self._stencils = self._with_market_greeks(stencils) if options.greeks else {}
        self._prepare(scheme, _scenarios(base, self._stencils))

        maturity = float(self.grid.times[-1])
        self._heavy_tail = spot_law.has_heavy_tail(base.model, base.market, maturity)
        self._martingale = spot_law.is_martingale(base.model)
        can = {scenario: hasattr(stepper, "condition") for scenario, stepper in self._steppers.items()}
        self._is_gaussian = {
            name: (self._conditional or self._smoothed) and all(can[scenario] for scenario, _ in stencil)
            for name, stencil in self._stencils.items()
        }
        """For each Greek. A bump may lose the Gaussian law, as one of SABR's beta from 1 does."""
        is_short = self._conditional and all(can.values())
        inputs = max(s.variance_inputs if is_short else s.inputs for s in self._steppers.values())
        self._stream = STREAMS[options.random](options.seed, inputs, self.grid.steps)

    def __call__(self, block: Block) -> Sums:
        normals = self._stream.normals(block)
        simulated = self._simulated(self.base, normals, self._conditional)
        sums = self._base_sums(simulated, block)
        if isinstance(simulated, GaussianPaths):
            sums["noise", None] = simulated.residual[:32, -1].sum(keepdims=True)
        prices = {(self.base, self._conditional): sums["price", None]}
        for name, stencil in self._stencils.items():
            gaussian = self._is_gaussian[name]
            for scenario, _ in stencil:
                if (scenario, gaussian) not in prices:
                    paths = self._simulated(scenario, normals, gaussian)
                    prices[scenario, gaussian] = self._scenario_sums(scenario, paths, block)
            sums["greek", name] = np.sum([weight * prices[scenario, gaussian] for scenario, weight in stencil], axis=0)
        return sums

    def unseen(self, product: Any, sums: Sums) -> rare.Bound:
        """A conditional value has averaged over the spot's own noise, if it has any, and so has met every level."""
        if self._conditional and sums["noise", None].any():
            return rare.nothing
        return getattr(product, "unseen", rare.unknown)

    def _simulated(self, scenario: Scenario, normals: Normals, gaussian: bool) -> Paths | GaussianPaths:
        stepper = self._steppers[scenario]
        if not gaussian:
            return advance(stepper, normals, self.grid)
        law: GaussianPaths = stepper.condition(normals[: stepper.variance_inputs])
        if self._conditional:
            return law
        return replace(law, draw=lambda: self.grid.on_dates(normals[stepper.variance_inputs]).T)

    def _base_sums(self, paths: Paths | GaussianPaths, block: Block) -> Sums:
        return {key: self._summed(values, block) for key, values in self._base_values(self.product, paths).items()}

    def _scenario_sums(self, scenario: Scenario, paths: Paths | GaussianPaths, block: Block) -> FloatArray:
        return self._summed(self._value(self.product, scenario, paths), block)

    def _summed(self, values: Any, block: Block) -> FloatArray:
        values = np.asarray(values)
        if values.ndim not in (1, 2) or len(values) != block.size:
            raise ValueError(
                f"A payoff must have one row for each of the {block.size} paths it is given, got {values.shape}."
            )
        return group_sums(values, block.used, self.groups)

    def _base_values(self, product: Any, paths: Paths | GaussianPaths) -> dict[tuple[str, Any], Any]:
        market = self.base.market
        statistics: dict[str, FloatArray] = {}
        if isinstance(paths, GaussianPaths):
            controls = [] if paths.weight is None else [paths.weight - 1]
            # Importance sampling tames a heavy tail.
            if self._martingale and (paths.weight is not None or not self._heavy_tail):
                controls.append(_weighted(paths.forward() - market.forward(paths.times[-1]), paths))
        else:
            controls = product.controls(paths, market) if hasattr(product, "controls") and not self._plain else []
            statistics = product.statistics(paths, market) if hasattr(product, "statistics") else {}
        return {
            ("price", None): self._value(product, self.base, paths),
            **{("control", number): control for number, control in enumerate(controls)},
            **{("statistic", name): statistic for name, statistic in statistics.items()},
        }

    def _value(self, product: Any, scenario: Scenario, paths: Paths | GaussianPaths) -> Any:
        if scenario.model != self.base.model and hasattr(product, "for_model"):
            product = product.for_model(scenario.model)
        if isinstance(paths, Paths):
            return product.present_value(paths, scenario.market)
        value = product.conditional_value if self._conditional else product.smoothed_value
        return _weighted(value(paths, scenario.market), paths)

    def _prepare(self, scheme: Scheme, scenarios: list[Scenario]) -> None:
        for scenario in scenarios:
            if scenario not in self._steppers:
                grid = replace(self.grid, start=scenario.start)
                self._steppers[scenario] = scheme.prepare(scenario.model, scenario.market, grid)

    def _with_market_greeks(self, stencils: dict[str, Stencil]) -> dict[str, Stencil]:
        base, grid, smooth = self.base, self.grid, self._conditional
        largest = getattr(self.product, "largest_spot_bump", lambda market: np.inf)(base.market)
        stencils = {
            **stencils,
            **greeks.spot_stencils(base, float(grid.times[-1]), smooth, largest),
            "rho": greeks.rate_stencil(base, float(grid.times[-1]), smooth or self._smoothed),
            "theta": greeks.theta_stencil(base, float(grid.steps[0]), float(grid.dates[0]), smooth),
        }
        return {name: stencils[name] for name in (*_GREEK_ORDER, *stencils)}


def _weighted(values: FloatArray, law: GaussianPaths) -> FloatArray:
    return values if law.weight is None else (values.T * law.weight).T


def _scenarios(base: Scenario, stencils: dict[str, Stencil]) -> list[Scenario]:
    return [base, *(scenario for stencil in stencils.values() for scenario, _ in stencil)]
