"""Which Greeks a run measures, each as differences between scenarios that share their random numbers."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from pricer.engine.options import Options
from pricer.engine.outcome import Greek
from pricer.engine.scenarios import CHECK_WIDENING, Method, Scenario, Sensitivity, Stencil
from pricer.market import Market, PricingWarning, Rate, ZeroCurve
from pricer.market.spot import LaterMarket
from pricer.models import Model
from pricer.models.contract import Parameter
from pricer.products.contract import Payoff
from pricer.risk import several
from pricer.risk.differences import slope, total
from pricer.risk.spot import delta_and_gamma
from samplers.support.checks import FloatArray

MAIN = ("delta", "gamma", "vega", "rho", "theta")

# A bump's error grows with its square: about 1e-5 of a Greek at the conditional sizes, and 1e-3 at the widest. The
# rougher the value, the wider the bump, since only the paths that cross a kink or a jump feel it.
_PARAMETER_BUMPS = {"conditional": 0.008, "smooth": 0.016, "rough": 0.03}  # Of the parameter's size.
_TIME_BUMPS = {"conditional": 0.005, "smooth": 0.02, "rough": 0.1}  # Of the time to the first date.
_RATE_BUMPS = {"conditional": 0.001, "smooth": 0.01, "rough": 0.03}  # The forward's move, in deviations.

_Makers = Iterator[tuple[str, Callable[[], Sensitivity]]]


@dataclass(frozen=True)
class Greeks:
    """The `Risk` of the Greeks that a user asked for."""

    names: Sequence[str]
    """Those of single Greeks, or "all", "pieces" or "pillars"."""
    plain: bool
    holds_jumps: bool
    """Whether the scheme heeds `Grid.jumps`, as a user's own does not."""

    @classmethod
    def asked_in(cls, options: Options) -> "Greeks | None":
        names = cast(tuple[str, ...], options.greeks)
        return cls(names, options.plain, holds_jumps=isinstance(options.scheme, str)) if names else None

    def __call__(self, payoff: Payoff, base: Scenario, method: Method) -> dict[str, Sensitivity]:
        makers = dict((self._makers_of_several if base.model.assets else self._makers)(payoff, base, method))
        asked = {name: [key for key in makers if _answers_to(key, name)] for name in self.names}
        for name in (name for name, keys in asked.items() if not keys):
            known = dict.fromkeys(several.kind_of(key) for key in makers if _answers_to(key, "all"))
            raise ValueError(_why_not(name, base.model, list(known)))
        with warnings.catch_warnings(action="ignore"):  # The user has been warned of these values once.
            return {key: make() for key, make in makers.items() if any(key in keys for keys in asked.values())}

    def _makers(self, payoff: Payoff, base: Scenario, method: Method) -> _Makers:
        model, maturity = base.model, payoff.times[-1]
        parameters, (level, per_unit) = model.parameters(), model.vega()
        kind = _kind(payoff, method)
        by_parameter = partial(self._parameter, base, kind, maturity)
        yield "delta", lambda: delta_and_gamma(payoff, base, method, self.plain)[0]
        yield "gamma", lambda: delta_and_gamma(payoff, base, method, self.plain)[1]
        yield "vega", lambda: total([by_parameter(level, parameters[level])], per_unit)
        yield "rho", partial(_rho, base, kind, maturity)
        yield "theta", partial(self._theta, payoff, base, kind)
        for name, parameter in parameters.items():
            yield f"d_{name}", partial(by_parameter, name, parameter)
        for name, parameter in parameters.items():
            for place, label in enumerate(model.piece_labels(name)):
                greek = "vega" if name == level else f"d_{name}"
                yield f"{greek}[{label}]", partial(by_parameter, name, parameter, place)
        yield from _by_pillar(base, kind, maturity)

    def _makers_of_several(self, payoff: Payoff, base: Scenario, method: Method) -> _Makers:
        kind, maturity = _kind(payoff, method), payoff.times[-1]
        for name in base.model.assets:
            yield several.of_asset("delta", name), partial(several.by_spot, payoff, base, name, 1)
            yield several.of_asset("gamma", name), partial(several.by_spot, payoff, base, name, 2)
            yield several.of_asset("vega", name), partial(self._vega_of, base, kind, maturity, name)
        yield "rho", partial(_rho, base, kind, maturity)
        yield "theta", partial(self._theta, payoff, base, kind)
        if by_correlation := several.by_correlation(base):
            yield "d_correlation", lambda: by_correlation
        yield from _by_pillar(base, kind, maturity)

    def _vega_of(self, base: Scenario, kind: str, maturity: float, name: str) -> Sensitivity:
        model = base.model.assets[name]
        (level, per_unit), alone = model.vega(), Scenario(model, base.market.assets[name])
        own = self._parameter(alone, kind, maturity, level, model.parameters()[level])
        return total([several.among(base, name, own)], per_unit)

    def _parameter(
        self, base: Scenario, kind: str, maturity: float, name: str, parameter: Parameter, only: int | None = None
    ) -> Sensitivity:
        """Moves one piece of a parameter, or all of them. Those at a bound can only move away from it."""
        values = np.asarray(base.model.parameter(name))
        chosen = np.full(values.shape, True) if only is None else np.arange(values.size) == only
        size = parameter.size or max(float(values[chosen].min()), parameter.typical)
        size *= 1.0 if only is None else parameter.piece_share
        bump = _PARAMETER_BUMPS[kind] * size

        def moved(pieces: FloatArray, move: float) -> Scenario:
            return replace(base, model=base.model.with_parameter(name, (values + move * pieces).tolist()))

        ways = np.select(
            [values + CHECK_WIDENING * bump > parameter.high, values - CHECK_WIDENING * bump < parameter.low],
            [-1, 1],
            0,
        )
        parts = [slope(partial(moved, chosen & (ways == way)), bump, size / 10, way) for way in np.unique(ways[chosen])]
        return self._with_jumps(total(parts), base, maturity)

    def _theta(self, payoff: Payoff, base: Scenario, kind: str) -> Sensitivity:
        """The change in value a year as today moves on, with the spot, the variance and the calendar held."""
        ex_dates = [each.time for each in base.market.dividends_until(payoff.first_date)]
        first = min([payoff.first_date, *base.model.changes, *ex_dates])

        def moved(move: float) -> Scenario:
            market = base.market.each(lambda own: LaterMarket(**vars(own), start=move))
            return replace(base, market=market, start=move, until=first) if move else base

        return self._with_jumps(slope(moved, _TIME_BUMPS[kind] * first, payoff.times[-1] / 10), base, first)

    def _with_jumps(self, smooth: Sensitivity, base: Scenario, until: float) -> Sensitivity:
        """Adds the effect of the jumps, which are held: the change in their number times one jump's worth."""
        if not self.holds_jumps:
            return smooth
        held, parts = base.model.jumps, [smooth]

        def extra(stencil: Stencil, factor: float) -> Stencil:
            return [(replace(each, extra_jump=True, until=until), factor * weight) for each, weight in stencil]

        rate = sum(weight * each.model.jumps.intensity * (until - each.start) for each, weight in smooth.sides[0])
        if abs(rate) > 1e-9:
            one_more = [*extra([(base, 1.0)], rate), (base, -rate)]
            parts.append(Sensitivity((one_more,), one_more, smooth.move))
        if any(each.model.jumps[1:] != held[1:] for each in smooth.scenarios):
            count = held.intensity * until
            parts.append(
                Sensitivity(tuple(extra(side, count) for side in smooth.sides), extra(smooth.check, count), smooth.move)
            )
        return total(parts)


