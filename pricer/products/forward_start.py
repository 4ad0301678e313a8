"""The option whose strike is set on a later date."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Annotated, ClassVar, cast

import numpy as np

from pricer.analytic.heston import fourier
from pricer.market import Market, warn_if_percentage
from pricer.market.dates import Schedule, When
from pricer.market.history import History
from pricer.models import Model
from pricer.paths import GaussianPaths, Paths
from pricer.products import kernels
from pricer.products.contract import Payoff, Setting
from pricer.products.european import European
from pricer.products.parts import controls, terms
from pricer.products.parts.base import AtMaturity
from samplers.support import checks
from samplers.support.checks import FloatArray, Numbers

_MONEYNESS = terms.Term(
    "The strike over the spot at the start. Default: 1.", terms.Form.LIST, "LIST", terms.one_or_more, is_strip=True
)


@dataclass(frozen=True)
class ForwardStart(AtMaturity):
    """A call or put struck at `moneyness` times the spot at `start`.

    start, maturity: years or tenors.
    moneyness: one fraction, or a list of them.

    Once its strike is set, it is a `European`.

    >>> ForwardStart("6M", "18M", moneyness=[0.9, 1.1]).times
    (0.5, 1.5)
    """

    is_continuous: ClassVar[bool] = True

    start: Annotated[When, terms.time("When a forward start's strike is set.")]
    maturity: terms.Maturity
    moneyness: Annotated[terms.OneOrMore, _MONEYNESS] = 1.0
    type: terms.OptionType = "call"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.non_negative("moneyness", self.strikes.min())
        warn_if_percentage("moneyness", float(self.strikes.max()), plausible=10.0)
        if self.times[0] >= self.expiry:
            raise ValueError(f"start must come before the maturity ({self.expiry:g}), got {self.times[0]:g}.")

    @property
    def strike(self) -> terms.OneOrMore:
        """What the price is shaped like, and what labels it."""
        return self.moneyness

    @property
    def times(self) -> Schedule:
        return (cast(float, self.start), self.expiry)

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        gain = paths.spot[:, 1] - np.multiply.outer(self.strikes, paths.spot[:, 0])
        return market.discount(self.expiry) * np.maximum(terms.sign(self.type) * gain, 0.0).T

    def seasoned(self, history: History) -> Payoff:
        if not history.is_fixed(start := self.times[0]):
            return self.aged(history, start=history.left(start))
        strike = self.strikes * history.past([start])[0]
        return European(strike, self.maturity, self.type, payment=self.payment).as_of(history)

    def spot_scale(self, deviation: Callable[[float], float], spot: float) -> float:
        return inf

    def reference(self, model: Model, market: Market) -> Numbers | None:
        if (law := model.transform_in(market, self.expiry)) is None:
            return None
        value = fourier.forward_start(law, market, self.times[0], self.expiry, self.strikes, terms.sign(self.type))
        return market.discount(self.expiry) * value

    def adapt(self, setting: Setting) -> Payoff:
        if setting.model.transform_in(setting.market, self.expiry) is None:
            return self.with_controls(controls.forward(setting, self.expiry))
        return _Lognormal(self.start, self.maturity, self.moneyness, self.type)


class _Lognormal(ForwardStart):
    is_conditional: ClassVar[bool] = True

    def conditional_value(self, paths: GaussianPaths, market: Market) -> FloatArray:
        """Given the variance path, the return after `start` is lognormal, and independent of the spot then."""
        mean, variance = np.diff(paths.mean)[:, 0], np.diff(paths.residual)[:, 0]
        values = []
        for strike in self.strikes.ravel():
            low, high = sorted((float(paths.to_walk(np.asarray(strike))), terms.sign(self.type) * inf))
            chance, growth = kernels.survival.partial_moments(mean, variance, low, high, lognormal=True)
            values.append(growth - strike * chance)
        scale = terms.sign(self.type) * market.discount(self.expiry) * paths.forward(0)
        return (scale * np.reshape(values, (*self.shape, -1))).T
