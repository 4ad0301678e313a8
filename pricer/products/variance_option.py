"""The option on realized variance."""

from dataclasses import dataclass

from pricer.products.parts import terms
from pricer.products.parts.realized import OnRealizedVariance
from samplers.support.checks import FloatArray


@dataclass(frozen=True, kw_only=True)
class VarianceOption(OnRealizedVariance):
    """A call or put on the realized variance a year. The other fields are those of `VarianceSwap`.

    >>> VarianceOption(0.04, 1, dates=52, type="put").strike
    0.04
    """

    type: terms.OptionType = "call"

    @property
    def bounded(self) -> bool:
        return super().bounded or self.type == "put"

    def payoff(self, variance: FloatArray, discount: float) -> FloatArray:
        return terms.intrinsic(variance, self.strikes, self.type, discount)
