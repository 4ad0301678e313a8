"""Control variates: values on the paths whose means are known, and the rules for when they are safe."""

import math
from dataclasses import dataclass

import numpy as np

from pricer.analytic.heston import fourier
from pricer.market import Market
from pricer.models import Model
from pricer.paths import Paths
from pricer.products.contract import Control, Payoff, Setting
from samplers.support.checks import FloatArray, Numbers

_MOST_FOURIER_TERMS = 5_000  # Strikes times dates. Beyond it, finding the mean takes longer than the control saves.


def spot_is_safe(setting: Setting, maturity: float) -> bool:
    """Whether a control may grow with the spot: its mean must be the forward, and a sample must be able to find it."""
    model, market = setting.model, setting.market
    return not setting.plain and model.meets_forward(market, maturity) and not model.has_heavy_tail(market, maturity)


def forward(setting: Setting, maturity: float) -> list[Control]:
    """The spot at maturity, if that is safe."""
    return [(last_spot, setting.market.forward(maturity))] if spot_is_safe(setting, maturity) else []


def last_spot(paths: Paths, market: Market) -> FloatArray:
    return paths.spot[:, -1]


def priced_by_fourier(product: Payoff, setting: Setting, is_call: bool) -> list[Control]:
    """A simpler product with a `reference` price, if that is safe and quick."""
    if setting.plain or setting.model.transform_in(setting.market, product.times[-1]) is None:
        return []
    if math.prod(product.shape) * len(product.times) > _MOST_FOURIER_TERMS:
        return []
    if is_call and not spot_is_safe(setting, product.times[-1]):
        return []
    try:
        mean = product.reference(setting.model, setting.market)
    except fourier.NotConverged:
        return []
    return [] if mean is None else [(product.present_value, mean)]


def nothing_unseen() -> float:
    """For a payoff that is certain, or that its controls give exactly."""
    return 0.0


@dataclass(frozen=True)
class UnlessTouched:
    """Bounds what is unseen of a payoff that its controls give exactly unless the spot touches one of `levels`."""

    model: Model
    market: Market
    maturity: float
    levels: FloatArray
    """Indexed (level, ...), where the rest is the price's shape."""
    stake: Numbers
    """What such a path may gain or lose, apart from the spot's own worth."""

    def __call__(self) -> FloatArray:
        chances = self.model.chance_of_touching(self.market, self.maturity, self.levels)
        return (chances * (np.abs(self.levels) + self.stake)).sum(axis=0)
