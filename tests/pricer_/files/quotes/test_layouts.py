"""Vendors' layouts, grids and cubes, with made-up numbers whose right reading is known."""

import datetime
import subprocess
import sys

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pricer import PricingWarning, calibrate, read_quotes
from tests.published import DATA

FILES, TODAY = DATA / "quotes", "2026-03-02"

pytestmark = pytest.mark.filterwarnings("error::pricer.market.PricingWarning")


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "quotes.csv").write_text(text)
        return read_quotes(tmp_path / "quotes.csv", **options)

    return read


def check(quotes, **columns):
    for name, values in columns.items():
        np.testing.assert_allclose(getattr(quotes, name), values, rtol=1e-12, err_msg=name)


@pytest.mark.parametrize(
    ("name", "layout", "use", "forward", "vol"),
    [
        ("deribit", "Deribit", None, 61_000, 0.55),
        ("deribit", "Deribit", "vol", 61_000, 0.55),
        ("deribit", "Deribit", "price", 61_000, 0.55),
        ("optionmetrics", "OptionMetrics", None, 4020, 0.2),
        ("datashop", "CBOE DataShop", None, 4000, 0.2),
        ("datashop", "CBOE DataShop", "vol", 4000, 0.2),
        ("two_days", "optionsDX", None, 4000, 0.2),
    ],
)
def test_a_vendors_file_gives_its_forward_and_volatility(name, layout, use, forward, vol):
    fit = calibrate("sabr", read_quotes(FILES / f"{name}.csv", today=TODAY), fix={"beta": 1}, use=use)
    first, second = fit.surface.smiles()
    assert (fit.reading.layout, first.maturity[0] * 365, second.maturity[0] * 365) == (layout, 30, pytest.approx(90))
    assert first.forward[0] == pytest.approx(forward, rel=1e-4) and first.at_the_money() == pytest.approx(vol, abs=2e-3)


def test_the_reading_is_recorded():
    reading = read_quotes(FILES / "two_days.csv", today=TODAY).reading
    assert reading.columns["bid"] == "C_BID, P_BID" and reading.columns["maturity"] == "EXPIRE_DATE"
    assert reading.ignored == ("DTE",)
    assert read_quotes(FILES / "optionmetrics.csv").reading.units == {"strike": "times 1,000"}
    units = read_quotes(FILES / "deribit.csv", today=TODAY).reading.units
    assert units == {"implied_vol": "percent", "price": "coins, times the spot"}


def test_a_vendors_units_that_someone_has_undone_are_left_alone(read):
    assert read((FILES / "optionmetrics.csv").read_text().replace("000,", ",")).strike[0] == 3700
    check(read("type,strike,t,mark_price,index_price\ncall,60000,1,4349,61000"), price=4349)


def test_deribits_instrument_names(read):
    text = "instrument_name,bid_price,ask_price,mark_iv,underlying_price,estimated_delivery_price,interest_rate\n"
    quotes = read(text + "BTC-2MAR27-60000-P,0.1,0.11,55,63000,60000,0", today=TODAY)
    check(quotes, strike=60_000, maturity=1, bid=6000, forward=63_000, rate=np.log(1.05), implied_vol=0.55, sign=-1)
    assert quotes.exercise_style == "european"
    check(read(text + "XRP_USDC-2MAR27-0d625-C,0.1,0.11,55,0.7,0.6,0", today=TODAY), strike=0.625, bid=0.1)
    with pytest.raises(ValueError, match=r"in coins.*--spot"):
        read("instrument_name,mark_price\nBTC-2MAR27-60000-P,0.1", today=TODAY)


@pytest.mark.parametrize(
    ("call", "put"),
    [
        ("SPX260514C01500000", "SPX260514P01500000"),
        ("26 May 1500.00 (SPX2614E1500)", "26 May 1500.00 (SPX2614Q1500-E)"),
    ],
)
def test_an_older_cboe_chain_has_its_date_in_the_title_and_a_stale_spot(read, call, put):
    titles = "^SPX (Example),1515.5,0.01\nMar 02 2026 @ 04:47 ET,Bid,1490,Ask,1520,Size,1x1,Vol,\n"
    header = "Calls,Last Sale,Net,Bid,Ask,Vol,Open Int,Puts,Last Sale,Net,Bid,Ask,Vol,Open Int,\n"
    quotes = read(f"{titles}{header}{call},55,1,56,57,7,9,{put},50,-1,50,51,3,9,")
    check(quotes, strike=1500, maturity=0.2, sign=[1, -1], bid=[56, 50], implied_vol=np.nan)
    assert (quotes.spot, quotes.exercise_style) == (None, "european") and "last close" in quotes.reading.notes[0]


