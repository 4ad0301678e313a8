"""The volatility surface, as a value."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pricer.analytic import black
from pricer.market import Market
from pricer.market.dates import MAX_YEARS, in_years, increasing_times
from samplers.support import checks
from samplers.support.checks import FloatArray, Numbers

Rows = Sequence[Sequence[float]]

_DOUBLINGS = 2.0 ** np.arange(2, 9)  # The years to which a surface may be solved.
_FARTHEST = 30.0  # In deviations at the money. Beyond it a price underflows, and the volatility is held.
_LOWEST_VOL = 1e-3
_FARTHEST_KNOT = 30.0
_MOST_LOG = 8.0  # Of a local volatility, either way. A spline overshoots where two knots all but meet.


@dataclass(frozen=True, repr=False)
class VolSurface:
    """Black's volatilities at every strike and time, free of butterfly and calendar arbitrage.

    `pricer.calibrate("slv", quotes).model.surface` is one. Its prices are those of a local volatility that is smooth
    in log(strike / forward). From one expiry to the next it keeps its shape, and widens with the root of the time.

    expiries: increasing years.
    spot, forwards: today's level, and the forward to each expiry. They only turn `vol`'s strikes into moneyness.
    knots: for each expiry, two or more increasing values of log(strike / forward).
    local_vols: the local volatility at each knot, at that expiry. It is flat beyond the outer knots.
    moves: added to Black's volatility at each expiry, and linear in between. Vega and ladders set them.
    is_fitted: whether it comes from quotes, so that a maturity far from its expiries draws a warning.

    >>> flat = VolSurface([1.0], 100, [103], knots=[[-1, 1]], local_vols=[[0.2, 0.2]])
    >>> flat.vol([90, 110], "6M").round(3)
    array([0.2, 0.2])
    """

    expiries: Sequence[float]
    spot: float
    forwards: Sequence[float]
    knots: Rows
    local_vols: Rows
    moves: Sequence[float] = ()
    is_fitted: bool = False

    def __post_init__(self) -> None:
        expiries = increasing_times("expiries", self.expiries)
        checks.store(self, expiries=expiries, spot=checks.positive("spot", self.spot))
        checks.store(self, is_fitted=checks.yes_or_no("is_fitted", self.is_fitted))
        if isinstance(self.moves, Sequence) and not self.moves:
            checks.store(self, moves=(0.0,) * len(expiries))
        for name in ("forwards", "knots", "local_vols", "moves"):
            rows = getattr(self, name)
            if not isinstance(rows, Sequence | np.ndarray) or len(rows) != len(expiries):
                raise ValueError(f"{name} must have one entry for each of the {len(expiries)} expiries.")
        rows = [_checked_smile(*smile) for smile in zip(self.knots, self.local_vols, strict=True)]
        checks.store(
            self,
            forwards=tuple(checks.positive("forwards", forward) for forward in self.forwards),
            moves=tuple(checks.finite("moves", move) for move in self.moves),
            knots=tuple(knots for knots, _ in rows),
            local_vols=tuple(vols for _, vols in rows),
        )

    def __repr__(self) -> str:
        return f"<VolSurface: {self}>"

    def __str__(self) -> str:
        first, last, count = self.expiries[0], self.expiries[-1], len(self.expiries)
        return (
            f"{count} expiries from {first:.3g} to {last:.3g} years" if count > 1 else f"one expiry, {last:.3g} years"
        )

    def vol(self, strike: ArrayLike, maturity: ArrayLike) -> Numbers:
        """Black's volatility at strikes in the spot's units, and maturities in years or as tenors. Arrays broadcast."""
        strikes, times = _checked_places(strike, maturity)
        return self.vol_by_moneyness(strikes / self.forward(times), times)[()]

    def density(self, strike: ArrayLike, maturity: ArrayLike) -> Numbers:
        """The risk-neutral density of the spot at `maturity`, for each unit of `strike`. Arrays broadcast."""
        strikes, times = _checked_places(strike, maturity)
        forward = self.forward(times)
        moneyness = strikes / forward
        gap = 0.01 * moneyness * np.minimum(self.vol_by_moneyness(1.0, times) * np.sqrt(times), 1.0)
        sign = np.where(moneyness < 1, -1.0, 1.0)
        low, middle, high = (self.price(moneyness + way * gap, times, sign) for way in (-1, 0, 1))
        return ((low - 2 * middle + high) / gap**2 / forward)[()]

    def forward(self, maturity: ArrayLike) -> FloatArray:
        """The forward that the quotes had. Its log is linear in time between the expiries."""
        times, logs = np.array([0.0, *self.expiries]), np.log(np.array([self.spot, *self.forwards]) / self.spot)
        years = in_years(maturity)
        return self.spot * np.exp(np.interp(years, times, logs) * np.maximum(years / times[-1], 1.0))

    def moved(self, moves: ArrayLike) -> Self:
        """The surface with one number, or one for each expiry, added to its volatilities: 0.01 is one point."""
        return replace(self, moves=np.add(self.moves, moves).tolist())

    def vol_by_moneyness(self, moneyness: ArrayLike, time: ArrayLike) -> FloatArray:
        """`vol`, at strikes over the forward and times in years."""
        from pricer.analytic.surface.dupire import WIDEST

        times = np.asarray(time, dtype=np.float64)
        reach = np.minimum(_FARTHEST * math.sqrt(2 * math.pi) * self.unmoved_time_value(1.0, times), WIDEST)
        held = np.clip(moneyness, np.exp(-reach), np.exp(reach))
        values = np.clip(self.unmoved_time_value(held, times), 1e-300, (1 - 1e-12) * np.minimum(held, 1.0))
        vols = black.implied_deviation(values, 1.0, held, np.where(held < 1, -1.0, 1.0)) / np.sqrt(times)
        return np.maximum(vols + np.interp(times, self.expiries, self.moves), _LOWEST_VOL)

    def local_skew(self, times: FloatArray) -> FloatArray:
        """The slope of the local volatility in the log spot, about the money."""
        from pricer.analytic.surface.dupire import width

        slots = np.minimum(np.searchsorted(self.expiries, times), len(self.expiries) - 1)
        return _skews(self)[slots] * width(np.take(self.expiries, slots)) / width(times)

    def price(self, moneyness: ArrayLike, time: ArrayLike, sign: ArrayLike, scale: ArrayLike = 1.0) -> FloatArray:
        """Undiscounted and over the forward. `sign` is +1 for a call and -1 for a put. See `dividend_scale`."""
        return self.time_value(moneyness, time, scale) + np.maximum(np.subtract(1.0, moneyness) * np.asarray(sign), 0.0)

    def dividend_scale(self, market: Market, time: ArrayLike, start: float = 0.0) -> FloatArray:
        """How a market's cash dividends stretch the spot's law about its forward, at times in years after `start`.

        On an ex-date the forward falls and the spot's spread about it does not, so Black's volatility jumps. The scale
        makes those jumps, and sinks between them so as to be 1 at each expiry, and at each year after the last.
        """
        yearly = self.expiries[-1] + np.arange(1, np.max(time, initial=0.0) - self.expiries[-1] + 1)
        anchors = np.concatenate([[0.0], self.expiries, yearly])
        here, there = (
            -np.log(np.maximum(1 - market.dividends_worth(start + np.asarray(when)) / market.spot, 0.01))
            for when in (time, anchors)
        )
        return np.exp(here - np.interp(np.asarray(time, dtype=np.float64), anchors, there))

    def time_value(self, moneyness: ArrayLike, time: ArrayLike, scale: ArrayLike = 1.0) -> FloatArray:
        """The `price` of the option that is out of the money."""
        stretch = np.asarray(scale, dtype=np.float64)
        strikes = np.maximum((np.asarray(moneyness, dtype=np.float64) + (stretch - 1.0)) / stretch, 0.0)
        if not any(self.moves):
            return self.unmoved_time_value(strikes, time) * stretch
        deviation = self.vol_by_moneyness(strikes, time) * np.sqrt(time)
        return black.price(1.0, strikes, deviation, np.where(strikes < 1, -1.0, 1.0)) * stretch

    def unmoved_time_value(self, moneyness: ArrayLike, time: ArrayLike) -> FloatArray:
        """`time_value` without the `moves`. It is linear in time between the rows of Dupire's solution."""
        from pricer.analytic.surface.dupire import Strikes

        strikes, when = np.broadcast_arrays(np.asarray(moneyness, dtype=np.float64), time)
        if not strikes.size:
            return np.zeros(strikes.shape)
        horizon = float(_DOUBLINGS.take(np.searchsorted(_DOUBLINGS, when.max()), mode="clip"))
        times, table = _solution(self.expiries, self.knots, self.local_vols, horizon)
        place = np.interp(when.ravel(), times, np.arange(len(times)))[:, None]
        row, reader = np.minimum(place.astype(int), len(times) - 2), Strikes(strikes.ravel())
        before, after = table[row, reader.columns], table[row + 1, reader.columns]
        return reader.of(before + (place - row) * (after - before)).reshape(strikes.shape)