def _kind(payoff: Payoff, method: Method) -> str:
    """How rough the value is, which sizes its bumps."""
    if method == "conditional":
        return method
    return "rough" if method == "plain" and not payoff.is_continuous else "smooth"


def _by_pillar(base: Scenario, kind: str, maturity: float) -> _Makers:
    if isinstance(curve := base.market.rate, ZeroCurve) and all(each.market.rate == curve for each in base.assets):
        for place, time in enumerate(curve.pillars):
            yield f"rho[{time:.6g}]", partial(_rho, base, kind, maturity, place)


def _rho(base: Scenario, kind: str, maturity: float, pillar: int | None = None) -> Sensitivity:
    deviation = min(
        each.model.deviation(each.market, maturity) / (abs(each.market.spot) + each.model.shift or math.inf)
        for each in base.assets
    )
    bump = _RATE_BUMPS[kind] * min(max(deviation, 0.01), 1.0) / maturity

    def shifted(rate: Rate, move: float) -> Rate:
        if not isinstance(rate, ZeroCurve):
            return rate + move
        return replace(rate, rates=rate.rates + move * np.array([pillar in (None, n) for n in range(len(rate.rates))]))

    def changed(move: float, market: Market) -> Market:
        dividend = shifted(market.dividend, move) if market.is_forward else market.dividend
        return replace(market, rate=shifted(market.rate, move), dividend=dividend)

    return slope(lambda move: replace(base, market=base.market.each(partial(changed, move))), bump, 0.01)


def _answers_to(key: str, name: str) -> bool:
    key = several.kind_of(key)
    if name in ("pieces", "pillars"):
        return "[" in key and key.startswith("rho[") == (name == "pillars")
    return key == name or (name == "all" and "[" not in key)


def _why_not(name: str, model: Model, known: list[str]) -> str:
    if name == "pieces":
        return f"greeks cannot be split by pieces: this {model.name} model has none."
    if name == "d_correlation" and model.assets:
        return "d_correlation moves every pair alike, and no such move leaves this matrix a correlation matrix."
    if name == "pillars":
        return "greeks cannot be split by pillars: the rate is one number, not a curve."
    return f"greeks must be True, False, or some of {', '.join(known)}, all, pieces and pillars; got {name!r}."


def warn_of_noise(greeks: dict[str, Greek]) -> None:
    if noisy := [name for name in MAIN if name in greeks and np.any(greeks[name].noisy)]:
        message = f"Mostly noise: {', '.join(noisy)}. The standard error is over half the value. Use more paths."
        warnings.warn(message, PricingWarning, stacklevel=4)
