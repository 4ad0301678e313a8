"""The European call and put."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pricer.market import Market
from pricer.models import Model
from pricer.paths import GaussianPaths, Paths
from pricer.products import kernels
from pricer.products.contract import Payoff, Setting
from pricer.products.parts import controls, terms
from pricer.products.parts.base import AtMaturity
from samplers.support.checks import FloatArray, Numbers


@dataclass(frozen=True)
class European(AtMaturity):
    """Pays max(S - K, 0) for a call or max(K - S, 0) for a put, at maturity.

    strike: in the spot's units. A list prices that many options on the same paths.
    maturity: years, or a tenor such as "6M".
    type: "call" or "put".

    >>> European([90, 100], "6M", "put")
    European(strike=(90.0, 100.0), maturity=0.5, type='put')
    """

    is_continuous: ClassVar[bool] = True

    strike: terms.Strike
    maturity: terms.Maturity
    type: terms.OptionType = "call"

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        return terms.intrinsic(paths.spot[:, -1], self.strikes, self.type, market.discount(self.expiry))

    def reference(self, model: Model, market: Market) -> Numbers | None:
        self.check(model, market)
        price = model.european_in(market, self.strikes, self.expiry, terms.sign(self.type))
        return None if price is None else market.discount(self.expiry) * price

    def adapt(self, setting: Setting) -> Payoff:
        model, market = setting.model, setting.market
        heavy, strikes = model.has_heavy_tail(market, self.expiry), self.strikes.ravel()

        def signs(only_puts: bool) -> tuple[float, ...]:
            if setting.plain or not model.meets_forward(market, self.expiry):
                return (terms.sign(self.type),) * strikes.size
            return tuple(np.where(only_puts | (strikes <= market.forward(self.expiry)), -1.0, 1.0))

        sides = signs(heavy), signs(model.has_heavy_conditional_tail(market, self.expiry))
        by_parity = _ByParity(self.strike, self.maturity, self.type, *sides, floor=model.absorbed_at)
        return by_parity.with_controls(controls.forward(setting, self.expiry))


@dataclass(frozen=True)
class _ByParity(European):
    """A European priced as the option that is out of the money, plus a forward contract.

    Where the spot has a heavy tail, a call's sample mean converges slowly and its standard error is too small.
    Every strike is then priced as the put, which is bounded.
    """

    is_conditional: ClassVar[bool] = True

    signs: tuple[float, ...] = ()
    """What is simulated at each strike: +1 for the call, -1 for the put."""
    conditional_signs: tuple[float, ...] = ()
    """The same for the conditional estimator, whose tail may be far lighter."""
    floor: float | None = None
    """The level at which the model absorbs the spot."""

    @property
    def bounded(self) -> bool:
        return max(self.signs) < 0

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        return self._values(kernels.vanilla.payoffs, (paths.spot[:, -1], self.strikes.ravel()), self.signs, market)

    def conditional_value(self, paths: GaussianPaths, market: Market) -> FloatArray:
        """Given the variance path, the price is Black's (or Bachelier's)."""
        arrays = paths.mean[:, -1], paths.residual[:, -1], paths.to_walk(self.strikes.ravel())
        formula = kernels.vanilla.black if paths.lognormal else kernels.vanilla.bachelier
        return self._values(formula, arrays, self.conditional_signs, market)

    def statistics(self, paths: Paths, market: Market) -> dict[str, FloatArray]:
        if self.floor is None:
            return {}
        return {"absorbed": (paths.spot[:, -1] <= self.floor).astype(np.float64)}

    def _values(
        self, formula: Callable[..., None], arrays: tuple[FloatArray, ...], sides: tuple[float, ...], market: Market
    ) -> FloatArray:
        signs = np.array(sides)
        forwards = (terms.sign(self.type) - signs) / 2 * (market.forward(self.expiry) - self.strikes)
        values = np.empty((signs.size, len(arrays[0])))
        formula(*map(np.ascontiguousarray, arrays), signs, forwards, market.discount(self.expiry), values)
        return values.T if self.shape else values[0]
