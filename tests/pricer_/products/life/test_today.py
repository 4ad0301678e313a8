"""Payment dates, dates of today, and products that have begun, as Python users build them."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

import pricer
from pricer.products.contract import Payoff
from pricer.products.life.held import Held
from tests.pricer_.products.settings import CEV_SABR, HESTON, MARKET, assert_close
from tests.pricer_.products.settings import price as _price
from tests.pricer_.products.test_every_product import PRODUCTS

pytestmark = pytest.mark.filterwarnings("ignore:Few paths", "ignore:Mostly noise")


def price(product, market=MARKET, **keywords):
    return _price(product, HESTON, market, paths=2048, **keywords)


@pytest.mark.parametrize("name", PRODUCTS)
def test_a_later_payment_is_discounted_further(name):
    product = PRODUCTS[name]
    field = "payment_dates" if vars(product).get("payment_dates") else "payment"
    later = replace(product, **{field: np.add(getattr(product, field) or product.expiry, 0.25)})
    assert price(pickle.loads(pickle.dumps(later))).price == pytest.approx(price(product).price * math.exp(-0.01))


def test_a_payment_is_discounted_on_the_curve_and_has_its_rho():
    market = pricer.Market(100, pricer.ZeroCurve([1, 2], [0.02, 0.05]))
    prompt, late = (pricer.European(100, 1, payment=payment) for payment in (None, 2))
    ratio = math.exp(0.02 - 0.1)
    exact = pricer.reference_price(prompt, HESTON, market)
    assert pricer.reference_price(late, HESTON, market) == pytest.approx(exact * ratio)
    rho, late_rho = (price(each, market, greeks=["rho"]).greeks["rho"].value for each in (prompt, late))
    assert late_rho == pytest.approx(ratio * (rho - exact), rel=1e-3)
    with pytest.raises(ValueError, match="payment must not come before the maturity"):
        pricer.Asian(100, dates=[0.5, 1], payment=0.9)


def test_a_wrapper_passes_on_all_that_a_payoff_can_do():
    members = {name for name in vars(Payoff) if not name.startswith(("_", "is_"))}
    assert members - {*vars(Held), *vars(Held(pricer.European(1, 1)))} == {"in_force", "with_controls"}


@pytest.mark.parametrize(
    ("product", "amount", "delta"),
    [
        (pricer.European([90, 110], 0), [10, 0], [1, 0]),
        (pricer.Digital(110, 0, "put"), 1, 0),
        (pricer.Asian(95, dates=[0], past_fixings=[92, 105]), 4, 1 / 3),
        (pricer.Lookback("floating", dates=[0], past_fixings=[92, 105]), 8, 1),
        (pricer.Barrier(90, 0, upper=120), 10, 1),
        (pricer.Barrier(90, dates=[0], upper=95, rebate=2), 2, 0),
        (pricer.Cliquet(dates=[0], past_fixings=[100, 80], local_floor=-0.1), 0.15, 1 / 80),
        (pricer.Cliquet(0.1, dates=[], initial=100, past_fixings=[110, 121], payment=0.1), 0.2, 0),
        (pricer.VarianceSwap(0.04, 0, accrued_variance=0.09, elapsed=1), 0.05, 0),
        (pricer.Formula("s2 - s1", dates=[0], past_fixings=[93]), 7, 1),
        (pricer.Autocallable(dates=[0], coupon=0.03, knock_in=0.6, initial=200), 0.5, 1 / 200),
        (pricer.Autocallable(dates=[0], coupon=0.03, initial=90, memory=True, missed_coupons=2), 1.09, 0),
        (pricer.American(110, 0, "put"), 10, -1),
        (pricer.Lookback(95, 0, dates=None, past_fixings=[90]), 5, 1),
        (pricer.Bermudan(110, dates=[0], type="put"), 10, -1),
    ],
)
def test_a_trade_that_fixes_today_is_worth_its_discounted_amount(product, amount, delta):
    result, discount = price(replace(product, payment=0.5), greeks=True), math.exp(-0.02)
    exact = {"delta": np.multiply(delta, discount), "gamma": 0, "vega": 0, "rho": -0.5 * result.price}
    assert result.price == pytest.approx(np.multiply(amount, discount)) and np.all(result.stderr < 1e-12)
    for name, value in {**exact, "theta": 0.04 * result.price}.items():
        assert result.greeks[name].value == pytest.approx(value, rel=1e-3, abs=1e-5), name


def test_todays_fixing_moves_with_the_spot():
    asian, rest = pricer.Asian(100, dates=[0, 1]), pricer.European(100, 1)
    result = price(asian, greeks=["delta"])
    assert_close(result, pricer.reference_price(rest, HESTON, MARKET) / 2)
    moved = [  # The payoff is half a call struck at 200 less today's spot.
        pricer.reference_price(pricer.European(200 - spot, 1), HESTON, replace(MARKET, spot=spot)) / 2
        for spot in (99.9, 100.1, 110)
    ]
    assert_close(result.greeks["delta"], (moved[1] - moved[0]) / 0.2)
    ladder = pricer.ladder(asian, HESTON, MARKET, spot_moves=[0.1], paths=2048)
    assert abs(ladder.price[0, 0] - moved[2]) < 4 * ladder.stderr[0, 0]
    expiring = pricer.ladder(pricer.European(100, 0), HESTON, MARKET, spot_moves=[-0.1, 0.1], paths=256)
    assert expiring.price.ravel() == pytest.approx([0, 10])


def test_a_strike_that_is_set_today():
    result = price(pricer.ForwardStart(0, 1, 1.1), greeks=["delta"])
    assert_close(result, pricer.reference_price(pricer.European(110, 1), HESTON, MARKET))
    assert_close(result.greeks["delta"], result.price / 100, slack=2e-3)


def test_an_exercise_today_is_taken_only_where_it_pays():
    result = price(pricer.Bermudan([100, 160], dates=[0, 1], type="put"), greeks=["delta"])
    assert_close(result, [pricer.reference_price(pricer.European(100, 1, "put"), HESTON, MARKET), 60], slack=1e-6)
    assert result.greeks["delta"].value[1] == pytest.approx(-1)


def test_an_american_exercised_at_once_is_paid_with_its_lag():
    assert price(pricer.American(200, 0.1, "put", payment=0.35)).price == pytest.approx(100 * math.exp(-0.01))


def test_an_issuer_calls_today_only_where_it_pays():
    dear = pricer.Autocallable(dates=[0, 1], coupon=0.2, coupon_barrier=0, called_by="issuer")
    assert price(dear).price == pytest.approx(1.2)
    assert price(replace(dear, coupon=0.01)).price == pytest.approx(0.01 + 1.01 * math.exp(-0.04))


def test_accrued_variance_is_weighted_by_time_or_by_count():
    def value(swap):
        return pricer.reference_price(swap, HESTON, MARKET) * math.exp(0.02)

    fresh, squares = pricer.VarianceSwap(0, 0.5, dates=2), math.log(1.1) ** 2 + math.log(1 / 1.1) ** 2
    by_time = replace(fresh, past_fixings=[100, 110, 100], elapsed=1)
    by_count = replace(by_time, elapsed=None, annualization=12)
    assert value(by_time) == pytest.approx((squares + value(fresh) / 2) / 1.5)
    assert value(by_count) == pytest.approx((squares + value(fresh) / 2) * 12 / 4)
    assert_close(price(by_count), value(by_count) * math.exp(-0.02))
    continuous = pricer.VarianceSwap(0, 0.5)
    assert value(replace(continuous, accrued_variance=0.1, elapsed=1)) == pytest.approx(
        (0.1 + value(continuous) / 2) / 1.5
    )
    with pytest.raises(ValueError, match="elapsed is needed"):
        replace(by_time, elapsed=None)


def test_returns_may_start_later():
    swap, whole, first = (pricer.VarianceSwap(0, dates=dates) for dates in ([0.75, 1], [0.5, 0.75, 1], [0.5]))
    whole, first = (
        pricer.reference_price(each, HESTON, MARKET) / MARKET.discount(each.expiry) for each in (whole, first)
    )
    swap, exact = replace(swap, start=0.5), (whole - first / 2) * 2 * MARKET.discount(1)
    assert pricer.reference_price(swap, HESTON, MARKET) == pytest.approx(exact)
    assert_close(price(swap), exact)
    cliquet = pricer.Cliquet(dates=[1], start=0.5, local_floor=0)
    assert_close(price(cliquet), price(pricer.Formula("maximum(s2 / s1 - 1, 0)", dates=[0.5, 1])))


@pytest.mark.parametrize(("model", "variance"), [(HESTON, 0.04), (CEV_SABR, 4.0)], ids=["heston", "sabr"])
def test_a_simulation_may_start_today(model, variance):
    both, later, alone = (pricer.simulate(model, MARKET, times, paths=8) for times in ([0, 1], [1], [0]))
    assert both.times.tolist() == [0, 1] and np.array_equal(both.spot[:, 1:], later.spot)
    assert (both.spot[:, 0] == 100).all() and (both.variance[:, 0] == variance).all()
    assert alone.spot.tolist() == [[100]] * 8 and not alone.integrated_variance.any()


def test_a_users_own_product_may_look_at_today():
    class Gain:
        def dates(self):
            return [0, 1]

        def present_value(self, paths, market):
            return paths.spot[:, 1] - paths.spot[:, 0]

    assert_close(price(Gain()), MARKET.forward(1) - 100)
