"""Options under Heston or Bates by finite differences, with cash dividends and early exercise.

The grid is in the variance v and in x, the spot over its growth, and values are discounted to today. So the equation
has no rates, and the curves enter only through the payoff. The steps are the modified Craig-Sneyd scheme, with Ikonen
and Toivanen's splitting for exercise (Haentjens and in 't Hout, Applied Mathematical Finance 22, 2015).

The grid is coarse. Use the difference of two prices from one call, in which most of its error cancels.
"""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.linalg import expm
from scipy.special import exprel

from pricer.market import Market
from pricer.market.dates import SAME_TIME
from pricer.models import Heston
from samplers.support.checks import FloatArray

_SPOTS, _VARIANCES, _STEPS = 72, 28, 20
_FEWEST_STEPS = 4  # Between two ex-dates.
_REACH_DOWN, _REACH_UP = 14.0, 7.0  # Of the grid of spots, in standard deviations.
_FARTHEST = 12.0  # The same, in the log of the spot.
_IMPLICIT = 1 / 3


def paired_prices(
    model: Heston, market: Market, maturity: float, strikes: FloatArray, signs: FloatArray, american: bool
) -> tuple[FloatArray, FloatArray]:
    """Today's prices of some options, and of their plainer twins.

    With `american`, those are Americans and Europeans. Without it they are Europeans in this market, and Europeans on
    a spot that has the same forwards but falls in proportion to itself, whose exact prices are Fourier's.
    """
    grid, count, dividends = _Grid(model, market, maturity), len(strikes), market.dividends_until(maturity)

    def exercised(time: float) -> FloatArray:
        return market.discount(time) * signs * (grid.x[:, None] * market.growth(time) - strikes)

    values = np.tile(_rounded_kink(exercised(maturity)), (len(grid.v), 1, 2))
    ex_dates = {maturity if time > maturity - SAME_TIME else time: cash for time, cash in dividends}
    for end, start in pairwise(sorted({0.0, maturity, *ex_dates}, reverse=True)):
        if end in ex_dates:
            after, forward = CubicSpline(grid.x, values, axis=1), market.forward(end)
            values = after(np.maximum(grid.x - ex_dates[end] / market.growth(end), 0.0))
            if american:
                values[..., :count] = np.maximum(values[..., :count], exercised(end))
            else:
                values[..., count:] = after(grid.x * forward / (forward + ex_dates[end]))[..., count:]
        steps = max(math.ceil(_STEPS * (end - start) / maturity), _FEWEST_STEPS)
        step, held_up = _Step(grid, (end - start) / steps), np.zeros_like(values)
        for time in np.linspace(end, start, steps + 1)[1:].tolist():
            values = step(values, held_up)
            if american:  # `held_up` is what exercise added in the last step, and is the first guess for the next.
                free = values[..., :count] - held_up[..., :count]
                values[..., :count] = np.maximum(free, exercised(time))
                held_up[..., :count] = values[..., :count] - free
    today = CubicSpline(grid.v, values[:, grid.at_spot])(model.v0)
    return today[:count], today[count:]


def _rounded_kink(gains: FloatArray) -> FloatArray:
    """The mean of max(gain, 0) over each node's cell, so that the error does not depend on where the strike falls."""
    width = np.maximum(np.abs(np.gradient(gains, axis=0)), 1e-100)
    inside = np.abs(gains) < width / 2
    inside[:2] = False  # The cell down to zero is vast.
    return np.where(inside, (gains + width / 2) ** 2 / (2 * width), np.maximum(gains, 0.0))


