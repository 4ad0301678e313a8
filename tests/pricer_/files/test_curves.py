import datetime
import math
import re
from pathlib import Path

import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

from pricer import Market, PricingWarning, ZeroCurve, read_curve
from pricer.files.curves.par import DAY_COUNTS, FREQUENCIES, Convention, bootstrap

pytestmark = pytest.mark.filterwarnings("error::pricer.PricingWarning")

DATA = Path(__file__).parents[2] / "data"
TREASURY = """Date,"1 Mo","1.5 Month","3 Mo","6 Mo","1 Yr","2 Yr","5 Yr","10 Yr","30 Yr"
03/03/2026,4.5,4.5,4.5,4.5,4.5,4.5,4.5,4.5,4.5
03/02/2026,0.7,,1.1,1.5,2.0,2.6,2.9,3.4,3.1
"""
SWAPS = {"3M": 3.1, "1Y": 3.4, "18M": 3.45, "2Y": 3.5, "5Y": 3.9, "10Y": 4.3, "30Y": 4.0}


@pytest.fixture
def write(tmp_path):
    def write(text, name="curve.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def assert_matches_quantlib(curve, today, helpers):
    theirs = ql.PiecewiseLogLinearDiscount(today, helpers, ql.Actual365Fixed())
    times = [0.05, 0.3, 0.75, 1.7, 4, 8, 17, 29.9]
    assert Market(1, curve).discount(times) == pytest.approx([theirs.discount(float(t)) for t in times], abs=1e-10)


def schedule(today, tenor, months):
    end, rule = today + ql.Period(tenor), (ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False)
    return ql.Schedule(today, end, ql.Period(months, ql.Months), ql.NullCalendar(), *rule)


def par_bond(today, tenor, percent, months, day_count):
    par, dates = ql.QuoteHandle(ql.SimpleQuote(100)), schedule(today, tenor, months)
    return ql.FixedRateBondHelper(par, 0, 100, dates, [percent / 100], day_count, ql.Unadjusted)


def test_treasury_yields_match_quantlib(write):
    ql.Settings.instance().evaluationDate = today = ql.Date(2, 3, 2026)
    bills = [par_bond(today, *quote, 6, ql.Actual365Fixed()) for quote in {"1M": 0.7, "3M": 1.1}.items()]
    notes = {"6M": 1.5, "1Y": 2.0, "2Y": 2.6, "5Y": 2.9, "10Y": 3.4, "30Y": 3.1}
    bonds = [par_bond(today, *quote, 6, ql.ActualActual(ql.ActualActual.ISMA)) for quote in notes.items()]
    assert_matches_quantlib(read_curve(write(TREASURY), "2026-03-02"), today, bills + bonds)


@pytest.mark.parametrize("day", ["2026-03-02", "2026-08-31", "2028-02-29"])
@pytest.mark.parametrize(
    ("terms", "months", "day_count"),
    [
        ("Annual,ACT/360", 12, ql.Actual360()),
        ("Semi-annual,30/360", 6, ql.Thirty360(ql.Thirty360.BondBasis)),
        ("3M,Act/365F", 3, ql.Actual365Fixed()),
    ],
)
def test_par_rates_match_quantlib(write, day, terms, months, day_count):
    ql.Settings.instance().evaluationDate = today = ql.DateParser.parseISO(day)
    rows = "".join(f"{tenor},{rate},{terms}\n" for tenor, rate in SWAPS.items())
    curve = read_curve(write(f"tenor,swap rate (%),frequency,day count\n{rows}"), day)
    assert_matches_quantlib(curve, today, [par_bond(today, *quote, months, day_count) for quote in SWAPS.items()])


def test_the_default_is_quantlibs_overnight_swap_and_is_stated(write):
    ql.Settings.instance().evaluationDate = today = ql.Date(2, 3, 2026)
    index = ql.OvernightIndex("overnight", 0, ql.USDCurrency(), ql.NullCalendar(), ql.Actual360())
    swaps = [ql.OISRateHelper(0, ql.Period(tenor), rate / 100, index) for tenor, rate in SWAPS.items()]
    with pytest.warns(PricingWarning, match="annual coupons on Actual/360"):
        curve = read_curve(write("tenor,par rate\n" + "".join(f"{t},{r}%\n" for t, r in SWAPS.items())), "2026-03-02")
    assert_matches_quantlib(curve, today, swaps)


@given(st.floats(-0.02, 0.2), st.sampled_from(list(FREQUENCIES)), st.sampled_from(DAY_COUNTS))
def test_flat_par_rates_give_a_flat_curve(rate, frequency, day_count):
    times, scale = FREQUENCIES[frequency], 365 / 360 if day_count == "Actual/360" else 1
    zeros = bootstrap(dict.fromkeys((1.0, 2.0, 7.0, 30.0), rate), Convention(frequency, day_count), None)
    assert zeros == pytest.approx([times * math.log1p(rate * scale / times)] * 4, abs=1e-12)


@pytest.mark.parametrize("today", [None, "2021-06-01"])
def test_optionmetrics_gives_percents(today):
    with pytest.warns(PricingWarning, match="OptionMetrics.*0.19 means 0.19%"):
        curve = read_curve(DATA / "zero_low.csv", today)
    assert (*curve.times, *curve.rates) == pytest.approx((7 / 365, 91 / 365, 1, 0.0008, 0.0012, 0.0019))


@pytest.mark.parametrize(
    "text",
    [
        "date,days,rate\n20260227,365,1\n20260227,730,2\n20260302,365,3\n20260302,730,4",
        "as of,days,zero rate\n2026-03-02,365,3%\n,730,4%\n2026-02-27,365,1%\n,730,2%",
        "date,maturity,rate\n2026-03-02,2027-03-02,.03\n2026-03-02,2028-03-01,.04\n2026-02-27,2027-03-02,.01\n"
        "2026-02-27,2028-03-01,.01",
    ],
)
def test_today_picks_one_of_several_days(write, text):
    path = write(text)
    assert read_curve(path, datetime.date(2026, 3, 2)) == ZeroCurve((1, 2), (0.03, 0.04))
    with pytest.warns(PricingWarning, match="no curve for 2026-03-01, so that of 2026-02-27"):
        assert read_curve(path, "2026-03-01").rates[0] == 0.01
    for today in (None, "2026-02-26", "2026-04-01"):
        with pytest.raises(ValueError, match=r"2 days from 2026-02-27 to 2026-03-02.*--today"):
            read_curve(path, today)


@pytest.mark.parametrize("header", ["date,days,rate", "date,tenor,rate"])
def test_a_date_for_each_maturity_is_not_a_day(write, header):
    days = header == "date,days,rate"
    text = f"{header}\n2027-03-02,{365 if days else 1},0.03\n2028-03-01,{730 if days else 2},0.04"
    assert read_curve(write(text), "2026-03-02") == ZeroCurve((1, 2), (0.03, 0.04))


def test_each_flag_takes_its_own_column(write, run):
    path = write("tenor,rate,dividend,source\n1Y,3%,1%,desk")
    result = run("heston --paths 64 --format json --rate", path, "--dividend", path)
    assert [result.json["market"][name]["rates"] for name in ("rate", "dividend")] == [[0.03], [0.01]]
    assert "maturity from 'tenor'; dividend from 'dividend'; ignored 'rate', 'source'" in result.err


def test_the_command_says_what_it_read(write, run):
    said = run("heston --paths 64 --today 2026-03-02 --rate", write(TREASURY)).err
    assert "as US Treasury yields for 2026-03-02: 8 par rates in percent, bootstrapped with semiannual coupons" in said


def test_cash_dividends_are_not_a_yield(run):
    result = run("heston --today 2026-03-02 --dividend", DATA / "cash_dividends.csv")
    assert result.status == 2 and "cash amounts, not yields" in result.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ex-date,amount\n2026-06-01,0.02", "cash amounts"),
        ("Date,Dividends\n2026-06-01,0.02", "cash amounts"),
        ("date,dividend\n2026-06-01,$0.02", "cash amounts"),
        ("tenor,div\n3M,2.5", "cash amounts"),
        ("tenor,df\n1Y,97.5", "no discount factor"),
        ("tenor,par rate,frequency\n1Y,3%,weekly", "frequency must be one of"),
        ("tenor,par rate,frequency\n1Y,3%,1\n2Y,3%,2", "more than one frequency"),
        ("tenor,par rate,frequency,day count\n10Y,1%,1,30/360\n11Y,19%,1,30/360", "No zero rate"),
        ("Date,1 Mo,1 Yr\n03/02/2026,,", "no rates for 2026-03-02"),
    ],
)
def test_refusals(write, text, message):
    with pytest.raises(ValueError, match=message):
        read_curve(write(text), "2026-03-02")


