"""Greeks of payoffs that jump. Smoothing must keep the mean, and cut the noise."""

from dataclasses import replace

import numpy as np
import pytest

import pricer
from pricer.book.lone import adapt
from pricer.engine.options import Options
from tests.pricer_.products.settings import BATES, HESTON, MARKET, NORMAL_SABR, assert_close, price

NOTE = pricer.Autocallable(2, dates=4, coupon=0.04, coupon_barrier=0.85, knock_in=0.75, initial=100)
JUMPY = {
    "double out": pricer.Barrier([90, 100], 1, lower=85, upper=120, dates=3, rebate=2),
    "in, watched early": pricer.Barrier(100, 1, type="put", lower=85, dates=[0.3, 0.6], knock="in", rebate=1),
    "digital out": pricer.Barrier(95, 1, upper=115, dates=2, digital=True),
    "note": NOTE,
    "note with memory": replace(NOTE, memory=True, knock_in_on="dates", call_barrier=[1.1, 1, 0.95, 0.9]),
    "note without a put": replace(NOTE, knock_in=None),
}


class Smoothed:
    """Makes the engine price with a product's smoothed value, by giving the walk its own normals."""

    def __init__(self, product, model):
        self.product, self.rng = adapt(product, model, MARKET, Options()), np.random.default_rng(1)
        self.dates, self.present_value = product.dates, self.product.present_value

    def conditional_value(self, paths, market):
        normals = self.rng.standard_normal(paths.mean.shape)
        return self.product.smoothed_value(replace(paths, draw=lambda: normals), market)


@pytest.mark.parametrize("model", [HESTON, BATES, NORMAL_SABR], ids=lambda model: model.name)
@pytest.mark.parametrize("product", JUMPY.values(), ids=JUMPY)
def test_smoothing_keeps_the_price(product, model):
    assert_close(price(Smoothed(product, model), model, paths=2**16), price(product, model, paths=2**16))


def test_smoothing_lets_a_normal_spots_moves_grow_with_the_forward():
    barrier, market = pricer.Barrier(100, 2, upper=150, dates=2), pricer.Market(100, rate=0.2)
    assert_close(price(Smoothed(barrier, NORMAL_SABR), NORMAL_SABR, market), price(barrier, NORMAL_SABR, market))


@pytest.mark.parametrize("name", ["double out", "note with memory"])
def test_smoothed_greeks_agree_with_plain_ones_and_have_less_noise(name):
    smooth, plain = (price(JUMPY[name], greeks=True, plain=plain).greeks for plain in (False, True))
    for greek in ("delta", "gamma", "vega", "theta"):
        assert_close(smooth[greek], plain[greek])
        assert np.all(smooth[greek].stderr < plain[greek].stderr / 2)


def test_a_digitals_greeks_are_differences_of_the_fourier_price():
    digital = pricer.Digital([90, 100, 110], 1)
    down, middle, up = (pricer.reference_price(digital, HESTON, replace(MARKET, spot=s)) for s in (99.9, 100, 100.1))
    greeks = price(digital, greeks=True, paths=2**16).greeks
    assert_close(greeks["delta"], (up - down) / 0.2)
    assert_close(greeks["gamma"], (up - 2 * middle + down) / 0.01)
    assert np.all(greeks["delta"].stderr < 0.01 * greeks["delta"].value)


INTEGRATED = JUMPY | {
    "digital in": pricer.Barrier(95, 1, type="put", upper=115, dates=4, digital=True, knock="in"),
    "note that has begun": replace(NOTE, memory=True, missed_coupons=2, knock_in_on="dates", knocked_in=True),
    "note with a geared put": replace(NOTE, put_strike=0.9, call_dates=[1, 2], payment_dates=[0.6, 1.1, 1.6, 2.1]),
}


@pytest.mark.parametrize("model", [HESTON, BATES, NORMAL_SABR], ids=lambda model: model.name)
@pytest.mark.parametrize("product", INTEGRATED.values(), ids=INTEGRATED)
def test_preintegration_keeps_the_price_and_the_statistics_and_cuts_the_noise(product, model):
    integrated, plain = (price(product, model, paths=2**16, plain=plain) for plain in (False, True))
    assert_close(integrated, plain)
    assert np.all(integrated.stderr < plain.stderr)
    for name, estimate in integrated.statistics.items():
        assert_close(estimate, plain.statistics[name])


def test_a_subclass_that_pays_something_else_is_not_preintegrated():
    class Doubled(pricer.Barrier):
        def present_value(self, paths, market):
            return 2 * super().present_value(paths, market)

    single, double = (price(kind(100, 1, upper=130, dates=4)) for kind in (pricer.Barrier, Doubled))
    assert_close(double, 2 * single.price)
