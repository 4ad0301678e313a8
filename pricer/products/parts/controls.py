"""Control variates: values on the paths whose means are known, and the rules for when they are safe."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pricer.analytic import spot_law
from pricer.analytic.heston import fourier
from pricer.market import Market
from pricer.models import SABR
from pricer.paths import Paths
from pricer.products.contract import Setting
from pricer.products.parts import rare
from samplers.support.checks import FloatArray

Control = tuple[Callable[[Paths, Market], FloatArray], Any]
"""A value for each path, and its mean. The function must pickle, so it is a method or has a name."""

_MOST_FOURIER_TERMS = 5_000  # Strikes times dates. Beyond it, finding the mean takes longer than the control saves.


@dataclass(frozen=True)
class WithControls:
    """A product with controls whose means hold in one model and market. In all else it is that product."""

    product: Any
    known: Sequence[Control]
    unseen: rare.Bound = rare.unknown

    def controls(self, paths: Paths, market: Market) -> list[FloatArray]:
        return [value(paths, market) - mean for value, mean in self.known]

    def __getattr__(self, name: str) -> Any:
        if name == "product":  # Not set yet, while unpickling.
            raise AttributeError(name)
        return getattr(self.product, name)


def spot_is_safe(setting: Setting, maturity: float) -> bool:
    """Whether a control may grow with the spot: its mean must be the forward, and a sample must be able to find it."""
    model, market = setting.model, setting.market
    return not setting.plain and spot_law.is_martingale(model) and not spot_law.has_heavy_tail(model, market, maturity)


def forward(setting: Setting, maturity: float) -> list[Control]:
    """The spot at maturity, if that is safe."""
    return [(last_spot, setting.market.forward(maturity))] if spot_is_safe(setting, maturity) else []


def last_spot(paths: Paths, market: Market) -> FloatArray:
    return paths.spot[:, -1]


def priced_by_fourier(product: Any, setting: Setting) -> list[Control]:
    """A simpler product with a `reference` price, if that is safe and quick."""
    if setting.plain or isinstance(setting.model, SABR):
        return []
    if np.size(product.strike) * len(product.dates()) > _MOST_FOURIER_TERMS:
        return []
    if product.type == "call" and not spot_is_safe(setting, product.maturity):
        return []
    try:
        return [(product.present_value, product.reference(setting.model, setting.market))]
    except fourier.NotConverged:
        return []
