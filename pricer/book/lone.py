"""`price`: values a book of one trade, with as many paths as it needs."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Never

import numpy as np

from pricer.book.preparing import warn_of_setting
from pricer.book.results import Result
from pricer.engine import trust
from pricer.engine.options import Executor, GreekNames, Options, scheme_for
from pricer.engine.outcome import Outcome, Sums
from pricer.engine.scenarios import Scenario
from pricer.engine.simulation import Simulation
from pricer.engine.valuation import Member, Pool, Valuation
from pricer.market import Market, PricingWarning
from pricer.models import Model
from pricer.paths import Paths
from pricer.products.contract import Payoff, Product, Setting
from pricer.products.parts.door import as_payoff, check_underlyings
from pricer.risk.greeks import Greeks, warn_of_noise
from pricer.risk.several import gathered
from pricer.schemes.contract import Scheme
from samplers.kernels.cache import Stopwatch
from samplers.support.progress import progress


def price(
    product: Product | Payoff,
    model: Model,
    market: Market | Mapping[str, Market],
    *,
    scheme: str | Scheme[Never] = "7L",
    paths: int | None = None,
    tolerance: float | None = None,
    steps: int | None = None,
    seed: int = 0,
    random: str = "sobol",
    plain: bool = False,
    threads: int | None = None,
    executor: Executor | None = None,
    greeks: GreekNames = False,
) -> Result:
    """Prices a product by Monte Carlo, in the spot's currency.

    product: one of the built-in products, or your own `Product`.
    model, market: for several underlyings, a `Correlated` and a dict of markets by name.
    scheme: "7L", "qe", "euler", or an object of your own.
    paths, tolerance: the number of paths (2^17 by default), or the standard error to run to.
    steps: the least number of steps to maturity. By default the scheme chooses.
    random: "sobol" or "pseudo". The seed fixes the result, whatever the threads or the executor.
    plain: turns off conditioning and controls.
    threads, executor: all usable cores by default, or the workers of a Dask client.
    greeks: True fills `result.greeks`, and a list such as ["delta", "gamma"] gives only those. It may also hold
        "all", "pieces" for each piece of a piecewise parameter, and "pillars" for rho by the curve's times.

    >>> import pricer
    >>> model = pricer.Heston(v0=0.04, kappa=0.5, theta=0.04, xi=1.0, rho=-0.9)
    >>> round(price(pricer.European(100, 10), model, pricer.Market(100)).price, 2)
    13.08
    """
    options = Options(scheme, paths, tolerance, steps, seed, random, plain, threads, executor, greeks)
    return priced(as_payoff(product), Scenario.checked(model, market), options)


def priced(contract: Payoff, base: Scenario, options: Options) -> Result:
    scheme, stopwatch = scheme_for(options.scheme, base.model), Stopwatch()
    payoff = adapt(contract, base.model, base.market, options, base.peers)
    warn_of_setting(payoff, base)
    pool = Pool(base, np.array(payoff.times), [Member(payoff, math.prod(contract.shape))])
    valuation = Valuation(pool, scheme, options, Greeks.asked_in(options))
    outcome, count = _run(valuation, base, options, payoff.is_certain)
    greeks = gathered({name: measured.greek() for name, measured in outcome.greeks.items()})
    warn_of_noise(greeks)
    statistics = {name: means.estimate() for name, means in outcome.statistics.items()}
    checks = {name: (each.value, each.stderr) for name, each in statistics.items()}
    if doubt := base.model.doubt(checks, base.market, payoff.times[-1]):
        warnings.warn(doubt, PricingWarning, stacklevel=3)
    return Result(
        outcome.verdict.estimate.value,
        outcome.verdict.estimate.stderr,
        scheme.name,
        count,
        len(valuation.grid.times),
        options.seed,
        stopwatch.seconds,
        greeks,
        statistics=statistics,
        names=tuple(base.model.assets),
    )


def adapt(
    payoff: Payoff, model: Model, market: Market, options: Options, peers: Sequence[tuple[Model, Market]] = ()
) -> Payoff:
    """The payoff to value in this one's place."""

    def independent_paths(dates: Sequence[float], paths: int) -> Paths:
        local = replace(options, paths=paths, tolerance=None, executor=None)
        return Simulation(model, market, dates, local, purpose=1).collect()

    check_underlyings(payoff, model)
    model.check_market(market, payoff.times[-1])
    payoff.check(model, market)
    return payoff.adapt(Setting(model, market, options.steps, options.plain, independent_paths, peers=peers))


def _run(valuation: Valuation, base: Scenario, options: Options, is_certain: bool) -> tuple[Outcome, int]:
    """The outcome, and the number of paths. A tolerance doubles them until it is met, and nothing is in doubt."""
    tolerance, span = options.tolerance, range(options.first_paths)
    total: list[Sums] = []
    errors: dict[int, float] = {}
    with progress(None if tolerance else span.stop, "paths") as report:
        while True:
            total, count = valuation.run(span, options, report, total), span.stop
            (outcome,) = valuation.outcomes(total, count, tolerance or 0.0)
            jumps = "" if is_certain else trust.unmet_jumps(base, float(valuation.grid.times[-1]), count)
            doubts = list(filter(None, (jumps, trust.THIN * bool(outcome.verdict.unseen.any()))))
            if tolerance and (error := float(np.max(outcome.verdict.estimate.stderr))) > tolerance:
                trust.check_reach(tolerance, errors := {**errors, count: error})
            elif not (tolerance and doubts) or count >= trust.MOST_PATHS_TO_SEARCH:
                break
            span = range(count, 2 * count)
    for doubt in doubts:
        warnings.warn(doubt, PricingWarning, stacklevel=4)
    return outcome, count
