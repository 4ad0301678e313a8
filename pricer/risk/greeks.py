"""Greeks as finite differences between scenarios that share their random numbers."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pricer.analytic import spot_law
from pricer.engine.estimator import Estimate
from pricer.market import Market, Rate, ZeroCurve
from pricer.models import SABR, Model


@dataclass(frozen=True)
class Scenario:
    model: Model
    market: Market
    start: float = 0.0
    """The time at which the paths begin."""


Stencil = list[tuple[Scenario, float]]
"""A Greek is the sum of these scenarios' prices, each times its weight."""

_RESOLUTION = 1e-4  # The typical relative gap from the Fourier price's Greeks, where the variance's law is hardest.
_RATE_BUMP = 1e-4
_ROUGH_RATE_BUMP = 2e-3  # For a payoff with jumps, where few paths would feel the smaller one.
_RELATIVE_BUMP = 0.004
_ABSOLUTE_BUMPS = {"rho": 0.002, "beta": 0.005, "jump_mean": 0.002}
# Where a parameter is near zero, its bump is relative to this size.
_TYPICAL = {"v0": 0.01, "kappa": 1.0, "theta": 0.01, "xi": 0.1, "nu": 0.1, "jump_intensity": 2.5, "jump_vol": 0.05}
_BOUNDS = {"rho": (-1.0, 1.0), "beta": (1e-12, 1.0), "jump_mean": (-5.0, 5.0), "jump_vol": (0.0, 5.0)}


def with_resolution(greek: Estimate) -> Estimate:
    """Adds the error of differencing a table to the sampling error, which Sobol points can push far below it."""
    stderr = np.hypot(greek.stderr, _RESOLUTION * greek.value)
    return Estimate(greek.value, stderr if np.ndim(stderr) else float(stderr))


def parameter_stencils(base: Scenario) -> dict[str, Stencil]:
    """`vega`, and `d_<name>` for each parameter of the model."""
    model = base.model
    names = [item.name for item in fields(model) if item.name not in ("times", "shift")]
    if isinstance(model, SABR) and model.beta == 0:
        names.remove("beta")  # Any positive beta absorbs the forward, so the price jumps at 0.
    with warnings.catch_warnings(action="ignore"):  # The user has been warned of these values once.
        by_parameter = {f"d_{name}": _parameter(base, name) for name in names}
    if isinstance(model, SABR):
        vega = by_parameter["d_alpha"]
    else:
        vega = [(scenario, 2 * math.sqrt(model.v0) * weight) for scenario, weight in by_parameter["d_v0"]]
    return {"vega": vega, **by_parameter}


def spot_stencils(base: Scenario, maturity: float, smooth: bool, largest: float = math.inf) -> dict[str, Stencil]:
    """`delta` and `gamma`. A payoff with kinks needs a wider bump than a smooth one, or few paths would feel it."""
    model, market = base.model, base.market
    deviation = spot_law.deviation(model, market, maturity)
    is_free = isinstance(model, SABR) and model.beta == 0
    room = deviation if is_free else market.spot + (model.shift if isinstance(model, SABR) else 0.0)
    bump = max(min(deviation, room) * (0.001 if smooth else 0.08), 1e-5 * room)
    if largest < math.inf:
        bump = min(bump, largest * (abs(market.spot) or room))
    # Each distance, in bumps, with its share. Two of them cancel the error that grows with the bump's square.
    shares = {1.0: 1.0} if smooth else {1.0: -1 / 3, 0.5: 4 / 3}
    stencils: dict[str, Stencil] = {"delta": [], "gamma": []}
    for distance, share in shares.items():
        move = distance * bump
        with warnings.catch_warnings(action="ignore"):
            down, up = (replace(base, market=replace(market, spot=market.spot + way * move)) for way in (-1, 1))
        stencils["delta"] += [(up, share / (2 * move)), (down, -share / (2 * move))]
        stencils["gamma"] += [(up, share / move**2), (base, -2 * share / move**2), (down, share / move**2)]
    return stencils


def rate_stencil(base: Scenario, maturity: float, smooth: bool) -> Stencil:
    bump = _RATE_BUMP if smooth else _ROUGH_RATE_BUMP / max(math.sqrt(maturity), 1.0)
    with warnings.catch_warnings(action="ignore"):
        return _central(lambda move: replace(base, market=_with_rates_moved(base.market, move)), bump)


def theta_stencil(base: Scenario, first_step: float, first_date: float, smooth: bool) -> Stencil:
    """The change in value a year as today moves on, with the spot, the variance and the calendar held."""
    bump = min(first_step / 2, first_date * (0.005 if smooth else 0.05))
    market = vars(base.market)
    with warnings.catch_warnings(action="ignore"):
        return _central(lambda move: Scenario(base.model, _Later(**market, start=move), move), bump)


@dataclass(frozen=True)
class _Later(Market):
    """The same spot and curves, seen from the time `start`."""

    start: float = 0.0

    def discount(self, time: ArrayLike) -> Any:
        return super().discount(time) / super().discount(self.start)

    def growth(self, time: ArrayLike) -> Any:
        return super().growth(time) / super().growth(self.start)


def _central(moved: Callable[[float], Scenario], bump: float) -> Stencil:
    return [(moved(bump), 0.5 / bump), (moved(-bump), -0.5 / bump)]


def _parameter(base: Scenario, name: str) -> Stencil:
    """Moves one parameter; all its pieces together, if it is piecewise. One-sided at a bound, still second order."""
    values = np.asarray(getattr(base.model, name))
    bump = _ABSOLUTE_BUMPS.get(name) or _RELATIVE_BUMP * max(float(values.min()), _TYPICAL.get(name, 0.0))
    low, high = _BOUNDS.get(name, (0.0, math.inf))
    if name == "rho" and isinstance(base.model, SABR) and base.model.beta == 1 and base.model.rho <= 0:
        high = 0.0  # Beyond it the forward is no martingale, and the price has a kink.

    def moved(move: float) -> Scenario:
        change: dict[str, Any] = {name: (values + move).tolist()}
        return replace(base, model=replace(base.model, **change))

    if low <= values.min() - bump and values.max() + bump <= high:
        return _central(moved, bump)
    inward = 4 * bump if values.max() + 8 * bump <= high else -4 * bump  # Its weights magnify noise four times more.
    return [(base, -1.5 / inward), (moved(inward), 2 / inward), (moved(2 * inward), -0.5 / inward)]


def _with_rates_moved(market: Market, move: float) -> Market:
    def moved(rate: Rate) -> Rate:
        if isinstance(rate, ZeroCurve):
            return replace(rate, rates=tuple(value + move for value in rate.rates))
        return rate + move

    return replace(
        market, rate=moved(market.rate), dividend=moved(market.dividend) if market.is_forward else market.dividend
    )
