"""An exercise rule for an option on a combination of assets, which looks at the assets too.

On each date the gain from waiting is regressed, over the paths in the money, on powers of the intrinsic value, each
times 1 and the terms of `Paths.state`.
"""

from dataclasses import dataclass, field

import numpy as np

from pricer.market import Market
from pricer.paths import Paths
from samplers.support.checks import FloatArray

_POWERS, _POWERS_BESIDE_STATE = 6, 3
_TILE = 2048
_FEWEST_PATHS = 400  # With fewer in the money there is no fit, and the holder waits.


@dataclass(frozen=True)
class AssetsRule:
    strike: float
    sign: float
    before_drops: bool
    """Whether exercise on an ex-date comes before the spots fall."""
    fits: dict[int, tuple[float, FloatArray]] = field(default_factory=dict)
    """By date: the typical intrinsic value, and the coefficients."""

    always_waits = False

    @classmethod
    def fit(
        cls, paths: Paths, market: Market, strike: float, sign: float, hedged: bool, before_drops: bool = False
    ) -> "AssetsRule":
        rule = cls(float(strike), sign, before_drops)
        rule._backwards(paths, market, is_fitting=True)
        return rule

    def first_edges(self, spots: FloatArray, variance: float) -> list[float]:
        """The choice turns on more than the spot, so it may change anywhere."""
        return spots.tolist()[:: len(spots) // 8]

    def follow(self, paths: Paths, market: Market) -> tuple[FloatArray, FloatArray]:
        """Each path's discounted payoff, and zeros: a combination has no mean to hedge with."""
        return self._backwards(paths, market), np.zeros(len(paths.spot))

    def _backwards(self, paths: Paths, market: Market, is_fitting: bool = False) -> FloatArray:
        before = paths.before_drops() if self.before_drops else None
        intrinsic = np.maximum(self.sign * ((paths.spot if before is None else before).T - self.strike), 0.0)
        discounts = market.discount(paths.times)
        value = discounts[-1] * intrinsic[-1]
        for date in reversed(range(len(discounts) - 1)):
            gain = intrinsic[date]
            if is_fitting and (chosen := np.flatnonzero(gain)).size >= _FEWEST_PATHS:
                waited = value[chosen] / discounts[date]
                self.fits[date] = _fitted(gain[chosen], waited, paths.state(date)[:, chosen])
            if date in self.fits:
                stops = (_waiting(*self.fits[date], gain, paths.state(date)) < 0) & (gain > 0)
                value += stops * (discounts[date] * gain - value)
        return value


def _fitted(gain: FloatArray, waited: FloatArray, state: FloatArray) -> tuple[float, FloatArray]:
    """Relative to the intrinsic value, so that the deepest paths do not swamp the others."""
    scale = float(gain.mean())
    x, target = (gain - scale) / (gain + scale), (waited - gain) / (gain + scale)
    size = _POWERS + _POWERS_BESIDE_STATE * len(state)
    sums, design = np.zeros((size + 1, size + 1)), np.ones((size + 1, _TILE))
    for first in range(0, x.size, _TILE):
        tile, rows = slice(first, first + _TILE), design[:, : x.size - first]
        for power in range(1, _POWERS):
            np.multiply(rows[power - 1], x[tile], out=rows[power])
        for power, beside in enumerate(np.split(rows[_POWERS:-1], _POWERS_BESIDE_STATE)):
            np.multiply(state[:, tile], rows[power], out=beside)
        rows[-1] = target[tile]
        sums += rows @ rows.T
    return scale, np.linalg.lstsq(sums[:-1, :-1], sums[:-1, -1], rcond=1e-10)[0].astype(np.float64)


def _waiting(scale: float, coefficients: FloatArray, gain: FloatArray, state: FloatArray) -> FloatArray:
    """The gain from waiting, by Horner's rule."""
    x, singles = ((gain - scale) / (gain + scale)).astype(state.dtype), coefficients.astype(state.dtype)
    slopes, total = singles[_POWERS:].reshape(_POWERS_BESIDE_STATE, -1), np.zeros_like(x)
    for power in reversed(range(_POWERS)):
        total *= x
        total += singles[power]
        if power < _POWERS_BESIDE_STATE:
            total += np.einsum("s,sp->p", slopes[power], state)
    return total
