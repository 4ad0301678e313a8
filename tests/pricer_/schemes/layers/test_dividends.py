from dataclasses import replace

import numpy as np
import pytest

import pricer
from pricer import SABR, Bates, European, Grid, Heston, Market, price, simulate
from pricer.market.spot import LaterMarket
from pricer.schemes.contract import TabulatedStepper
from pricer.schemes.layers.dividends import WithDividends
from tests.published import rows

MODEL = Heston(0.04, 1.5, 0.04, 0.5, -0.7)
BATES = Bates(0.04, 1.5, 0.04, 0.5, -0.7, 0.5, -0.1, 0.15)
MARKET = Market(100, 0.03, 0.01, cash_dividends=[("3M", 2.5), (0.75, 2.5)])


def numbers(cell):
    return [float(word) for word in str(cell).split()]


def european_rows():
    for row in rows("dividend_prices_quantlib.csv"):
        yield row, [numbers(pair.replace(":", " ")) for pair in (row["cash_dividends"] or "").split()]
    for row in rows("dividend_prices_published.csv"):
        if variance := (row["vol"] or 0) ** 2:
            row |= {"v0": variance, "kappa": 1, "theta": variance, "xi": 0, "rho": 0}
        yield row, list(zip(numbers(row["dividend_times"]), numbers(row["dividend_amounts"]), strict=True))


CASES = [
    pytest.param(row, dividends, id=f"{row['case']}-{row['strike']:g}")
    for row, dividends in european_rows()
    if row["exercise"] == "european"
]


@pytest.mark.parametrize(("row", "dividends"), CASES)
def test_published_europeans(row, dividends):
    model = Heston(*(row[name] for name in ("v0", "kappa", "theta", "xi", "rho")))
    market = Market(row["spot"], row["rate"], cash_dividends=dividends)
    result = price(European(row["strike"], row["maturity"], row["type"]), model, market)
    assert abs(result.price - row["value"]) < row["tolerance"] + 3 * result.stderr
    assert result.stderr < 0.03


@pytest.mark.parametrize("model", [MODEL, BATES])
@pytest.mark.parametrize("scheme", ["7L", "qe", "euler"])
def test_the_spot_has_the_same_returns_and_falls_on_each_ex_date(model, scheme):
    times, options = [0.25, 0.5, 0.75, 1], {"paths": 500, "scheme": scheme}
    gross, net = (simulate(model, each, times, **options) for each in (replace(MARKET, cash_dividends=()), MARKET))
    spot, before = 100.0, 100.0
    for date, amount in enumerate([2.5, 0, 2.5, 0]):
        spot, before = np.maximum(spot * gross.spot[:, date] / before - amount, 0), gross.spot[:, date]
        np.testing.assert_allclose(net.spot[:, date], spot, rtol=1e-12)
    np.testing.assert_array_equal(net.integrated_variance, gross.integrated_variance)


@pytest.mark.parametrize("model", [MODEL, BATES])
def test_the_forward_is_the_mean_spot(model):
    times = [0.1, 0.25, 1]
    spot = simulate(model, MARKET, times, random="sobol").spot
    np.testing.assert_allclose(spot.mean(axis=0), MARKET.forward(times), atol=0.02)


def test_dividends_of_the_past_or_after_the_last_date_change_nothing():
    market = Market(100, cash_dividends=[(-1, 3), (0, 3), (1.01, 3)])
    for model in (MODEL, SABR(0.2, 1, -0.3, 0.4)):
        assert price(European(100, 1), model, market).price == price(European(100, 1), model, Market(100)).price
    assert hash(market) == hash(Market(100, cash_dividends=np.array([[1.01, 1], [1.01, 2]])))
    assert LaterMarket(**vars(MARKET), start=0.5).dividends_until(1) == ((0.75, 2.5),)


