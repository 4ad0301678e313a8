"""A Bermudan's exercise rule, fitted by least squares (Longstaff and Schwartz, Rev. Fin. Studies 14, 2001).

On each date the gain from waiting is regressed, over the paths in the money, on a polynomial in the intrinsic
value and the volatility. Each is first squeezed into (-1, 1), so that no outlier bends the fit and nothing is
extrapolated.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pricer.market import Market
from pricer.paths import Paths
from samplers.checks import FloatArray
from samplers.compiled import inline, kernel

_SPOT_TERMS, _VOLATILITY_TERMS = 5, 3
_TERMS = _SPOT_TERMS * _VOLATILITY_TERMS
_FEWEST_PATHS = 4 * _TERMS  # With fewer in the money there is no fit, and the holder waits.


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
        for date in reversed(range(len(rows))):
            spot, variance, row = spots[date], variances[date], rows[date]
            intrinsic = sign * (spot - strike)
            chosen = np.flatnonzero(intrinsic > np.maximum(row[0] * spot + row[1], 0.0))
            if date < len(rows) - 1 and chosen.size >= _FEWEST_PATHS:
                hedge = stopped[chosen] * growths[date] - spot[chosen] if hedged else np.zeros(chosen.size)
                gain = value[chosen] / discounts[date] - intrinsic[chosen]
                row[2:] = _regression(gain, intrinsic[chosen], np.sqrt(variance[chosen]), hedge)
            _exercise(spot, variance, strike, sign, row, discounts[date], growths[date], value, stopped)
        return cls(strike, sign, rows)

    def follow(self, paths: Paths, market: Market) -> tuple[FloatArray, FloatArray]:
        """Each path's discounted payoff, and its spot over the growth of the forward on the date that it stops."""
        discounts, growths = market.discount(paths.times), market.growth(paths.times)
        spots, variances = np.ascontiguousarray(paths.spot.T), np.ascontiguousarray(paths.variance.T)
        value, stopped = np.zeros(len(paths.spot)), spots[-1] / growths[-1]
        for date in reversed(range(len(self.rows))):
            row, discount, growth = self.rows[date], discounts[date], growths[date]
            _exercise(spots[date], variances[date], self.strike, self.sign, row, discount, growth, value, stopped)
        return value, stopped


def _regression(gain: FloatArray, intrinsic: FloatArray, volatility: FloatArray, hedge: FloatArray) -> FloatArray:
    """The two scales, then the polynomial's coefficients. The hedge has mean zero, so its own are dropped."""
    scales = intrinsic.mean(), volatility.mean() or 1.0
    x, y = (intrinsic - scales[0]) / (intrinsic + scales[0]), (volatility - scales[1]) / (volatility + scales[1])
    design = np.empty((_TERMS + 4, gain.size))
    design[0] = 1.0
    for term in range(1, _TERMS):
        earlier, factor = (term - 1, x) if term < _SPOT_TERMS else (term - _SPOT_TERMS, y)
        np.multiply(design[earlier], factor, out=design[term])
    design[_TERMS:] = design[[0, 1, 2, _SPOT_TERMS]] * (hedge / scales[0])
    coefficients = np.linalg.lstsq(design @ design.T, design @ gain, rcond=1e-12)[0]
    return np.concatenate([scales, coefficients[:_TERMS]])


@inline
def _gain_from_waiting(row: Any, intrinsic: float, volatility: float) -> float:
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
