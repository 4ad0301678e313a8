"""The option on realized variance."""

from dataclasses import dataclass

from pricer.products.parts import terms
from pricer.products.parts.realized import OnRealizedVariance
from samplers.support import checks
from samplers.support.checks import FloatArray


@dataclass(frozen=True, kw_only=True)
class VarianceOption(OnRealizedVariance):
    """A call or put on the realized variance a year, measured as for `VarianceSwap`. The strike is a variance."""

    type: str = "call"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.store(self, type=terms.option_type(self.type))

    @property
    def bounded(self) -> bool:
        return super().bounded or self.type == "put"

    def payoff(self, variance: FloatArray, discount: float) -> FloatArray:
        return terms.intrinsic(variance, self.strike, self.type, discount)
