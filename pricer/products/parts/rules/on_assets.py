"""An exercise rule for an option on a combination of assets, which looks at the assets too.

On each date the gain from waiting is regressed, over the paths in the money, on powers of the intrinsic value, each
times 1, the volatility, and the terms of `Paths.state`.
"""

from dataclasses import dataclass, field

import numpy as np

from pricer.market import Market
from pricer.paths import Paths
from samplers.support.checks import FloatArray

_POWERS, _POWERS_BESIDE_STATE = 6, 3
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
            chosen = np.flatnonzero(intrinsic[date])
            if not (chosen.size >= _FEWEST_PATHS if is_fitting else date in self.fits):
                continue
            gain = intrinsic[date, chosen]
            scale = float(gain.mean()) if is_fitting else self.fits[date][0]
            x = (gain - scale) / (gain + scale)
            powers = np.cumprod(np.array([np.ones(x.size), *[x] * (_POWERS - 1)]), axis=0)
            state = np.vstack([np.sqrt(paths.variance[chosen, date]), paths.state(date)[:, chosen]])
            if is_fitting:  # Relative to the intrinsic value, so that the deepest paths do not swamp the others.
                design = np.vstack([powers, *(state * power for power in powers[:_POWERS_BESIDE_STATE])])
                target = (value[chosen] / discounts[date] - gain) / (gain + scale)
                self.fits[date] = scale, np.linalg.lstsq(design @ design.T, design @ target, rcond=1e-12)[0]
            alone, beside = np.split(self.fits[date][1], [_POWERS])
            waiting = np.einsum("k,kp->p", alone, powers)
            for power, slopes in zip(powers, beside.reshape(_POWERS_BESIDE_STATE, -1), strict=False):
                waiting += power * np.einsum("s,sp->p", slopes, state)
            value[chosen[waiting < 0]] = discounts[date] * gain[waiting < 0]
        return value
