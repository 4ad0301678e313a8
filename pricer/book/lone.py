"""`price`: runs a valuation's blocks until there are enough, and reads the result from their sums."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pricer.analytic.spot_law import has_heavy_tail, has_infinite_variance
from pricer.engine import blocks, trust
from pricer.engine.estimator import Estimate, GroupMeans
from pricer.engine.grids import check_inputs
from pricer.engine.options import MAX_PATHS, Options
from pricer.engine.simulation import Simulation
from pricer.engine.valuation import Sums, Valuation
from pricer.market import Market, PricingWarning
from pricer.models import Model
from pricer.models.fitted import warn_if_outside_fit
from pricer.paths import Paths
from pricer.products.contract import Product, Setting, is_product
from pricer.risk.greeks import Scenario, with_resolution
from pricer.schemes.contract import Scheme
from pricer.schemes.registry import scheme_for
from samplers.kernels.cache import Stopwatch
from samplers.support.progress import progress


@dataclass(frozen=True)
class Result:
    """A price and how it was reached. `price` and `stderr` are shaped like the strike."""

    price: Any
    stderr: Any
    scheme: str
    paths: int
    steps: int
    seed: int
    seconds: float
    """The time taken, tables included, but not the loading of kernels, which a process does once."""
    greeks: dict[str, Estimate] = field(default_factory=dict)
    statistics: dict[str, Estimate] = field(default_factory=dict)
    """What else the product reports, such as an autocallable's call probabilities."""


def price(
    product: Product,
    model: Model,
    market: Market,
    *,
    scheme: str | Scheme = "7L",
    paths: int | None = None,
    tolerance: float | None = None,
    steps: int | None = None,
    seed: int = 0,
    random: str = "sobol",
    plain: bool = False,
    threads: int | None = None,
    executor: Any = None,
    greeks: bool = False,
) -> Result:
    """Prices a product by Monte Carlo.

    scheme: "7L", "qe", "euler", or an object of your own.
    paths, tolerance: the number of paths (2^17 by default), or the standard error to run to.
    steps: the least number of steps to maturity. By default the scheme chooses.
    random: "sobol" or "pseudo". The seed fixes the result, whatever the threads or the executor.
    plain: turns off conditioning and controls.
    threads, executor: all usable cores by default, or the workers of a Dask client.
    greeks: fills `result.greeks`.
    """
    options = Options(scheme, paths, tolerance, steps, seed, random, plain, threads, executor, greeks)
    check_inputs(model, market)
    chosen = scheme_for(scheme, model)
    stopwatch = Stopwatch()
    valuation = Valuation(adapt(product, model, market, options), Scenario(model, market), chosen, options)
    warn_of_explosion(valuation.product, model, market, float(valuation.grid.times[-1]))

    sums, count = accumulate(valuation, options, width=np.size(getattr(product, "strike", 0)))
    headline, doubts = _headline(valuation, sums, count, options)
    for doubt in doubts:
        warnings.warn(doubt, PricingWarning, stacklevel=2)
    return Result(
        headline.value,
        headline.stderr,
        chosen.name,
        count,
        len(valuation.grid.times),
        options.seed,
        stopwatch.seconds,
        greeks={name: with_resolution(greek) for name, greek in _estimates(sums, count, "greek").items()},
        statistics=_estimates(sums, count, "statistic"),
    )


def adapt(product: Product, model: Model, market: Market, options: Options) -> Product:
    """The product to value in this one's place. See `Adaptive`."""
    if not is_product(product):
        raise ValueError(f"product must have the methods dates() and present_value(paths, market), got {product!r}.")
    if not hasattr(product, "adapt"):
        return product

    def independent_paths(dates: Sequence[float], paths: int) -> Paths:
        local = replace(options, paths=paths, tolerance=None, executor=None)
        return Simulation(model, market, dates, local, purpose=1).collect()

    return product.adapt(Setting(model, market, options.steps, options.plain, independent_paths))


def accumulate(valuation: Valuation, options: Options, width: int = 1) -> tuple[Sums, int]:
    """The sums over all blocks, added in order, and the number of paths. A tolerance doubles the paths until met.

    `width` is the number of values that a path gives.
    """
    tolerance = options.tolerance
    done, target = 0, options.first_paths
    largest = blocks.block_size(len(valuation.grid.times), width)
    total: Sums = {}
    errors: dict[int, float] = {}
    with progress(None if tolerance else target, "paths") as report:
        while True:
            span = blocks.Blocks(largest, done, target)
            for sums in blocks.run(valuation, span, options):
                total = {key: total.get(key, 0.0) + value for key, value in sums.items()}
                if not np.isfinite(total["price", None]).all():
                    raise ValueError("The payoff is NaN or infinite on some paths, so it has no price.")
                report(min(largest, target - done))
            done, target = target, 2 * target
            if tolerance is None:
                return total, done
            headline, doubts = _headline(valuation, total, done, options)
            if (error := np.max(headline.stderr)) > tolerance:
                check_reach(tolerance, errors := {**errors, done: error})
            elif not doubts or done >= trust.MOST_PATHS_TO_SEARCH:
                return total, done


def check_reach(tolerance: float, errors: dict[int, float]) -> None:
    """Refuses a tolerance that the errors so far, by number of paths, show to need more paths than a run may take."""
    (first, first_error), (paths, error) = min(errors.items()), max(errors.items())
    # Even Sobol points rarely cut the error faster than 1 / paths. A long run shows its own order, near enough.
    order = 1.0
    if paths >= 64 * first and first_error > 0:
        order = float(np.clip(np.log(first_error / error) / np.log(paths / first) + 0.15, 0.6, 1.0))
    if 2 * paths > MAX_PATHS or error * (paths / MAX_PATHS) ** order > tolerance:
        raise ValueError(
            f"tolerance {tolerance:g} is out of reach: the standard error is {error:.2g} after {paths:,} paths, and a "
            f"run takes at most {MAX_PATHS:.0e}."
        )


def _headline(valuation: Valuation, sums: Sums, paths: int, options: Options) -> tuple[Estimate, list[str]]:
    """The price, and the reasons to doubt its standard error."""
    controls = [GroupMeans.of(value, paths) for (kind, _), value in sums.items() if kind == "control"]
    base, maturity = valuation.base, float(valuation.grid.times[-1])
    means, bound = GroupMeans.of(sums["price", None], paths), valuation.unseen(valuation.product, sums)
    _, verdict = trust.judged(means, controls, bound, base, maturity, options.tolerance or 0.0)
    doubts = [trust.unmet_jumps(base, maturity, paths), trust.THIN * bool(verdict.unseen.any())]
    return verdict.estimate, [doubt for doubt in doubts if doubt]


def _estimates(sums: Sums, paths: int, wanted: str) -> dict[str, Estimate]:
    return {name: GroupMeans.of(value, paths).estimate() for (kind, name), value in sums.items() if kind == wanted}


def warn_of_explosion(product: Product, model: Model, market: Market, maturity: float) -> None:
    warn_if_outside_fit(model, maturity)
    is_exposed = not getattr(product, "bounded", False) and has_heavy_tail(model, market, maturity)
    if is_exposed and has_infinite_variance(model, market, maturity):
        warnings.warn(
            f"By {maturity:g} years the spot's variance is infinite or vast in this model (a moment explosion). If "
            "the payoff grows with the spot, its price may be low by more than the standard error says.",
            PricingWarning,
            stacklevel=3,
        )
