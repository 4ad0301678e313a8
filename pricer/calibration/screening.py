"""From quotes to the surface that a model is fitted to, counting each quote that is left out."""

from dataclasses import dataclass, replace

import numpy as np

from pricer.calibration import doubts
from pricer.calibration.forwards import Forwards, Given
from pricer.calibration.quotes import Quotes
from pricer.calibration.selection import Selection
from pricer.calibration.surface import Surface
from samplers.support.checks import FloatArray

_WIDEST_SPREAD = 0.3  # From the bid's volatility to the ask's, as a share of the middle's.
_HIGHEST_VOL = 10.0
_NEEDS = {
    "bid-ask": "a bid and an ask, as in --column bid=NAME --column ask=NAME",
    "vol": "volatilities, as in --column implied_vol=NAME",
    "price": "prices, as in --column price=NAME",
}


@dataclass(frozen=True)
class Screened:
    surface: Surface
    forwards: Forwards
    skipped: dict[str, int]
    """How many quotes were left out, for each reason."""
    use: str
    """The values that the surface comes from: "bid-ask", "vol" or "price"."""
    doubts: list[str]


class Sieve:
    """Keeps the first reason for which each quote is left out."""

    def __init__(self, count: int) -> None:
        self.kept = np.ones(count, dtype=np.bool_)
        self.skipped: dict[str, int] = {}

    def drop(self, reason: str, rows: np.ndarray) -> None:
        if count := int((rows & self.kept).sum()):
            self.skipped[reason] = count
            self.kept &= ~rows

    def require(self, count: int, *hints: str) -> None:
        if (left := self.kept.sum()) < count:
            reasons = "; ".join(f"{reason}: {number:,}" for reason, number in self.skipped.items())
            need = f"The fit needs at least {count} usable quotes, and has {left}."
            raise ValueError(" ".join(filter(None, [need, reasons and f"Left out: {reasons}.", *hints])))


def screen(
    quotes: Quotes, given: Given, selection: Selection, shift: float, allow_normal: bool, least: int
) -> Screened:
    """The usable quotes as volatilities. It stops if there are fewer than `least`."""
    sieve = Sieve(len(quotes))
    sieve.drop("expired", quotes.maturity <= 0)
    sieve.drop("outside the chosen maturities", ~selection.has_maturity(quotes.maturity))
    live, use = sieve.kept.copy(), _source(quotes, selection.use)
    prices, stated, is_normal = _values(quotes, use, selection.use is None, sieve)
    sieve.require(least, "To fit other columns, give --use vol or --use price." if "no bid" in sieve.skipped else "")

    forwards = Forwards.of(quotes, live, prices, given)
    expiry = np.searchsorted(forwards.times, quotes.maturity).clip(max=forwards.times.size - 1)
    forward, ones = forwards.forwards[expiry], np.ones(len(quotes))
    surface = Surface(quotes.maturity, quotes.strike, forward, stated, shift, is_normal, ones, ones, ones)
    sieve.drop("no forward for the expiry", np.isnan(forward))
    sieve.drop("outside the chosen moneyness", ~selection.has_moneyness(quotes.strike, forward))
    with np.errstate(all="ignore"):
        if is_normal and not allow_normal:
            as_black = replace(surface, is_normal=False)
            surface = replace(as_black, vol=as_black.vols_of(surface.time_values()))
        if not surface.is_normal:
            sieve.drop("strike or forward not above minus the shift", np.fmin(quotes.strike, forward) <= -shift)
        discount = np.where(quotes.sign == 0, np.nan, np.exp(-forwards.rates[expiry] * quotes.maturity))
        intrinsic = np.maximum(quotes.sign * (forward - quotes.strike), 0.0)
        low, middle, high = np.array([quotes.bid, prices, quotes.ask]) / discount - intrinsic
        low, high = np.where(_has_market(quotes), [low, high], np.nan)
        own, from_prices, priced = surface.vol, surface.vols_of(middle), np.isnan(stated) | (use != "vol")
        vol = np.where(priced, from_prices, own)
        surface = replace(surface, vol=vol, bid_vol=surface.vols_of(low), ask_vol=surface.vols_of(high))
        too_dear = ~(vol < (np.inf if surface.is_normal else _HIGHEST_VOL))

        judged = sieve.kept & priced
        found = doubts.about_bounds((np.fmax(middle, high) < 0)[judged], (too_dear & (middle > 0))[judged])
        sieve.drop("at or below intrinsic value", priced & (middle <= 1e-11 * intrinsic))
        if use == "bid-ask":
            spread = surface.ask_vol - surface.bid_vol
            sieve.drop("spread too wide to show a volatility", ~(spread <= _WIDEST_SPREAD * vol))
        sieve.drop("dearer than a volatility of 1000%", too_dear)

    places = quotes.maturity + 1j * quotes.strike
    is_inside = quotes.sign == -surface.sign
    has_twin = np.isin(places, places[sieve.kept & ~is_inside])
    sieve.drop("in the money, with the other side quoted", is_inside & has_twin)
    if selection.weights == "spread":
        if not (has_spread := np.isfinite(surface.ask_vol - surface.bid_vol)).any():
            raise ValueError("--weights spread needs bids and asks, and the quotes have none. Give --weights vega.")
        sieve.drop("no spread to weight it by", ~has_spread)
    sieve.require(least, *found)

    order = np.lexsort((quotes.strike, quotes.maturity))
    rows = order[sieve.kept[order]]
    if selection.use != "vol" or "parity" in forwards.sources:  # Otherwise the prices play no part.
        found += doubts.about_own_vols(from_prices[rows], own[rows], quotes.maturity[rows])
    surface = surface.only(rows)
    found += doubts.about_repeats(surface, quotes.sign[rows])
    surface = replace(surface, weight=_weights(surface, selection.weights))
    return Screened(surface, forwards, sieve.skipped, "price" if use == "vol" and priced[rows].all() else use, found)


