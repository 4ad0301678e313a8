"""The cash-or-nothing option."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pricer.analytic.heston import fourier
from pricer.market import Market
from pricer.models import Model
from pricer.paths import GaussianPaths, Paths
from pricer.products import kernels
from pricer.products.parts import terms
from pricer.products.parts.base import AtMaturity
from samplers.support.checks import FloatArray, Numbers


@dataclass(frozen=True)
class Digital(AtMaturity):
    """Pays 1 at maturity: a call if the spot ends above the strike, a put if it does not.

    The fields are those of `European`.

    >>> Digital(100, 1)
    Digital(strike=100.0, maturity=1.0, type='call')
    """

    is_conditional: ClassVar[bool] = True

    strike: terms.Strike
    maturity: terms.Maturity
    type: terms.OptionType = "call"

    @property
    def bounded(self) -> bool:
        return True

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        above = paths.spot[:, -1] > self.strikes[..., None]
        return np.multiply(market.discount(self.expiry), above if self.type == "call" else ~above).T

    def conditional_value(self, paths: GaussianPaths, market: Market) -> FloatArray:
        mean, residual = np.ascontiguousarray(paths.mean[:, -1]), np.ascontiguousarray(paths.residual[:, -1])
        levels, discount = paths.to_walk(self.strikes.ravel()), float(market.discount(self.expiry))
        values = np.empty((levels.size, mean.size))
        kernels.vanilla.chances(mean, residual, levels, terms.sign(self.type), discount, values)
        return values.T if self.shape else values[0]

    def reference(self, model: Model, market: Market) -> Numbers | None:
        self.check(model, market)
        if (law := model.transform_in(market, self.expiry)) is None:
            return None
        chance = fourier.digital(law, market.forward(self.expiry), self.strikes, self.expiry, terms.sign(self.type))
        return market.discount(self.expiry) * chance
