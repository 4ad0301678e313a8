"""Each product, read from its term sheet on the days of one simulated history."""

import datetime
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import pricer
from pricer.market.history import History
from tests.pricer_.products.settings import BLACK, HESTON, assert_close

pytestmark = pytest.mark.filterwarnings("ignore:Few paths", "ignore:.*worth nothing")

START = datetime.date(2026, 3, 2)
DAYS = [START + datetime.timedelta(days) for days in range(40)]
FIRST, SECOND, LAST = DAYS[7], DAYS[14], DAYS[21]
MARKET = pricer.Market(100, rate=0.05)
WEEKLY = 'start = 2026-03-02\nmaturity = 2026-03-23\nevery = "1W"\n'
NOTE = WEEKLY + "coupon = 0.02\nmemory = true\ncoupon_barrier = 0.995\nknock_in = 0.99\n"
SHEETS = {
    "european": "strike = 95\nmaturity = 2026-03-23",
    "digital": "strike = 101\nmaturity = 2026-03-23",
    "asian": WEEKLY + "strike = 97",
    "asian floating": WEEKLY + 'strike = "floating"\ntype = "put"\naverage = "geometric"',
    "barrier out": WEEKLY + "strike = 95\nlower = 99\nupper = 101\nrebate = 2",
    "barrier in": WEEKLY + 'strike = 95\nlower = 99\nupper = 101\nknock = "in"\nrebate = 2',
    "barrier missed": WEEKLY + "strike = 95\nlower = 92",
    "lookback": WEEKLY + "strike = 97",
    "forward-start": "start = 2026-03-09\nmaturity = 2026-03-23\nmoneyness = 0.95",
    "cliquet": WEEKLY + "local_cap = 0.01\nglobal_floor = -0.03",
    "variance-swap": WEEKLY + "annualization = 52",
    "variance-option": WEEKLY + "strike = 0.005",
    "formula": WEEKLY + 'payoff = "s2 - s0 + max + 100 * realized_variance"',
    "autocallable called": NOTE + "call_barrier = [1.2, 0.995, 0.995]",
    "autocallable held": NOTE + 'call_barrier = 1.1\nknock_in_on = "dates"\nput_strike = 1.05',
    "bermudan": WEEKLY + "strike = 95",
}


@pytest.fixture(scope="module")
def closes():
    spots = pricer.simulate(BLACK, MARKET, np.arange(len(DAYS)) / 365, paths=1, seed=2).spot[0]
    return dict(zip(DAYS, spots.tolist(), strict=True))


@pytest.fixture(params=SHEETS)
def sheet(request, tmp_path):
    path = tmp_path / "trade.toml"
    path.write_text(f'product = "{request.param.split()[0]}"\npayment_lag = 2\n{SHEETS[request.param]}')
    return path


def value(sheet, day, closes, spot=None, paths=2048):
    """Under Black's model the spot is the whole state."""
    trade = pricer.read_trade(sheet, day, {each: close for each, close in closes.items() if each <= day})
    return pricer.price(trade, BLACK, replace(MARKET, spot=spot or closes[day]), paths=paths, threads=1)


def test_the_value_is_continuous_across_each_date_but_for_the_cash_paid(sheet, closes):
    """A trade an instant before a fixing is its own terms, with no history needed for that date."""
    for day in (FIRST, SECOND, LAST):
        before = pricer.read_trade(sheet, day, {each: close for each, close in closes.items() if each < day}).product
        if (times := getattr(before, "fixings", before.times))[0] == 0:
            moved = {"maturity": max(before.expiry, 1e-8)}
            moved |= {"dates": (1e-8, *times[1:])} if hasattr(before, "fixings") else {}
            before = replace(before, **moved, **({"start": 1e-8} if getattr(before, "start", None) == 0 else {}))
        instant = pricer.price(before, BLACK, replace(MARKET, spot=closes[day]), paths=2048, threads=1)
        assert_close(value(sheet, day, closes), instant, slack=2e-4 * max(abs(instant.price), 0.1))
    owed, paid = (value(sheet, day, closes).price for day in (DAYS[22], DAYS[23]))
    assert owed == pytest.approx(paid * MARKET.discount(1 / 365))
    assert value(sheet, DAYS[24], closes).price == 0


def test_todays_value_is_the_mean_of_the_next_dates(sheet, closes):
    """The last close is drawn at the midpoints of equal chances. Nothing is paid in between."""
    today, time = DAYS[18], 3 / 365
    draws = norm.ppf((np.arange(64) + 0.5) / 64)
    spots = closes[today] * np.exp((0.05 - 0.02) * time + 0.2 * np.sqrt(time) * draws / draws.std())
    trades = [pricer.read_trade(sheet, LAST, {**closes, LAST: spot}) for spot in spots]
    values = np.array([pricer.reference_price(trade, BLACK, MARKET) for trade in trades])
    slack = np.ptp(values) / 100 + 1e-12
    assert_close(value(sheet, today, closes), MARKET.discount(time) * values.mean(), slack=slack)


@given(st.sets(st.integers(1, 38), min_size=1), st.integers(0, 38), st.integers(0, 38))
def test_ageing_in_two_moves_is_ageing_in_one(days, first, second):
    def aged(product, since, until):
        return product.as_of(History(DAYS[until], {day: 70.0 + day.day for day in DAYS}, (until - since) / 365))

    first, second = sorted((first, second))
    note = pricer.Autocallable(
        dates=[day / 365 for day in (*sorted(days), 39)],
        payment=41 / 365,
        coupon=0.01,
        call_barrier=2,
        coupon_barrier=0.85,
        memory=True,
        knock_in=0.75,
        knock_in_on="dates",
        initial=100,
    )
    assert aged(aged(note, 0, first), first, second) == aged(note, 0, second)


def test_a_seasoned_note_against_a_plain_simulation_of_its_term_sheet():
    """It missed its first coupon and knocked in. Its second, with the first, has fixed and is paid on 14 December."""
    today, market = "2026-12-09", pricer.Market(88, rate=0.04)
    fixings = {"2026-09-04": 62, "2026-12-07": 85}
    note = pricer.read_trade("tests/data/term_sheet_v1.toml", today, fixings)
    result = pricer.price(note, HESTON, market, paths=2**14)

    times = [pricer.years(day, today) for day in ("2027-03-04", "2027-06-04")]
    spot = pricer.simulate(HESTON, market, times, paths=2**16, scheme="qe", steps=16, seed=5).spot
    march, june = spot.T
    in_march = 25 * (march >= 80) + 1000 * (march >= 100)
    in_june = (march < 100) * ((june >= 80) * np.where(march >= 80, 25, 50) + 10 * np.minimum(june, 100))
    discounts = [market.discount(pricer.years(day, today)) for day in ("2026-12-14", "2027-03-11", "2027-06-11")]
    plain = discounts[0] * 50 + discounts[1] * in_march + discounts[2] * in_june
    assert_close(result, pricer.Estimate(plain.mean(), plain.std() / 256))
    flows = np.array([in_march, in_june])
    assert_close(result.statistics["expected_cash_flow"], pricer.Estimate(flows.mean(1), flows.std(1) / 256))