@lru_cache(maxsize=64)
def _skews(surface: VolSurface) -> FloatArray:
    """`local_skew` at each expiry, across one deviation."""
    skews = []
    for expiry, knots, vols in zip(surface.expiries, surface.knots, surface.local_vols, strict=True):
        deviation = float(surface.vol_by_moneyness(1.0, expiry)) * math.sqrt(expiry)
        low, high = np.interp((-deviation / 2, deviation / 2), knots, vols)
        skews.append((high - low) / deviation)
    return np.array(skews)


@lru_cache(maxsize=8)
def _solution(expiries: Sequence[float], knots: Rows, vols: Rows, horizon: float) -> tuple[FloatArray, FloatArray]:
    """Times up to `horizon` or beyond, and the time values at the nodes.

    After the last expiry T, the local variance has its mean shape from T / 2 to T.
    """
    from pricer.analytic.surface import dupire

    def local_vols(slot: int, width: float) -> FloatArray:
        """Of one expiry, where the law has this `dupire.width`."""
        at = dupire.LOG_NODES * dupire.width(expiries[slot]) / width
        return np.exp(np.clip(dupire.across(knots[slot], np.log(vols[slot]), at), -_MOST_LOG, _MOST_LOG))

    def late_vols(width: float) -> FloatArray:
        shares = np.diff(np.maximum([0.0, *expiries], expiries[-1] / 2))
        variances = [shares[slot] * local_vols(slot, width) ** 2 for slot in np.flatnonzero(shares).tolist()]
        return np.sqrt(np.sum(variances, axis=0) / shares.sum())

    rows = [(0.0, dupire.today())]
    for slot, expiry in enumerate([*expiries, *(_DOUBLINGS[(expiries[-1] < _DOUBLINGS) & (horizon >= _DOUBLINGS)])]):
        for start, end, width in dupire.spans(rows[-1][0], expiry):
            shape = local_vols(slot, width) if slot < len(expiries) else late_vols(width)
            rows += dupire.march(rows[-1][1], shape, start, end)
    return np.array([time for time, _ in rows]), np.array([values for _, values in rows])