@pytest.mark.parametrize(
    ("text", "kind", "message"),
    [
        ("tenor,rate_pct\n1Y,3.4", "rate", "taken as continuously compounded zero rates.*'par rate'"),
        ("tenor,rate,instrument\n1Y,0.034,Swap", "rate", "taken as continuously compounded zero rates"),
        ("date,1Y,2Y\n2026-03-02,3%,4%", "rate", "taken as continuously compounded zero rates"),
        ("date,dividend\n2026-06-01,0.02", "dividend", "not cash amounts"),
        ("tenor,dividend yield\n1Y,0.02", "rate", "taken as the interest rate"),
        ("maturity,rate\n30,0.03\n90,0.03", "rate", "name the column 'days'"),
        ("tenor,zero rate %\n1Y,340", "rate", "comes to 340"),
        ("tenor,discount\n1Y,0.034", "rate", "comes to 338"),
        ("tenor,zero rate %\n1Y,0.03\n2Y,3.5", "rate", "leaps"),
        ("tenor,zero rate %\n9Y,3.5\n10Y,0.35", "rate", "leaps"),
    ],
)
def test_doubts(write, text, kind, message):
    with pytest.warns(PricingWarning) as caught:
        read_curve(write(text), "2026-03-02", kind=kind)
    assert any(re.search(message, str(warning.message)) for warning in caught)


