"""The cash-or-nothing option."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtr

from pricer.analytic import fourier
from pricer.dates import Schedule, future_time
from pricer.market import Market
from pricer.models import SABR, Model
from pricer.paths import GaussianPaths, Paths
from pricer.products import terms
from pricer.products.contract import Setting
from pricer.products.european import check_strikes
from samplers import checks
from samplers.checks import FloatArray


@dataclass(frozen=True)
class Digital:
    """Pays 1 at maturity: a call if the spot ends above the strike, a put if it does not. `strike` may be a list."""

    strike: terms.Strike
    maturity: float
    type: str = "call"

    bounded: ClassVar[bool] = True

    def __post_init__(self) -> None:
        checks.store(
            self,
            strike=terms.strikes(self.strike),
            maturity=future_time("maturity", self.maturity),
            type=terms.option_type(self.type),
        )

    def dates(self) -> Schedule:
        return (self.maturity,)

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        above = paths.spot[:, -1] > np.asarray(self.strike)[..., None]
        return market.discount(self.maturity) * (above if self.type == "call" else ~above).T

    def conditional_value(self, paths: GaussianPaths, market: Market) -> FloatArray:
        deviation = np.sqrt(np.maximum(paths.residual[:, -1], 1e-60))
        distance = (paths.mean[:, -1] - paths.to_walk(np.asarray(self.strike)[..., None])) / deviation
        return market.discount(self.maturity) * ndtr(terms.sign(self.type) * distance).T

    def reference(self, model: Model, market: Market) -> Any:
        check_strikes(self.strike, model)
        if isinstance(model, SABR):
            return None
        forward, sign = market.forward(self.maturity), terms.sign(self.type)
        return market.discount(self.maturity) * fourier.digital(model, forward, self.strike, self.maturity, sign)

    def adapt(self, setting: Setting) -> "Digital":
        check_strikes(self.strike, setting.model)
        return self
