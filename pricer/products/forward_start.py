"""The option whose strike is set on a later date."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pricer.analytic.heston import fourier
from pricer.market import Market, warn_if_percentage
from pricer.market.dates import Schedule, future_time
from pricer.models import SABR, Model
from pricer.paths import GaussianPaths, Paths
from pricer.products.contract import Setting
from pricer.products.kernels.survival import partial_moments
from pricer.products.parts import controls, terms
from samplers.support import checks
from samplers.support.checks import FloatArray


@dataclass(frozen=True)
class ForwardStart:
    """A call or put struck at `moneyness` times the spot at `start`. `moneyness` may be a list."""

    start: float
    maturity: float
    moneyness: terms.Strike = 1.0
    type: str = "call"

    def __post_init__(self) -> None:
        checks.store(
            self,
            start=future_time("start", self.start),
            maturity=future_time("maturity", self.maturity),
            moneyness=terms.strikes(self.moneyness, "moneyness"),
            type=terms.option_type(self.type),
        )
        checks.non_negative("moneyness", np.min(self.moneyness))
        warn_if_percentage("moneyness", float(np.max(self.moneyness)), plausible=10.0)
        if self.start >= self.maturity:
            raise ValueError(f"start must come before the maturity ({self.maturity:g}), got {self.start:g}.")

    @property
    def strike(self) -> terms.Strike:
        """What the price is shaped like, and what labels it."""
        return self.moneyness

    def dates(self) -> Schedule:
        return (self.start, self.maturity)

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        gain = paths.spot[:, 1] - np.multiply.outer(self.moneyness, paths.spot[:, 0])
        return market.discount(self.maturity) * np.maximum(terms.sign(self.type) * gain, 0.0).T

    def reference(self, model: Model, market: Market) -> Any:
        if isinstance(model, SABR):
            return None
        value = fourier.forward_start(model, market, self.start, self.maturity, self.moneyness, terms.sign(self.type))
        return market.discount(self.maturity) * value

    def adapt(self, setting: Setting) -> Any:
        if isinstance(setting.model, SABR):
            return controls.WithControls(self, controls.forward(setting, self.maturity))
        return _LognormalForwardStart(self.start, self.maturity, self.moneyness, self.type)


class _LognormalForwardStart(ForwardStart):
    def conditional_value(self, paths: GaussianPaths, market: Market) -> FloatArray:
        """Given the variance path, the return after `start` is lognormal, and independent of the spot then."""
        mean, variance = np.diff(paths.mean)[:, 0], np.diff(paths.residual)[:, 0]
        values = []
        for strike in np.ravel(self.moneyness):
            in_the_money = sorted((paths.to_walk(strike), terms.sign(self.type) * np.inf))
            chance, growth = partial_moments(mean, variance, in_the_money[0], in_the_money[1], lognormal=True)
            values.append(growth - strike * chance)
        scale = terms.sign(self.type) * market.discount(self.maturity) * paths.forward(0)
        return (scale * np.reshape(values, (*np.shape(self.moneyness), -1))).T