@pytest.mark.parametrize(
    ("words", "convention"),
    [
        ("Annual,,", (ql.Actual365Fixed(), ql.Compounded, ql.Annual)),
        ("Compounded,Semi-annual,ACT/365F", (ql.Actual365Fixed(), ql.Compounded, ql.Semiannual)),
        ("simple,,ACT/360", (ql.Actual360(), ql.Simple, ql.Annual)),
        ("continuously,,ACT/360", (ql.Actual360(), ql.Continuous, ql.Annual)),
    ],
)
def test_zero_rates_are_compounded_as_the_file_says(write, words, convention):
    curve = read_curve(write(f"date,rate,compounding,frequency,day count\n2028-09-04,4%,{words}"), "2026-03-02")
    expected = ql.InterestRate(0.04, *convention).discountFactor(ql.Date(2, 3, 2026), ql.Date(4, 9, 2028))
    assert Market(100, curve).discount(curve.times[0]) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tenor,rate,compounding\n1Y,4%,daily", "line 2: compounding must be one of continuous, simple, annual"),
        ("tenor,rate,compounding\n1Y,4%,annual\n2Y,4%,", r"line 3, column 3 \(compounding\): the cell is empty"),
        ("currency,tenor,rate\nUSD,1Y,4%\nEUR,2Y,2%", "several curves: EUR, USD"),
    ],
)
def test_an_unknown_compounding_and_several_curves_are_refused(write, text, message):
    with pytest.raises(ValueError, match=message):
        read_curve(write(text))
