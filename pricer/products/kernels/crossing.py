"""Watching barriers continuously, from paths that are known only on a grid.

Between two times the spot, on a scale where its noise is sqrt(variance) dW, is a Brownian bridge with the step's
integrated variance I. From distances a and b it touches a barrier with chance exp(-2 a b / I). Under skew the
variance changes on the way to the barrier, and I is corrected for that. What is left, as with jumps,
is in proportion to the step. So the same paths are watched again on every second time, and the two
results are extrapolated to a step of zero.

A barrier that is looked at once a day is the same as a continuous one that lies 0.5826 daily deviations further off
(Broadie, Glasserman and Kou, Math. Finance 7, 1997).
"""

import math
import warnings
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pricer.market import Market, PricingWarning
from pricer.market.spot import today_of
from pricer.models import Model
from pricer.paths import Paths
from pricer.products.kernels import drops
from samplers.kernels.compiled import inline, kernel
from samplers.kernels.vectormath import exp32, f32
from samplers.support.checks import FloatArray

Singles = NDArray[np.float32]

_FEWEST_STEPS, _MOST_STEPS = 40, 4096
OVERSHOOT = 0.5826
_FAR = 1e12  # Stands for a barrier that is absent, on the bridge's scale.


def step_count(model: Model, market: Market, maturity: float, lower: float, upper: float) -> int:
    """An even number of steps over which the volatility changes little, and the spot rarely crosses the corridor."""
    needed, variance = model.watching(market, maturity)
    low, high = scaled(model, np.array([lower, upper]))
    # A step's deviation is at most a quarter of the corridor, so that it all but never touches both sides.
    needed = max(needed, 16 * variance / max(high - low, 1e-12) ** 2, _FEWEST_STEPS)
    if needed > _MOST_STEPS:
        warnings.warn(
            f"Watching this barrier continuously would take {needed:,.0f} steps, and it stops at {_MOST_STEPS:,} "
            "unless you ask for more. The price may be biased.",
            PricingWarning,
            stacklevel=2,
        )
    return 2 * math.ceil(min(needed, _MOST_STEPS) / 2)


def watch(
    paths: Paths, market: Market, model: Model, corridors: Sequence[tuple[float, float]], pays_at_hit: bool = False
) -> FloatArray:
    """The chance of staying in each corridor and, if asked, the value of 1 paid on leaving it: (corridor, path)."""
    bridges, bounds = Bridges(paths, market, model), np.array(corridors)
    result = bridges.within(bounds, -math.inf, paths.times[-1:], pays_at_hit)[0]
    survival, hit = result
    # Absorption is the only way to touch a barrier at the floor, and the paths show it.
    for row in np.flatnonzero(np.isfinite(bounds[:, 0]) & (bounds[:, 0] <= bridges.floor)):
        touched, times = bridges.paths.spot <= bounds[row, 0], bridges.times
        lost = survival[row] * touched.any(axis=1)
        hit[row] += lost * market.discount((times[1:] + times[:-1]) / 2)[touched.argmax(axis=1)]
        survival[row] -= lost
    return result


class Bridges:
    """One asset's paths on the bridge's scale. Their times must hold each ex-date, after an even number of steps."""

    def __init__(self, paths: Paths, market: Market, model: Model) -> None:
        self.paths, self._market, self._model = drops.as_steps(paths, market), market, model
        self.times = np.concatenate([[today_of(market)], self.paths.times])
        spots, has_drops = self.paths.spot.T, bool(market.dividends_until(float(self.times[-1])))
        self.floor = 0.0 if has_drops else -np.inf if model.absorbed_at is None else model.absorbed_at
        self._growth = self.paths.growth_to_last(market) if model.drives_last_forward else np.ones(self.times.size)
        self._today = scaled(model, np.asarray(market.spot * self._growth[0]))
        levels = np.log(spots) if model.transform and not has_drops else scaled(model, spots * self._growth[1:, None])
        self._walk = np.zeros((self.times.size, spots.shape[1]), dtype=np.float32)
        np.subtract(levels, self._today, out=self._walk[1:])

    def above(self, level: float, since: float, until: FloatArray, interval: float) -> FloatArray:
        """The chance of staying above a level, indexed (time, path). See `within`."""
        return self.within(np.array([[level, np.inf]]), since, until, False, interval)[:, 0, 0]

    def within(
        self, bounds: FloatArray, since: float, until: FloatArray, pays_at_hit: bool, interval: float = 0.0
    ) -> FloatArray:
        """`watch` from `since` to each time in `until`, for a spot that is looked at every `interval` years."""
        model, market = self._model, self._market
        owners, sides = np.nonzero(np.isfinite(bounds) & (bounds > self.floor))
        levels = (scaled(model, np.outer(bounds[owners, sides], self._growth)) - self._today).astype(np.float32)
        integral = np.ascontiguousarray(self.paths.integrated_variance.T)
        rows = (self._walk, integral, levels, owners.copy(), 2.0 * sides - 1)
        result = np.zeros((len(until), 2, len(bounds), len(self.paths.spot)))
        for stride, weight in ((1, np.float32(2)), (2, np.float32(-1))):
            ends = self.times[::stride]
            steps = np.diff(ends)
            shifts = OVERSHOOT * np.sqrt(np.divide(interval, steps, out=np.zeros(steps.size), where=steps > 0))
            by_step = (model.skews(ends), shifts, market.discount(ends), stride, pays_at_hit)
            stops = [int(np.searchsorted(ends, since)), *(np.searchsorted(ends, until, side="right") - 1).tolist()]
            running = np.zeros(result.shape[1:], dtype=np.float32)
            running[0] = 1.0
            for total, (start, stop) in zip(result, pairwise(stops), strict=True):
                _watch(*rows, *by_step, start, stop, running[0], running[1])
                total += weight * running
        return result


