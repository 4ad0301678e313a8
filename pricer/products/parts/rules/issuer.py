"""When a note's issuer calls it: once the note would be worth more than the 1 that a call repays.

That worth is regressed on the state (Longstaff and Schwartz, Rev. Fin. Studies 14, 2001), once for a note that has
knocked in and once for one that has not. It is piecewise linear in the spot, and linear in the volatility and in the
coupons owed. On several assets it also has the terms of `Paths.state`, each times a quadratic in the spot's rank.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricer.paths import Paths
from samplers.support.checks import FloatArray

_QUANTILES = (0.002, 0.02, 0.06, 0.12, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.98)


def fitting_paths(times: int) -> int:
    """Fewer on a long grid, to bound the memory."""
    return min(2**15, 2**23 // times)


class Uncalled(NamedTuple):
    """A note's paths if it is never called. Arrays are indexed (date, path)."""

    spot: FloatArray
    paths: Paths
    """For the rest of the state, which only an issuer needs."""
    coupons: FloatArray
    owed: FloatArray
    """The coupons that memory may yet pay, after each date."""
    intact: FloatArray | NDArray[np.bool_]
    """The chance that it has not knocked in. Unless the issuer calls, the last date's is enough."""
    loss: FloatArray
    """What the put takes at maturity after a knock-in, for each path."""


@dataclass(frozen=True)
class _Saving:
    knots: FloatArray
    heights: FloatArray
    """At each knot: the constant, and the slopes in the volatility and in the coupons owed."""
    slopes: FloatArray
    """In the terms of `_on_assets`."""

    @classmethod
    def fit(cls, note: Uncalled, date: int, values: FloatArray, weights: FloatArray) -> "_Saving":
        spot = note.spot[date]
        knots = np.unique(np.quantile(spot, _QUANTILES))
        hats = np.maximum(1 - np.abs(np.interp(spot, knots, np.arange(knots.size)) - np.arange(knots.size)[:, None]), 0)
        others = _on_assets(note, date, knots)
        design = np.concatenate([hats, hats * np.sqrt(note.paths.variance[:, date]), hats * note.owed[date], others])
        weighted = design * weights
        found = np.linalg.lstsq(weighted @ design.T, weighted @ values, rcond=1e-10)[0]
        return cls(knots, found[: 3 * knots.size].reshape(3, -1), found[3 * knots.size :])

    def calls(self, note: Uncalled, date: int) -> FloatArray:
        constant, by_volatility, by_owed = (np.interp(note.spot[date], self.knots, row) for row in self.heights)
        if self.slopes.size:
            constant += np.einsum("t,tp->p", self.slopes, _on_assets(note, date, self.knots))
        volatility = np.sqrt(note.paths.variance[:, date])
        return 1.0 * (constant + by_volatility * volatility + by_owed * note.owed[date] > 0)


def _on_assets(note: Uncalled, date: int, knots: FloatArray) -> FloatArray:
    state, rank = note.paths.state(date), np.interp(note.spot[date], knots, np.linspace(-1.0, 1.0, knots.size))
    return np.concatenate([state, state * rank, state * rank**2])


@dataclass(frozen=True)
class IssuerRule:
    savings: dict[int, tuple[_Saving, _Saving]]
    """By date, what a call saves the issuer: before a knock-in, and after one."""

    @classmethod
    def fit(cls, note: Uncalled, discounts: FloatArray, call_dates: list[int]) -> "IssuerRule":
        intact = np.minimum.accumulate(np.clip(note.intact.astype(np.float64), 0.0, 1.0), axis=0)
        # The value of what is paid after each date's coupon, before a knock-in and after one.
        safe, knocked = np.full(note.loss.size, discounts[-1]), discounts[-1] * (1 - note.loss)
        savings = {}
        for date in reversed(range(len(discounts) - 1)):
            stays = intact[date + 1] / np.maximum(intact[date], 1e-300)
            coupon, par = discounts[date + 1] * note.coupons[date + 1], discounts[date]
            safe, knocked = coupon + knocked + stays * (safe - knocked), coupon + knocked
            if date in call_dates:
                before = _Saving.fit(note, date, safe - par, intact[date])
                after = _Saving.fit(note, date, knocked - par, np.ones(safe.size)) if intact[date].min() < 1 else before
                safe += before.calls(note, date) * (par - safe)
                knocked += after.calls(note, date) * (par - knocked)
                savings[date] = before, after
        return cls(savings)

    def follow(self, note: Uncalled) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The coupons and calls paid on each date, the chance of a call on it, and of ending knocked in."""
        cash, called = np.empty(note.spot.shape), np.zeros(note.spot.shape)
        uncalled, knocked, was_intact = np.ones(note.loss.size), np.zeros(note.loss.size), np.ones(note.loss.size)
        for date, intact in enumerate(note.intact.astype(np.float64)):
            knocked += uncalled * (was_intact - intact)
            cash[date], was_intact = (uncalled * intact + knocked) * note.coupons[date], intact
            if date in self.savings:
                before, after = (each.calls(note, date) for each in self.savings[date])
                called[date] = uncalled * intact * before + knocked * after
                uncalled, knocked = uncalled * (1 - before), knocked * (1 - after)
        return cash + called, called, knocked