def _checked_smile(knots: ArrayLike, local_vols: ArrayLike) -> tuple[tuple[float, ...], tuple[float, ...]]:
    places, vols = checks.finite_array("knots", knots), checks.finite_array("local_vols", local_vols)
    if places.ndim != 1 or places.size < 2 or (np.diff(places) <= 0).any():
        raise ValueError(f"knots must hold two or more increasing numbers for each expiry, got {knots!r:.60}.")
    if np.abs(places).max() > _FARTHEST_KNOT:
        raise ValueError(f"knots must be values of log(strike / forward), not strikes; got {knots!r:.60}.")
    if vols.shape != places.shape or not ((vols >= 1e-3) & (vols <= 15)).all():
        advice = "For 20%, write 0.2"
        raise ValueError(f"local_vols must hold one from 0.001 to 15 for each knot, got {local_vols!r:.60}. {advice}.")
    return tuple(places.tolist()), tuple(vols.tolist())


def _checked_places(strike: ArrayLike, maturity: ArrayLike) -> tuple[FloatArray, FloatArray]:
    strikes, times = checks.finite_array("strike", strike), checks.finite_array("maturity", in_years(maturity))
    for name, values in (("strike", strikes), ("maturity", times)):
        checks.positive(name, values.min(initial=1.0))
    checks.between("maturity", times.max(initial=0.0), 0.0, MAX_YEARS)
    return strikes, times
