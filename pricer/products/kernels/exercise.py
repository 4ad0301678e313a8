"""A Bermudan's exercise rule, fitted by least squares (Longstaff and Schwartz, Rev. Fin. Studies 14, 2001).

On each date the gain from waiting is regressed, over the paths in the money, on a polynomial in the intrinsic
value and the volatility. Each is first squeezed into (-1, 1), so that no outlier bends the fit and nothing is
extrapolated. Only the gain's sign matters, so a rough fit comes first, and the final one weights the close calls.
"""

import math
from dataclasses import dataclass

import numpy as np

from pricer.market import Market
from pricer.paths import Paths
from pricer.products.kernels import drops
from samplers.kernels.compiled import dot, inline, kernel
from samplers.support.checks import FloatArray

_SPOT_TERMS, _VOLATILITY_TERMS = 5, 4
_TERMS = _SPOT_TERMS * _VOLATILITY_TERMS
_FEWEST_PATHS = 4 * _TERMS  # With fewer in the money there is no fit, and the holder waits.
_ROUGH_PATHS = 2**15
# A gain is a close call below this share of the mean intrinsic value, or this share of the mean gain.
_OF_INTRINSIC, _OF_GAIN = 0.02, 0.2

# The powers of x (the intrinsic value), y (the volatility) and h (the hedge) in each term of the regression.
_POLYNOMIAL = [(i, j, 0) for j in range(_VOLATILITY_TERMS) for i in range(_SPOT_TERMS)]
_BASIS = np.array([*_POLYNOMIAL, (0, 0, 1), (1, 0, 1), (2, 0, 1), (0, 1, 1)])
# How many powers of y and of x the normal equations need beside each of 1, h, h^2, the gain, and the gain times h.
_NEEDED = ((7, 9), (5, 7), (3, 5), (4, 5), (2, 3))
_FACTORS = np.array([(j, in_x) for in_y, in_x in _NEEDED for j in range(in_y)])
_ROW = np.flatnonzero(_FACTORS[:, 0] == 0)
_TILE = 192  # Paths whose powers fit the first cache.


@dataclass(frozen=True)
class ExerciseRule:
    strike: float
    sign: float
    rows: FloatArray
    """For each date: the line in the spot that waiting is sure to earn, the two scales, and the polynomial."""
    before_drops: bool = False
    """Whether exercise on an ex-date comes before the spot falls."""

    @classmethod
    def fit(
        cls, paths: Paths, market: Market, strike: float, sign: float, hedged: bool, before_drops: bool = False
    ) -> "ExerciseRule":
        """`hedged` says that the spot is safe as a control, which takes most of the noise out of the regression."""
        rule = cls(float(strike), sign, np.zeros((len(paths.times), 4 + _TERMS)), before_drops)
        discounts, growths, rows = market.discount(paths.times), market.growth(paths.times), rule.rows
        rows[:, 2:4], rows[:-1, 4] = 1.0, 1.0
        rows[-1, 4] = -1.0  # At maturity there is nothing to wait for.
        # Waiting one date is worth at least the intrinsic value of the forward.
        carry, lost = discounts[1:] / discounts[:-1], growths[1:] * rule._paid(paths.times, market)[1:]
        rows[:-1, 0], rows[:-1, 1] = sign * carry * growths[1:] / growths[:-1], -sign * carry * (strike + lost)
        rule._backwards(paths, market, np.empty((4, len(paths.spot) + 1)), hedged)
        return rule

    @property
    def always_waits(self) -> bool:
        """Whether waiting is sure to earn more at any spot, as for a call with no dividend."""
        slopes, intercepts = self.rows[:-1, :2].T
        return bool(
            np.all((slopes >= self.sign - 1e-12) & (intercepts >= -self.sign * self.strike * (1 + self.sign * 1e-12)))
        )

    def first_edges(self, spots: FloatArray, variance: float) -> list[float]:
        """Those of some increasing spots at which the choice on the first date changes."""
        value, variances = np.zeros(spots.size), np.full(spots.size, variance)
        _exercise(spots, variances, self.strike, self.sign, self.rows[0], 1.0, 1.0, value, np.zeros(spots.size))
        return spots[1:][np.diff(value > 0)].tolist()

    def follow(self, paths: Paths, market: Market) -> tuple[FloatArray, FloatArray]:
        """Each path's discounted payoff, and the worth of its spot when it stops and of its dividends until then."""
        return self._backwards(paths, market)

    def _backwards(
        self, paths: Paths, market: Market, sample: FloatArray | None = None, hedged: bool = False
    ) -> tuple[FloatArray, FloatArray]:
        """Given room for a `sample`, it fits each date's polynomial before it follows it."""
        discounts, growths = market.discount(paths.times), market.growth(paths.times)
        spots, variances = list(np.ascontiguousarray(paths.spot.T)), np.ascontiguousarray(paths.variance.T)
        if self.before_drops and (dropped := drops.amounts(paths.times, market)).any():
            spots = [drops.before(spot, drop) if drop else spot for spot, drop in zip(spots, dropped, strict=True)]
        value, stopped = np.zeros(len(paths.spot)), spots[-1] / growths[-1]
        for date, paid in reversed(list(enumerate(self._paid(paths.times, market)))):
            row, is_fitted = self.rows[date], date < len(self.rows) - 1
            state = (spots[date], variances[date], self.strike, self.sign, row, discounts[date], growths[date])
            count = _in_the_money(*state, value, stopped, sample) if sample is not None and is_fitted else 0
            if sample is not None and count >= _FEWEST_PATHS:
                _regression(sample, count, hedged, row)
            _exercise(*state, value, stopped)
            if paid:
                stopped += paid
        return value, stopped

    def _paid(self, times: FloatArray, market: Market) -> FloatArray:
        """The part of today's spot that pays the cash dividends between each date and the one before."""
        if not market.cash_dividends:
            return np.zeros(len(times))
        to_come = drops.amounts(times, market) / market.growth(times) if self.before_drops else 0.0
        return np.diff(market.dividends_worth(times) - to_come, prepend=0.0)


