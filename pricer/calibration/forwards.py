"""The forward and the rate to each expiry: as given, or else from put-call parity, or else from the spot."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pricer.calibration.quotes import Quotes
from pricer.market import Market, Rate, ZeroCurve
from pricer.market.dividends import CashDividends
from samplers.support.checks import FloatArray

_PAIRS_FOR_RATE, _PAIRS_FOR_FORWARD = 30, 7  # Those nearest the money, where both sides trade.
_RATE_TOLERANCE = 0.01  # The standard error beyond which parity is taken to say nothing about the rate.
_FOR_AMERICAN_RATE = 12, 0.05  # The same two. Until the premiums settle, what is left of them bends the line.
_LOWEST_RATE = -0.015  # No currency's rate has been so low. Early exercise makes parity imply it.
_HIGHEST_RATE = 0.25
_MOST_PAID, _ROUNDS = 0.5, 200  # With over half the spot paid out in cash, the yield beside it may not settle.
_CARRY_REACH = 2.0  # The carry is extended to this many times the last expiry that shows it.
_ADVICE: dict[str | None, str] = {
    None: ", so the options are probably American. They are fitted as European, and the negative rates are not used. "
    "Give --exercise american, and --rate.",
    "american": " even without the early-exercise premium. Negative rates are not used. "
    "Give --cash-dividends and --rate.",
}


@dataclass(frozen=True)
class Given:
    """What the user says of the market. It overrules the quotes' own columns."""

    spot: float | None
    forward: float | None
    rate: Rate | None
    dividend: Rate | None
    cash_dividends: CashDividends = ()


@dataclass(frozen=True)
class Forwards:
    """An entry for each expiry. A forward that cannot be found is NaN."""

    times: FloatArray
    forwards: FloatArray
    rates: FloatArray
    sources: list[str]
    given: Given
    parity: FloatArray
    """The forward that calls and puts imply, whether or not it is the one taken."""
    kept: FloatArray
    """The share of the forward that cash dividends leave."""
    notes: list[str]
    doubts: list[str]

    @classmethod
    def of(cls, quotes: Quotes, live: np.ndarray, prices: FloatArray, given: Given) -> "Forwards":
        """For the expiries of the `live` quotes. `prices` holds each quote's price, or NaN if it has no sound one."""
        times = np.unique(quotes.maturity[live])
        expiries = [np.flatnonzero(quotes.maturity == time) for time in times]
        pairs = [_pairs(quotes.strike[rows], quotes.sign[rows], prices[rows]) for rows in expiries]
        if any(strikes.size > 3 and (np.diff(gaps[np.argsort(strikes)]) > 0).all() for strikes, gaps in pairs):
            raise ValueError("The calls gain on the puts as the strike rises. Are their labels swapped?")
        notes, doubts = [], []

        rates = _to_expiries("rate", given.rate, quotes, times, expiries)
        if np.isnan(rates).all():
            rates = _parity_rates(pairs, times, quotes.exercise == "american")
            if quotes.exercise_style != "european" and (rates < _LOWEST_RATE).any():
                doubts.append(f"Put-call parity implies a rate of {np.nanmin(rates):.1%}{_ADVICE[quotes.exercise]}")
            if doubts or quotes.exercise_style == "american":
                rates[rates < 0] = np.nan
            rates[rates <= -0.03] = np.nan
            if (rates > _HIGHEST_RATE).any():
                doubts.append(
                    f"Put-call parity implies a rate of {np.nanmax(rates):.1%}, and it is used. "
                    "Check --today, --spot and the units of the prices, or give --rate."
                )
            stated = given.forward is not None or np.isfinite(quotes.forward).all()
            if np.isfinite(rates).any():
                is_pooled = quotes.exercise == "american"
                notes.append(
                    f"{'One rate for all expiries is' if is_pooled else 'Rates are'} implied by put-call parity."
                )
            elif not stated or np.isfinite(prices).any():
                notes.append("No rate is given, so it is 0. Set it with --rate.")
        rates = _filled(times, rates)

        forwards = _to_expiries("forward", given.forward, quotes, times, expiries)
        dividends = _to_expiries("dividend", given.dividend, quotes, times, expiries)
        if given.cash_dividends and given.dividend is None:  # The quotes' own yield stands for the same dividends.
            dividends[:] = np.nan
        sources, kept = np.where(np.isnan(forwards), "spot", "given").astype(object), _kept(given, times, rates)
        if given.spot is not None:
            grown = given.spot * kept * np.exp((rates - dividends) * times)
            forwards = np.where(np.isnan(forwards), grown, forwards)
        parity = np.array(
            [_parity_forward(*pair, growth) for pair, growth in zip(pairs, np.exp(rates * times), strict=True)]
        )
        sources[np.isnan(forwards) & np.isfinite(parity)] = "parity"
        forwards = np.where(np.isnan(forwards), parity, forwards)

        known = np.isfinite(forwards)
        if not known.any():
            if given.spot is None:
                raise ValueError(
                    "The quotes give no spot, no forward, and no call and put on one strike. Give --spot or --forward."
                )
            forwards = given.spot * kept * np.exp(rates * times)
        elif not known.all() and (forwards[known] > 0).all():
            anchors, levels = times[known], np.log((forwards / kept)[known])
            if given.spot is not None and given.spot > 0:
                anchors, levels = np.append(0.0, anchors), np.append(math.log(given.spot), levels)
            carry = (levels[-1] - levels[0]) / (anchors[-1] - anchors[0]) if anchors.size > 1 else np.nan
            guesses = np.exp(np.interp(times, anchors, levels) + carry * (times - times.clip(anchors[0], anchors[-1])))
            forwards = np.where(known, forwards, np.where(times <= _CARRY_REACH * anchors[-1], guesses * kept, np.nan))
            sources[~known] = "interpolated"
        return cls(times, forwards, rates, list(sources), given, parity, kept, notes, doubts)

    def market(self, times: FloatArray) -> Market:
        """A market that returns the forwards and the discount factors at these expiries."""
        chosen = np.isin(self.times, times)
        times, forwards, rates = self.times[chosen], self.forwards[chosen], self.rates[chosen]
        spot, rate, dividend = self.given.spot, self.given.rate, self.given.dividend
        rate = _curve(times, rates) if rate is None else rate
        if (spot is None and np.ptp(forwards) == 0) or (spot is not None and min(spot, *forwards) <= 0):
            return Market.from_forward(forwards[0], rate)
        if spot is None:  # Any spot gives these forwards. This one continues their carry back to today.
            spot = forwards[0] * (forwards[0] / forwards[-1]) ** (times[0] / (times[-1] - times[0]))
        market = Market(spot, rate, dividend or 0.0, cash_dividends=self.given.cash_dividends)
        for _ in range(_ROUNDS):  # The yield moves what the cash dividends are worth, so it takes some rounds.
            if np.allclose(market.forward(times), forwards, rtol=1e-12, atol=0):
                break
            left = spot - market.dividends_worth(times)
            market = replace(market, dividend=_curve(times, rates - np.log(forwards / left) / times))
            if not market.cash_dividends:
                break
        return market