def scaled(model: Model, levels: FloatArray) -> FloatArray:
    return np.clip(model.bridge_scale(levels), -_FAR, _FAR)


@inline
def misses(a: Any, b: Any, variance: Any, skew: Any, at_start: Any, at_end: Any, shift: Any) -> Any:
    """The chance that a bridge from distance a to distance b misses a barrier, toward which variance rises by `skew`.

    With variance linear in the level, each distance counts in units of the mean of the volatilities at its two ends.
    The barrier is moved away by `shift` of the step's deviation there.
    """
    at_barrier = np.sqrt(max(variance + f32(0.5) * skew * (a + b), f32(0)))
    a, b = a + shift * at_barrier, b + shift * at_barrier
    spread = (at_start + at_barrier) * (at_end + at_barrier)
    chance = f32(1) - exp32(f32(-8) * a * b / max(spread, f32(1e-30)))
    return chance if min(a, b) > f32(0) else f32(0)


@inline
def fill_step(
    start: Singles,
    end: Singles,
    before: FloatArray,
    after: FloatArray,
    skews: FloatArray,
    variance: Singles,
    skew: Singles,
    at_start: Singles,
    at_end: Singles,
) -> None:
    """Fills in the last four, for `misses`, from the walk and the integrated variance at the two ends of a step."""
    p, q = f32(skews[0]), f32(skews[1])
    for i in range(variance.size):
        variance[i] = max(f32(after[i] - before[i]), f32(0))
        skew[i] = p + q * np.sqrt(variance[i])
        tilt = min(max(f32(0.5) * skew[i] * (end[i] - start[i]), -variance[i]), variance[i])
        at_start[i], at_end[i] = np.sqrt(variance[i] - tilt), np.sqrt(variance[i] + tilt)


@inline
def time_of_hit(a: Any, b: Any, variance: Any) -> Any:
    """The mean share of its step that a bridge from distance a to distance b takes to hit a barrier, if it does.

    In deviations, it is a times Mills's ratio at a + |b|. The ratio is Borjesson and Sundberg's (1979), good to 0.3%.
    """
    near, total = max(a, f32(0)), abs(a) + abs(b)
    return near / (f32(0.661) * total + f32(0.339) * np.sqrt(total * total + f32(5.51) * variance) + f32(1e-30))


@kernel
def _watch(
    walk: Singles,
    integral: FloatArray,
    levels: Singles,
    owners: NDArray[np.intp],
    sides: FloatArray,
    skews: FloatArray,
    shifts: FloatArray,
    discounts: FloatArray,
    stride: int,
    pays_at_hit: bool,
    start: int,
    stop: int,
    survival: Singles,
    hit: Singles,
) -> None:
    """Each barrier has a row of `levels`, a corridor and a side. Steps are too short to touch both of a corridor's."""
    size = walk.shape[1]
    variance, skew = np.empty(size, f32), np.empty(size, f32)
    at_start, at_end = np.empty(size, f32), np.empty(size, f32)
    nothing = np.zeros(size)
    for step in range(start, stop):
        first, last = step * stride, (step + 1) * stride
        before, after = integral[first - 1] if step else nothing, integral[last - 1]
        shift = f32(shifts[step])
        discount, decay = f32(discounts[step]), f32(discounts[step + 1] - discounts[step])
        fill_step(walk[first], walk[last], before, after, skews[step], variance, skew, at_start, at_end)
        for barrier in range(sides.size):
            side, then, now, row = f32(sides[barrier]), levels[barrier, first], levels[barrier, last], owners[barrier]
            for i in range(variance.size):
                a, b = side * (then - walk[first, i]), side * (now - walk[last, i])
                chance = misses(a, b, variance[i], side * skew[i], at_start[i], at_end[i], shift)
                if pays_at_hit:
                    at_hit = discount + decay * time_of_hit(a, b, variance[i])
                    hit[row, i] += at_hit * survival[row, i] * (f32(1) - chance)
                survival[row, i] *= chance
