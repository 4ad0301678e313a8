"""Payoffs on paths small enough to work by hand, and the limits in which one product is another."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import pricer
from tests.pricer_.products.settings import BATES, BLACK, CEV_SABR, HESTON, MARKET, PIECEWISE, assert_close, price

SPOT = np.array([[110.0, 88, 99], [80, 96, 120], [70, 95, 76], [55, 60, 90]])
NOTE = pricer.Autocallable(3, dates=3, coupon=0.05, coupon_barrier=0.9, knock_in=0.78)


def on_spot(product, spot=SPOT, rate=0.0):
    paths = pricer.Paths(np.array([1.0, 2, 3]), spot, spot * 0, spot * 0)
    return product.present_value(paths, pricer.Market(100, rate))


@pytest.mark.parametrize(
    ("product", "expected"),
    [
        (pricer.Asian(90, 3, dates=3, past_fixings=[103]), [10, 9.75, 0, 0]),
        (pricer.Asian("floating", 3, dates=[1, 2], type="put"), [0, 0, 6.5, 0]),
        (pricer.Lookback(100, 3, dates=3), [10, 20, 0, 0]),
        (pricer.Lookback(90, 3, dates=3, type="put", past_fixings=[85]), [5, 10, 20, 35]),
        (pricer.Lookback("floating", 3, dates=3), [11, 40, 6, 35]),
        (pricer.Lookback(None, 3, dates=3, type="put", past_fixings=100), [11, 0, 24, 10]),
        (pricer.Barrier(80, 3, lower=70, upper=120, dates=3, rebate=1), [19, 1, 1, 1]),
        (pricer.Barrier(80, 3, upper=110, dates=[1, 2], knock="in", rebate=1), [19, 1, 1, 1]),
        (pricer.Cliquet(3, dates=3, local_floor=-0.1, local_cap=0.1, global_floor=0), [0.1, 0.1, 0, 1 / 11]),
        (NOTE, [1.05, 1.1, 0.81, 1.05]),
        (replace(NOTE, memory=True), [1.05, 1.15, 0.86, 1.15]),
        (replace(NOTE, knock_in_on="dates"), [1.05, 1.1, 0.81, 0.95]),
        (replace(NOTE, call_barrier=[1.2, 0.95, 0.9]), [1.1, 1.05, 1.05, 1.05]),
    ],
)
def test_by_hand(product, expected):
    assert on_spot(product) == pytest.approx(expected)


def test_a_rebate_and_a_call_are_paid_when_they_happen():
    discounts = np.exp(-0.1 * np.array([1, 3, 1, 1]))
    barrier = pricer.Barrier(200, 3, lower=70, upper=110, dates=3, rebate=1)
    assert on_spot(barrier, rate=0.1) == pytest.approx(discounts)
    assert on_spot(NOTE, rate=0.1)[:2] == pytest.approx(1.05 * discounts[:2] + [0, 0.05 * np.exp(-0.2)])


def test_an_absorbed_spot_has_no_more_returns():
    spot = np.array([[50.0, 0, 0]])
    assert on_spot(pricer.VarianceSwap(0, 3, dates=3, returns="simple"), spot) == pytest.approx(1.25 / 3)


@pytest.mark.parametrize(
    "product",
    [
        pricer.Asian(105, 1, dates=1),
        pricer.Lookback(105, 1, dates=1),
        pricer.Bermudan(105, 1, dates=1),
        pricer.Barrier(105, 1, lower=0),
        pricer.Formula("max(last - 105, 0)", 1, dates=2),
    ],
)
def test_a_european_in_disguise(product):
    assert_close(price(product, plain=True), pricer.reference_price(pricer.European(105, 1), HESTON, MARKET))


@pytest.mark.parametrize("model", [HESTON, BATES, PIECEWISE], ids=lambda model: model.name)
@pytest.mark.parametrize(
    "product",
    [
        pricer.Digital([0, 90, 110], 1),
        pricer.ForwardStart(0.25, 1, [0, 0.9, 1.1]),
        pricer.Asian([90, 110], 1, dates=[0.2, 0.3, 0.9], average="geometric", type="put"),
        pricer.VarianceSwap([0, 0.04], 1),
        pricer.VarianceSwap(0, 1, dates=[0.3, 0.5], initial=95),
        pricer.VarianceSwap(0, 1, dates=3, returns="simple"),
    ],
)
def test_against_the_transform(product, model):
    assert_close(price(product, model), pricer.reference_price(product, model, MARKET), slack=1e-12)


@pytest.mark.parametrize("model", [HESTON, BATES, PIECEWISE], ids=lambda model: model.name)
@pytest.mark.parametrize("type", ["call", "put"])
def test_currans_control_has_the_right_mean_and_cuts_the_error(model, type):
    asian = pricer.Asian([90, 100, 110], 1, dates=6, type=type, past_fixings=[98])
    controlled, plain = price(asian, model), price(asian, model, paths=2**17, plain=True)
    assert_close(controlled, plain)
    assert np.all(controlled.stderr < plain.stderr / 3)


def test_an_asian_call_under_a_moment_explosion_is_priced_by_parity():
    model = pricer.Heston(0.09, 0.5, 0.09, 1.0, 0.7)
    with warnings.catch_warnings(action="error"):
        call, put = (price(pricer.Asian(100, 5, dates=5, type=type), model) for type in ("call", "put"))
    gap = MARKET.discount(5) * (MARKET.forward(np.arange(1, 6)).mean() - 100)
    assert call.price - put.price == pytest.approx(gap)


def test_a_floored_cliquet_is_a_strip_of_forward_starts():
    one_period = pricer.reference_price(pricer.European(100, 0.25), BLACK, MARKET) / 100 / MARKET.discount(0.25)
    assert_close(price(pricer.Cliquet(1, dates=4, local_floor=0), BLACK), 4 * one_period * MARKET.discount(1))


def test_a_variance_call_less_the_put_is_the_swap():
    call, put = (price(pricer.VarianceOption(0.05, 1, dates=4, type=type), BATES) for type in ("call", "put"))
    assert_close(call, put.price + pricer.reference_price(pricer.VarianceSwap(0.05, 1, dates=4), BATES, MARKET))


def test_sabrs_continuous_variance_is_the_log_contract():
    log_contract = price(pricer.Formula("-2 * log(last / s0) + 2 * 0.03", 1), CEV_SABR, steps=16, paths=2**16)
    assert_close(price(pricer.VarianceSwap(0, 1), CEV_SABR), log_contract)


def test_d_beta_of_a_continuous_variance_swap_moves_the_local_volatility():
    result = price(pricer.VarianceSwap(0, 0.1), CEV_SABR, paths=1024, greeks=True)
    assert result.greeks["d_beta"].value == pytest.approx(2 * np.log(100) * result.price, rel=0.01)


def test_an_autocallables_statistics():
    note = pricer.Autocallable(2, dates=2, coupon=0.05, call_barrier=[1.05, 9], knock_in=0.7)
    statistics = price(note).statistics
    first = pricer.reference_price(pricer.Digital(105, 1), HESTON, MARKET) / MARKET.discount(1)
    assert_close(statistics["call_probability"], [first, 0])
    assert_close(statistics["expected_life"], 2 - first)
    at_risk = price(pricer.Formula("s1 < 105 and s2 < 70", 2, dates=2), seed=1, paths=2**16)
    assert_close(statistics["knock_in_probability"], at_risk.price / MARKET.discount(2))


def test_a_bermudan_call_without_dividends_is_never_exercised_early():
    market = pricer.Market(100, rate=0.04)
    bermudan = price(pricer.Bermudan(90, 1, dates=4), market=market)
    assert bermudan.price == pytest.approx(pricer.reference_price(pricer.European(90, 1), HESTON, market))


def test_a_bermudan_call_is_a_put_with_the_rates_swapped():
    call = price(pricer.Bermudan(90, 1, dates=4), BLACK, pricer.Market(100, 0.01, 0.08))
    put = price(pricer.Bermudan(100, 1, dates=4, type="put"), BLACK, pricer.Market(90, 0.08, 0.01))
    assert_close(call, put)
    assert call.price > 1.1 * pricer.reference_price(pricer.European(90, 1), BLACK, pricer.Market(100, 0.01, 0.08))


def test_lognormal_sabr_never_reaches_zero():
    model, market = pricer.SABR(0.2, 1, -0.5, 1), pricer.Market(100)
    with warnings.catch_warnings(action="error"):
        assert pricer.price(pricer.VarianceSwap(0, 3), model, market).price == pytest.approx(0.25447, abs=1e-5)
    assert pricer.reference_price(pricer.VarianceSwap(0, 3), model, market) == pytest.approx(0.25447, abs=1e-5)
    with pytest.warns(pricer.PricingWarning, match="too rare to sample"):
        assert pricer.price(pricer.VarianceSwap(0, 3, dates=3), model, market).price > 0.2


@pytest.mark.parametrize(("name", "gain"), [("asian", 6), ("lookback", 8)])
def test_past_fixings_with_none_to_come(run, name, gain):
    words = f"heston --product {name} --maturity 5D --past-fixings 104,106,108 --rate 3% --format json"
    assert "--dates none" in run(words).err
    done = run(f"{words} --dates none")
    assert done.json["results"][0]["price"] == pytest.approx(gain * np.exp(-0.03 * 5 / 365)) and done.err == ""
