"""Prices as implied volatilities, in the convention that fits the model."""

import math
from dataclasses import dataclass
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike

from pricer.analytic import bachelier, black
from pricer.market import Market
from pricer.models import Model
from samplers.support.checks import FloatArray


@dataclass(frozen=True)
class Smile:
    """Normal volatilities under SABR at beta 0, and otherwise Black's, with SABR's shift. Prices are discounted."""

    model: Model
    market: Market
    maturity: float

    @property
    def is_normal(self) -> bool:
        return self.model.is_normal

    @property
    def convention(self) -> str:
        return "normal" if self.is_normal else "shifted Black" if self.model.shift else "Black"

    def implied_vol(self, price: ArrayLike, strike: ArrayLike, sign: float) -> FloatArray:
        """NaN where no positive volatility gives the price."""
        undiscounted = np.divide(price, self.market.discount(self.maturity))
        deviation = self._formula.implied_deviation(undiscounted, self._forward, np.add(strike, self.model.shift), sign)
        return np.where(deviation > 0, deviation, np.nan)[()] / math.sqrt(self.maturity)

    def basis_point(self, vol: ArrayLike, strike: ArrayLike) -> FloatArray:
        """The change in price for 0.0001 of volatility."""
        root = math.sqrt(self.maturity)
        vega = self._formula.vega(self._forward, np.add(strike, self.model.shift), np.multiply(vol, root))
        return 1e-4 * root * self.market.discount(self.maturity) * vega

    @property
    def _formula(self) -> ModuleType:
        return bachelier if self.is_normal else black

    @property
    def _forward(self) -> float:
        return float(self.market.forward(self.maturity)) + self.model.shift
