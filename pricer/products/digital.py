"""The cash-or-nothing option."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pricer.analytic.heston import fourier
from pricer.market import Market
from pricer.market.dates import Schedule, future_time
from pricer.models import SABR, Model
from pricer.paths import GaussianPaths, Paths
from pricer.products.contract import Setting
from pricer.products.european import check_strikes
from pricer.products.kernels.survival import LEAST_VARIANCE
from pricer.products.parts import terms
from samplers.kernels.compiled import kernel
from samplers.kernels.vectormath import normal_cdf
from samplers.support import checks
from samplers.support.checks import FloatArray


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
        mean, residual = np.ascontiguousarray(paths.mean[:, -1]), np.ascontiguousarray(paths.residual[:, -1])
        levels = np.array(paths.to_walk(np.atleast_1d(self.strike)))
        values = np.empty((levels.size, mean.size))
        _chances(mean, residual, levels, terms.sign(self.type), float(market.discount(self.maturity)), values)
        return values.T if np.ndim(self.strike) else values[0]

    def reference(self, model: Model, market: Market) -> Any:
        check_strikes(self.strike, model)
        if isinstance(model, SABR):
            return None
        forward, sign = market.forward(self.maturity), terms.sign(self.type)
        return market.discount(self.maturity) * fourier.digital(model, forward, self.strike, self.maturity, sign)

    def adapt(self, setting: Setting) -> "Digital":
        check_strikes(self.strike, setting.model)
        return self


@kernel
def _chances(mean: FloatArray, variance: FloatArray, levels: Any, sign: float, scale: float, out: FloatArray) -> None:
    for k in range(levels.size):
        for i in range(mean.size):
            distance = (mean[i] - levels[k]) / math.sqrt(max(variance[i], LEAST_VARIANCE))
            out[k, i] = scale * normal_cdf(sign * distance)
