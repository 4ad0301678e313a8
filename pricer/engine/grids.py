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
from samplers.support.checks import FloatArray


def build_grid(dates: Times, scheme: Scheme[Model], scenarios: Sequence[Scenario], steps: int | None) -> Grid:
    """A grid through `dates` and the ex-dates, whose steps suit each of the scenarios, or number at least `steps`."""
    observed = np.array(dates, dtype=np.float64)
    maturity = float(observed[-1])
    advised = max(scheme.default_steps(each.model, each.market, maturity) for each in scenarios)
    if steps is None and advised > MAX_STEPS:
        raise ValueError(f"{scheme.name} would need {advised:,} steps here, and the limit is {MAX_STEPS:,}.")

    model, market, knots = scenarios[0].model, scenarios[0].market, np.unique(observed)
    model.check_dividends(market, maturity)
    for stops in ([each.time for each in market.dividends_until(maturity)], model.changes):
        if new := [time for time in stops if time < maturity and np.abs(knots - time).min() > SAME_TIME]:
            knots = np.union1d(knots, new)
    times = _subdivided(knots, steps or advised, model.step_power)
    if scheme.name == "7L" and len(times) < advised:
        message = f"7L would take {advised} steps here. With {len(times)} the result may be biased."
        warnings.warn(message, PricingWarning, stacklevel=2)
    is_observed = np.zeros(len(times), dtype=np.bool_)
    is_observed[times.searchsorted(observed)] = True
    return Grid(times, is_observed)


def _subdivided(knots: FloatArray, steps: int, power: float) -> FloatArray:
    """The knots, and times between them that are evenly spaced in this power of time, `steps` to the whole."""
    if steps == 1:
        return knots
    gaps = np.diff(knots**power, prepend=0.0)
    counts = np.maximum(np.ceil(gaps * steps / knots[-1] ** power - 1e-9), 1).astype(int)
    left_in_gap = np.repeat(np.cumsum(counts), counts) - np.arange(1, counts.sum() + 1)
    times: FloatArray = (np.repeat(knots**power, counts) - left_in_gap * np.repeat(gaps / counts, counts)) ** (
        1 / power
    )
    times[left_in_gap == 0] = knots
    return times
