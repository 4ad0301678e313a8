import warnings
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from scipy.special import ndtr

import pricer
from tests.pricer_.products.settings import BATES, CEV_SABR, HESTON, MARKET, assert_close, price

VANILLA = pricer.European(100, 1)


@pytest.mark.parametrize("dates", [None, 4])
@pytest.mark.parametrize("model", [BATES, CEV_SABR], ids=lambda model: model.name)
def test_in_plus_out_is_the_vanilla(model, dates):
    out = pricer.Barrier(100, 1, lower=85, upper=130, dates=dates)
    parts = [price(replace(out, knock=knock), model, plain=True, paths=2**12) for knock in ("in", "out")]
    assert min(part.price for part in parts) > 1
    same_paths = pricer.Formula("max(last - 100, 0)", 1, dates=dates or parts[0].steps)
    assert parts[0].price + parts[1].price == pytest.approx(price(same_paths, model, plain=True, paths=2**12).price)


def test_under_strong_skew_it_agrees_with_finite_differences():
    """A crossing probability that ignores the skew is 0.5% of the vanilla low here."""
    today = ql.Settings.instance().evaluationDate
    rate, dividend = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual365Fixed())) for r in (0.05, 0.0))
    process = ql.HestonProcess(rate, dividend, ql.makeQuoteHandle(100), 0.04, 2.5, 0.04, 0.4, -0.9)
    payoff, exercise = ql.PlainVanillaPayoff(ql.Option.Put, 100), ql.EuropeanExercise(today + 365)
    option = ql.BarrierOption(ql.Barrier.UpOut, 103, 0, payoff, exercise)
    option.setPricingEngine(ql.FdHestonBarrierEngine(ql.HestonModel(process), 50, 200, 50))

    model, market = pricer.Heston(0.04, 2.5, 0.04, 0.4, -0.9), pricer.Market(100, 0.05)
    result = price(pricer.Barrier(100, 1, type="put", upper=103), model, market, paths=2**19)
    assert_close(result, option.NPV())
    assert 3.5 * result.stderr < 0.005 * pricer.reference_price(pricer.European(100, 1, "put"), model, market)


def test_greeks_of_a_continuous_barrier_match_the_published_grid():
    model, market = pricer.Heston(0.04, 2.5, 0.04, 0.66, -0.8), pricer.Market(100, 0.05)
    greeks = price(pricer.Barrier(100, 1, upper=135), model, market, greeks=True).greeks
    assert_close(greeks["delta"], 0.5218)
    assert_close(greeks["gamma"], -0.0354)


def test_a_negative_barrier_under_normal_sabr_obeys_the_reflection_principle():
    model, market = pricer.SABR(alpha=0.01, beta=0, rho=0, nu=0), pricer.Market.from_forward(-0.002)
    no_touch = pricer.Barrier(-1, 1, lower=-0.01, digital=True)
    assert_close(price(no_touch, model, market), 2 * ndtr(0.8) - 1)


def test_a_barrier_where_sabr_absorbs_is_hit_by_absorption():
    model, market = pricer.SABR(alpha=1.0, beta=0.5, rho=0, nu=0), pricer.Market.from_forward(1)
    touch = pricer.Barrier(1e6, 1, lower=0, rebate=1)
    assert_close(price(touch, model, market), np.exp(-2))


@pytest.mark.parametrize("dates", [None, 4])
@pytest.mark.parametrize("levels", [{"upper": 95}, {"lower": 100}])
def test_a_spot_beyond_the_barrier_is_priced_as_breached(levels, dates):
    out = pricer.Barrier(100, 1, rebate=2, dates=dates, **levels)
    with pytest.warns(pricer.PricingWarning, match="priced as knocked out"):
        result = price(out, greeks=True, paths=256)
    assert (result.price, result.stderr, result.greeks["delta"].value) == (2, 0, 0)
    assert result.greeks["theta"].value == pytest.approx(0, abs=1e-9)
    with pytest.warns(pricer.PricingWarning, match="priced as knocked in"):
        assert price(replace(out, knock="in")).price == price(VANILLA).price


def test_breached_overrides_todays_spot():
    with warnings.catch_warnings(action="error"):
        assert price(pricer.Barrier(100, 1, upper=150, knock="in", breached=True)).price == price(VANILLA).price
        at_maturity = price(pricer.Barrier(0, 1, upper=95, dates=1, digital=True, breached=False))
    assert_close(at_maturity, pricer.reference_price(pricer.Digital(95, 1, "put"), HESTON, MARKET))


def test_steps_add_watching_times_and_too_many_are_not_dropped_in_silence():
    assert price(pricer.Barrier(100, 1, upper=120), steps=301, paths=64).steps == 302
    with pytest.warns(pricer.PricingWarning, match="may be biased"):
        price(pricer.Barrier(100, 1, lower=99.9, upper=100.1), paths=64)


def test_the_rebate_of_an_earlier_hit_has_been_paid():
    assert price(pricer.Barrier(100, 1, upper=130, rebate=2, breached=True)).price == 0


def test_a_rebate_is_discounted_from_its_hit_within_a_long_step():
    """Reiner and Rubinstein's price."""
    model, market = pricer.Heston(0.04, 1, 0.04, 0, 0), pricer.Market(100, 0.05)
    assert_close(price(pricer.Barrier(1e4, 10, upper=102, rebate=100), model, market, paths=2**19), 97.609)


def test_a_barrier_may_be_watched_on_more_steps_than_a_contract_has_dates():
    assert price(pricer.Barrier(100, 1, upper=120), steps=30_000, paths=32).steps == 30_000
