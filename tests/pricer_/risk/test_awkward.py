"""Greeks that are easy to get wrong, each with a value from elsewhere."""

from dataclasses import replace

import numpy as np
import pytest

import pricer
from pricer.risk import spot
from tests.pricer_.risk.test_sweep import BATES, BLACK, EVENT, HESTON, MARKET, assert_right, curvature, slope

NOTE = pricer.Autocallable(dates=1 / 365 + np.arange(6), coupon=0.08, knock_in=0.6, initial=100)
FREE = pricer.SABR(80, 0, 0, 0), pricer.Market.from_forward(0)
ROWS = {
    "delta the day before a call": (NOTE, BLACK, pricer.Market(100, 0.03), {"delta": 0.048945}, 1e-3),
    "gamma the day before a call": (NOTE, BLACK, pricer.Market(99, 0.03), {"gamma": 0.025903}, 1e-3),
    "theta beside a barrier": (
        pricer.Barrier(100, 1, lower=90),
        HESTON,
        pricer.Market(90.5, 0.05),
        {"theta": -0.327},
        0.2,
    ),
    "theta of a rebate": (
        pricer.Barrier(1e4, 10, upper=102, rebate=100),
        BLACK,
        pricer.Market(100, 0.05),
        {"theta": -0.0687},
        0.3,
    ),
    "theta of a rare jump": (
        pricer.European([95, 100], 1 / 365, "put"),
        BATES,
        MARKET,
        {"theta": [-3.7545, -78.206]},
        2e-3,
    ),
    "a one-day event": (pricer.European([80, 100, 120], 1), EVENT, MARKET, {"d_xi": [0.0982, -1.6219, -3.2016]}, 0.05),
    "a forward of zero": (pricer.Barrier(0, 1, lower=-2), *FREE, {"delta": 0.98005}, 0.05),
}


@pytest.mark.parametrize(("product", "model", "market", "exact", "precision"), ROWS.values(), ids=ROWS)
def test_known_values(product, model, market, exact, precision):
    greeks = pricer.price(product, model, market, greeks=list(exact)).greeks
    assert list(greeks) == list(exact)
    assert_right(greeks, {name: np.array(value) for name, value in exact.items()})
    assert all(np.all(greeks[name].stderr < precision * np.abs(exact[name])) for name in exact)


def test_a_gamma_that_is_mostly_noise_says_so(run):
    with pytest.warns(pricer.PricingWarning, match="Mostly noise: gamma"):
        gamma = pricer.price(pricer.Barrier(0, 1, lower=-2), *FREE, greeks=["gamma"]).greeks["gamma"]
    assert gamma.noisy and abs(gamma.value) < 3 * gamma.stderr < 0.05
    assert "(noise)" in run("heston --product bermudan --type put --dates 50 --rate 5% --greeks --paths 256").out


def test_a_continuous_barriers_gamma_and_theta_mean_something(run):
    (row,) = run("heston --product barrier --upper 130 --greeks --format json").json["results"]
    assert row["greeks"]["gamma"]["stderr"] < 0.015 / 5 and row["greeks"]["theta"]["stderr"] < 0.73 / 5


def test_pieces_at_opposite_bounds_move_inwards():
    model, option = pricer.PiecewiseHeston(0.04, [0.5, 1], 1.5, 0.04, 0.3, [-1, 1]), pricer.European(100, 1)
    greeks = pricer.price(option, model, MARKET, greeks=["d_rho"]).greeks
    base, up, down = (
        pricer.reference_price(option, replace(model, rho=rho), MARKET) for rho in ([-1, 1], [-0.999, 1], [-1, 0.999])
    )
    assert_right(greeks, {"d_rho": (up - base + base - down) / 1e-3})


