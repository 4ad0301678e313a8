"""Contracts that are live at every instant: Americans, continuous lookbacks, and barriers through ex-dates."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import pricer
from tests.pricer_.products.settings import BLACK, CEV_SABR, HESTON, MARKET, assert_close, price
from tests.published import rows

PAYING = pricer.Market(100, rate=0.04, cash_dividends=[(0.125, 4), (0.5, 3)])
AMERICANS = [
    row
    for name in ("dividend_prices_quantlib.csv", "dividend_prices_published.csv")
    for row in rows(name)
    if row["exercise"] == "american"
]


@pytest.mark.parametrize("row", AMERICANS, ids=lambda row: row["case"])
def test_americans_with_dividends(row):
    pairs = [map(float, pair.split(":")) for pair in (row.get("cash_dividends") or "").split()]
    dividends = (
        [(row["dividend_times"], row["dividend_amounts"])] if "dividend_times" in row else list(map(tuple, pairs))
    )
    model = pricer.Heston(*(row[name] for name in ("v0", "kappa", "theta", "xi", "rho")))
    market = pricer.Market(row["spot"], row["rate"], cash_dividends=dividends)
    result = price(pricer.American(row["strike"], row["maturity"], row["type"]), model, market, paths=2**16)
    assert abs(result.price - row["value"]) <= row["tolerance"] + 3 * result.stderr + 0.001 * row["value"]


def test_an_american_s_greeks_agree_with_a_tree_and_a_deep_one_is_exercised_today():
    def tree(spot, maturity=0.25, steps=1000):
        up, growth = np.exp(0.2 * np.sqrt(maturity / steps)), np.exp(0.03 * maturity / steps)
        chance, value = (growth - 1 / up) / (up - 1 / up), np.zeros(steps + 2)
        for step in range(steps, -1, -1):
            held = np.exp(-0.04 * maturity / steps) * (chance * value[1:] + (1 - chance) * value[:-1])
            value = np.maximum(held, 100 - spot * up ** np.arange(-step, step + 1, 2))
        return value[0]

    result = price(pricer.American([100, 140], 0.25, "put"), BLACK, greeks=["delta", "theta"])
    assert_close(result, [tree(100), 40], slack=[0.004, 1e-12])
    assert_close(result.greeks["delta"], [(tree(101) - tree(99)) / 2, -1], slack=0.002)
    assert_close(result.greeks["theta"], [(tree(100, 0.24) - tree(100, 0.26)) / 0.02, 0], slack=0.02)


def test_an_american_call_takes_a_dividend_at_maturity_and_a_bermudan_does_not():
    market = pricer.Market(100, rate=0.04, cash_dividends=[(0.25, 5)])
    call = pricer.reference_price(pricer.European([100, 105], 0.25), HESTON, market.without_cash_dividends())
    assert_close(price(pricer.American(100, 0.25), market=market), call[0])
    assert_close(price(pricer.Bermudan(100, 0.25, dates=1), market=market), call[1])


def test_a_bermudan_call_is_exercised_on_its_last_date_before_a_large_dividend():
    market = pricer.Market(100, rate=0.04, cash_dividends=[(0.26, 40)])
    call = pricer.reference_price(pricer.European(100, 0.25), HESTON, market)
    assert_close(price(pricer.Bermudan(100, 0.5, dates=4), market=market), call, slack=0.002)


@pytest.mark.parametrize(("type", "strike", "past"), [("call", 100, 100), ("call", 95, 108), ("put", 92, 100)])
def test_a_continuous_lookback_has_its_closed_form(type, strike, past):
    """The law of a Brownian motion's maximum, integrated over the levels."""
    side, logs = 1 if type == "call" else -1, (np.arange(20_000) + 0.5) * 1e-4
    start = side * max(side * strike, side * past)

    def exact(spot):
        distance, drift = side * np.log(start / spot) + logs, side * 0.01
        touch = norm.sf((distance - drift) / 0.2) + np.exp(50 * drift * distance) * norm.sf((distance + drift) / 0.2)
        return np.exp(-0.04) * (side * (start - strike) + 1e-4 * touch @ (start * np.exp(side * logs)))

    result = price(pricer.Lookback(strike, 1, dates=None, type=type, past_fixings=[past]), BLACK, greeks=["delta"])
    assert_close(result, exact(100), slack=0.002)
    assert_close(result.greeks["delta"], (exact(100.01) - exact(99.99)) / 0.02, slack=0.002)


@pytest.mark.parametrize(("model", "market"), [(HESTON, MARKET), (HESTON, PAYING), (BLACK, PAYING), (CEV_SABR, MARKET)])
def test_watching_at_every_instant_is_the_limit_of_fine_steps(model, market):
    """A fine grid's error goes with the root of its step, so 256 steps and 64 extrapolate."""
    times = np.arange(1, 257) / 512
    spot = pricer.simulate(model, market, times, paths=2**14, seed=5, random="sobol").spot
    before = spot + sum(amount * (times == time) for time, amount in market.cash_dividends)

    def payoffs(every):
        low, high = spot[:, every - 1 :: every].min(axis=1), before[:, every - 1 :: every].max(axis=1)
        last, low, high = spot[:, -1], np.minimum(low, 100), np.maximum(high, 100)
        return [
            last - low,
            high - last,
            np.maximum(100 - last, 0) * (low > 85),
            np.maximum(last - 90, 0) * (high < 108),
        ]

    products = [pricer.Lookback("floating", 0.5, dates=None, type=type) for type in ("call", "put")]
    products += [pricer.Barrier(100, 0.5, type="put", lower=85), pricer.Barrier(90, 0.5, upper=108)]
    for product, fine, coarse in zip(products, payoffs(1), payoffs(4), strict=True):
        values = market.discount(0.5) * (2 * fine - coarse)
        assert_close(price(product, model, market, paths=2**13), pricer.Estimate(values.mean(), values.std() / 128))


def test_a_drop_through_a_barrier_pays_the_rebate_on_the_ex_date():
    barrier, calm = pricer.Barrier(90, 1, lower=98, rebate=1), replace(BLACK, v0=1e-6, theta=1e-6)
    with pytest.warns(pricer.PricingWarning, match="Few paths"):
        assert price(barrier, calm, PAYING, paths=2**10).price == pytest.approx(PAYING.discount(0.125))
