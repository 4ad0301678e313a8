"""A Bermudan's exercise rule, fitted by least squares (Longstaff and Schwartz, Rev. Fin. Studies 14, 2001).

On each date the gain from waiting is regressed, over the paths in the money, on a polynomial in the intrinsic
value and the volatility. Each is first squeezed into (-1, 1), so that no outlier bends the fit and nothing is
extrapolated.
"""

import math
from dataclasses import dataclass

import numpy as np

from pricer.market import Market
from pricer.paths import Paths
from samplers.kernels.compiled import dot, inline, kernel
from samplers.support.checks import FloatArray

_SPOT_TERMS, _VOLATILITY_TERMS = 5, 3
_TERMS = _SPOT_TERMS * _VOLATILITY_TERMS
_FEWEST_PATHS = 4 * _TERMS  # With fewer in the money there is no fit, and the holder waits.

# The powers of x (the intrinsic value), y (the volatility) and h (the hedge) in each term of the regression.
_POLYNOMIAL = [(i, j, 0) for j in range(_VOLATILITY_TERMS) for i in range(_SPOT_TERMS)]
_BASIS = np.array([*_POLYNOMIAL, (0, 0, 1), (1, 0, 1), (2, 0, 1), (0, 1, 1)])
# How many powers of y and of x the normal equations need beside each of 1, h, h^2, the gain, and the gain times h.
_NEEDED = ((5, 9), (4, 7), (3, 5), (3, 5), (2, 3))
_FACTORS = np.array([(j, in_x) for in_y, in_x in _NEEDED for j in range(in_y)])
_ROW = np.flatnonzero(_FACTORS[:, 0] == 0)
_TILE = 192  # Paths whose powers fit the first cache.


@dataclass(frozen=True)
class ExerciseRule:
    strike: float
    sign: float
    rows: FloatArray
    """For each date: the line in the spot that waiting is sure to earn, the two scales, and the polynomial."""

    @classmethod
    def fit(cls, paths: Paths, market: Market, strike: float, sign: float, hedged: bool) -> "ExerciseRule":
        """`hedged` says that the spot is safe as a control, which takes most of the noise out of the regression."""
        discounts, growths = market.discount(paths.times), market.growth(paths.times)
        rows = np.zeros((len(paths.times), 4 + _TERMS))
        rows[:, 2:4], rows[:-1, 4] = 1.0, 1.0
        rows[-1, 4] = -1.0  # At maturity there is nothing to wait for.
        # Waiting one date is worth at least the intrinsic value of the forward.
        carry = discounts[1:] / discounts[:-1]
        rows[:-1, 0], rows[:-1, 1] = sign * carry * growths[1:] / growths[:-1], -sign * carry * strike

        spots, variances = np.ascontiguousarray(paths.spot.T), np.ascontiguousarray(paths.variance.T)
        value, stopped = np.zeros(len(paths.spot)), spots[-1] / growths[-1]
        sample = np.empty((4, value.size + 1))
        for date in reversed(range(len(rows))):
            state = (spots[date], variances[date], strike, sign, rows[date], discounts[date], growths[date])
            if date < len(rows) - 1 and (count := _in_the_money(*state, value, stopped, sample)) >= _FEWEST_PATHS:
                rows[date, 2:] = _regression(sample, count, hedged)
            _exercise(*state, value, stopped)
        return cls(strike, sign, rows)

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
        """Each path's discounted payoff, and its spot over the growth of the forward on the date that it stops."""
        discounts, growths = market.discount(paths.times), market.growth(paths.times)
        spots, variances = np.ascontiguousarray(paths.spot.T), np.ascontiguousarray(paths.variance.T)
        value, stopped = np.zeros(len(paths.spot)), spots[-1] / growths[-1]
        for date in reversed(range(len(self.rows))):
            row, discount, growth = self.rows[date], discounts[date], growths[date]
            _exercise(spots[date], variances[date], self.strike, self.sign, row, discount, growth, value, stopped)
        return value, stopped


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


def _regression(sample: FloatArray, count: int, hedged: bool) -> FloatArray:
    """The two scales, then the polynomial's coefficients. The hedge has mean zero, so its own are dropped."""
    scales = sample[0, :count].mean(), sample[1, :count].mean() or 1.0
    moments = np.zeros((len(_FACTORS), 2 * _SPOT_TERMS - 1))
    _add_moments(sample, count, *scales, moments)
    i, j, h = _BASIS[: _TERMS + 4 * hedged].T
    gram, target = moments[_ROW[h + h[:, None]] + j + j[:, None], i + i[:, None]], moments[_ROW[3 + h] + j, i]
    return np.concatenate([scales, np.linalg.lstsq(gram, target, rcond=1e-12)[0][:_TERMS]])


@kernel
def _add_moments(sample: FloatArray, count: int, spot_scale: float, volatility_scale: float, out: FloatArray) -> None:
    """Adds up each of `_FACTORS` times its powers of x. The normal equations repeat these few sums many times."""
    powers, factors = np.zeros((out.shape[1], _TILE)), np.zeros((out.shape[0], _TILE))
    y = np.empty(_TILE)
    for first in range(0, count, _TILE):
        size = min(_TILE, count - first)
        intrinsic, volatility, gain, hedge = sample[0, first:], sample[1, first:], sample[2, first:], sample[3, first:]
        for n in range(size):
            h = hedge[n] * (1 / spot_scale)
            powers[0, n], powers[1, n] = 1.0, (intrinsic[n] - spot_scale) / (intrinsic[n] + spot_scale)
            y[n] = (volatility[n] - volatility_scale) / (volatility[n] + volatility_scale)
            factors[_ROW[0], n], factors[_ROW[1], n], factors[_ROW[2], n] = 1.0, h, h * h
            factors[_ROW[3], n], factors[_ROW[4], n] = gain[n], gain[n] * h
        for power in range(2, len(powers)):
            _multiply(powers[power - 1, :size], powers[1], powers[power])
        for row in range(len(factors)):
            if _FACTORS[row, 0]:
                _multiply(factors[row - 1, :size], y, factors[row])
            for power in range(_FACTORS[row, 1]):
                out[row, power] += dot(factors[row, :size], powers[power])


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
