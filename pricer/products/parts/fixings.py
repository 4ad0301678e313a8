"""Reading the spot on a contract's dates: its averages and its returns. Arrays are indexed (path, date)."""

from typing import Any

import numpy as np

from pricer.market import Market
from pricer.paths import GaussianPaths, Paths
from pricer.products.parts import terms
from samplers.support import checks
from samplers.support.checks import FloatArray

_FACTORS = 8  # Fixings multiplied before each logarithm: too few to overflow.


def fixed_or_floating(strike: Any) -> terms.Strike | None:
    """A strike, or None for a floating one."""
    is_floating = strike is None or (isinstance(strike, str) and strike.strip().lower() == "floating")
    return None if is_floating else terms.strikes(strike)


def past(fixings: Any) -> tuple[float, ...]:
    values = checks.finite_array("past_fixings", fixings)
    if values.ndim > 1:
        raise ValueError(f"past_fixings must be a flat list, got shape {values.shape}.")
    return tuple(values.ravel().tolist())


def optional(name: str, value: Any) -> float | None:
    return None if value is None else checks.finite(name, value)


def initial_level(initial: float | None, market: Market) -> float:
    """The fixing that returns start from: today's spot, unless the contract has set one."""
    level = market.spot if initial is None else initial
    if level <= 0:
        raise ValueError(f"initial (by default the spot) must be positive, since returns start from it; got {level:g}.")
    return level


def growth_to_last(paths: Paths | GaussianPaths, market: Market) -> FloatArray:
    """The forward to the last date over the spot: today, then on each date. SABR describes that forward."""
    growth = market.growth(paths.times)
    return growth[-1] / np.concatenate([[1.0], growth])


def arithmetic_mean(spot: FloatArray, earlier: tuple[float, ...] = ()) -> FloatArray:
    return (spot.sum(axis=1) + sum(earlier)) / (spot.shape[1] + len(earlier))


def geometric_mean(spot: FloatArray, earlier: tuple[float, ...] = ()) -> FloatArray:
    if spot.min(initial=0.0) < 0:
        raise ValueError("A geometric average has no meaning here: the model takes the spot below zero.")
    total = np.full(len(spot), np.log(earlier).sum())
    with np.errstate(divide="ignore"):
        for first in range(0, spot.shape[1], _FACTORS):
            total += np.log(spot[:, first : first + _FACTORS].prod(axis=1))
    return np.exp(total / (spot.shape[1] + len(earlier)))


def returns(spot: FloatArray, initial: float, kind: str = "simple") -> FloatArray:
    """Each period's simple or log return. A spot that is absorbed at zero has simple returns of zero from then on."""
    lowest = spot.min()
    if lowest < 0 or (lowest == 0 and kind == "log"):
        fix = 'Use returns="simple".' if lowest == 0 else "A Formula can pay on differences instead."
        raise ValueError(f"{kind.capitalize()} returns have no meaning here: the spot reaches {lowest:.3g}. {fix}")
    ratios = np.empty_like(spot)
    np.divide(spot[:, 0], initial, out=ratios[:, 0])
    with np.errstate(invalid="ignore"):
        np.divide(spot[:, 1:], spot[:, :-1], out=ratios[:, 1:])
    if lowest == 0:
        ratios[:, 1:][spot[:, :-1] == 0] = 1.0
    return np.log(ratios, out=ratios) if kind == "log" else np.subtract(ratios, 1.0, out=ratios)


def realized_variance(spot: FloatArray, initial: float, years: float, kind: str = "log") -> FloatArray:
    moves = returns(spot, initial, kind)
    return np.einsum("pd,pd->p", moves, moves) / years
