"""Watching barriers continuously, from paths that are known only on a grid.

Between two times the spot, on a scale where its noise is sqrt(variance) dW, is a Brownian bridge with the step's
integrated variance I. From distances a and b it touches a barrier with chance exp(-2 a b / I). Under skew the
variance changes on the way to the barrier, and I is corrected for that. What is left, as with jumps,
is in proportion to the step. So the same paths are watched again on every second time, and the two
results are extrapolated to a step of zero.
"""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from pricer.analytic import spot_law
from pricer.market import Market, PricingWarning
from pricer.models import SABR, Bates, Model
from pricer.paths import Paths
from pricer.products.parts import fixings
from samplers.kernels.compiled import inline, kernel
from samplers.kernels.vectormath import exp32, f32
from samplers.support.checks import FloatArray

_FEWEST_STEPS, _MOST_STEPS = 40, 4096
_FAR = 1e12  # Stands for a barrier that is absent, on the bridge's scale.


def step_count(model: Model, market: Market, maturity: float, lower: float, upper: float) -> int:
    """An even number of steps over which the volatility changes little, and the spot rarely crosses the corridor."""
    if isinstance(model, SABR):
        variance = model.alpha**2 * maturity
        relative = spot_law.deviation(model, market, maturity) / (market.spot + model.shift) if model.beta else 0.0
        needed = 32 * (model.nu**2 * maturity + relative**2)
    else:
        variance = max(spot_law.total_variance(model, maturity), 1e-12)
        xi, kappa = float(np.max(model.xi)), float(np.max(model.kappa))
        jumps = model.jump_intensity if isinstance(model, Bates) else 0.0
        skew = float(np.max(np.square(model.rho)))
        needed = maturity * ((4 + 5 * skew) * xi**2 * maturity / variance + 4 * kappa + 64 * jumps)
    low, high = bridge_scale(model, np.array([lower, upper]))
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
    times, bounds = np.concatenate([[0.0], paths.times]), np.array(corridors)
    # SABR's local volatility is that of the forward to the last date.
    growth = fixings.growth_to_last(paths, market) if isinstance(model, SABR) else np.ones(times.size)
    today = bridge_scale(model, market.spot * growth[0])
    scaled = bridge_scale(model, paths.spot.T * growth[1:, None]) if isinstance(model, SABR) else np.log(paths.spot.T)
    walk = np.zeros((times.size, len(paths.spot)), dtype=np.float32)
    np.subtract(scaled, today, out=walk[1:])
    floor = -model.shift if isinstance(model, SABR) and 0 < model.beta < 1 else -np.inf
    owners, sides = np.nonzero(np.isfinite(bounds) & (bounds > floor))
    levels = (bridge_scale(model, np.outer(bounds[owners, sides], growth)) - today).astype(np.float32)
    rows = (walk, np.ascontiguousarray(paths.integrated_variance.T), levels, owners.copy(), 2.0 * sides - 1)

    def on_every(stride: int) -> Any:
        ends = times[::stride]
        result = np.zeros((2, len(bounds), len(paths.spot)), dtype=np.float32)
        _watch(*rows, _skews(model, ends), market.discount(ends), stride, pays_at_hit, result[0], result[1])
        return result

    result: FloatArray = np.subtract(2 * on_every(1), on_every(2), dtype=np.float64)
    survival, hit = result
    # Absorption is the only way to touch a barrier at the floor, and the paths show it.
    for row in np.flatnonzero(np.isfinite(bounds[:, 0]) & (bounds[:, 0] <= floor)):
        touched = paths.spot <= bounds[row, 0]
        lost = survival[row] * touched.any(axis=1)
        hit[row] += lost * market.discount((times[1:] + times[:-1]) / 2)[touched.argmax(axis=1)]
        survival[row] -= lost
    return result


