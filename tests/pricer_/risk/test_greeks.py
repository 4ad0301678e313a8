from dataclasses import fields, replace

import numpy as np
import pytest

import pricer
from pricer.models.presets import PRESETS


def slope(price, bump):
    return (8 * (price(bump) - price(-bump)) - price(2 * bump) + price(-2 * bump)) / (12 * bump)


def fourier_greeks(option, model, market):
    def moved(value, name):
        def price(bump):
            changed = replace(value, **{name: getattr(value, name) + bump})
            return pricer.reference_price(*(changed if item is value else item for item in (option, model, market)))

        return price

    spot = moved(market, "spot")
    greeks = {
        f"d_{item.name}": slope(moved(model, item.name), 2e-3 * getattr(model, item.name)) for item in fields(model)
    }
    return greeks | {
        "delta": slope(spot, 0.1),
        "gamma": slope(lambda outer: slope(lambda inner: spot(outer + inner), 0.05), 0.05),
        "vega": 2 * np.sqrt(model.v0) * greeks["d_v0"],
        "rho": slope(moved(market, "rate"), 1e-4),
        "theta": -slope(moved(option, "maturity"), 1e-3),
    }


@pytest.mark.parametrize("preset", ["paper-V", "andersen-I", "dax", "crashes"])
@pytest.mark.parametrize("keywords", [{}, {"steps": 4}, {"plain": True}], ids=["default", "four steps", "plain"])
def test_european_greeks_agree_with_the_transform(preset, keywords):
    model, market, maturity = PRESETS[preset]
    option = pricer.European([85, 100, 115], maturity)
    greeks = pricer.price(option, model, replace(market, dividend=0.02), greeks=True, **keywords).greeks
    exact = fourier_greeks(option, model, replace(market, dividend=0.02))
    assert greeks.keys() == exact.keys()
    scores = np.abs([(greeks[name].value - exact[name]) / greeks[name].stderr for name in exact])
    # Of some thirty errors, each measured on 31 degrees of freedom, one may pass three by chance.
    assert np.count_nonzero(scores > 3) <= 1
    assert scores.max() < 4


def test_default_paths_give_the_main_greeks_to_a_percent():
    model, market, _ = PRESETS["paper-V"]
    greeks = pricer.price(pricer.European(100, 1), model, market, greeks=True).greeks
    assert all(greeks[name].stderr < 0.01 * greeks[name].value for name in ("delta", "gamma", "vega"))


def test_a_parameter_on_its_bound_is_moved_inwards():
    option, model, market = pricer.European(100, 1), pricer.Heston(0.04, 0, 0.09, 0.3, -1), pricer.Market(100)
    greek = pricer.price(option, model, market, greeks=True).greeks["d_kappa"]
    moved, base = (pricer.reference_price(option, replace(model, kappa=kappa), market) for kappa in (1e-4, 0))
    assert greek.value == pytest.approx((moved - base) / 1e-4, rel=0.01)


def test_lognormal_sabr_keeps_its_conditioning_beside_the_bump_in_beta():
    model, market, digital = pricer.SABR(0.2, 1, -0.5, 0.5), pricer.Market(100, 0.05), pricer.Digital(100, 1)
    greeks = pricer.price(digital, model, market, greeks=True, paths=2**14).greeks
    spread = pricer.European([99.9, 100.1], 1)
    down, middle, up = (
        -np.diff(pricer.reference_price(spread, model, pricer.Market(s, 0.05)))[0] / 0.2 for s in (99, 100, 101)
    )
    assert greeks["gamma"].value == pytest.approx(down - 2 * middle + up, rel=0.05)


def test_a_bermudans_rho_stands_clear_of_its_noise():
    model, put = pricer.Heston(0.05, 0.6, 0.05, 0.4, -0.5), pricer.Bermudan(100, 1, dates=12, type="put")
    rho = pricer.price(put, model, pricer.Market(100, 0.05), greeks=True).greeks["rho"]
    low, high = (pricer.price(put, model, pricer.Market(100, rate)).price for rate in (0.04, 0.06))
    assert abs(rho.value - (high - low) / 0.02) < 3 * rho.stderr < 3