def test_optionsdx_titles_in_brackets(read):
    head, body = (FILES / "two_days.csv").read_text().split("\n", 1)
    quotes = read(", ".join(f"[{title}]" for title in head.split(",")) + "\n" + body, today=TODAY)
    assert (len(quotes), quotes.spot, quotes.bid[0]) == (20, 4000, 312.73)


def test_the_day_is_chosen_and_never_guessed():
    assert read_quotes(FILES / "two_days.csv", where={"quote_date": "27 Feb 2026"}).spot == 4040
    with pytest.raises(ValueError, match="--today 2026-03-02"):
        read_quotes(FILES / "two_days.csv")
    with pytest.raises(ValueError, match="none is of 2026-03-03"):
        read_quotes(FILES / "two_days.csv", today="2026-03-03")
    with pytest.warns(PricingWarning, match="dated 2026-03-02"):
        assert read_quotes(FILES / "datashop.csv", today="2026-03-03").maturity[0] == 29 / 365


def test_a_column_says_that_the_options_are_american(read):
    text = "strike,t,iv,exercise_style\n95,1,0.2,"
    with pytest.warns(PricingWarning, match="are American"):
        assert read(text + "A").exercise_style == "american"
    assert (read(text + "E").exercise_style, read(text).exercise_style) == ("european", None)


@pytest.mark.parametrize(
    ("name", "where", "alpha"),
    [("cube_normal", {}, 0.0502), ("cube", {"tenor": "12M"}, 0.0502), ("cube", {"tenor": 10}, 0.0403)],
)
def test_a_smile_of_a_cube(name, where, alpha):
    fit = calibrate("sabr", read_quotes(FILES / f"{name}.csv", where=where), fix={"beta": 0.5})
    assert fit.surface.is_normal and fit.model.alpha == pytest.approx(alpha, abs=5e-5)


@pytest.mark.parametrize("name", ["cube", "offset_grid"])
def test_several_swaps_are_refused(name):
    with pytest.raises(ValueError, match=r"several swaps.*--where [tT]enor=10Y"):
        read_quotes(FILES / f"{name}.csv")


def test_a_grid_by_moneyness():
    quotes = read_quotes(FILES / "moneyness_grid.csv")
    check(quotes, strike=[3200, 3600, 4000, 4400, 4800] * 3, maturity=np.repeat([92, 184, 365], 5) / 365)
    check(quotes, rate=0.04, dividend=0.01, forward=np.repeat([4030.36, 4060.95, 4121.82], 5), spot=4000)
    assert quotes.implied_vol[[0, -1]] == pytest.approx([0.312, 0.162])


