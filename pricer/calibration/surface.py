"""The volatilities that a model is fitted to."""

from dataclasses import dataclass, replace
from types import ModuleType

import numpy as np

from pricer.analytic import bachelier, black
from samplers.support.checks import FloatArray

_ARRAYS = ("maturity", "strike", "forward", "vol", "bid_vol", "ask_vol", "weight")


@dataclass(frozen=True)
class Surface:
    """Volatilities in order of maturity and strike: Black's, of the forward plus `shift`, or else Bachelier's."""

    maturity: FloatArray
    strike: FloatArray
    forward: FloatArray
    vol: FloatArray
    shift: float
    is_normal: bool
    bid_vol: FloatArray
    ask_vol: FloatArray
    """Like `bid_vol`, NaN for a quote that has no bid and ask, or whose price shows no volatility."""
    weight: FloatArray
    """What the fit multiplies each error by."""

    def __len__(self) -> int:
        return self.vol.size

    def only(self, rows: np.ndarray) -> "Surface":
        return replace(self, **{name: getattr(self, name)[rows] for name in _ARRAYS})

    def smiles(self) -> list["Surface"]:
        return [self.only(self.maturity == time) for time in np.unique(self.maturity)]

    @property
    def sign(self) -> FloatArray:
        """That of the option which is out of the money."""
        return np.where(self.strike < self.forward, -1.0, 1.0)

    @property
    def formula(self) -> ModuleType:
        return bachelier if self.is_normal else black

    @property
    def deviation(self) -> FloatArray:
        return self.vol * np.sqrt(self.maturity)

    def at_the_money(self) -> float:
        """The volatility of one smile at its forward."""
        return float(np.interp(self.forward[0], self.strike, self.vol))

    def time_values(self) -> FloatArray:
        return self.formula.price(self.forward + self.shift, self.strike + self.shift, self.deviation, self.sign)

    def vegas(self) -> FloatArray:
        slope = self.formula.vega(self.forward + self.shift, self.strike + self.shift, self.deviation)
        return slope * np.sqrt(self.maturity)

    def vols_of(self, time_values: FloatArray) -> FloatArray:
        forward, strike = self.forward + self.shift, self.strike + self.shift
        return self.formula.implied_deviation(time_values, forward, strike, self.sign) / np.sqrt(self.maturity)
