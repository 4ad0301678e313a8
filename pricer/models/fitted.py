"""What a model remembers of its calibration: the expiries it was fitted to.

A copy with other parameters has none.
"""

import warnings
from collections.abc import Iterable

from pricer.market import PricingWarning
from pricer.models import Model
from samplers.support import checks

_REACH = 2.0  # A fit is trusted from its first expiry over this, to its last expiry times this.


def mark_fitted(model: Model, expiries: Iterable[float]) -> Model:
    """Records on `model` the expiries, in years, that it was fitted to, and returns it."""
    checks.store(model, fitted_expiries=tuple(sorted(set(map(float, expiries)))))
    return model


def fitted_expiries(model: Model) -> tuple[float, ...]:
    """The expiries that `model` was fitted to, in years and in order. Empty if it was not fitted."""
    return getattr(model, "fitted_expiries", ())


def warn_if_outside_fit(model: Model, maturity: float) -> None:
    """Warns if `maturity`, in years, is under half the first expiry that `model` was fitted to or over twice the last.

    The message leaves the maturity out, so that a book of many trades shows it once.
    """
    expiries = fitted_expiries(model)
    if not expiries or expiries[0] / _REACH <= maturity <= expiries[-1] * _REACH:
        return
    first, last = expiries[0], expiries[-1]
    fitted = f"one expiry, of {first:.3g} years" if first == last else f"expiries from {first:.3g} to {last:.3g} years"
    side = "short" if maturity < first else "long"
    message = (
        f"The model was fitted to {fitted}, and says little about a maturity this {side}. Fit quotes nearer to it."
    )
    warnings.warn(message, PricingWarning, stacklevel=3)