@kernel
def _in_the_money(
    spot: FloatArray,
    variance: FloatArray,
    strike: float,
    sign: float,
    row: FloatArray,
    discount: float,
    growth: float,
    value: FloatArray,
    stopped: FloatArray,
    sample: FloatArray,
) -> int:
    """Counts the paths that might exercise, and packs their intrinsic value, volatility, gain and hedge in `sample`."""
    chosen, count = np.empty(spot.size + 1, dtype=np.uint32), 0
    for i in range(spot.size):
        chosen[np.uint64(count)] = i
        count += sign * (spot[i] - strike) > max(row[0] * spot[i] + row[1], 0.0)
    for n in range(count):
        i = chosen[n]
        intrinsic = sign * (spot[i] - strike)
        sample[0, n], sample[1, n] = intrinsic, math.sqrt(variance[i])
        sample[2, n], sample[3, n] = value[i] * (1 / discount) - intrinsic, stopped[i] * growth - spot[i]
    return count


def _regression(sample: FloatArray, count: int, hedged: bool, row: FloatArray) -> None:
    """Fills in the row's two scales and its polynomial. The hedge has mean zero, so its coefficients are dropped."""
    row[2:4] = sample[0, :count].mean(), sample[1, :count].mean() or 1.0
    i, j, h = _BASIS[: _TERMS + 4 * hedged].T

    def fit(size: int, width: float) -> None:
        moments = np.zeros((len(_FACTORS), 2 * _SPOT_TERMS - 1))
        _add_moments(sample, size, row, width, moments)
        gram, target = moments[_ROW[h + h[:, None]] + j + j[:, None], i + i[:, None]], moments[_ROW[3 + h] + j, i]
        row[4:] = np.linalg.lstsq(gram, target, rcond=1e-12)[0][:_TERMS]

    fit(min(count, _ROUGH_PATHS), math.inf)
    fit(count, max(_OF_INTRINSIC * row[2], _OF_GAIN * sample[2, :count].mean()))


@kernel
def _add_moments(sample: FloatArray, count: int, row: FloatArray, width: float, out: FloatArray) -> None:
    """Adds up each of `_FACTORS` times its powers of x. The normal equations repeat these few sums many times.

    A path's weight falls once the row's polynomial says that waiting gains more than `width`.
    """
    spot_scale, volatility_scale = row[2], row[3]
    powers, factors = np.zeros((out.shape[1], _TILE)), np.zeros((out.shape[0], _TILE))
    y = np.empty(_TILE)
    for first in range(0, count, _TILE):
        size = min(_TILE, count - first)
        intrinsic, volatility, gain, hedge = sample[0, first:], sample[1, first:], sample[2, first:], sample[3, first:]
        for n in range(size):
            h = hedge[n] * (1 / spot_scale)
            powers[0, n], powers[1, n] = 1.0, (intrinsic[n] - spot_scale) / (intrinsic[n] + spot_scale)
            y[n] = (volatility[n] - volatility_scale) / (volatility[n] + volatility_scale)
            w = 1 / (1 + (max(_gain_from_waiting(row, intrinsic[n], volatility[n]), 0.0) / width) ** 2)
            factors[_ROW[0], n], factors[_ROW[1], n], factors[_ROW[2], n] = w, w * h, w * h * h
            factors[_ROW[3], n], factors[_ROW[4], n] = w * gain[n], w * gain[n] * h
        for power in range(2, len(powers)):
            _multiply(powers[power - 1, :size], powers[1], powers[power])
        for k in range(len(factors)):
            if _FACTORS[k, 0]:
                _multiply(factors[k - 1, :size], y, factors[k])
            for power in range(_FACTORS[k, 1]):
                out[k, power] += dot(factors[k, :size], powers[power])


@inline
def _multiply(left: FloatArray, right: FloatArray, out: FloatArray) -> None:
    for n in range(left.size):
        out[n] = left[n] * right[n]


@inline
def _gain_from_waiting(row: FloatArray, intrinsic: float, volatility: float) -> float:
    x, y = (intrinsic - row[2]) / (intrinsic + row[2]), (volatility - row[3]) / (volatility + row[3])
    total = 0.0
    for j in range(_VOLATILITY_TERMS):
        in_x = 0.0
        for k in range(_SPOT_TERMS):
            in_x = in_x * x + row[3 + _TERMS - j * _SPOT_TERMS - k]
        total = total * y + in_x
    return total


@kernel
def _exercise(
    spot: FloatArray,
    variance: FloatArray,
    strike: float,
    sign: float,
    row: FloatArray,
    discount: float,
    growth: float,
    value: FloatArray,
    stopped: FloatArray,
) -> None:
    """Overwrites `value` and `stopped` on the paths that exercise on this date."""
    for i in range(spot.size):
        intrinsic = max(sign * (spot[i] - strike), 0.0)
        gain = _gain_from_waiting(row, intrinsic, math.sqrt(variance[i]))
        exercises = (intrinsic > max(row[0] * spot[i] + row[1], 0.0)) & (gain < 0.0)
        value[i] = discount * intrinsic if exercises else value[i]
        stopped[i] = spot[i] * (1 / growth) if exercises else stopped[i]
