"""Whether a standard error can be trusted: it says nothing of events that the paths have not met."""

from dataclasses import dataclass

import numpy as np

from pricer.analytic import spot_law
from pricer.engine.estimator import Estimate, GroupMeans
from pricer.models import Bates
from pricer.products.parts import rare
from pricer.risk.greeks import Scenario
from samplers.support.checks import FloatArray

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
    means: GroupMeans, controls: list[GroupMeans], bound: rare.Bound, base: Scenario, maturity: float, tolerance: float
) -> tuple[GroupMeans, Verdict]:
    """The controlled means, and the price that they give."""
    controlled = means.controlled(controls)
    estimate, thin = controlled.estimate(), means.is_thin(controls)
    if not thin.any() or spot_law.deviation(base.model, base.market, maturity) == 0:
        return controlled, Verdict(estimate, np.zeros(thin.shape))
    unseen = np.where(thin, np.reshape(each, thin.shape) if np.ndim(each := bound()) else each, 0.0)
    is_small = unseen <= np.maximum(max(tolerance / 4, _NEGLIGIBLE * abs(base.market.spot)), estimate.stderr)
    stderr = np.hypot(estimate.stderr, np.where(is_small, unseen, 0.0))
    estimate = Estimate(estimate.value, stderr if stderr.ndim else float(stderr))
    return controlled, Verdict(estimate, np.where(is_small, 0.0, unseen))


def unmet_jumps(base: Scenario, maturity: float, paths: int) -> str:
    """A warning if the model's jumps are too rare for this many paths, or else nothing."""
    model = base.model
    chance = model.jump_intensity * maturity if isinstance(model, Bates) and (model.jump_mean or model.jump_vol) else 0
    if chance < _NO_CHANCE or chance * paths >= _JUMPS_TO_MEET:
        return ""
    return (
        f"Only {chance * paths:.2g} of the {paths:,} paths can be expected to jump, so the price may be off by more "
        f"than its standard error says. Use {_JUMPS_TO_MEET / chance:.1e} paths or more."
    )