def test_a_grid_by_offset():
    quotes = read_quotes(FILES / "offset_grid.csv", where={"tenor": "10Y"})
    check(
        quotes, strike=np.add.outer([0.04, 0.042], np.linspace(-0.01, 0.01, 5)).ravel(), maturity=np.repeat([1, 5], 5)
    )
    check(quotes, normal_vol=np.array([86, 83, 82, 84, 88, 80, 78, 77.5, 79, 82]) / 1e4)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Expiry,180,200,220\n1Y,0.3,0.2,0.1", {}),
        (",180,200,220,240\n1Y,30%,20%,10%,", {}),
        ("Spot,200\nExpiry\\Strike,90%,ATM,110%\n1Y,0.3,0.2,0.1", {}),
        ("Expiry;90%;100%;110%\n1Y;0,3;0,2;0,1", {"spot": 200}),
        ("Expiry,0.9,1,1.1\n1Y,0.3,0.2,0.1", {"spot": 200, "columns": {"moneyness": "grid"}}),
        ("Expiry,90,ATM,110\n1Y,0.3,0.2,0.1", {"forward": 200, "columns": {"moneyness": "grid"}}),
        ("Expiry,Fwd,-20,0,20\n1Y,200,0.3,0.2,0.1", {"columns": {"offset": "grid"}}),
        ("Expiry,90%,100%,110%\n,bp,bp,bp\n1Y,3000,2000,1000", {"spot": 200}),
        ("date,expiry,180,200,220\n20260302.0,20270302.0,0.3,0.2,0.1", {}),
        ("Strike,1Y,2Y,3Y\n180,0.3,,\n200,0.2,,\n220,0.1,,", {}),
        ("t,moneyness,iv\n1,90,0.3\n1,100,0.2\n1,110,0.1", {"spot": 200}),
    ],
)
def test_other_grids(read, text, options):
    check(read(text, **options), strike=[180, 200, 220], maturity=1, implied_vol=[0.3, 0.2, 0.1])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Expiry,Fwd,-100,0,100\n1Y,4%,86,82,88", {"columns": {"normal_vol": "grid"}}),
        ("Normal vols\nExpiry,Fwd,ATM-1%,ATM,ATM+1%\n1Y,4%,86,82,88", {}),
        ("Normal vols\nExpiry,Fwd,3%,ATM,5%\n1Y,4%,86bp,82bp,88bp", {}),
        ("t,fwd,offset (bp),x\n1,4%,-100,86\n1,4%,0,82\n1,4%,100,88", {"columns": {"normal_vol": "x (bp)"}}),
    ],
)
def test_other_smiles_of_rates(read, text, options):
    check(read(text, **options), strike=[0.03, 0.04, 0.05], normal_vol=[0.0086, 0.0082, 0.0088])


def test_a_title_that_says_lognormal_does_not_say_normal(read):
    check(read("Log-normal vols\nstrike,t,vol\n95,1,0.2"), implied_vol=0.2)


def test_columns_are_chosen(read):
    text = "K1,strike,when,cb,ca,pb,pa,rate\n95,1,1Y,7,8,2,3,x"
    columns = {"strike": "k1", "maturity": "when", "call_bid": "cb", "call ask": "ca", "put-bid": "pb", "put_ask": "pa"}
    quotes = read(text, columns=columns | {"rate": ""})
    check(quotes, strike=95, maturity=1, bid=[7, 2], ask=[8, 3], sign=[1, -1], rate=np.nan)
    assert quotes.reading.columns["strike"] == "K1" and quotes.reading.ignored == ("strike", "rate")
    check(read("strike,t,iv,x\n0.04,1,0.2,0.01", columns={"normal_vol": "x"}), normal_vol=0.01, implied_vol=np.nan)


