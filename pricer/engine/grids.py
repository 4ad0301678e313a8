"""From a product's dates to the times that a scheme steps through."""

import warnings
from collections.abc import Sequence

import numpy as np

from pricer.engine.options import MAX_STEPS
from pricer.market import Market, PricingWarning
from pricer.market.dates import SAME_TIME, increasing_times
from pricer.models import SABR, Model, PiecewiseHeston
from pricer.schemes.contract import Grid, Scheme
from samplers.support import checks


def check_inputs(model: Model, market: Market) -> None:
    if not isinstance(model, Model):
        raise ValueError(f"model must be a Heston, PiecewiseHeston, Bates or SABR, got {model!r}.")
    if not isinstance(market, Market):
        raise ValueError(f"market must be a Market, got {market!r}.")
    if not isinstance(model, SABR):
        checks.positive("spot", market.spot)


def build_grid(
    dates: Sequence[float], scheme: Scheme, settings: Sequence[tuple[Model, Market]], steps: int | None
) -> Grid:
    """A grid through `dates` whose steps suit each of the models and markets, or number at least `steps`."""
    observed = np.array(increasing_times("dates", dates, most=MAX_STEPS))
    maturity = float(observed[-1])
    advised = max(scheme.default_steps(model, market, maturity) for model, market in settings)
    if steps is None and advised > MAX_STEPS:
        raise ValueError(f"{scheme.name} would need {advised:,} steps here, and the limit is {MAX_STEPS:,}.")

    knots = observed
    if isinstance(model := settings[0][0], PiecewiseHeston):
        changes = [time for time in model.times[:-1] if time < maturity and np.abs(observed - time).min() > SAME_TIME]
        knots = np.union1d(observed, changes)
    gaps = np.diff(knots, prepend=0.0)
    counts = np.maximum(np.ceil(gaps * (steps or advised) / maturity - 1e-9), 1).astype(int)
    left_in_gap = np.repeat(np.cumsum(counts), counts) - np.arange(1, counts.sum() + 1)
    times = np.repeat(knots, counts) - left_in_gap * np.repeat(gaps / counts, counts)

    if scheme.name == "7L" and len(times) < advised:
        message = f"7L would take {advised} steps here. With {len(times)} the result may be biased."
        warnings.warn(message, PricingWarning, stacklevel=2)
    return Grid(times, np.isin(times, observed))
