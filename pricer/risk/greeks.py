"""Greeks as finite differences between scenarios that share their random numbers."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pricer.engine.estimator import Estimate
from pricer.engine.scenarios import Scenario, Stencil
from pricer.market import Market, Rate, ZeroCurve
from pricer.market.spot import LaterMarket
from pricer.models.contract import Parameter
from pricer.products.contract import Payoff
from pricer.schemes.contract import Grid

_RESOLUTION = 1e-4  # The typical relative gap from the Fourier price's Greeks, where the variance's law is hardest.
_RATE_BUMP = 1e-4
_ROUGH_RATE_BUMP = 2e-3  # For a payoff with jumps, where few paths would feel the smaller one.
_RELATIVE_BUMP = 0.004


@dataclass(frozen=True)
class Greeks:
    """Every Greek, about one scenario."""

    base: Scenario

    def models(self) -> list[Scenario]:
        return [scenario for stencil in self._by_parameter.values() for scenario, _ in stencil]

    def stencils(self, payoff: Payoff, grid: Grid, is_conditional: bool, is_smoothed: bool) -> dict[str, Stencil]:
        base, maturity = self.base, float(grid.times[-1])
        parameter, slope = base.model.vega()
        return {
            **spot_stencils(base, maturity, is_conditional, payoff.largest_spot_bump(base.market)),
            "vega": [(scenario, slope * weight) for scenario, weight in self._by_parameter[f"d_{parameter}"]],
            "rho": rate_stencil(base, maturity, is_conditional or is_smoothed),
            "theta": theta_stencil(base, float(grid.steps[0]), float(grid.dates[0]), is_conditional),
            **self._by_parameter,
        }

    @cached_property
    def _by_parameter(self) -> dict[str, Stencil]:
        with warnings.catch_warnings(action="ignore"):  # The user has been warned of these values once.
            return {
                f"d_{name}": _parameter(self.base, name, each) for name, each in self.base.model.parameters().items()
            }


def with_resolution(greek: Estimate) -> Estimate:
    """Adds the error of differencing a table to the sampling error, which Sobol points can push far below it."""
    stderr = np.hypot(greek.stderr, _RESOLUTION * greek.value)
    return Estimate(greek.value, stderr if np.ndim(stderr) else float(stderr))


def spot_stencils(base: Scenario, maturity: float, smooth: bool, largest: float = math.inf) -> dict[str, Stencil]:
    """`delta` and `gamma`. A payoff with kinks needs a wider bump than a smooth one, or few paths would feel it."""
    model, market = base.model, base.market
    deviation = model.deviation(market, maturity)
    room = deviation if model.is_normal else market.spot + model.shift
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
        return _central(lambda move: Scenario(base.model, LaterMarket(**market, start=move), move), bump)


def _central(moved: Callable[[float], Scenario], bump: float) -> Stencil:
    return [(moved(bump), 0.5 / bump), (moved(-bump), -0.5 / bump)]


def _parameter(base: Scenario, name: str, parameter: Parameter) -> Stencil:
    """Moves one parameter; all its pieces together, if it is piecewise. One-sided at a bound, still second order."""
    values = np.asarray(getattr(base.model, name))
    bump = parameter.bump or _RELATIVE_BUMP * max(float(values.min()), parameter.typical)
    low, high = parameter.low, parameter.high

    def moved(move: float) -> Scenario:
        return replace(base, model=base.model.with_parameter(name, (values + move).tolist()))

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
