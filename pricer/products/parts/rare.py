"""Bounds on what paths that a run has not met could add to a price.

The engine asks for one only when nearly all its paths agree, so that their spread says little. A bound is shaped like
the price, and is infinite where nothing is known.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pricer.analytic import spot_law
from pricer.market import Market
from pricer.models import Model
from samplers.support.checks import FloatArray

Bound = Callable[[], FloatArray | float]


def unknown() -> float:
    return math.inf


def nothing() -> float:
    """For a payoff that is certain, or that its controls give exactly."""
    return 0.0


@dataclass(frozen=True)
class Touching:
    """For a payoff that its controls give exactly unless the spot touches one of `levels`, indexed (level, ...)."""

    model: Model
    market: Market
    maturity: float
    levels: ArrayLike
    stake: ArrayLike
    """What such a path may gain or lose, apart from the spot's own worth."""

    def __call__(self) -> FloatArray:
        chances = spot_law.chance_of_touching(self.model, self.market, self.maturity, np.asarray(self.levels))
        return (chances * (np.abs(self.levels) + np.asarray(self.stake))).sum(axis=0)
