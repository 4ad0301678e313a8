"""Watching barriers continuously, from paths that are known only on a grid.

Between two times the spot, on a scale where its noise is sqrt(variance) dW, is taken for a Brownian bridge with the
step's integrated variance. That misses the skew, the jumps and the time of the hit, each by an error in proportion
to the step. So the same paths are watched again on every second time, and the two results are extrapolated to a
step of zero.
"""

import math
import warnings
from typing import Any

import numpy as np

from pricer.analytic import spot_law
from pricer.market import Market, PricingWarning
from pricer.models import SABR, Bates, Model
from pricer.paths import Paths
from samplers.checks import FloatArray
from samplers.compiled import inline, kernel
from samplers.vectormath import exp32, f32

_FEWEST_STEPS, _MOST_STEPS = 32, 4096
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
        needed = maturity * (4 * xi**2 * maturity / variance + 4 * kappa + 8 * jumps)
    low, high = _bridge_scale(model, np.array([lower, upper]))
    needed = max(needed, 16 * variance / max(high - low, 1e-12) ** 2, _FEWEST_STEPS)
    if needed > _MOST_STEPS:
        warnings.warn(
            f"Watching this barrier continuously would take {needed:,.0f} steps, and it stops at {_MOST_STEPS:,} "
            "unless you ask for more. The price may be biased.",
            PricingWarning,
            stacklevel=2,
        )
    return 2 * math.ceil(min(needed, _MOST_STEPS) / 2)


def watch(paths: Paths, market: Market, model: Model, lower: float, upper: float) -> tuple[FloatArray, FloatArray]:
    """Each path's chance of staying between the barriers, and the value of 1 paid when it first does not."""
    times = np.concatenate([[0.0], paths.times])
    # SABR's local volatility is that of the forward to the last date.
    growth = market.growth(times[-1]) / market.growth(times) if isinstance(model, SABR) else np.ones(times.size)
    low, high = (_bridge_scale(model, level * growth) for level in (lower, upper))
    today = np.full(len(paths.spot), _bridge_scale(model, market.spot * growth[0]))
    walk = _bridge_scale(model, paths.spot.T * growth[1:, None]) if isinstance(model, SABR) else np.log(paths.spot.T)
    if isinstance(model, SABR) and 0 < model.beta < 1 and lower <= -model.shift:
        # Absorption is the only way to touch this barrier, and the paths show it.
        low[:] = -_FAR
        walk[(paths.spot <= lower).T] = -_FAR
    rows = (np.ascontiguousarray(walk), np.ascontiguousarray(paths.integrated_variance.T))

    def on_every(stride: int) -> FloatArray:
        discounts = market.discount((times[stride::stride] + times[:-stride:stride]) / 2)
        result = np.zeros((2, today.size))
        _watch(today, *rows, low, high, discounts, stride, result[0], result[1])
        return result

    survival, hit = 2 * on_every(1) - on_every(2)
    return survival, hit


def _bridge_scale(model: Model, level: Any) -> Any:
    """The integral of one over the local volatility (Lamperti's transform)."""
    beta, shift = (model.beta, model.shift) if isinstance(model, SABR) else (1.0, 0.0)
    if beta > 0:
        with np.errstate(divide="ignore"):
            level = np.log(np.maximum(level + shift, 0.0))
        level = level if beta == 1 else np.expm1((1 - beta) * level) / (1 - beta)
    return np.clip(level, -_FAR, _FAR)


@inline
def _stays(start_low: Any, end_low: Any, start_high: Any, end_high: Any, variance: Any) -> Any:
    """The chance that a bridge with these distances from the barriers touches neither: four terms of its images."""
    rate = f32(-2) / max(variance, f32(1e-30))
    touches = exp32(rate * start_low * end_low) + exp32(rate * start_high * end_high)
    width = start_low + start_high
    both = exp32(rate * width * (start_high + end_low)) + exp32(rate * width * (start_low + end_high))
    inside = min(min(start_low, end_low), min(start_high, end_high)) > f32(0)
    return min(max(f32(1) - touches + both, f32(0)), f32(1)) if inside else f32(0)


@kernel
def _watch(
    today: FloatArray,
    walk: FloatArray,
    integral: FloatArray,
    low: FloatArray,
    high: FloatArray,
    discounts: FloatArray,
    stride: int,
    survival: FloatArray,
    hit: FloatArray,
) -> None:
    """`low` and `high` start today, and the rows of `walk` and `integral` one step later."""
    survival[:] = 1.0
    nothing = np.zeros(today.size)
    for step in range(discounts.size):
        first, last = step * stride, (step + 1) * stride
        start, before = (walk[first - 1], integral[first - 1]) if step else (today, nothing)
        end, after = walk[last - 1], integral[last - 1]
        for i in range(today.size):
            stays = _stays(
                f32(start[i] - low[first]),
                f32(end[i] - low[last]),
                f32(high[first] - start[i]),
                f32(high[last] - end[i]),
                f32(after[i] - before[i]),
            )
            hit[i] += discounts[step] * survival[i] * (1.0 - stays)
            survival[i] *= stays
