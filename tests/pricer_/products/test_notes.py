"""The autocallable's terms, against plain simulations written from them."""

from dataclasses import replace

import numpy as np
import pytest

import pricer
from tests.pricer_.products.settings import BLACK, HESTON, MARKET, assert_close, price

PAYING = pricer.Market(100, rate=0.04, cash_dividends=[(0.1, 3), (0.25, 3)])
NOTE = pricer.Autocallable(0.5, dates=2, coupon=0.02, coupon_barrier=0.9, knock_in=0.85, knock_in_on="daily")


def mean(values):
    return pricer.Estimate(values.mean(axis=0), values.std(axis=0) / np.sqrt(len(values)))


@pytest.mark.parametrize("knocked_in", [False, True])
def test_a_seasoned_note_with_every_term(knocked_in):
    dates, payments = np.array([0.2, 0.4, 0.6, 0.8]), [0.25, 0.5, 0.7, 1.3]
    terms = {"coupon": 0.03, "coupon_barrier": 0.9, "memory": True, "missed_coupons": 2, "initial": 108}
    terms |= {"call_dates": [0.4, 0.6], "call_barrier": [1, 0.95], "payment_dates": payments, "put_strike": 0.9}
    note = pricer.Autocallable(dates=dates, knock_in=0.8, knock_in_on="dates", knocked_in=knocked_in, **terms)
    level = pricer.simulate(HESTON, MARKET, dates, paths=2**16, seed=5).spot / 108
    cash, alive, owed = np.zeros(level.shape), True, 2
    for date, call in enumerate([np.inf, 1, 0.95, np.inf]):
        pays, called = level[:, date] >= 0.9, level[:, date] >= call
        cash[:, date] = alive * (0.03 * (owed + 1) * pays + called)
        alive, owed = alive & ~called, np.where(pays, 0, owed + 1)
    cash[:, -1] += alive * np.where(knocked_in | (level.min(axis=1) < 0.8), np.minimum(level[:, -1] / 0.9, 1), 1)

    result = price(note, greeks=["delta"])
    assert_close(result, mean(cash @ MARKET.discount(payments)))
    assert_close(result.statistics["expected_cash_flow"], mean(cash))
    assert result.statistics["call_probability"].value[[0, 3]].tolist() == [0, 0]
    up, down = (price(note, market=replace(MARKET, spot=spot), paths=2**17).price for spot in (101, 99))
    assert_close(result.greeks["delta"], (up - down) / 2, slack=1.5e-4)


def test_a_geared_put_with_no_call_is_a_bond_less_puts():
    note = pricer.Autocallable(1, dates=1, call_dates=[], coupon=0.08, coupon_barrier=0, put_strike=0.88)
    put = pricer.reference_price(pricer.European(88, 1, "put"), HESTON, MARKET)
    assert_close(price(note), 1.08 * MARKET.discount(1) - put / 88)


@pytest.mark.parametrize(("initial", "market"), [(100, MARKET), (117.5, MARKET), (100, PAYING)])
def test_a_daily_knock_in_agrees_with_every_close(initial, market):
    note = replace(NOTE, initial=initial)
    level = pricer.simulate(HESTON, market, np.arange(1, 127) / 252, paths=2**15, seed=5).spot / initial
    alive, knocked = level[:, 62] < 1, level.min(axis=1) < 0.85
    last = 0.02 * (level[:, -1] >= 0.9) + np.where(knocked, np.minimum(level[:, -1], 1), 1)
    value = market.discount(0.25) * (0.02 * (level[:, 62] >= 0.9) + ~alive) + market.discount(0.5) * alive * last
    bridged, stepped = price(note, market=market), price(note, market=market, steps=126, paths=2**12)
    assert bridged.steps < 30 < 126 <= stepped.steps
    for result in (bridged, stepped):
        assert_close(result, mean(value))
        assert_close(result.statistics["knock_in_probability"], mean(alive & knocked & (level[:, -1] < 1)))


def test_a_continuous_knock_in_is_a_bond_less_a_barrier_option():
    note = replace(NOTE, knock_in_on="continuous", call_dates=[], coupon=0)
    greeks = ["delta", "vega", "theta"]
    result, put = (
        price(note, greeks=greeks),
        price(pricer.Barrier(100, 0.5, type="put", lower=85, knock="in"), greeks=greeks),
    )
    bond = MARKET.discount(0.5)
    assert_close(result, pricer.Estimate(bond - put.price / 100, put.stderr / 100))
    for name, of_bond in zip(greeks, (0, 0, 0.04 * bond), strict=True):
        each = put.greeks[name]
        assert_close(result.greeks[name], pricer.Estimate(of_bond - each.value / 100, each.stderr / 100))


def test_a_spot_below_the_knock_in_has_knocked_in():
    note = replace(NOTE, initial=120)
    with pytest.warns(pricer.PricingWarning, match="priced as knocked in"):
        assert price(note).price == price(replace(note, knocked_in=True)).price


@pytest.mark.parametrize("watched", ["maturity", "dates"])
def test_an_issuer_calls_as_backward_induction_does(watched):
    note = pricer.Autocallable(
        1, dates=4, coupon=0.025, coupon_barrier=0.8, knock_in=0.8, knock_in_on=watched, called_by="issuer"
    )
    logs = np.log(0.8) + 0.002 * (np.arange(-500, 700) + 0.5)
    level = np.exp(logs)

    def back(values, start):
        weights = np.exp(-0.5 * ((logs - start[:, None] - 0.01 / 4) / 0.1) ** 2)
        return np.exp(-0.01) * weights @ values / weights.sum(axis=1)

    coupon, knocked = 0.025 * (level >= 0.8), np.minimum(level, 1)
    intact = np.where(level < 0.8, knocked, 1)
    for _ in range(3):
        intact, knocked = (np.minimum(back(values + coupon, logs), 1) for values in (intact, knocked))
        intact = np.where((level < 0.8) & (watched == "dates"), knocked, intact)
    assert_close(price(note, BLACK, paths=2**16), back(intact + coupon, np.zeros(1))[0], slack=2e-4)


def test_the_issuer_s_call_lowers_a_daily_note_and_loses_no_path():
    note = replace(NOTE, dates=4, called_by="issuer", coupon=0.03, memory=True)
    result, never = price(note), price(replace(note, called_by="barrier", call_dates=[]))
    assert result.price < never.price - 0.02
    assert_close(price(replace(note, call_dates=[])), never)
    assert_close(result, price(note, steps=126, paths=2**13))


def test_in_a_book():
    products = [NOTE, replace(NOTE, called_by="issuer"), pricer.American(100, 0.1, "put")]
    products += [pricer.Lookback(100, 0.5, dates=dates, past_fixings=[104]) for dates in (None, [])]
    book = pricer.price_book(
        [pricer.Trade(str(n), each) for n, each in enumerate(products)], HESTON, MARKET, paths=2**12, threads=1
    )
    for product, *result in zip(products, book.price, book.stderr, strict=True):
        assert_close(pricer.Estimate(*result), price(product, paths=2**12), slack=1e-9)
