"""From a product's dates to the times that a scheme steps through."""

import warnings
from collections.abc import Sequence

import numpy as np

from pricer.engine.options import MAX_STEPS
from pricer.engine.scenarios import Scenario
from pricer.market import PricingWarning
from pricer.market.dates import SAME_TIME
from pricer.market.spot import Times
from pricer.models import Model
from pricer.schemes.contract import Grid, Scheme


def build_grid(dates: Times, scheme: Scheme[Model], scenarios: Sequence[Scenario], steps: int | None) -> Grid:
    """A grid through `dates` and the ex-dates, whose steps suit each of the scenarios, or number at least `steps`."""
    observed = np.array(dates, dtype=np.float64)
    maturity = float(observed[-1])
    advised = max(scheme.default_steps(each.model, each.market, maturity) for each in scenarios)
    if steps is None and advised > MAX_STEPS:
        raise ValueError(f"{scheme.name} would need {advised:,} steps here, and the limit is {MAX_STEPS:,}.")

    model, market, knots = scenarios[0].model, scenarios[0].market, observed
    model.check_dividends(market, maturity)
    for stops in ([each.time for each in market.dividends_until(maturity)], model.changes):
        knots = np.union1d(knots, [t for t in stops if t < maturity and np.abs(knots - t).min() > SAME_TIME])
    power = model.step_power
    gaps = np.diff(knots**power, prepend=0.0)
    counts = np.maximum(np.ceil(gaps * (steps or advised) / maturity**power - 1e-9), 1).astype(int)
    left_in_gap = np.repeat(np.cumsum(counts), counts) - np.arange(1, counts.sum() + 1)
    times = (np.repeat(knots**power, counts) - left_in_gap * np.repeat(gaps / counts, counts)) ** (1 / power)
    times[left_in_gap == 0] = knots

    if scheme.name == "7L" and len(times) < advised:
        message = f"7L would take {advised} steps here. With {len(times)} the result may be biased."
        warnings.warn(message, PricingWarning, stacklevel=2)
    return Grid(times, np.isin(times, observed))
