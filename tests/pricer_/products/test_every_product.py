"""What holds for all products: any model, any scheme, with or without variance reduction."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import pricer
from pricer.book.lone import adapt
from pricer.engine.options import Options
from tests.pricer_.products.settings import (
    BATES,
    BLACK,
    CEV_SABR,
    HESTON,
    MARKET,
    NORMAL_SABR,
    PIECEWISE,
    assert_close,
    price,
)

PRODUCTS = {
    "digital": pricer.Digital([90, 110], 1, "put"),
    "asian": pricer.Asian([95, 105], 1, dates=[0.1, 0.35, 0.8], past_fixings=[96, 103]),
    "asian put": pricer.Asian(100, 1, dates=4, type="put"),
    "floating asian": pricer.Asian("floating", 1, dates=4, average="geometric"),
    "barrier": pricer.Barrier([90, 100], 1, lower=80, upper=125, dates=4, rebate=2),
    "continuous barrier": pricer.Barrier(100, 0.5, lower=90, knock="in", type="put"),
    "lookback": pricer.Lookback(105, 1, dates=4),
    "forward start": pricer.ForwardStart(0.5, 1, [0.9, 1.1], "put"),
    "cliquet": pricer.Cliquet(1, dates=4, local_floor=-0.03, local_cap=0.05, global_floor=0, global_cap=0.12),
    "variance swap": pricer.VarianceSwap(0.03, 1, dates=4),
    "variance option": pricer.VarianceOption([0.02, 0.05], 0.5),
    "autocallable": pricer.Autocallable(1, dates=4, coupon=0.02, coupon_barrier=0.9, memory=True, knock_in=0.8),
    "bermudan": pricer.Bermudan([95, 105], 1, dates=3, type="put"),
    "american": pricer.American(105, 0.25, "put"),
    "continuous lookback": pricer.Lookback([95, 100], 0.5, dates=None, type="put", past_fixings=[98]),
    "daily note": pricer.Autocallable(
        1, dates=4, call_dates=2, coupon=0.02, knock_in=0.85, knock_in_on="daily", put_strike=0.9
    ),
    "issuer's note": pricer.Autocallable(1, dates=4, coupon=0.02, coupon_barrier=0.8, knock_in=0.8, called_by="issuer"),
    "formula": pricer.Formula("maximum(s2 - first, 0) * (min > 85)", 1, dates=3),
}
every_product = pytest.mark.parametrize("product", PRODUCTS.values(), ids=PRODUCTS)


@every_product
@pytest.mark.parametrize("model", [HESTON, BATES, PIECEWISE], ids=lambda model: model.name)
def test_7l_agrees_with_a_plain_fine_step_qe_run(product, model):
    assert_close(price(product, model), price(product, model, scheme="qe", steps=32, plain=True, seed=1))


@every_product
@pytest.mark.parametrize("model", [CEV_SABR, NORMAL_SABR], ids=["cev", "normal"])
def test_sabr_agrees_with_a_plain_fine_step_euler_run(product, model):
    euler = price(product, model, paths=2**13, scheme="euler", steps=64, plain=True, seed=1)
    assert_close(price(product, model, paths=2**13), euler)


@every_product
def test_slv_on_a_flat_surface_without_mixing_is_blacks_model(product):
    flat = pricer.SLV(HESTON, pricer.VolSurface([1], 100, [100], [[-1, 1]], [[0.2, 0.2]]), mixing=0)
    assert_close(price(product, flat, paths=2**12), price(product, BLACK, paths=2**12, seed=1), slack=3e-5)


@every_product
def test_it_pickles_before_and_after_it_is_adapted(product):
    assert pickle.loads(pickle.dumps(product)) == product == replace(product)
    adapted = adapt(product, HESTON, MARKET, Options(threads=1))
    copy = pickle.loads(pickle.dumps(adapted))
    paths = pricer.simulate(HESTON, MARKET, copy.times, paths=64)
    assert np.array_equal(copy.present_value(paths, MARKET), adapted.present_value(paths, MARKET))


@pytest.mark.parametrize(
    "product",
    [
        pricer.Cliquet(1, dates=1, local_floor=0),
        pricer.Formula("maximum(last / s0 - 1, 0)", 1),
    ],
)
def test_greeks_hold_the_initial_fixing(product):
    call = price(pricer.European(100, 1), greeks=True).greeks["delta"]
    assert_close(price(product, greeks=True).greeks["delta"], call.value / 100, slack=1e-6)


def test_a_new_maturity_spaces_a_count_afresh():
    asian = pricer.Asian(100, "6M", dates=2)
    assert asian.dates == asian.dates() == (0.25, 0.5)
    assert replace(asian, maturity=2).dates == (1, 2)
    assert pricer.Asian(100, dates=["3M", 0.5]) == asian
    assert pricer.Asian(100, 1, dates=[0.25, 0.5]).dates() == (0.25, 0.5, 1)
    assert pricer.Barrier(100, 1, upper=120) != pricer.Barrier(100, 1, upper=120, dates=1)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("asian", {"dates": [0.5, 1.5]}, "dates must not come after the maturity"),
        ("asian", {"dates": [0.5, 0.25]}, "dates must increase"),
        ("asian", {"dates": 0}, "dates must be at least 1"),
        ("asian", {"dates": "monthly"}, "dates must be a count"),
        ("asian", {"dates": 12, "maturity": None}, "maturity is needed"),
        ("asian", {"average": "harmonic"}, "average must be one of"),
        ("floating asian", {"past_fixings": [100, 0]}, "past_fixings must be positive"),
        ("barrier", {"lower": 130}, "lower must be below upper"),
        ("barrier", {"lower": None, "upper": None}, "lower or upper is needed"),
        ("barrier", {"rebate": -1}, "rebate must be zero or more"),
        ("barrier", {"digital": "no"}, "digital must be True or False"),
        ("forward start", {"start": 1}, "start must come before the maturity"),
        ("cliquet", {"local_floor": 0.1}, "local_floor must not be above local_cap"),
        ("cliquet", {"global_cap": -0.1}, "global_floor must not be above global_cap"),
        ("variance option", {"returns": "simple"}, "only with dates"),
        ("variance swap", {"strike": -0.04}, "strike must be zero or more"),
        ("autocallable", {"call_barrier": 100}, "For 100%, write 1"),
        ("autocallable", {"call_barrier": [1, 0.9]}, "one for each of 4 dates"),
        ("autocallable", {"coupon_barrier": 1.1}, "coupon_barrier must not be above"),
        ("autocallable", {"dates": [0.25, 0.5]}, "dates must end at the maturity"),
        ("autocallable", {"call_dates": [0.6]}, "call_dates must be some of dates"),
        ("autocallable", {"payment_dates": [1.1]}, "one for each of 4 dates"),
        ("autocallable", {"payment_dates": [0.3, 0.4, 0.8, 1]}, "must not come before their dates"),
        ("autocallable", {"put_strike": 0}, "put_strike must be positive"),
        ("autocallable", {"knocked_in": True}, "watched before maturity"),
        ("daily note", {"missed_coupons": 1}, "only with memory"),
        ("daily note", {"call_barrier": [1, 0.9]}, "coupon_barrier is needed"),
        ("issuer's note", {"call_barrier": 0.9}, "call_barrier does not apply"),
        ("bermudan", {"dates": 5000}, "at most 2,000"),
    ],
)
def test_an_inconsistent_contract_is_an_error(name, change, message):
    with pytest.raises(ValueError, match=message):
        replace(PRODUCTS[name], **change)


@pytest.mark.parametrize(
    ("product", "message"),
    [
        (pricer.Asian(1, 1, dates=4, average="geometric"), "takes the spot below zero"),
        (pricer.Cliquet(1, dates=4), "Simple returns have no meaning"),
        (pricer.VarianceSwap(0, 1, dates=4), "Log returns have no meaning"),
        (pricer.VarianceSwap(0, 0.1), "variance of the log spot is infinite"),
    ],
)
def test_a_payoff_that_needs_a_positive_spot_says_so(product, message):
    with pytest.raises(ValueError, match=message):
        price(product, pricer.SABR(alpha=2, beta=0, rho=0, nu=0.3), pricer.Market(1), paths=512)
