"""Watching the worst of several assets for a fall, or the best for a rise: it touches a level if any of them does.

Over a step each asset has its own bridge, as in `crossing`. The one most likely to touch counts in full. Each other
counts by a share that falls from 1 to 0 as its correlation with that one rises from 0 to 1, where both ends are exact.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pricer.market import Market
from pricer.market.spot import today_of
from pricer.paths import Race
from pricer.products.kernels.crossing import OVERSHOOT, Singles, fill_step, misses, time_of_hit
from samplers.kernels.compiled import kernel
from samplers.kernels.vectormath import f32
from samplers.support.checks import FloatArray

_APART = 0.5  # The share is this power of 1 less the correlation. benchmarks/several_bias.py measures what it leaves.


def watch(
    race: Race,
    market: Market,
    levels: Sequence[float],
    since: float,
    until: FloatArray,
    pays_at_hit: bool = False,
    interval: float = 0.0,
) -> FloatArray:
    """As `Bridges.within`, for one level in place of each corridor."""
    times, (assets, _, count) = np.concatenate([[today_of(market)], race.times]), race.parts.shape
    logs = np.empty((assets, times.size, count), np.float32)
    logs[:, 0], logs[:, 1:] = race.today[:, None], race.parts
    np.log(np.maximum(logs, f32(1e-30), out=logs), out=logs)
    integral = np.ascontiguousarray(race.integrals)
    shares = (np.maximum(1 - race.correlations, 0.0) ** _APART).astype(np.float32)
    result = np.zeros((len(until), 2, len(levels), count))
    for stride, weight in ((1, 2.0), (2, -1.0)):
        ends = times[::stride]
        steps = np.diff(ends)
        shifts = OVERSHOOT * np.sqrt(np.divide(interval, steps, out=np.zeros(steps.size), where=steps > 0))
        by_step = (race.skews(ends), shifts, market.discount(ends), stride, pays_at_hit)
        stops = [int(np.searchsorted(ends, since)), *(np.searchsorted(ends, until, side="right") - 1).tolist()]
        for row, level in enumerate(np.log(np.maximum(levels, 1e-20)).tolist()):
            running = np.zeros((2, count), dtype=np.float32)
            running[0] = 1.0
            for total, (start, stop) in zip(result, pairwise(stops), strict=True):
                _watch(logs, integral, shares, level, race.side, *by_step, start, stop, running[0], running[1])
                total[:, row] += weight * running
    return result


@kernel
def _watch(
    logs: Singles,
    integral: FloatArray,
    shares: Singles,
    level: float,
    side: float,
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
    assets, _, size = logs.shape
    variance, skew, at_start, at_end = (
        np.empty(size, f32),
        np.empty(size, f32),
        np.empty(size, f32),
        np.empty(size, f32),
    )
    chances, joint, when = np.empty((assets, size), f32), np.empty(size, f32), np.zeros(size, f32)
    leaders: NDArray[np.uint32] = np.zeros(size, np.uint32)
    nothing, barrier, toward = np.zeros(size), f32(level), f32(side)
    for step in range(start, stop):
        first, last, shift = step * stride, (step + 1) * stride, f32(shifts[step])
        joint[:] = 2.0
        for asset in range(assets):
            then, now, own = logs[asset, first], logs[asset, last], chances[asset]
            before, after = integral[asset, first - 1] if step else nothing, integral[asset, last - 1]
            fill_step(then, now, before, after, skews[asset, step], variance, skew, at_start, at_end)
            for i in range(size):
                a, b = toward * (barrier - then[i]), toward * (barrier - now[i])
                own[i] = misses(a, b, variance[i], toward * skew[i], at_start[i], at_end[i], shift)
            if pays_at_hit:
                for i in range(size):
                    share = time_of_hit(toward * (barrier - then[i]), barrier - now[i], variance[i])
                    when[i] = share if own[i] < joint[i] or (own[i] == joint[i] and share < when[i]) else when[i]
            for i in range(size):
                leaders[i] = np.uint32(asset) if own[i] < joint[i] else leaders[i]
                joint[i] = min(own[i], joint[i])
        for asset in range(assets):
            own, beside = chances[asset], shares[asset]
            for i in range(size):
                joint[i] *= max(f32(1) - beside[leaders[i]] * (f32(1) - own[i]), f32(0))
        discount, decay = f32(discounts[step]), f32(discounts[step + 1] - discounts[step])
        for i in range(size):
            if pays_at_hit:
                hit[i] += (discount + decay * when[i]) * survival[i] * (f32(1) - joint[i])
            survival[i] *= joint[i]