def test_each_piece_and_each_pillar():
    curve, option = pricer.ZeroCurve([0.5, 2], [0.02, 0.03]), pricer.European(100, 1)
    greeks = pricer.price(option, EVENT, pricer.Market(100, curve), greeks=["pieces", "pillars", "rho"]).greeks

    def price(model=EVENT, rates=curve.rates):
        return pricer.reference_price(option, model, pricer.Market(100, replace(curve, rates=rates)))

    exact = {
        "d_theta[0.252055]": slope(lambda move: price(replace(EVENT, theta=[0.04, 2 + move, 0.04])), 0.01),
        "d_xi[1]": slope(lambda move: price(replace(EVENT, xi=[0.5, 0.5, 0.5 + move])), 0.01),
        "rho[0.5]": slope(lambda move: price(rates=[0.02 + move, 0.03]), 1e-4),
        "rho[2]": greeks["rho"].value - greeks["rho[0.5]"].value,
    }
    assert_right(greeks, exact)
    assert len(greeks) == 1 + 12 + 2


@pytest.mark.parametrize(
    ("names", "message"),
    [(["vanna"], "some of delta, gamma"), (["pieces"], "has none"), ("pillars", "not a curve"), (2, "True or False")],
)
def test_an_unknown_greek_is_refused(names, message):
    with pytest.raises(ValueError, match=message):
        pricer.price(pricer.European(100, 1), HESTON, MARKET, greeks=names)


def test_sabr_between_the_betas_has_a_usable_delta_and_gamma():
    model, spread = pricer.SABR(2.0, 0.5, 0, 0.4), pricer.European([99.9, 100.1], 1)
    greeks = pricer.price(pricer.Digital(100, 1), model, pricer.Market(105), greeks="delta,gamma").greeks

    def price(move):
        return -np.diff(pricer.reference_price(spread, model, pricer.Market(105 + move)))[0] / 0.2

    assert_right(greeks, {"delta": slope(price, 1), "gamma": curvature(price, 1)})
    assert greeks["gamma"].stderr < 0.1 * abs(greeks["gamma"].value)


@pytest.mark.filterwarnings("ignore:Mostly noise")
@pytest.mark.parametrize(
    "product",
    [
        pricer.Formula("s1 > 100 and s2 > 100", 1, dates=2),
        pricer.Autocallable(1, dates=8, coupon=0.05, coupon_barrier=0.95, memory=True),
    ],
    ids=["formula", "memory"],
)
def test_a_greeks_error_is_its_spread_over_seeds(product):
    names = ["delta", "gamma", "vega"]
    runs = [
        pricer.price(product, HESTON, MARKET, greeks=names, paths=4096, seed=n, threads=1).greeks for n in range(80)
    ]
    for name in names:
        values, errors = np.transpose([(run[name].value, run[name].stderr) for run in runs])
        assert np.mean(np.abs(values - values.mean()) < 1.96 * errors) > 0.87, name
        assert values.std() > 0.7 * errors.mean(), name


def test_the_bias_of_too_wide_a_bump_is_measured(monkeypatch):
    monkeypatch.setitem(spot._BUMPS, "smoothed", 0.2)
    delta = pricer.price(NOTE, BLACK, pricer.Market(100, 0.03), greeks=["delta"]).greeks["delta"]
    assert 0.7 * delta.stderr < abs(delta.value - 0.048945) < 1.5 * delta.stderr


def test_a_books_greeks_share_paths_as_its_prices_do():
    products = [pricer.Asian(100, m, dates=int(12 * m), average="geometric") for m in (1, 0.5)]
    products += [pricer.Barrier(100, 1, dates=4, lower=90), pricer.Formula("last > 100", 0.5, dates=6)]
    trades = [pricer.Trade(n, product) for n, product in enumerate(products)]
    book = pricer.price_book(trades, BATES, MARKET, greeks=True, paths=2**15)
    assert book.simulations == pricer.price_book(trades, BATES, MARKET, paths=2048).simulations == 1
    for place, product in enumerate(products):
        alone = pricer.price(product, BATES, MARKET, greeks=True, paths=2**15, seed=1).greeks
        for name, greek in book.greeks.items():
            assert abs(greek.value[place] - alone[name].value) < 4 * np.hypot(greek.stderr[place], alone[name].stderr)
