"""Prices on several underlyings against published values, fine steps and formulas."""

import warnings

import numpy as np
import pytest
from scipy.stats import norm

import pricer
from pricer import Basket, BestOf, Correlated, European, Heston, Market, WorstOf
from pricer.products.several.view import CombinedPaths
from tests.published import rows


def numbers(cell):
    return np.array(str(cell).split(), dtype=float)


def lognormal(vols, correlation):
    return Correlated({str(n): Heston(vol**2, 1, vol**2, 0, 0) for n, vol in enumerate(vols)}, correlation)


def markets(spots, rate=0.0, dividends=0.0):
    pairs = np.broadcast(spots, dividends)
    return {str(n): Market(spot, rate, dividend) for n, (spot, dividend) in enumerate(pairs)}


@pytest.mark.parametrize("case", ["mild", "skewed"])
def test_correlated_hestons_are_within_a_quarter_point_at_the_default_steps(case):
    known = [row for row in rows("multi_heston.csv") if row["case"] == case]
    model = Correlated({str(n): Heston(*numbers(known[0][key])) for n, key in enumerate("abc")}, 0.7)
    products = {
        "worst_put": WorstOf(European(1, 2, "put")),
        "basket_put": Basket(European(1, 2, "put")),
        "best_call": BestOf(European(1, 2)),
        "worst_note": WorstOf(pricer.Autocallable(2, dates=8, coupon=0.02, coupon_barrier=0.7, knock_in=0.6)),
    }
    market = markets([100, 40, 7000], 0.03, numbers(known[0]["dividends"]))
    trades = [pricer.Trade(row["product"], products[row["product"]]) for row in known]
    result = pricer.price_book(trades, model, market, paths=2**18)
    values, errors, per_point = np.array([[row[key] for row in known] for key in ("value", "stderr", "per_point")])
    assert np.all(np.abs(result.price - values) < 0.25 * np.abs(per_point) + 3 * np.hypot(errors, result.stderr))
    assert pricer.price(products["worst_note"], model, market, paths=2**11).steps == 48


def test_published_black_scholes_prices():
    for row in rows("multi_asset_bs.csv"):
        market = markets(numbers(row["spots"]), row["rate"], numbers(row["dividends"]))
        model = lognormal(numbers(row["vols"]), numbers(row["correlation_row_major"]).reshape(len(market), -1))
        option = European(row["strike"], row["maturity"], row["type"])
        if row["aggregate"] == "sum":
            product = Basket(option, dict(zip(market, numbers(row["weights"]), strict=True)), initial=1)
        else:
            product = {"min": WorstOf, "max": BestOf}[row["aggregate"]](option, initial=1)
        with warnings.catch_warnings(action="ignore"):  # Some rows have a volatility of 100% for five years.
            result = pricer.price(product, model, market, paths=2**16, threads=1)
        assert abs(result.price - row["value"]) < row["tolerance"] + 3 * result.stderr, row


@pytest.mark.parametrize("row", rows("bermudan_max_call.csv")[::2], ids=lambda row: f"{row['assets']}, {row['spot']}")
def test_a_bermudan_on_the_best_is_in_its_published_interval(row):
    count = int(row["assets"])
    option = BestOf(pricer.Bermudan(100, 3, dates=9), initial=1)
    result = pricer.price(option, lognormal([0.2] * count, 0), markets([row["spot"]] * count, 0.05, 0.1))
    assert row["ab_ci_low"] - 3 * result.stderr < result.price < row["ab_ci_high"] + 3 * result.stderr


def margrabe(a=110.0, b=100.0, vol_a=0.3, vol_b=0.2, correlation=0.5, maturity=1.0):
    deviation = np.sqrt((vol_a**2 + vol_b**2 - 2 * correlation * vol_a * vol_b) * maturity)
    score = np.log(a / b) / deviation + deviation / 2
    return a * norm.cdf(score) - b * norm.cdf(score - deviation)


EXCHANGE = Basket(European(0, 1), {"0": 1, "1": -1}, initial=1)


