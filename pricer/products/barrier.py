"""Options that a barrier knocks in or out."""

import warnings
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from pricer.market import Market, PricingWarning
from pricer.paths import GaussianPaths, Paths
from pricer.products.contract import Setting
from pricer.products.digital import Digital
from pricer.products.european import European, check_strikes
from pricer.products.kernels.survival import Walk
from pricer.products.parts import controls, fixings, rare, schedule, terms
from pricer.products.parts.watched import ContinuousBarrier, KnockedOut
from samplers.support import checks
from samplers.support.checks import FloatArray


@dataclass(frozen=True)
class Barrier:
    """A call or put that is knocked in or out when the spot touches `lower` or `upper`.

    The barriers are watched on `dates`, or continuously without them. A knock-out pays `rebate` at the hit, and a
    knock-in pays it at maturity if there was no hit. With `digital`, the option pays 1 if it ends in the money.
    `breached` says whether a barrier has been hit already; by default today's spot decides.
    """

    strike: terms.Strike
    maturity: Any = None
    _: KW_ONLY
    type: str = "call"
    lower: float | None = None
    upper: float | None = None
    knock: str = "out"
    rebate: float = 0.0
    dates: Any = None
    digital: bool = False
    breached: bool | None = None

    def __post_init__(self) -> None:
        schedule.settle(self, may_be_continuous=True)
        checks.store(
            self,
            strike=terms.strikes(self.strike),
            type=terms.option_type(self.type),
            lower=fixings.optional("lower", self.lower),
            upper=fixings.optional("upper", self.upper),
            knock=checks.one_of("knock", self.knock, ("in", "out")),
            rebate=checks.non_negative("rebate", self.rebate),
            digital=checks.yes_or_no("digital", self.digital),
            breached=None if self.breached is None else checks.yes_or_no("breached", self.breached),
        )
        if self.lower is None and self.upper is None:
            raise ValueError("lower or upper is needed: a barrier option has at least one barrier.")
        low, high = self.corridor
        if low >= high:
            raise ValueError(f"lower must be below upper ({high:g}), got {low:g}.")

    @cached_property
    def vanilla(self) -> Digital | European:
        return (Digital if self.digital else European)(self.strike, self.maturity, self.type)

    @property
    def corridor(self) -> tuple[float, float]:
        return -inf if self.lower is None else self.lower, inf if self.upper is None else self.upper

    @property
    def pays_at_hit(self) -> bool:
        return self.rebate > 0 and self.knock == "out"

    @property
    def bounded(self) -> bool:
        return self.digital or self.type == "put" or (self.knock == "out" and self.upper is not None)

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        if not self.dates:
            raise ValueError("A continuous barrier has no value until its steps are chosen. Use price().")
        low, high = self.corridor
        spot = paths.spot[:, : len(self.dates)]
        survival = np.ones(len(spot), dtype=np.bool_)
        if self.lower is not None:
            survival &= spot.min(axis=1) > low
        if self.upper is not None:
            survival &= spot.max(axis=1) < high
        hit: Any = 0.0
        if self.pays_at_hit:
            hit = market.discount(paths.times)[((spot <= low) | (spot >= high)).argmax(axis=1)] * ~survival
        vanilla = self.vanilla.present_value(paths, market).T
        return self.settlement(vanilla, vanilla * survival, survival, hit, market)

    def smoothed_value(self, paths: GaussianPaths, market: Market) -> FloatArray:
        discounts = market.discount(paths.times)
        walk, hit = Walk.start(paths, market), np.zeros(len(paths.mean))
        for discount in discounts[: len(self.dates)]:
            before, walk = walk, walk.step(*self.corridor)
            hit += discount * (before.weight - walk.weight)
        if len(self.dates) == len(discounts):
            out = self._mean_payoff(before, *self.corridor)
        else:
            out = self._mean_payoff(walk, -inf, inf)
        vanilla = self._mean_payoff(Walk.start(paths.on([-1]), market), -inf, inf) if self.knock == "in" else out
        return self.settlement(discounts[-1] * vanilla, discounts[-1] * out, walk.weight, hit, market)

    def settlement(self, vanilla: FloatArray, out: FloatArray, survival: Any, hit: Any, market: Market) -> FloatArray:
        """The value, from the vanilla's and the knock-out's (strike, path), and the value of 1 paid at the hit."""
        if self.knock == "out":
            return (out + self.rebate * hit).T
        return (vanilla - out + self.rebate * market.discount(self.maturity) * survival).T

    def adapt(self, setting: Setting) -> Any:
        check_strikes(self.strike, setting.model)
        if self._is_breached(setting.market.spot):
            return self.vanilla.adapt(setting) if self.knock == "in" else KnockedOut(self)
        known = controls.priced_by_fourier(self.vanilla, setting) + controls.forward(setting, self.maturity)
        return controls.WithControls(
            self if self.dates else ContinuousBarrier.of(self, setting), known, self.unseen_hits(setting)
        )

    def unseen_hits(self, setting: Setting) -> rare.Touching:
        levels = [np.full(np.shape(self.strike), level) for level in self.corridor if abs(level) < inf]
        stake = np.abs(self.strike) + self.rebate + 1
        return rare.Touching(setting.model, setting.market, self.maturity, levels, stake)

    def _mean_payoff(self, walk: Walk, low: float, high: float) -> FloatArray:
        """Over a last step that ends between two levels, indexed (strike, path)."""
        values = []
        for strike in np.ravel(self.strike):
            in_the_money = (max(low, strike), high) if self.type == "call" else (low, min(high, strike))
            chance, spot = walk.between(*in_the_money)
            values.append(chance if self.digital else terms.sign(self.type) * (spot - strike * chance))
        return np.reshape(values, (*np.shape(self.strike), -1))

    def _is_breached(self, spot: float) -> bool:
        low, high = self.corridor
        if self.breached or low < spot < high:
            return bool(self.breached)
        if self.dates and self.breached is False:
            return False
        message = f"The spot, {spot:g}, is at or beyond a barrier, so the option is priced as knocked {self.knock}."
        way_out = " If only its dates count, set breached to False (--breached no)." if self.dates else ""
        warnings.warn(message + way_out, PricingWarning, stacklevel=2)
        return True
