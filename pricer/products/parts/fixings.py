"""Reading the spot on a contract's dates: its averages and its returns. Arrays are indexed (path, date)."""

import math
from collections.abc import Iterable

import numpy as np

from pricer.market import Market
from pricer.paths import Paths
from pricer.products import kernels
from samplers.support.checks import FloatArray

_FACTORS = 8  # Fixings multiplied before each logarithm: too few to overflow.


def initial_level(initial: float | None, market: Market) -> float:
    """The fixing that returns start from: today's spot, unless the contract has set one."""
    level = market.spot if initial is None else initial
    if level <= 0:
        raise ValueError(f"initial (by default the spot) must be positive, since returns start from it; got {level:g}.")
    return level


def arithmetic_mean(spot: FloatArray, earlier: tuple[float, ...] = ()) -> FloatArray:
    return (spot.sum(axis=1) + sum(earlier)) / (spot.shape[1] + len(earlier))


def geometric_mean(spot: FloatArray) -> FloatArray:
    return np.exp(_sum_of_logs(spot) / spot.shape[1])


def average(paths: Paths, count: int, earlier: tuple[float, ...], kind: str) -> FloatArray:
    """Either mean of the first `count` dates, on sums that the trades of a book share."""
    if kind == "arithmetic":
        total = paths.running(kind, count, np.add, lambda done: paths.spot[:, done:count].sum(axis=1))
        return (total + sum(earlier)) / (count + len(earlier))
    total = paths.running(kind, count, np.add, lambda done: _sum_of_logs(paths.spot[:, done:count]))
    return np.exp((total + np.log(earlier).sum()) / (count + len(earlier)))


def _sum_of_logs(spot: FloatArray) -> FloatArray:
    if spot.min(initial=0.0) < 0:
        raise ValueError("A geometric average has no meaning here: the model takes the spot below zero.")
    total = np.zeros(len(spot))
    with np.errstate(divide="ignore"):
        for first in range(0, spot.shape[1], _FACTORS):
            total += np.log(spot[:, first : first + _FACTORS].prod(axis=1))
    return total


def returns(spot: FloatArray, initial: float, kind: str = "simple") -> FloatArray:
    """Each period's simple or log return. A spot that is absorbed at zero has simple returns of zero from then on."""
    least = spot.min()
    if least < 0 or (least == 0 and kind == "log"):
        fix = 'Use returns="simple".' if least == 0 else "A Formula can pay on differences instead."
        raise ValueError(f"{kind.capitalize()} returns have no meaning here: the spot reaches {least:.3g}. {fix}")
    ratios = np.empty_like(spot)
    np.divide(spot[:, 0], initial, out=ratios[:, 0])
    with np.errstate(invalid="ignore"):
        np.divide(spot[:, 1:], spot[:, :-1], out=ratios[:, 1:])
    if least == 0:
        ratios[:, 1:][spot[:, :-1] == 0] = 1.0
    return np.log(ratios, out=ratios) if kind == "log" else np.subtract(ratios, 1.0, out=ratios)


def squared_returns(paths: Paths, count: int, initial: float, kind: str = "log") -> FloatArray:
    """Their sum over the first `count` dates."""
    if not count:
        return np.zeros(len(paths.spot))

    def after(done: int) -> FloatArray:
        if kind == "log":
            spots, start, total, lowest = _stretch(paths, done, count, initial)
            kernels.on_dates.add_squared_logs(spots, start, total, lowest)
            if lowest.min() > 0:
                return total
        moves = returns(paths.spot[:, max(done - 1, 0) : count], initial, kind)[:, done > 0 :]
        return np.einsum("pd,pd->p", moves, moves)

    return paths.running((initial, kind), count, np.add, after)


def limited_returns(paths: Paths, count: int, initial: float, floor: float, cap: float) -> FloatArray:
    """The sum of the simple returns over the first `count` dates, each held between two limits."""

    def after(done: int) -> FloatArray:
        spots, start, total, lowest = _stretch(paths, done, count, initial)
        kernels.on_dates.add_returns(spots, start, floor, cap, total, lowest)
        if lowest.min() < 0:
            returns(spots.T, initial)  # Says why they have no meaning.
        return total

    return paths.running((initial, floor, cap), count, np.add, after)


def _stretch(paths: Paths, done: int, count: int, initial: float) -> tuple[FloatArray, ...]:
    """For a kernel: the spots after `done` dates, the spot before them, and room for a sum and for their least."""
    size = len(paths.spot)
    start = paths.spot[:, done - 1].copy() if done else np.full(size, initial)
    return np.ascontiguousarray(paths.spot.T[done:count]), start, np.zeros(size), np.ones(size)


def past_returns(levels: tuple[float, ...], kind: str = "simple") -> FloatArray:
    """The returns between some fixings."""
    return returns(np.array([levels[1:]]), levels[0], kind)[0] if len(levels) > 1 else np.zeros(0)


def lowest(paths: Paths, count: int) -> FloatArray:
    return paths.running("lowest", count, np.minimum, lambda done: paths.spot[:, done:count].min(axis=1))


def highest(paths: Paths, count: int) -> FloatArray:
    return paths.running("highest", count, np.maximum, lambda done: paths.spot[:, done:count].max(axis=1))


def scale_near(levels: Iterable[float], first: float, spot: float) -> float:
    """The `spot_scale` of a payoff that bends at some levels, from a date by which the spot's deviation is `first`.

    A level only matters once the spot can reach it, which is by when it lies four deviations off.
    """
    return max(first, min((abs(level - spot) / 4 for level in levels), default=math.inf))