@pytest.mark.parametrize("amount", [2.5, 60])
@pytest.mark.parametrize(
    "product",
    [
        European([30, 100], 2),
        pricer.Digital(40, 2),
        pricer.Asian(60, 2, dates=4),
        pricer.Asian(60, 2, dates=4, average="geometric"),
        pricer.Barrier(30, 2, dates=4, upper=140),
        pricer.Cliquet(2, dates=2, local_cap=0.1),
        pricer.ForwardStart(0.5, 2),
        pricer.Lookback(60, 2, dates=4),
        pricer.VarianceSwap(0.04, 2, dates=4, returns="simple"),
    ],
    ids=lambda product: type(product).__name__,
)
def test_no_control_biases_a_price_even_if_the_spot_may_not_pay(product, amount):
    market = Market(100, 0.03, cash_dividends=[(1, amount)])
    assert MODEL.meets_forward(market, 2) == (amount < 10)
    best, plain = price(product, MODEL, market), price(product, MODEL, market, plain=True, seed=1)
    assert np.all(np.abs(best.price - plain.price) < 4 * np.hypot(best.stderr, plain.stderr))
    with pytest.raises(ValueError, match="no formula"):
        pricer.reference_price(product, MODEL, market)


def test_greeks_are_quantlibs():
    import QuantLib as ql

    today = ql.Settings.instance().evaluationDate
    rate, nothing = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual365Fixed())) for r in (0.03, 0.0))
    process = ql.HestonProcess(rate, nothing, ql.QuoteHandle(ql.SimpleQuote(100)), *vars(MODEL).values())
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, 100), ql.EuropeanExercise(today + 365))
    dividends = ql.DividendVector([today + 146], [8.0])
    option.setPricingEngine(ql.FdHestonVanillaEngine(ql.HestonModel(process), dividends, 100, 200, 50))
    greeks = price(European(100, 1), MODEL, Market(100, 0.03, cash_dividends=[(0.4, 8)]), greeks=True).greeks
    for name in ("delta", "gamma", "theta"):
        expected = getattr(option, name)()
        assert abs(greeks[name].value - expected) < 0.005 * abs(expected) + 3 * greeks[name].stderr, name


def test_the_layer_keeps_a_steppers_tables():
    class Flat:
        name, inputs = "flat", 1

        def __init__(self, level=0.0, grid=None):
            self.level, self.grid = level, grid

        def prepare(self, model, market, grid):
            return Flat(float(market.forward(1)), grid)

        near = prepare

        def rough(self):
            return Flat(self.level + 1, self.grid)

        def advance(self, normals):
            spot = np.full((1, len(self.grid.times)), self.level)
            return pricer.Paths(self.grid.times, spot, spot, spot)

    grid, market = Grid(np.array([0.5, 1]), np.array([False, True])), Market(100, cash_dividends=[(0.5, 2)])
    stepper = WithDividends(Flat()).prepare(MODEL, market, grid)
    assert isinstance(stepper, TabulatedStepper)
    steppers = stepper, stepper.rough(), stepper.near(MODEL, replace(market, spot=50), grid)
    assert [each.advance(None).spot.item() for each in steppers] == pytest.approx([98, 99, 48])


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: price(European(100, 1), SABR(0.2, 1, -0.3, 0.4), MARKET), "under sabr"),
        (lambda: simulate(SABR(0.2, 1, -0.3, 0.4), MARKET, [1]), "under sabr"),
        (lambda: price(European(1, 1), MODEL, replace(MARKET, spot=2)), "spot's units"),
        (lambda: Market(100, cash_dividends=[(0.5, -1)]), "zero or more"),
        (lambda: Market(100, cash_dividends=(0.5, 1)), "pairs"),
        (lambda: Market(100, cash_dividends="3M:2"), "pairs"),
        (lambda: Market(100, cash_dividends=[("2027-01-04", 1)]), "today"),
        (lambda: replace(Market.from_forward(100), cash_dividends=[(1, 1)]), "need a spot"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
