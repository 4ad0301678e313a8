"""What the surface asks of each step, on the lattice of spots. Spots are over the forward."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from pricer.analytic.surface import dupire
from pricer.analytic.surface.vols import VolSurface
from samplers.support.checks import FloatArray

_SPOTS = 96
_REACH = 4.8  # The inner nodes span the surface's law between these normal scores.
_LOWEST_VARIANCE, _HIGHEST_VARIANCE = 1e-5, 100.0  # A year's, of Dupire's.
_SMALL_MOVE = 0.05  # Of the volatility.
_WIDEST_STEP = 0.25  # The most of Dupire's variance that a step takes, in the far wings.


class Steps(NamedTuple):
    """All that the leverage needs of a grid and a market. Each holds one number for each step."""

    times: tuple[float, ...]
    """The step's end, in years after the paths start."""
    dividends: tuple[float, ...]
    """The cash paid then, over the forward that is left."""
    scales: tuple[float, ...]
    """The surface's `dividend_scale` then."""


class Aims(NamedTuple):
    """Each array is indexed (step, node). The first and the last node only hold what has left the others."""

    starts: FloatArray
    ends: FloatArray
    """The lattice's spots at each step's start, and at its end."""
    landings: FloatArray
    """The spots that the step's dividend turns into `ends`."""
    time_values: FloatArray
    """What the lattice must show at `ends`."""
    variances: FloatArray
    """Dupire's over the step, at the inner `starts`."""
    masses: FloatArray
    """The surface's, at the inner `starts`."""
    deviations: FloatArray
    """At the money, at each step's end."""


@lru_cache(maxsize=8)  # The Greeks in the mixing, kappa and rho share them.
def aims_of(surface: VolSurface, steps: Steps) -> Aims:
    times, dividends, scales = (
        np.array(steps.times),
        np.array(steps.dividends)[:, None],
        np.array(steps.scales)[:, None],
    )
    # The lattice must span the law of a ladder's surface. If it moved with a Greek's bump, it would add noise.
    is_bump = np.all(np.abs(surface.moves) < _SMALL_MOVE * surface.vol_by_moneyness(1.0, times[-1]))
    spanned = replace(surface, moves=()) if is_bump else surface
    deviations = math.sqrt(2 * math.pi) * spanned.time_value(1.0, times)
    ends = _spots(spanned, times, deviations)
    starts, gaps = np.vstack([ends[:1], ends[:-1]]), np.diff(ends)
    values, later = np.zeros((2, *ends.shape))
    paid = np.maximum(starts + dividends * (starts - 1), 1e-9)
    values[:, 1:-1], later[:, 1:-1] = surface.time_value(np.array([ends, paid])[..., 1:-1], times[:, None], scales)
    later /= 1 + dividends
    earlier = np.vstack([np.zeros(_SPOTS), values[:-1]])

    masses = np.maximum(_masses((earlier + later) / 2, starts), 1e-12)
    variances = (later - earlier)[:, 1:-1] * (starts[:, 2:] - starts[:, :-2]) / (masses * starts[:, 1:-1] ** 2)
    variances[0] = (scales[0] * surface.vol_by_moneyness(1.0, times[0])) ** 2 * times[0]  # Today's law is a point.
    variances[:, [0, -1]], masses[:, [0, -1]] = variances[:, [1, -2]], masses[:, [1, -2]]
    lengths = np.diff(times, prepend=0.0)[:, None]
    variances = np.clip(variances, _LOWEST_VARIANCE * lengths, np.minimum(_HIGHEST_VARIANCE * lengths, _WIDEST_STEP))

    # Sharing a smooth law among the nodes lowers their time values by this much.
    values[:, 1:-1] -= _masses(values, ends) * gaps[:, 1:] * gaps[:, :-1] / (gaps[:, 1:] + gaps[:, :-1]) / 6
    return Aims(starts, ends, (ends + dividends) / (1 + dividends), values, variances, masses, deviations)


def _spots(surface: VolSurface, times: FloatArray, deviations: FloatArray) -> FloatArray:
    """About even in the surface's normal score, so that they are close where the local volatility is low."""
    strikes = dupire.NODES[8:-8:3]
    chances = np.abs(np.diff(surface.time_value(strikes, times[:, None])) / np.diff(strikes))
    logs = np.log(strikes[1:] * strikes[:-1]) / 2
    scores = -np.sign(logs) * ndtri(np.clip(chances, 1e-12, 1 - 1e-12))
    spots = np.zeros((len(times), _SPOTS))
    for row, score, deviation in zip(spots, np.maximum.accumulate(scores, axis=1), deviations, strict=True):
        scale = score + 0.5 * np.arcsinh(logs / deviation)
        low, high = np.interp((-_REACH, _REACH), score, scale)
        row[1:-1] = np.exp(np.interp(np.linspace(low, high, _SPOTS - 2), scale, logs))
    spots[:, -1] = 100 * spots[:, -2].max()
    return spots


def _masses(values: FloatArray, spots: FloatArray) -> FloatArray:
    """At the inner nodes, of the law on the nodes that has these time values."""
    return np.diff(np.diff(values + np.maximum(1 - spots, 0.0)) / np.diff(spots))
