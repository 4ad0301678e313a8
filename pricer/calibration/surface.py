"""From quotes to the volatilities that a model is fitted to, counting each quote that is left out."""

from dataclasses import dataclass, replace
from types import ModuleType

import numpy as np

from pricer.analytic import bachelier, black
from pricer.calibration.forwards import Forwards, Given
from pricer.calibration.quotes import Quotes
from samplers.checks import FloatArray

SOURCES = ("bid-ask", "vol", "price")

_WIDEST_SPREAD = 0.3  # From the bid's volatility to the ask's, as a share of the middle's.
_HIGHEST_VOL = 10.0


@dataclass(frozen=True)
class Surface:
    """Volatilities in order of maturity and strike: Black's, of the forward plus `shift`, or else Bachelier's."""

    maturity: FloatArray
    strike: FloatArray
    forward: FloatArray
    vol: FloatArray
    shift: float
    is_normal: bool

    def __len__(self) -> int:
        return self.vol.size

    def only(self, rows: np.ndarray) -> "Surface":
        return replace(self, **{name: getattr(self, name)[rows] for name in ("maturity", "strike", "forward", "vol")})

    def smiles(self) -> list["Surface"]:
        return [self.only(self.maturity == time) for time in np.unique(self.maturity)]

    @property
    def sign(self) -> FloatArray:
        """That of the option which is out of the money."""
        return np.where(self.strike < self.forward, -1.0, 1.0)

    @property
    def formula(self) -> ModuleType:
        return bachelier if self.is_normal else black

    def at_the_money(self) -> float:
        """The volatility of one smile at its forward."""
        return float(np.interp(self.forward[0], self.strike, self.vol))

    def time_values(self) -> FloatArray:
        deviation = self.vol * np.sqrt(self.maturity)
        return self.formula.price(self.forward + self.shift, self.strike + self.shift, deviation, self.sign)

    def vols_of(self, time_values: FloatArray) -> FloatArray:
        forward, strike = self.forward + self.shift, self.strike + self.shift
        return self.formula.implied_deviation(time_values, forward, strike, self.sign) / np.sqrt(self.maturity)


class Sieve:
    """Keeps the first reason for which each quote is left out."""

    def __init__(self, count: int) -> None:
        self.kept = np.ones(count, dtype=np.bool_)
        self.skipped: dict[str, int] = {}

    def drop(self, reason: str, rows: np.ndarray) -> None:
        if count := int((rows & self.kept).sum()):
            self.skipped[reason] = count
            self.kept &= ~rows

    def require(self, count: int, hint: str = "") -> None:
        if (left := self.kept.sum()) < count:
            reasons = "; ".join(f"{reason}: {number:,}" for reason, number in self.skipped.items())
            reasons = f" Left out: {reasons}." if reasons else ""
            raise ValueError(f"The fit needs at least {count} usable quotes, and has {left}.{reasons}{hint}")


def screen(
    quotes: Quotes, given: Given, use: str | None, shift: float, allow_normal: bool, least: int
) -> tuple[Surface, Forwards, dict[str, int]]:
    """The surface, the forwards behind it, and how many quotes were left out for each reason."""
    sieve = Sieve(len(quotes))
    sieve.drop("expired", quotes.maturity <= 0)
    use = use or ("bid-ask" if np.isfinite(quotes.bid + quotes.ask).any() else "vol")
    prices, vols, is_normal = _values(quotes, use, sieve)
    sieve.require(least, " To fit other columns, give --use vol or --use price." if "no bid" in sieve.skipped else "")

    forwards = Forwards.of(quotes, np.where(sieve.kept, prices, np.nan), given)
    expiry = np.searchsorted(forwards.times, quotes.maturity)
    surface = Surface(quotes.maturity, quotes.strike, forwards.forwards[expiry], vols, shift, is_normal)
    sieve.drop("no forward for the expiry", np.isnan(surface.forward))
    with np.errstate(all="ignore"):
        if is_normal and not allow_normal:
            surface = replace(
                surface, is_normal=False, vol=replace(surface, is_normal=False).vols_of(surface.time_values())
            )
        if not surface.is_normal:
            sieve.drop(
                "strike or forward not above minus the shift", np.fmin(surface.strike, surface.forward) <= -shift
            )
        priced, discount = np.isnan(vols), np.exp(-forwards.rates[expiry] * quotes.maturity)
        intrinsic = np.maximum(quotes.sign * (surface.forward - quotes.strike), 0.0)
        low, middle, high = np.array([quotes.bid, prices, quotes.ask]) / discount - intrinsic
        sieve.drop("at or below intrinsic value", priced & (middle <= 1e-11 * intrinsic))
        surface = replace(surface, vol=np.where(priced, surface.vols_of(middle), surface.vol))
        if use == "bid-ask":
            spread = surface.vols_of(high) - surface.vols_of(low)
            sieve.drop("spread too wide to show a volatility", ~(spread <= _WIDEST_SPREAD * surface.vol))
        sieve.drop(
            "dearer than a volatility of 1000%", ~(surface.vol < (np.inf if surface.is_normal else _HIGHEST_VOL))
        )

    places = quotes.maturity + 1j * quotes.strike
    is_inside = quotes.sign == -surface.sign
    has_twin = np.isin(places, places[sieve.kept & ~is_inside])
    sieve.drop("in the money, with the other side quoted", is_inside & has_twin)
    sieve.require(least)
    order = np.lexsort((quotes.strike, quotes.maturity))
    return surface.only(order[sieve.kept[order]]), forwards, sieve.skipped


def _values(quotes: Quotes, use: str, sieve: Sieve) -> tuple[FloatArray, FloatArray, bool]:
    """Each quote's price and volatility, NaN where it has none to use, and whether the volatilities are normal."""
    is_normal = use == "vol" and bool(np.isnan(quotes.implied_vol).all() and np.isfinite(quotes.normal_vol).any())
    vols = quotes.normal_vol if is_normal else quotes.implied_vol
    vols = np.where((vols > 0) & (use == "vol"), vols, np.nan)
    prices = np.where(quotes.price > 0, quotes.price, np.nan)
    if use == "bid-ask":
        sieve.drop("no bid", ~(quotes.bid > 0))
        sieve.drop("no ask", ~(quotes.ask > 0))
        sieve.drop("crossed", quotes.bid > quotes.ask)
        prices = (quotes.bid + quotes.ask) / 2
    sieve.drop("no price or volatility", np.isnan(vols) & np.isnan(prices))
    if (sieve.kept & np.isnan(vols) & (quotes.sign == 0)).any():
        raise ValueError("A price needs its option's type. Add a type column, or give --type call or --type put.")
    return prices, vols, is_normal