class _Grid:
    """The nodes, and the equation's terms as matrices. Values are indexed (v, x, option)."""

    def __init__(self, model: Heston, market: Market, maturity: float) -> None:
        deviation = math.sqrt(model.total_variance(maturity)) + 1e-4
        fall = -math.log(market.forward(maturity) / market.growth(maturity) / market.spot)
        width = (deviation + fall) / 2
        reaches = _REACH_DOWN * deviation + 2 * fall, _REACH_UP * deviation
        low, high = (math.asinh(min(reach, _FARTHEST) / width) for reach in reaches)
        self.at_spot = round(_SPOTS * low / (low + high))
        places = (np.arange(1, _SPOTS) - self.at_spot) * (low + high) / _SPOTS
        x = self.x = np.append(0.0, market.spot * np.exp(width * np.sinh(places)))

        # The root of the variance has tails no heavier than a normal's of variance spread / 2.
        level, spread = max(model.v0, model.theta, 1e-8), model.xi**2 * maturity * exprel(-model.kappa * maturity) / 2
        top, finest = (1.5 * math.sqrt(level) + 3 * math.sqrt(spread)) ** 2, deviation**2 / maturity / 2
        v = self.v = finest * np.sinh(np.linspace(0, math.asinh(top / finest), _VARIANCES))

        (dx, dxx), (dv, dvv) = _derivatives(x), _derivatives(v)
        dv[0] = np.gradient(np.eye(len(v)), v, axis=0, edge_order=2)[0]  # Much of the variance's mass may lie at zero.
        self.in_x = x[:, None] ** 2 * dxx / 2
        """For a variance of 1."""
        self.in_v = model.kappa * (model.theta - v[:, None]) * dv + model.xi**2 * v[:, None] * dvv / 2
        self.straight = sparse.kron(np.diag(v), self.in_x, "csr") + sparse.kron(self.in_v, np.eye(len(x)), "csr")
        inner = _is_inner(v)[:, None] * v[:, None] * dv, _is_inner(x)[:, None] * x[:, None] * dx
        self.mixed = model.rho * model.xi * sparse.kron(*inner, "csr")
        self.jumps = _jumps(model, x, dx) if model.jumps.intensity else None


def _is_inner(nodes: FloatArray) -> NDArray[np.bool_]:
    return (nodes > nodes[0]) & (nodes < nodes[-1])


def _derivatives(nodes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The matrices of the first and the second derivative. At the ends the value is taken to be a line."""
    identity, gaps = np.eye(len(nodes)), np.diff(nodes)[:, None]
    second = 2 * np.diff(np.diff(identity, axis=0) / gaps, axis=0) / (gaps[1:] + gaps[:-1])
    return np.asarray(np.gradient(identity, nodes, axis=0)), np.pad(second, ((1, 1), (0, 0)))


def _jumps(model: Heston, x: FloatArray, dx: FloatArray) -> FloatArray:
    """The jumps' term, with values read off straight lines between the nodes and beyond the last."""
    scores = np.linspace(-5, 5, 201)
    chances = np.exp(-(scores**2) / 2) / np.exp(-(scores**2) / 2).sum()
    factors = np.exp(model.jumps.mean + model.jumps.vol * scores)
    landings, rows = np.outer(x, factors), np.arange(len(x))[:, None]
    below = np.clip(np.searchsorted(x, landings) - 1, 0, len(x) - 2)
    share, mean = (landings - x[below]) / np.diff(x)[below], np.zeros((len(x), len(x)))
    np.add.at(mean, (rows, below), chances * (1 - share))
    np.add.at(mean, (rows, below + 1), chances * share)
    return model.jumps.intensity * (mean - np.eye(len(x)) - (chances @ factors - 1) * x[:, None] * dx)


class _Step:
    """One step back in time. The jumps commute with the diffusion, so they take a step of their own."""

    def __init__(self, grid: _Grid, length: float) -> None:
        self._whole = length * (grid.mixed + grid.straight)
        self._corrector = length * (grid.mixed / 2 + (1 / 2 - _IMPLICIT) * grid.straight)
        self._along_x = np.linalg.inv(np.eye(len(grid.x)) - _IMPLICIT * length * grid.v[:, None, None] * grid.in_x)
        self._along_x[np.abs(self._along_x) < 1e-30] = 0.0  # Subnormal numbers are slow.
        self._along_v = np.linalg.inv(np.eye(len(grid.v)) - _IMPLICIT * length * grid.in_v)
        self._jumps = None if grid.jumps is None else expm(length * grid.jumps)

    def __call__(self, values: FloatArray, source: FloatArray) -> FloatArray:
        shape, flat = values.shape, (-1, values.shape[-1])
        if self._jumps is not None:
            values = self._jumps @ values
        change = (self._whole @ values.reshape(flat)).reshape(shape) + source
        change += (self._corrector @ self._solved(change).reshape(flat)).reshape(shape)
        return values + self._solved(change)

    def _solved(self, change: FloatArray) -> FloatArray:
        return (self._along_v @ (self._along_x @ change).reshape(len(change), -1)).reshape(change.shape)
