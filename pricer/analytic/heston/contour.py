"""Options and probabilities on a random variable Y, from a contour integral of its moments M(u) = E[exp(u Y)].

The integrand is M(u) exp(-u k) / u for a probability, and that times exp(k) / (u - 1) for an option. The contour
crosses the real axis near the integrand's lowest point there, so that little cancels and a tiny value keeps its
digits (Lord and Kahl 2007). It then leans to the side where the integrand dies soonest (Andersen and Lake 2018),
along a hyperbola on which the trapezoid rule converges geometrically (Boyarchenko and Levendorskii 2019).
"""

from dataclasses import dataclass

import numpy as np

from pricer.analytic.heston.transform import ComplexArray, Increments
from samplers.support.checks import FloatArray

_TOLERANCE = 1e-9  # On the change that halving the step makes. The error after it is far smaller.
_NEGLIGIBLE = 1e-15
_LEANS = np.array([0.4, -0.4, 0.0])  # Below 1, where a Gaussian would stop decaying.
_MAX_NODES = 2**17
_BATCH = 2**18  # Nodes held at once, over all levels.

_OUTER = 2.0 ** np.arange(-4, 32, 0.5)
_ORDERS = np.concatenate([-_OUTER[::-1], [0, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 7 / 8, 15 / 16, 1], 1 + _OUTER])


class NotConverged(ValueError):
    """The Fourier integral did not reach its tolerance."""


def option(law: Increments, mean: float, log_strikes: FloatArray, sign: FloatArray) -> FloatArray:
    """E[max(sign (exp(Y) - exp(k)), 0)] for each log strike k, given the `mean` of exp(Y)."""
    order, value = _integrate(_Integrand(law, log_strikes, is_option=True))
    strike = np.exp(log_strikes)
    # The contour gives the call to the right of both poles and the put to their left. Residues do the rest.
    call = mean * (order < 1) - strike * (order < 0)
    put = strike * (order > 0) - mean * (order > 1)
    return value + np.where(sign > 0, call, put)


def probability(law: Increments, levels: FloatArray, sign: FloatArray) -> FloatArray:
    """The probability that Y is above each level (sign +1) or below it (sign -1)."""
    order, value = _integrate(_Integrand(law, levels, is_option=False))
    return np.clip(sign * value + (sign * order < 0), 0.0, 1.0)


@dataclass(frozen=True)
class _Integrand:
    """Takes a row of points for each level k, or one row for all."""

    law: Increments
    levels: FloatArray
    is_option: bool

    def only(self, rows: np.ndarray | slice) -> "_Integrand":
        return _Integrand(self.law, self.levels[rows], self.is_option)

    def log_height(self, order: FloatArray) -> FloatArray:
        """The log of its size on the real axis: infinite at the poles and where the moment explodes."""
        exponent = self.law.real_log_moment(order) + (self.is_option - order) * self.levels[:, None]
        return exponent - np.log(np.abs(self._poles(order)))

    def along(self, hyperbola: FloatArray, y: FloatArray) -> ComplexArray:
        """Its value times du / (i dy), over exp(scale)."""
        u, slope = _points(hyperbola, y)
        return np.exp(self._exponent(hyperbola, u)) / self._poles(u) * slope

    def envelope(self, hyperbola: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray]:
        """A smooth bound on the size of `along`, and the nodes for each unit of y that miss no crest under it."""
        u, slope = _points(hyperbola, y)
        depth, sharpness = self.law.ripple(u)
        size = np.exp(self._exponent(hyperbola, u).real + depth) * np.abs(slope / self._poles(u))
        return size, sharpness * np.abs(slope) / 2

    def _exponent(self, hyperbola: FloatArray, u: ComplexArray) -> ComplexArray:
        return self.law.log_moment(u) + (self.is_option - u) * self.levels[:, None] - hyperbola[3, :, None]

    def _poles(self, u: np.ndarray) -> np.ndarray:
        return u * (u - 1) if self.is_option else u


def _points(hyperbola: FloatArray, y: FloatArray) -> tuple[ComplexArray, ComplexArray]:
    """u = order + width (i sinh y + lean (cosh y - 1)), and du / (i dy)."""
    order, width, lean = hyperbola[:3, :, None]
    sinh, cosh = np.sinh(y), np.cosh(y)
    return order + width * (1j * sinh + lean * (cosh - 1)), width * (cosh - 1j * lean * sinh)


def _integrate(integrand: _Integrand) -> tuple[FloatArray, FloatArray]:
    """Where each level's contour crosses the real axis, and its integral over 2 pi i."""
    orders, values = np.zeros((2, integrand.levels.size))
    with np.errstate(all="ignore"):
        for first in range(0, orders.size, 512):
            rows = slice(first, first + 512)
            order, width, scale = _saddle(integrand.only(rows))
            orders[rows] = order
            if (live := first + np.flatnonzero(scale > -780)).size:  # The others underflow.
                hyperbola = np.array([order, width, np.zeros_like(order), scale])[:, live - first]
                hyperbola[2], reach, least = _lean_and_reach(integrand.only(live), hyperbola)
                values[live] = _trapezoid(integrand.only(live), hyperbola, reach, least) * np.exp(hyperbola[3])
    return orders, values


