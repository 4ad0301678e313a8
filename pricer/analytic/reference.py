"""`reference_price`: the deterministic price, for products that have one."""

from typing import Any

import numpy as np

from pricer.market import Market
from pricer.models import SABR, Model
from samplers.support import checks


def reference_or_none(product: Any, model: Model, market: Market) -> Any:
    if not isinstance(model, SABR):
        checks.positive("spot", market.spot)
    value = product.reference(model, market) if hasattr(product, "reference") else None
    return value if value is None or np.ndim(value) else float(value)


def reference_price(product: Any, model: Model, market: Market) -> Any:
    """The price without simulation, shaped like the strike. A ValueError says so if there is no formula."""
    value = reference_or_none(product, model, market)
    if value is None:
        raise ValueError(f"There is no formula for this {type(product).__name__} under {model.name}. Use price().")
    return value