@pytest.mark.parametrize("correlation", [-1, 0.5, 1])
def test_greeks_of_an_exchange_option_are_margrabes(correlation):
    model = Correlated({"0": Heston(0.09, 0, 0.09, 0, 0), "1": Heston(0.04, 0, 0.04, 0, 0)}, correlation)
    result = pricer.price(EXCHANGE, model, markets([110, 100], 0.03), greeks=True, paths=2**15)
    at = {"a": 110, "b": 100, "vol_a": 0.3, "vol_b": 0.2, "correlation": correlation, "maturity": 1}

    def slope(key, order=1):
        low, middle, high = (margrabe(**{**at, key: at[key] * (1 + move)}) for move in (-1e-4, 0, 1e-4))
        return ((high - low) / 2, high - 2 * middle + low)[order - 1] / (1e-4 * at[key]) ** order

    exact = {"delta": [slope("a"), slope("b")], "gamma": [slope("a", 2), slope("b", 2)], "rho": 0.0}
    exact |= {
        "vega": [slope("vol_a"), slope("vol_b")],
        "theta": -slope("maturity"),
        "d_correlation": slope("correlation"),
    }
    assert abs(result.price - margrabe(**at)) < 4 * result.stderr
    assert result.greeks.keys() == exact.keys()
    for name, greek in result.greeks.items():
        assert np.shape(greek.value) == np.shape(exact[name])
        assert np.all(np.abs(greek.value - exact[name]) < 4 * greek.stderr + 1e-6), name
        assert np.all(greek.stderr < 0.05 * np.abs(exact[name]) + 1e-3), name


@pytest.mark.parametrize("cash", [(), [(0.4, 5.0)]])
def test_the_worst_of_independent_assets_survives_a_barrier_if_each_does(cash):
    models = {"a": Heston(0.04, 2, 0.05, 0.4, -0.7), "b": Heston(0.09, 1, 0.06, 0.3, -0.2)}
    market = {"a": Market(100, cash_dividends=cash), "b": Market(50, dividend=0.02)}

    def no_touch(level):
        return pricer.Barrier(0, 1, lower=0.8 * level, digital=True)

    alone = [pricer.price(no_touch(market[name].spot), models[name], market[name], paths=2**16) for name in "ab"]
    both = pricer.price(WorstOf(no_touch(1)), Correlated(models, 0), market, paths=2**16)
    assert abs(both.price - alone[0].price * alone[1].price) < 3 * np.hypot(both.stderr, alone[0].stderr)


@pytest.mark.parametrize("wrap", [WorstOf, Basket])
def test_a_daily_knock_in_on_bridges_is_one_on_every_close(wrap):
    note = wrap(pricer.Autocallable(0.5, dates=2, coupon=0.02, knock_in=0.85, knock_in_on="daily"))
    setting = lognormal([0.3, 0.25], 0.8), markets([100, 50], 0.03)
    bridged, daily = (pricer.price(note, *setting, steps=steps, paths=2**16) for steps in (None, 126))
    assert (bridged.steps < 40, daily.steps) == (True, 126)
    assert abs(bridged.price - daily.price) < 3 * np.hypot(bridged.stderr, daily.stderr)


ALONE = [
    pricer.American(1, 1, "put"),
    pricer.American(0.9, 1),
    pricer.Asian(1, 1, dates=4),
    pricer.Autocallable(2, dates=4, coupon=0.03, coupon_barrier=0.8, knock_in=0.7, called_by="issuer"),
    pricer.Barrier(1, 1, lower=0.8, rebate=0.2),
    pricer.Barrier(1, 1, upper=1.4, rebate=0.02),
    pricer.Cliquet(1, dates=4, local_cap=0.05),
    pricer.Digital([0.9, 1.1], 1),
    pricer.ForwardStart(0.5, 1),
    pricer.Lookback("floating", 1, dates=None),
    pricer.VarianceSwap(0.04, 1, dates=12),
]


@pytest.mark.parametrize("product", ALONE, ids=lambda product: type(product).__name__)
def test_a_product_on_two_assets_that_move_as_one_is_the_product_on_one(product):
    model, market = lognormal([0.25, 0.25], 1), Market(1, 0.05, cash_dividends=[(0.6, 0.04)])
    alone = pricer.price(product, model.models["0"], market, paths=2**14)
    wrap = {1.4: BestOf}.get(getattr(product, "upper", None), Basket if type(product) is pricer.Lookback else WorstOf)
    both = pricer.price(wrap(product), model, dict.fromkeys("01", market), paths=2**14)
    assert np.all(np.abs(both.price - alone.price) < 4 * np.hypot(both.stderr, alone.stderr))


def test_an_issuer_who_sees_the_assets_calls_better_than_one_who_sees_the_worst(monkeypatch):
    note = pricer.Autocallable(2, dates=8, coupon=0.02, coupon_barrier=0.7, knock_in=0.7, called_by="issuer")
    setting = WorstOf(note), lognormal([0.1, 0.4], 0), markets([1, 1], 0.02)
    seeing = pricer.price(*setting, paths=2**15)
    monkeypatch.setattr(CombinedPaths, "state", pricer.Paths.state)
    blind = pricer.price(*setting, paths=2**15)
    assert seeing.price < blind.price - 2e-4
