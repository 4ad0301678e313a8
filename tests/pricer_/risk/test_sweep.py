"""Every product's Greeks against something independent, where they are hardest: beside a date or a level."""

from dataclasses import fields, replace

import numpy as np
import pytest
import QuantLib as ql

import pricer
from tests.pricer_.risk import induction

HOUR, DAY, WEEK = 1 / 8760, 1 / 365, 7 / 365
BLACK, HESTON = pricer.Heston(0.04, 1, 0.04, 0, 0), pricer.Heston(0.04, 1.5, 0.04, 0.5, -0.7)
BATES = pricer.Bates(0.04, 1.5, 0.04, 0.5, -0.7, 0.5, -0.1, 0.15)
EVENT = pricer.PiecewiseHeston(0.04, [91 / 365, 92 / 365, 1], [2, 100, 2], [0.04, 2, 0.04], 0.5, -0.7)
MARKET = pricer.Market(100, 0.03, 0.01)

pytestmark = pytest.mark.filterwarnings("ignore::pricer.PricingWarning")


def slope(price, bump):
    return (8 * (price(bump) - price(-bump)) - price(2 * bump) + price(-2 * bump)) / (12 * bump)


def curvature(price, bump):
    return (16 * (price(bump) + price(-bump)) - price(2 * bump) - price(-2 * bump) - 30 * price(0)) / (12 * bump**2)


def assert_right(greeks, exact, floor=1e-7):
    """Within four standard errors and 0.3%."""
    found = {name: (greeks[name].value, greeks[name].stderr, value) for name, value in exact.items()}
    wrong = {
        name: (value, stderr, truth)
        for name, (value, stderr, truth) in found.items()
        if np.any(np.abs(value - truth) > 4 * stderr + 0.003 * np.abs(truth) + floor)
    }
    assert wrong == {}


def check_under_black(product, value, spot, first, rate=0.03, paths=2**15, spot_bump=None):
    """`value(spot, time to the first date, variance, rate)` is the truth."""
    greeks = dict(pricer.price(product, BLACK, pricer.Market(spot, rate), greeks=True, paths=paths, threads=1).greeks)
    v0, theta = greeks["d_v0"], greeks["d_theta"]
    greeks["variance"] = pricer.Estimate(v0.value + theta.value, v0.stderr + theta.stderr)
    bump = spot_bump or min(2 * np.sqrt(first), 1)
    exact = {
        "delta": slope(lambda move: value(spot + move, first, 0.04, rate), bump),
        "gamma": curvature(lambda move: value(spot + move, first, 0.04, rate), bump),
        "theta": slope(lambda move: value(spot, first - move, 0.04, rate), first / 50),
        "rho": (value(spot, first, 0.04, rate + 1e-4) - value(spot, first, 0.04, rate - 1e-4)) / 2e-4,
        "variance": (value(spot, first, 0.04 + 1e-4, rate) - value(spot, first, 0.04 - 1e-4, rate)) / 2e-4,
    }
    assert_right(
        greeks, exact | {"d_kappa": 0.0, "d_rho": 0.0}, floor=1e-12 + 1e-5 * abs(value(spot, first, 0.04, rate))
    )


def quarters(first, count=4):
    return first + np.arange(count) / 4


ON_DATES = {
    "note": (
        lambda first: pricer.Autocallable(dates=quarters(first), coupon=0.02, knock_in=0.6, initial=100),
        lambda rate: induction.note(4, 0.25, 0.02, 100, 60),
        100,
    ),
    "note with memory": (
        lambda first: pricer.Autocallable(
            dates=quarters(first, 8), coupon=0.02, coupon_barrier=0.9, memory=True, knock_in=0.8, initial=100
        ),
        lambda rate: induction.note(8, 0.25, 0.02, 90, 80, memory=True),
        90,
    ),
    "barrier": (
        lambda first: pricer.Barrier(100, dates=quarters(first), lower=90, rebate=1, breached=False),
        lambda rate: induction.knock_out(4, 0.25, 100, 90, 1),
        90,
    ),
    "bermudan": (
        lambda first: pricer.Bermudan(110, dates=quarters(first), type="put"),
        lambda rate: induction.bermudan_put(4, 0.25, 110),
        105,
    ),
    "formula": (
        lambda first: pricer.Formula("(s1 > 100) + (s2 > 100) + (s3 > 100) + (s4 > 100)", dates=quarters(first)),
        lambda rate: induction.days_above(4, 0.25, 100, rate),
        100,
    ),
}
AWKWARD = pytest.mark.parametrize(
    ("first", "gap"),
    [(HOUR, -0.001), (HOUR, 0.01), (HOUR, 0.013), (DAY, 0.001), (DAY, -0.01), (WEEK, 0.01), (0.25, -0.001)],
)


@AWKWARD
@pytest.mark.parametrize(("make", "truth", "level"), ON_DATES.values(), ids=ON_DATES)
def test_products_on_dates_against_backward_induction(make, truth, level, first, gap):
    check_under_black(make(first), lambda *inputs: truth(inputs[-1]).value(*inputs), level * (1 + gap), first)


