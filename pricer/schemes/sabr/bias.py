"""A bound on the bias of the absorbing step, in Black volatility at strikes from 0.2 to 2 forwards. It sets the steps.

The bound is a product of powers. `python benchmarks/sabr_steps.py --fit` finds them, to lie above measured biases.
"""

import math
import warnings

import numpy as np

from pricer.analytic.sabr.parameters import SabrParameters
from pricer.market import PricingWarning
from samplers.support.checks import FloatArray

TOLERANCE = 1e-4
MOST_STEPS = 512
"""The default takes no more for the sake of bias. Where that is too few, the run says so."""

ORDER = 1.8
"""The bias falls as the square of the step far from zero, and more slowly near it."""

_POWERS = (-4.26, 1.45, 1.09, 1.05, 2.72, 1.55)
_LEAST_SPREAD, _LEAST_REACH = 0.2, 0.5  # Below these the bias falls: in proportion to the one, and the other's square.


def _sizes(model: SabrParameters, forward: float, maturity: float) -> tuple[float, float]:
    """About the deviations at `maturity` of the forward's log and of the volatility's."""
    root = math.sqrt(maturity)
    return model.alpha * root / (forward + model.shift) ** (1 - model.beta), model.nu * root


def factors(model: SabrParameters, forward: float, maturity: float) -> FloatArray:
    """The logs of what the bound is a product of, for a rho other than 0."""
    size, spread = _sizes(model, forward, maturity)
    return np.log([math.e, abs(model.rho), 1 + max(model.rho, 0.0), 1.1 - model.beta, 1 + size, 1 + spread**2])


def fade(model: SabrParameters, forward: float, maturity: float) -> float:
    """Takes the bound to nothing with nu, and as the paths stay far from zero."""
    size, spread = _sizes(model, forward, maturity)
    return min(spread / _LEAST_SPREAD, 1.0) * min(size * (1 + spread**2) / _LEAST_REACH, 1.0) ** 2


def bound(model: SabrParameters, forward: float, maturity: float, steps: float) -> float:
    """After this many equal steps to `maturity`, in years. 1e-4 is a basis point."""
    if model.rho == 0:
        return 0.0
    product = fade(model, forward, maturity) * math.exp(factors(model, forward, maturity) @ _POWERS)
    return product / steps**ORDER / math.sqrt(maturity)


def steps_needed(model: SabrParameters, forward: float, maturity: float) -> float:
    """The steps to `maturity` that bring the bound down to `TOLERANCE`, or else `MOST_STEPS`."""
    return min((bound(model, forward, maturity, 1) / TOLERANCE) ** (1 / ORDER), MOST_STEPS)


def warn_if_out_of_reach(model: SabrParameters, forward: float, lengths: FloatArray) -> None:
    """Says how large the bias may be, if a run with steps of these `lengths` needs more than the default can take."""
    maturity = float(lengths.sum())
    if len(lengths) >= MOST_STEPS and (size := bound(model, forward, maturity, len(lengths))) > TOLERANCE:
        message = (
            f"With {len(lengths):,} steps, 7L's bias under this SABR model may reach about "
            f"{float(f'{1e4 * size:.1g}'):g} bp of volatility. More steps lessen it."
        )
        warnings.warn(message, PricingWarning, stacklevel=3)
