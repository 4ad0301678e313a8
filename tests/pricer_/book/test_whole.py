"""A book against the same trades priced alone, and against Fourier prices."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pricer
from pricer import Trade, price_book

HESTON, MARKET = pricer.Heston(0.05, 0.6, 0.05, 0.4, -0.5), pricer.Market(100, rate=0.03, dividend=0.01)
EXPLOSIVE = pricer.Heston(0.09, 0.5, 0.09, 1.5, 0.7)
RUN = {"paths": 2**12, "threads": 1}


def book_of(products):
    return [Trade(f"T{number}", product, number - 2) for number, product in enumerate(products)]


def alone(products, model, market=MARKET, **keywords):
    return [pricer.price(product, model, market, **RUN | keywords) for product in products]


def on_dates(strike, type):
    """Every product that looks at four quarterly dates."""
    terms = {"maturity": 1, "dates": 4, "type": type}
    return [
        pricer.Asian(strike, **terms),
        pricer.Asian("floating", **terms),
        pricer.Lookback(strike, **terms),
        pricer.Barrier(strike, **terms, upper=strike + 25, rebate=2),
        pricer.Barrier(strike, **terms, lower=strike - 20, upper=140, knock="in", rebate=1),
        pricer.Barrier(strike, **terms, lower=strike - 20, digital=True),
        pricer.Bermudan(strike, **terms),
        pricer.VarianceOption(strike / 2000, **terms),
        pricer.VarianceSwap(strike / 2000, 1, dates=4, returns="simple", initial=strike),
        pricer.Cliquet(1, dates=4, local_cap=strike / 2000),
        pricer.Autocallable(1, dates=4, coupon=strike / 5000, knock_in=0.7),
        pricer.Formula(f"maximum(max - {strike}, 0)", 1, dates=4),
    ]


def continuous(strike, type):
    return [
        pricer.Barrier(strike, 0.5, type=type, upper=strike + 25, rebate=2),
        pricer.Barrier(strike, 0.5, type=type, lower=strike - 20, upper=140, knock="in"),
    ]


def at_maturity(strike, type):
    return [pricer.European(strike, 1, type), pricer.Digital(strike, 1, type)]


def conditional(strike, type):
    return [*at_maturity(strike, type), pricer.ForwardStart(0.5, 1, strike / 100, type)]


def varied(*makers):
    return [p for make in makers for strike in (105, 90, 105) for type in ("call", "put") for p in make(strike, type)]


@pytest.mark.parametrize("make", [on_dates, continuous, at_maturity])
@pytest.mark.parametrize("model", [HESTON, pricer.SABR(0.2, 1, -0.3, 0.4)], ids=["heston", "sabr"])
def test_trades_on_the_same_dates_have_the_payoffs_that_they_have_alone(make, model):
    products = varied(make)
    with warnings.catch_warnings(action="ignore"):
        result, each = (
            price_book(book_of(products), model, MARKET, **RUN, plain=True),
            alone(products, model, plain=True),
        )
    assert result.simulations == 1
    assert result.price == pytest.approx([one.price for one in each], rel=1e-9)
    assert result.stderr == pytest.approx([one.stderr for one in each], rel=1e-7)


def test_greeks_are_those_of_the_trade_alone():
    near = pricer.Barrier(100, 0.5, lower=99.5)
    products = [p for make in (on_dates, continuous, conditional) for k in (95, 105) for p in make(k, "put")] + [near]
    result = price_book(book_of(products), HESTON, MARKET, threads=1, paths=512, greeks=True)
    each = alone(products, HESTON, paths=512, greeks=True)
    for name, greek in result.greeks.items():
        assert greek.value == pytest.approx([one.greeks[name].value for one in each], rel=1e-6, abs=1e-8), name
        assert greek.stderr == pytest.approx([one.greeks[name].stderr for one in each], rel=1e-5, abs=1e-8), name
        assert result.total_greeks[name].value == pytest.approx(greek.value @ (np.arange(len(products)) - 2))
    assert list(result.greeks) == list(each[0].greeks)


@pytest.mark.filterwarnings("ignore:.*Few paths")
def test_controls_leave_the_errors_about_as_small_as_alone(monkeypatch):
    for kind in (pricer.Barrier, pricer.Autocallable):  # A book's prices are not preintegrated.
        monkeypatch.setattr(kind, "is_integrated", False)
    products = varied(on_dates, conditional)[::2]
    result, each = price_book(book_of(products), HESTON, MARKET, **RUN), alone(products, HESTON)
    errors = np.array([one.stderr for one in each])
    assert np.all(np.abs(result.price - [one.price for one in each]) <= 3 * np.hypot(result.stderr, errors))
    assert np.median(result.stderr / errors) == pytest.approx(1) and np.max(result.stderr / errors) < 5


@pytest.mark.parametrize("random", ["sobol", "pseudo"])
def test_trades_that_ride_on_a_longer_grid_match_their_fourier_prices(random):
    schedules = [(2, 24), (1, 12), (0.5, 6), (1, 4), (1.5, 6), (0.25, 3), (1.25, 10)]
    products = [pricer.Asian(100, maturity, dates=dates, average="geometric") for maturity, dates in schedules]
    products += [pricer.VarianceSwap(0.04, maturity, dates=dates) for maturity, dates in schedules]
    result = price_book(book_of(products), HESTON, MARKET, threads=1, paths=2**14, random=random)
    exact = [pricer.reference_price(product, HESTON, MARKET) for product in products]
    assert result.simulations == 1
    assert np.all(np.abs(result.price - exact) < 4 * result.stderr) and np.all(result.stderr < 0.1 * np.abs(exact))


@pytest.mark.filterwarnings("ignore:.*Few paths")
@given(st.lists(st.tuples(st.integers(1, 8), st.integers(1, 3), st.booleans()), min_size=1, max_size=6))
def test_each_trade_sees_its_own_dates(contracts):
    """With no volatility the spot is its forward, so every summary has one right value."""
    still, products, exact = pricer.Heston(1e-14, 1, 1e-14, 0, 0), [], []
    market = pricer.Market(100, rate=0.0, dividend=-0.2)
    for count, months, is_barrier in contracts:
        maturity = count * months / 12
        if is_barrier:
            products.append(pricer.Barrier(90, maturity, dates=count, upper=115))
            exact.append((market.forward(maturity) - 90) * (market.forward(maturity) < 115))
        else:
            products.append(pricer.VarianceSwap(0, maturity, dates=count))
            exact.append(0.2**2 * months / 12)
    assert price_book(book_of(products), still, market, threads=1, paths=32).price == pytest.approx(exact, rel=1e-4)


def test_a_bermudan_fitted_on_a_longer_ones_paths_keeps_its_value():
    products = [pricer.Bermudan(110, 2, dates=8, type="put"), pricer.Bermudan(110, 1, dates=4, type="put")]
    result, (lone,) = price_book(book_of(products), HESTON, MARKET, threads=1), alone(products[1:], HESTON, paths=2**17)
    assert abs(result.price[1] - lone.price) < 3 * np.hypot(result.stderr[1], lone.stderr) < 0.02


def test_a_hedged_book_has_no_error():
    option = pricer.Lookback(100, 1, dates=4)
    result = price_book([Trade("long", option, 5), Trade("short", replace(option), -5)], HESTON, MARKET, **RUN)
    assert result.stderr.min() > 1e-3 and result.total == pricer.Estimate(0, 0)


@pytest.mark.parametrize("random", ["sobol", "pseudo"])
def test_the_totals_error_is_its_spread_over_seeds(random):
    """These trades move together, some in different simulations. Taking them for independent would halve the error."""
    products = [pricer.Lookback(k, maturity, dates=2) for k in (95, 100, 105) for maturity in (0.7, 0.83, 1)]
    trades = [Trade(number, product) for number, product in enumerate(products)]
    runs = [price_book(trades, HESTON, MARKET, threads=1, paths=2048, seed=seed, random=random) for seed in range(60)]
    spread = np.std([run.total.value for run in runs], ddof=1)
    assert runs[0].simulations == 3
    assert spread == pytest.approx(np.mean([run.total.stderr for run in runs]), rel=0.25)
    assert spread > 2 * np.mean([np.linalg.norm(run.stderr) for run in runs])


def test_a_tolerance_is_the_totals():
    result = price_book(book_of(on_dates(100, "put")[:4]), HESTON, MARKET, threads=1, tolerance=0.01)
    assert result.total.stderr <= 0.01 and result.paths > 2**13
    with pytest.raises(ValueError, match="out of reach"):
        price_book(book_of(on_dates(100, "put")[:4]), HESTON, MARKET, threads=1, tolerance=1e-12)


def test_threads_do_not_change_the_bits():
    one, two = (price_book(book_of(continuous(100, "put")), HESTON, MARKET, paths=20_001, threads=n) for n in (1, 2))
    assert one.price.tolist() == two.price.tolist() and one.total == two.total


def test_a_heavy_tail_keeps_parity_and_names_the_trades_at_risk():
    calls = [pricer.European(strike, 5) for strike in (100, 300)]
    others = [pricer.Barrier(100, 5, dates=2, lower=50, type=type) for type in ("call", "put")]
    with pytest.warns(pricer.PricingWarning, match=r"^Trade T2: By 5 years .* explosion"):
        result = price_book(book_of(calls + others), EXPLOSIVE, MARKET, paths=2**18)
    exact = [pricer.reference_price(call, EXPLOSIVE, MARKET) for call in calls]
    assert result.price[:2] == pytest.approx(exact, abs=0.02)


def test_sabr_with_drift_keeps_each_maturity_apart():
    model, products = pricer.SABR(2.0, 0.5, 0, 0.4), [pricer.Lookback(100, m, dates=4 * m, type="put") for m in (2, 1)]
    assert price_book(book_of(products), model, pricer.Market.from_forward(100), **RUN).simulations == 1
    result = price_book(book_of(products), model, MARKET, **RUN)
    assert result.price == pytest.approx([one.price for one in alone(products, model)], rel=1e-9)


def test_every_faulty_trade_is_named_before_any_path(monkeypatch):
    monkeypatch.setattr("pricer.engine.blocks.run", None)
    products = [pricer.Bermudan(100, 1, dates=2), *(pricer.European(strike, 1) for strike in (-1, 100, -2))]
    with pytest.raises(ValueError, match=r"^Trade T1: strike .*-1.*\nTrade T3: strike .*-2[^\n]*$"):
        price_book(book_of(products), HESTON, MARKET)


@pytest.mark.parametrize(
    ("trades", "message"),
    [
        (lambda: [], "between 1 and"),
        (lambda: [pricer.European(100, 1)], "list of Trade"),
        (lambda: [Trade("a", pricer.European(100, 1))] * 2, "2 have 'a'"),
        (lambda: [Trade("a", pricer.European([90, 100], 1))], "one number"),
        (lambda: [Trade("a", pricer.European(100, 1), np.nan)], "quantity"),
        (lambda: [Trade("a", "european")], "product must be"),
        (lambda: book_of([pricer.European(100, 1), pricer.Formula("log(last - 100)", 1)]), "Trade T1: .* NaN"),
    ],
)
def test_bad_trades_are_refused(trades, message):
    with pytest.raises(ValueError, match=message):
        price_book(trades(), HESTON, MARKET, **RUN)


def test_a_totals_error_is_its_sampling_error_and_so_can_meet_a_fine_tolerance():
    trades = [Trade("deep", pricer.European(60, 1), 10)]
    result = price_book(trades, HESTON, MARKET, **RUN)
    assert result.total.stderr == pytest.approx(10 * result.stderr[0])
    assert price_book(trades, HESTON, MARKET, tolerance=2e-3, threads=1).total.stderr <= 2e-3