def _saddle(integrand: _Integrand) -> FloatArray:
    """A real point near the integrand's lowest, a width within which it is smooth there, and its log height.

    Between poles the log height is convex. So once three neighbours on a grid are all near the lowest value on
    it, the middle one is near the true minimum, and no singularity is nearer than they are.
    """
    found = np.empty((3, integrand.levels.size))
    rows, grid = np.arange(integrand.levels.size), _ORDERS[None]
    for _ in range(12):
        height = integrand.only(rows).log_height(grid)
        grid, each = np.broadcast_to(grid, height.shape), np.arange(rows.size)
        worst = np.maximum(np.maximum(height[:, :-2], height[:, 2:]), height[:, 1:-1])
        middle, lowest = worst.argmin(axis=1) + 1, height.argmin(axis=1)
        left, order, right = grid[each, middle + np.array([[-1], [0], [1]])]
        found[:, rows] = order, np.minimum(order - left, right - order), height[each, middle]
        coarse = (worst[each, middle - 1] > height[each, lowest] + 3) & (height[each, middle] > -780)
        if not coarse.any():
            break
        low, high = grid[each, np.clip(lowest + np.array([[-1], [1]]), 0, grid.shape[1] - 1)]
        rows, grid = rows[coarse], np.linspace(low[coarse], high[coarse], 17, axis=1)
    return found


def _lean_and_reach(integrand: _Integrand, hyperbola: FloatArray) -> FloatArray:
    """The lean on which the integrand dies soonest without first growing, the y by then, and the fewest nodes."""
    count = integrand.levels.size
    trials = np.repeat(hyperbola, _LEANS.size, axis=1)
    trials[2] = np.tile(_LEANS, count)
    each = integrand.only(np.repeat(np.arange(count), _LEANS.size))
    for end in (8, 16, 48):
        y = np.arange(0, end + 0.1, 2 / 3)
        size, density = each.envelope(trials, y)
        size = np.nan_to_num(size / size[:, :1], nan=np.inf)
        dead = np.maximum(size[:, :-1], size[:, 1:]) < _NEGLIGIBLE
        last = np.where(dead.any(axis=1), dead.argmax(axis=1), y.size)
        peak, density = np.where(np.arange(y.size) <= last[:, None], [size, density], 0.0).max(axis=2)
        cost = np.where((last < y.size) & (peak < 1e4), last + 2 * np.log(peak), np.inf)
        # The upright line is the last resort: it leaves the oscillation undamped.
        cost = cost.reshape(count, -1) + 1.5 * (_LEANS == 0)
        if np.isfinite(cost.min(axis=1)).all():
            best = cost.argmin(axis=1)
            chosen = np.arange(count) * _LEANS.size + best
            return np.array([_LEANS[best], y[last[chosen]], y[last[chosen]] * density[chosen]])
    raise _failure(integrand)


def _trapezoid(integrand: _Integrand, hyperbola: FloatArray, reach: FloatArray, least: FloatArray) -> FloatArray:
    """Halves the step until the sum settles. The lower half of the contour is the upper's mirror image."""

    def sums(rows: np.ndarray, fractions: FloatArray) -> FloatArray:
        parts = np.array_split(rows, 1 + rows.size * fractions.size // _BATCH)
        terms = (integrand.only(part).along(hyperbola[:, part], reach[part, None] * fractions).real for part in parts)
        return np.concatenate([part.sum(axis=1) for part in terms])

    rows, nodes = np.arange(reach.size), 64
    terms = integrand.along(hyperbola, reach[:, None] * np.arange(nodes) / nodes).real
    terms[:, 0] /= 2
    mean, previous, rounding = terms.mean(axis=1), terms[:, ::2].mean(axis=1), 1e-13 * np.abs(terms).mean(axis=1)
    while True:
        settled = (np.abs(mean - previous) <= _TOLERANCE * np.abs(mean) + rounding) & (nodes >= least)
        if not (rows := np.flatnonzero(~settled)).size:
            return mean * reach / np.pi
        if nodes >= _MAX_NODES or not np.isfinite(mean).all():
            raise _failure(integrand)
        previous = mean.copy()
        mean[rows] = (mean[rows] + sums(rows, (np.arange(nodes) + 0.5) / nodes) / nodes) / 2
        nodes *= 2


def _failure(integrand: _Integrand) -> NotConverged:
    return NotConverged(
        f"The Fourier integral does not converge for {integrand.law.model}: the spot has almost no density to "
        "invert. Price it by simulation."
    )
