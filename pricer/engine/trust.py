"""Whether a standard error can be trusted: it says nothing of events that the paths have not met."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pricer.engine.estimator import Estimate, GroupMeans
from pricer.engine.options import MAX_PATHS
from pricer.engine.scenarios import Scenario
from samplers.support.checks import FloatArray, Numbers

MOST_PATHS_TO_SEARCH = 2**22
"""A run to a tolerance looks for an event that it has not met on up to this many paths, and then warns."""
_JUMPS_TO_MEET = 30
_NO_CHANCE = 1e-10
_NEGLIGIBLE = 1e-7  # Of the spot.

THIN = (
    "Few paths, or none, differ from the rest, so the standard error says little: an event too rare to have been met "
    "may change the price by more. Use more paths."
)


@dataclass(frozen=True)
class Verdict:
    """A price, with what the run has not seen."""

    estimate: Estimate
    """Its error includes a bound on unseen events, wherever that bound is small enough not to need a warning."""
    unseen: FloatArray
    """The other bounds: zero where there is no doubt, and infinite where nothing is known."""


def judged(
    means: GroupMeans,
    controls: list[GroupMeans],
    bound: Callable[[], Numbers],
    base: Scenario,
    maturity: float,
    tolerance: float,
) -> tuple[GroupMeans, Verdict]:
    """The controlled means, and the price that they give."""
    controlled = means.controlled(controls)
    estimate, thin = controlled.estimate(), means.is_thin(controls)
    if not thin.any() or base.model.deviation(base.market, maturity) == 0:
        return controlled, Verdict(estimate, np.zeros(thin.shape))
    unseen = np.where(thin, np.resize(bound(), thin.shape), 0.0)
    negligible = _NEGLIGIBLE * min(1.0 if base.model.assets else np.inf, np.abs(base.market.spot).min())
    is_small = unseen <= np.maximum(max(tolerance / 4, negligible), estimate.stderr)
    stderr = np.hypot(estimate.stderr, np.where(is_small, unseen, 0.0))
    estimate = Estimate(estimate.value, stderr if stderr.ndim else float(stderr))
    return controlled, Verdict(estimate, np.where(is_small, 0.0, unseen))


def unmet_jumps(base: Scenario, maturity: float, paths: int) -> str:
    """A warning if the model's jumps are too rare for this many paths, or else nothing."""
    chances = [each.model.jumps.intensity * maturity for each in base.assets]
    chance = min((each for each in chances if each >= _NO_CHANCE), default=np.inf)
    if chance * paths >= _JUMPS_TO_MEET:
        return ""
    return (
        f"Only {chance * paths:.2g} of the {paths:,} paths can be expected to jump, so the price may be off by more "
        f"than its standard error says. Use {_JUMPS_TO_MEET / chance:.1e} paths or more."
    )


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