def _has_market(quotes: Quotes) -> np.ndarray:
    return (quotes.bid > 0) & (quotes.ask >= quotes.bid)


def _source(quotes: Quotes, use: str | None) -> str:
    """The values to fit. A choice that the quotes cannot meet is refused."""
    has = {
        "bid-ask": np.isfinite(quotes.bid + quotes.ask).any(),
        "vol": (np.fmax(quotes.implied_vol, quotes.normal_vol) > 0).any(),
        "price": (quotes.price > 0).any(),
    }
    if use and not has[use]:
        raise ValueError(f"--use {use} finds nothing to fit. Name the columns that hold {_NEEDS[use]}.")
    return use or ("bid-ask" if has["bid-ask"] else "vol")


def _values(quotes: Quotes, use: str, may_mix: bool, sieve: Sieve) -> tuple[FloatArray, FloatArray, bool]:
    """Each quote's price and stated volatility, NaN where it has no sound one, and whether the volatilities are normal.

    With `may_mix`, a quote that lacks a volatility is fitted by its price.
    """
    is_normal = use == "vol" and bool(np.isnan(quotes.implied_vol).all() and np.isfinite(quotes.normal_vol).any())
    vols = quotes.normal_vol if is_normal else quotes.implied_vol
    vols = np.where(vols > 0, vols, np.nan)
    prices = np.where(quotes.price > 0, quotes.price, np.nan)
    if use == "bid-ask" or (use == "vol" and _has_market(quotes).any()):  # A last price may be stale.
        prices = np.where(_has_market(quotes), (quotes.bid + quotes.ask) / 2, np.nan)
    if use == "bid-ask":
        sieve.drop("no bid", ~(quotes.bid > 0))
        sieve.drop("no ask", ~(quotes.ask > 0))
        sieve.drop("crossed", quotes.bid > quotes.ask)
    by_vol = np.isfinite(vols) & (use == "vol")
    by_price = np.isfinite(prices) & ~by_vol & (use != "vol" or may_mix)
    sieve.drop("no price or volatility", ~by_vol & ~by_price)
    if (sieve.kept & by_price & (quotes.sign == 0)).any():
        raise ValueError("A price needs its option's type. Add a type column, or give --type call or --type put.")
    return prices, vols, is_normal


def _weights(surface: Surface, kind: str) -> FloatArray:
    """Their mean square is 1. The floors keep a locked market from ruling the fit, and a far wing from vanishing."""
    if kind == "equal":
        return surface.weight
    if kind == "spread":
        spread = surface.ask_vol - surface.bid_vol
        weights = 1 / np.maximum(spread, max(0.1 * np.median(spread), 1e-6 * surface.vol.mean()))
    else:
        weights = np.maximum(vegas := surface.vegas(), 1e-6 * vegas.max() + 1e-100)
    return weights / np.sqrt(np.mean(weights**2))
