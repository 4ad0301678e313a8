"""The mean of a path's highest or lowest point, given the path on a grid.

The highest point's mean excess over the grid's highest is the integral, over levels, of the chance that a bridge
touches the level. That chance and its extrapolation are a barrier's: see `crossing`.
"""

import math

import numpy as np

from pricer.market import Market
from pricer.market.spot import today_of
from pricer.models import Model
from pricer.paths import Paths
from pricer.products.kernels import drops
from pricer.products.kernels.crossing import Singles, fill_step, misses, scaled
from samplers.kernels.compiled import kernel
from samplers.kernels.vectormath import f32
from samplers.support.checks import FloatArray

_REACH = 24.0  # Beyond the last level a bridge has a chance of exp(-_REACH / 2).
_ROOTS, _ROOT_WEIGHTS = np.polynomial.legendre.leggauss(8)
# On 0 to 1, and squared: the chance falls fastest at first.
_NODES, _WEIGHTS = ((_ROOTS + 1) / 2) ** 2, _ROOT_WEIGHTS * (_ROOTS + 1) / 2


def mean_extremes(paths: Paths, market: Market, model: Model, side: float, starts: FloatArray) -> FloatArray:
    """The mean of the highest (side 1) or lowest (-1) of the spot from today and each of `starts`: (start, path)."""
    paths = drops.as_steps(paths, market)
    times = np.concatenate([[today_of(market)], paths.times])
    spots = np.concatenate([np.full((1, len(paths.spot)), market.spot), paths.spot.T])
    integral = np.concatenate([np.zeros((1, len(paths.spot))), paths.integrated_variance.T])
    size = abs(market.spot) + model.shift + model.deviation(market, float(times[-1]))
    growth = paths.growth_to_last(market) if model.drives_last_forward else np.ones(1)

    def slope(spot: FloatArray | float, by: FloatArray) -> FloatArray:
        return (scaled(model, (spot + 1e-7 * size) * by) - scaled(model, spot * by)) / (1e-7 * size)

    if model.drives_last_forward:  # Today's growth sets the scale throughout, and the variance makes up for that.
        factors = (slope(market.spot, growth[:1]) / slope(market.spot, (growth[1:] + growth[:-1]) / 2)) ** 2
        integral[1:] = np.cumsum(np.diff(integral, axis=0) * factors[:, None], axis=0)
    origin = scaled(model, market.spot * growth[:1])
    positions = (scaled(model, spots * growth[0]) - origin).astype(f32)
    result = np.zeros((len(starts), spots.shape[1]))
    for stride, weight in ((1, 2.0), (2, -1.0)):
        walk = np.ascontiguousarray(positions[::stride]), np.ascontiguousarray(integral[::stride])
        skews, furthest = model.skews(times[::stride]), np.full(spots.shape[1], -np.inf, dtype=f32)
        _reach(*walk, side, furthest)
        seen = spots[::stride].max(axis=0) if side > 0 else spots[::stride].min(axis=0)
        for total, start in zip(result, starts, strict=True):
            best = side * np.maximum(side * seen, side * start)
            room = np.maximum(furthest - side * (scaled(model, best * growth[0]) - origin), 0.0)
            width = room / np.maximum(slope(best, growth[:1]), 1e-300)
            if side < 0:
                width = np.minimum(width, math.inf if model.is_normal else np.maximum(best + model.shift, 0.0))
            levels = (scaled(model, (best + side * np.outer(_NODES, width)) * growth[0]) - origin).astype(f32)
            untouched = np.ones_like(levels)
            _miss(*walk, skews, side, levels, untouched)
            total += weight * (best + side * width * np.einsum("n,np->p", _WEIGHTS, 1 - untouched))
    return result


@kernel
def _reach(positions: Singles, integral: FloatArray, side: float, furthest: Singles) -> None:
    """The furthest that any bridge of a path may go, times `side`."""
    for step in range(len(positions) - 1):
        for i in range(furthest.size):
            a, b = f32(side) * positions[step, i], f32(side) * positions[step + 1, i]
            spread = f32(_REACH * max(integral[step + 1, i] - integral[step, i], 0.0))
            furthest[i] = max(furthest[i], f32(0.5) * (a + b + np.sqrt((a - b) * (a - b) + spread)))


@kernel
def _miss(
    positions: Singles, integral: FloatArray, skews: FloatArray, side: float, levels: Singles, untouched: Singles
) -> None:
    size, way = positions.shape[1], f32(side)
    variance, skew = np.empty(size, f32), np.empty(size, f32)
    at_start, at_end = np.empty(size, f32), np.empty(size, f32)
    for step in range(len(skews)):
        start, end = positions[step], positions[step + 1]
        fill_step(start, end, integral[step], integral[step + 1], skews[step], variance, skew, at_start, at_end)
        for node in range(len(levels)):
            for i in range(size):
                a, b = way * (levels[node, i] - start[i]), way * (levels[node, i] - end[i])
                untouched[node, i] *= misses(a, b, variance[i], way * skew[i], at_start[i], at_end[i], f32(0))
