"""The SABR model."""

from dataclasses import dataclass
from typing import ClassVar

from pricer.market import warn_if_percentage
from samplers.support import checks


@dataclass(frozen=True)
class SABR:
    """dF = sigma (F + shift)^beta dW and d sigma = nu sigma dZ, with correlation rho and sigma(0) = alpha.

    For 0 < beta < 1 the forward is absorbed at minus the shift. At beta 0 it is free to go below it.
    """

    name: ClassVar[str] = "sabr"

    alpha: float
    beta: float
    rho: float
    nu: float
    shift: float = 0.0

    def __post_init__(self) -> None:
        checks.store(
            self,
            alpha=checks.positive("alpha", self.alpha),
            beta=checks.between("beta", self.beta, 0, 1),
            rho=checks.between("rho", self.rho, -1, 1),
            nu=checks.non_negative("nu", self.nu),
            shift=checks.non_negative("shift", self.shift),
        )
        warn_if_percentage("nu", self.nu, plausible=15.0)
        if self.beta == 1:
            warn_if_percentage("alpha", self.alpha, plausible=3.0)