def test_rows_are_chosen(read):
    assert set(read_quotes(FILES / "two_days.csv", today=TODAY, where={"type": "P"}).type) == {"put"}
    assert (
        len(read_quotes(FILES / "datashop.csv", where={"type": "call", "expiration": datetime.date(2026, 4, 1)})) == 5
    )
    text = "symbol,close\nSPX260514C00095000,7\nNDX260514C00095000,8"
    check(read(text, today=TODAY, where={"root": "ndx"}), price=8)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Tenor,ATM,25D RR,25D BF,10D RR,10D BF\n1M,7,-0.4,0.2,-0.8,0.6", {}, "by delta.*FX"),
        ("Expiry,10DP,25DP,ATM,25DC,10DC\n1M,8,7.5,7,7.1,7.4", {}, "by delta.*FX"),
        ("days,delta,impl_volatility\n30,25,0.2", {}, "by delta"),
        ("Date,1 Mo,2 Mo,1 Yr\n05/13/2022,0.6,0.7,2\n05/12/2022,0.6,0.7,2", {}, "give it to --rate"),
        ("Volatility by delta\nExpiry,10,25,50,75\n1Y,8,7.5,7,7.1", {}, "by delta"),
        ("Normal vols\nExpiry,Fwd,50bp,ATM,+50bp\n1Y,4%,86,82,88", {}, "must rise or fall"),
        ("Expiry,Spot,0.9,1,1.1\n1Y,200,0.3,0.2,0.1", {}, "moneyness=grid"),
        ("Expiry,90%,100%,110%\n1Y,0.3,0.2,0.1", {}, "need --spot"),
        ("Expiry,Fwd,-50bp,ATM,+50bp\n1Y,4%,86,82,88", {}, "normal_vol=grid"),
        ("Expiry,90,100,110\n1Y,0.3,x,0.1", {}, r"line 2, column 3 \(100\)"),
        ("ticker,strike,t,iv\nAB,9,1,0.2\nAB,10,1,0.2\nCD,11,1,0.3\nCD,12,1,0.3", {}, "--where ticker=AB"),
        ("secid,exdate,strike_price,iv\n1,1Y,9000,0.2\n2,1Y,10000,0.2", {}, "--where secid=1"),
        ("a,b,c\n1,2,3", {}, "--column strike=K1"),
        ("strike,t,iv\n95,1,0.2", {"columns": {"strike": "K1"}}, "no column 'K1'.*strike, t, iv"),
        ("strike,t,iv\n95,1,0.2", {"columns": {"strik": "t"}}, "one of strike"),
        ("strike,t,iv\n95,1,0.2", {"columns": {"strike": "t", "maturity": "t"}}, "for both"),
        ("strike,t,iv\n95,1,0.2", {"columns": {"offset": "grid"}}, "not a grid"),
        ("strike,t,iv\n95,1,0.2", {"where": {"tenor": "1Y"}}, "no column 'tenor'"),
        ("strike,t,iv\n95,1,0.2", {"where": {"t": 2}}, "values are: 1"),
    ],
)
def test_refusals_name_what_settles_them(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


def test_volatilities_and_asks_need_no_bids(read):
    quotes = read("strike,t,iv,ask\n90,1,0.22,14\n100,1,0.2,8\n110,1,0.19,4")
    assert calibrate("sabr", quotes, spot=100, fix={"beta": 1}, use="vol").rmse_vol < 1e-8


def test_notes_beside_a_table_in_a_workbook_are_ignored(tmp_path):
    sheet = (book := openpyxl.Workbook()).active
    for row in ([None, "strike", "t", "iv"], [None, 90, 1, 0.22], ["check", 100, 1, 0.2]):
        sheet.append(row)
    sheet["F1"], sheet["E2"], sheet["H3"], sheet["F6"], sheet["A7"] = "Notes", "stale?", 5, "ask", "left"
    book.save(tmp_path / "quotes.xlsx")
    check(read_quotes(tmp_path / "quotes.xlsx"), strike=[90, 100], implied_vol=[0.22, 0.2])


@given(st.permutations(range(9)), st.randoms())
def test_the_order_of_columns_and_rows_does_not_matter(order, random):
    pandas = pytest.importorskip("pandas")
    frame = pandas.read_csv(FILES / "datashop.csv")
    rows = random.sample(range(len(frame)), len(frame))
    quotes, clean = read_quotes(frame.iloc[rows, list(order)]), read_quotes(FILES / "datashop.csv")
    check(quotes, **{name: getattr(clean, name)[rows] for name in ("strike", "maturity", "sign", "bid", "implied_vol")})


def test_a_dataframes_dates_durations_and_indexes():
    pandas = pytest.importorskip("pandas")
    values = {"strike": [90, 100], "iv": pandas.array([0.22, None], dtype="Float64")}
    dates = pandas.to_datetime(["2026-05-14", "2027-03-02"]).as_unit("ns")
    for frame in (
        pandas.DataFrame(values | {"expiry": dates}),
        pandas.DataFrame(values | {"expiry": dates.tz_localize("UTC")}).set_index(["expiry", "strike"]),
        pandas.DataFrame(values | {"expiry": dates - pandas.Timestamp(TODAY)}),
        pandas.DataFrame(values | {"dte": dates - pandas.Timestamp(TODAY)}),
    ):
        check(read_quotes(frame, today=TODAY), strike=[90, 100], maturity=[0.2, 1], implied_vol=[0.22, np.nan])
    grid = pandas.DataFrame([[0.22, 0.2, 0.19]], index=["1Y"], columns=[90, 100, 110])
    check(calibrate("sabr", grid, spot=100, fix={"beta": 1}).surface, strike=[90, 100, 110], maturity=1)


def test_pandas_is_not_imported_for_a_file():
    code = "import sys, pricer; pricer.calibrate('sabr', 'tests/data/sabr_smile.csv'); print('pandas' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True, cwd=DATA.parents[1]).strip() == "False"