TWO_DATES = {
    "asian": (lambda dates: pricer.Asian(100, dates=dates), lambda a, b, t: np.maximum((a + b) / 2 - 100, 0)),
    "lookback": (
        lambda dates: pricer.Lookback(100, dates=dates),
        lambda a, b, t: np.maximum(np.maximum(a, b) - 100, 0),
    ),
    "cliquet": (
        lambda dates: pricer.Cliquet(dates=dates, local_floor=0, local_cap=0.1, initial=100),
        lambda a, b, t: np.clip(a / 100 - 1, 0, 0.1) + np.clip(b / a - 1, 0, 0.1),
    ),
    "variance option": (
        lambda dates: pricer.VarianceOption(0.02, dates=dates, initial=100),
        lambda a, b, t: np.maximum((np.log(a / 100) ** 2 + np.log(b / a) ** 2) / t - 0.02, 0),
    ),
}


@pytest.mark.parametrize(("first", "gap"), [(HOUR, 0.001), (DAY, -0.01), (WEEK, -0.001)])
@pytest.mark.parametrize(("make", "payoff"), TWO_DATES.values(), ids=TWO_DATES)
def test_products_on_two_dates_against_quadrature(make, payoff, first, gap):
    def value(spot, time, variance, rate):
        return induction.on_two_dates(lambda a, b: payoff(a, b, first + 0.25), spot, time, 0.25, variance, rate)

    check_under_black(make(quarters(first, 2)), value, 100 * (1 + gap), first)


def reiner_rubinstein(barrier, spot, maturity, variance, rate):
    """QuantLib counts whole days, so the maturity goes into the rate and the variance."""
    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(today, each, days)) for each in (0.0, rate * maturity))
    vol = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(today, ql.NullCalendar(), (variance * maturity) ** 0.5, days)
    )
    kind = getattr(ql.Barrier, ("Down" if barrier.lower else "Up") + barrier.knock.title())
    payoff = ql.PlainVanillaPayoff(getattr(ql.Option, barrier.type.title()), barrier.strike)
    option = ql.BarrierOption(
        kind, barrier.lower or barrier.upper, barrier.rebate, payoff, ql.EuropeanExercise(today + 365)
    )
    option.setPricingEngine(
        ql.AnalyticBarrierEngine(ql.BlackScholesMertonProcess(ql.makeQuoteHandle(spot), *curves, vol))
    )
    return option.NPV()


@pytest.mark.parametrize("gap", [0.001, 0.01, 0.1])
@pytest.mark.parametrize("maturity", [DAY, 1, 10])
@pytest.mark.parametrize("terms", [{"lower": 100, "rebate": 1}, {"upper": 100, "type": "put", "knock": "in"}], ids=str)
def test_continuous_barriers_against_their_closed_form(terms, maturity, gap):
    barrier, spot = pricer.Barrier(100, maturity, **terms), 100 * (1 + (gap if "lower" in terms else -gap))
    check_under_black(barrier, lambda *inputs: reiner_rubinstein(barrier, *inputs), spot, maturity, spot_bump=0.04)


def fourier_greeks(make, first, model, market):
    def price(model=model, market=market, first=first):
        return pricer.reference_price(make(first), model, market)

    def moved(value, name, move):
        return replace(value, **{name: np.add(getattr(value, name), move).tolist()})

    def later(move):
        return price(moved(model, "times", -move) if model.changes else model, first=first - move)

    names, bump = [item.name for item in fields(model) if item.name != "times"], min(np.sqrt(first), 0.3)
    return {
        **{f"d_{n}": slope(lambda m, n=n: price(moved(model, n, m)), 4e-3 * np.min(getattr(model, n))) for n in names},
        "delta": slope(lambda move: price(market=moved(market, "spot", move)), bump),
        "gamma": curvature(lambda move: price(market=moved(market, "spot", move)), bump),
        "rho": slope(lambda move: price(market=moved(market, "rate", move)), 1e-4),
        "theta": slope(later, min(first, 0.25) / 100),
    }


BY_FOURIER = {
    "european": lambda first: pricer.European([99, 100.1], first, "put"),
    "digital": lambda first: pricer.Digital([99.9, 101], first),
    "forward start": lambda first: pricer.ForwardStart(first, first + 0.5),
    "geometric asian": lambda first: pricer.Asian(101, dates=quarters(first, 3), average="geometric"),
}


@pytest.mark.parametrize("first", [HOUR, DAY, WEEK, 1, 10])
@pytest.mark.parametrize("model", [HESTON, BATES, EVENT], ids=lambda model: model.name)
@pytest.mark.parametrize("make", BY_FOURIER.values(), ids=BY_FOURIER)
def test_against_differences_of_the_fourier_price(make, model, first):
    greeks = pricer.price(make(first), model, MARKET, greeks=True, paths=2**16, threads=1).greeks
    assert_right(greeks, fourier_greeks(make, first, model, MARKET), floor=2e-6)


@pytest.mark.parametrize("first", [DAY, 1])
@pytest.mark.parametrize("model", [HESTON, BATES], ids=lambda model: model.name)
def test_a_variance_swap_against_the_transform(model, first):
    def make(time):  # Theta holds the divisor, which the reference does not.
        return pricer.VarianceSwap(0, dates=quarters(time, 3), initial=99)

    exact = fourier_greeks(make, first, model, MARKET)
    exact["theta"] -= pricer.reference_price(make(first), model, MARKET) / (first + 0.5)
    assert_right(
        pricer.price(make(first), model, MARKET, greeks=True, paths=2**15, threads=1).greeks, exact, floor=2e-6
    )