def _kept(given: Given, times: FloatArray, rates: FloatArray) -> FloatArray:
    if not given.cash_dividends or given.spot is None:
        return np.ones(times.size)
    rate = _curve(times, rates) if given.rate is None else given.rate
    worth = Market(given.spot, rate, given.dividend or 0.0, cash_dividends=given.cash_dividends).dividends_worth(times)
    if worth[-1] > _MOST_PAID * given.spot:
        raise ValueError(
            f"The cash dividends up to the last expiry are worth {worth[-1]:.6g}, most of the spot of {given.spot:g}. "
            "Give them in the spot's units, or fit shorter --maturities."
        )
    return 1 - worth / given.spot


def _to_expiries(
    name: str, given: Rate | None, quotes: Quotes, times: FloatArray, rows: list[np.ndarray]
) -> FloatArray:
    if given is not None:
        return given.integral(times) / times if isinstance(given, ZeroCurve) else np.full(times.size, given)
    result = np.full(times.size, np.nan)
    for index, values in enumerate(getattr(quotes, name)[each] for each in rows):
        if (values := values[np.isfinite(values)]).size:
            result[index] = np.median(values)
            if np.ptp(values) > 2e-3 * (abs(result[index]) if name == "forward" else 1):
                raise ValueError(
                    f"{name} must be the same for all quotes of one expiry, but at {times[index]:.4g} years it runs "
                    f"from {values.min():g} to {values.max():g}. Keep one underlying or swap with --where, or ignore "
                    f"the column with --column {name}=."
                )
    return result


def _pairs(strikes: FloatArray, signs: FloatArray, prices: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The strikes that have a call and a put, nearest the money first, and the call less the put at each."""
    levels, index = np.unique(strikes, return_inverse=True)
    with np.errstate(invalid="ignore"):
        call, put = (
            np.bincount(index[side], prices[side], levels.size) / np.bincount(index[side], minlength=levels.size)
            for side in (np.isfinite(prices) & (signs == sign) for sign in (1, -1))
        )
    order = np.argsort(np.abs(call - put))[: np.isfinite(call - put).sum()]
    return levels[order], (call - put)[order]


def _parity_forward(strikes: FloatArray, gaps: FloatArray, growth: float) -> float:
    return float(np.median((strikes + gaps * growth)[:_PAIRS_FOR_FORWARD])) if strikes.size else math.nan


def _parity_rates(pairs: list[tuple[FloatArray, FloatArray]], times: FloatArray, is_american: bool) -> FloatArray:
    """An American far in the money is worth its intrinsic value at any rate, and a short one nearly so.

    So Americans give one rate, from fewer strikes, in which each expiry counts by the square of its length.
    """
    count, tolerance = _FOR_AMERICAN_RATE if is_american else (_PAIRS_FOR_RATE, _RATE_TOLERANCE)
    nearest = [(strikes[:count], gaps[:count]) for strikes, gaps in pairs]
    rates = np.array([_parity_rate(*pair, time, tolerance) for pair, time in zip(nearest, times, strict=True)])
    if is_american and (known := np.isfinite(rates)).any():
        rates[:] = np.average(rates[known], weights=times[known] ** 2)
    return rates


def _parity_rate(strikes: FloatArray, gaps: FloatArray, time: float, tolerance: float) -> float:
    """The call less the put falls with the strike at the discount factor. Medians of slopes ignore a stale quote."""
    if strikes.size < 4:
        return math.nan
    one, other = np.triu_indices(strikes.size, 1)
    discount = -np.median((gaps[one] - gaps[other]) / (strikes[one] - strikes[other]))
    levels = gaps + discount * strikes
    error = 1.5 * np.median(np.abs(levels - np.median(levels))) / (strikes.std() * math.sqrt(strikes.size - 2))
    if discount <= 0 or error > tolerance * time * discount:
        return math.nan
    return rate if (rate := 0.0 - math.log(discount) / time) < 0.5 else math.nan


def _filled(times: FloatArray, values: FloatArray) -> FloatArray:
    known = np.isfinite(values)
    return np.interp(times, times[known], values[known]) if known.any() else np.zeros(times.size)


def _curve(times: FloatArray, rates: FloatArray) -> Rate:
    return float(rates[0]) if np.ptp(rates) < 1e-12 else ZeroCurve(tuple(times), tuple(rates))