def bridge_scale(model: Model, level: Any) -> Any:
    """The integral of one over the local volatility (Lamperti's transform)."""
    beta, shift = (model.beta, model.shift) if isinstance(model, SABR) else (1.0, 0.0)
    if beta > 0:
        with np.errstate(divide="ignore"):
            level = np.log(np.maximum(level + shift, 0.0))
        level = level if beta == 1 else np.expm1((1 - beta) * level) / (1 - beta)
    return np.clip(level, -_FAR, _FAR)


def _skews(model: Model, times: FloatArray) -> FloatArray:
    """For each step, (p, q) such that its integrated variance I rises by p + q sqrt(I) for a unit rise in the walk."""
    steps = np.diff(times)
    skews = np.zeros((steps.size, 2))
    if isinstance(model, SABR):
        skews[:, 1] = 2 * model.rho * model.nu * np.sqrt(steps)
    else:
        piece = np.searchsorted(getattr(model, "times", ())[:-1], times[1:] - steps / 2)
        skews[:, 0] = np.atleast_1d(np.multiply(model.rho, model.xi))[piece] * steps
    return skews


@inline
def _misses(a: Any, b: Any, variance: Any, skew: Any, at_start: Any, at_end: Any) -> Any:
    """The chance that a bridge from distance a to distance b misses a barrier, toward which variance rises by `skew`.

    With variance linear in the level, each distance counts in units of the mean of the volatilities at its two ends.
    """
    at_barrier = np.sqrt(max(variance + f32(0.5) * skew * (a + b), f32(0)))
    spread = (at_start + at_barrier) * (at_end + at_barrier)
    chance = f32(1) - exp32(f32(-8) * a * b / max(spread, f32(1e-30)))
    return chance if min(a, b) > f32(0) else f32(0)


@inline
def _time_of_hit(a: Any, b: Any, variance: Any) -> Any:
    """The mean share of its step that a bridge from distance a to distance b takes to hit a barrier, if it does.

    In deviations, it is a times Mills's ratio at a + |b|. The ratio is Borjesson and Sundberg's (1979), good to 0.3%.
    """
    near, total = max(a, f32(0)), abs(a) + abs(b)
    return near / (f32(0.661) * total + f32(0.339) * np.sqrt(total * total + f32(5.51) * variance) + f32(1e-30))


@kernel
def _watch(
    walk: Any,
    integral: FloatArray,
    levels: Any,
    owners: Any,
    sides: FloatArray,
    skews: FloatArray,
    discounts: FloatArray,
    stride: int,
    pays_at_hit: bool,
    survival: Any,
    hit: Any,
) -> None:
    """Each barrier has a row of `levels`, a corridor and a side. Steps are too short to touch both of a corridor's."""
    size = walk.shape[1]
    variance, skew = np.empty(size, f32), np.empty(size, f32)
    at_start, at_end = np.empty(size, f32), np.empty(size, f32)
    nothing = np.zeros(size)
    survival[:] = 1.0
    for step in range(len(skews)):
        first, last = step * stride, (step + 1) * stride
        before, after = integral[first - 1] if step else nothing, integral[last - 1]
        p, q = f32(skews[step, 0]), f32(skews[step, 1])
        discount, decay = f32(discounts[step]), f32(discounts[step + 1] - discounts[step])
        for i in range(variance.size):
            variance[i] = max(f32(after[i] - before[i]), f32(0))
            skew[i] = p + q * np.sqrt(variance[i])
            tilt = min(max(f32(0.5) * skew[i] * (walk[last, i] - walk[first, i]), -variance[i]), variance[i])
            at_start[i], at_end[i] = np.sqrt(variance[i] - tilt), np.sqrt(variance[i] + tilt)
        for barrier in range(sides.size):
            side, then, now, row = f32(sides[barrier]), levels[barrier, first], levels[barrier, last], owners[barrier]
            for i in range(variance.size):
                a, b = side * (then - walk[first, i]), side * (now - walk[last, i])
                misses = _misses(a, b, variance[i], side * skew[i], at_start[i], at_end[i])
                if pays_at_hit:
                    at_hit = discount + decay * _time_of_hit(a, b, variance[i])
                    hit[row, i] += at_hit * survival[row, i] * (f32(1) - misses)
                survival[row, i] *= misses
