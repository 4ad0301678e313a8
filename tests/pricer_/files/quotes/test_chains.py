"""The chains here follow the exchanges' layouts, with made-up numbers."""

import datetime

import numpy as np
import pytest

from pricer import PricingWarning, read_quotes

pytestmark = pytest.mark.filterwarnings("ignore:Options on")

CBOE = """
Example Index,Last: 1500.25,Change:  -3.5
"Date: March 2, 2026 at 4:15 PM EST",Bid: 1499,Ask: 1501,Size: 1*1,Volume: 0
Expiration Date,Calls,Last Sale,Net,Bid,Ask,Volume,IV,Delta,Strike,Puts,Last Sale,Net,Bid,Ask,Volume,IV,Delta
Fri Feb 27 2026,EXIW260227C01400000,0,0,99,101,0,0,0,1400.00,EXIW260227P01400000,0.05,0,0,0.05,1,0,0
Thu May 14 2026,EXI260514C01500000,55,1,56.1,56.9,7,0.21,0.53,1500.00,EXI260514P01500000,50,-1,50.2,51,3,0.22,-0.47
"""
NSE = """CALLS,,PUTS
,OI,CHNG IN OI,VOLUME,IV,LTP,BID QTY,BID,ASK,ASK QTY,STRIKE,BID QTY,BID,ASK,ASK QTY,LTP,IV,VOLUME,CHNG IN OI,OI,
,5,-,-,-,-,75,"1,010.50","1,020.00",75,"19,000.00",150,4.10,4.30,75,4.20,17.50,"2,10,300","-1,200","9,100",
,9,2,"1,00,200",12.25,210.00,75,209.00,211.00,75,"20,000.00",-,-,190.00,75,-,13.00,40,3,8,
"""
YFINANCE = """,contractSymbol,lastTradeDate,strike,lastPrice,bid,ask,volume,impliedVolatility,inTheMoney
0,XYZ260514P00047500,2026-02-11 15:01:02+00:00,47.5,0.9,0.0,0.7,,0.31,False
1,XYZ260514C00050000,2026-03-03 02:29:00+05:30,50.0,2.4,2.35,2.45,12,0.27,True
"""


def read(tmp_path, text, name="quotes.csv", **options):
    (tmp_path / name).write_text(text)
    return read_quotes(tmp_path / name, **options)


def check(quotes, **columns):
    for name, values in columns.items():
        np.testing.assert_array_equal(getattr(quotes, name), values)


def test_a_cboe_chain(tmp_path):
    quotes = read(tmp_path, CBOE)
    assert (quotes.spot, quotes.today) == (1500.25, datetime.date(2026, 3, 2))
    check(quotes, strike=[1400, 1500] * 2, maturity=[-3 / 365, 0.2] * 2, type=["call", "call", "put", "put"])
    check(quotes, bid=[99, 56.1, 0, 50.2], ask=[101, 56.9, 0.05, 51], implied_vol=[0, 0.21, 0, 0.22])


def test_an_nse_chain_needs_only_todays_date(tmp_path):
    name = "option-chain-ED-INDEX-14-May-2026.csv"
    with pytest.raises(ValueError, match="--today"):
        read(tmp_path, NSE, name)
    quotes = read(tmp_path, NSE, name, today="2026-03-02")
    check(quotes, strike=[19000, 20000] * 2, maturity=0.2, type=["call", "call", "put", "put"])
    check(quotes, bid=[1010.5, 209, 4.1, np.nan], implied_vol=[np.nan, 0.1225, 0.175, 0.13])
    with pytest.raises(ValueError, match="--maturity"):
        read(tmp_path, NSE, "renamed.csv")
    check(read(tmp_path, NSE.replace("CALLS,,PUTS", "Puts,,Calls\nNote"), maturity="3M"), ask=[4.3, 190, 1020, 211])


def test_a_yfinance_chain(tmp_path):
    with pytest.warns(PricingWarning, match="American"):
        quotes = read(tmp_path, YFINANCE)
    assert (quotes.spot, quotes.today) == (None, datetime.date(2026, 3, 2))
    check(quotes, strike=[47.5, 50], maturity=0.2, type=["put", "call"], bid=[0, 2.35], price=[0.9, 2.4])


def test_several_files_make_one_set_of_quotes(tmp_path):
    for name, text in (("a", YFINANCE), ("b", YFINANCE.replace("260514", "270302")), ("c", CBOE)):
        (tmp_path / name).write_text(text)
    check(read_quotes(tmp_path / "a", tmp_path / "b"), maturity=[0.2, 0.2, 1, 1])
    with pytest.raises(ValueError, match="one underlying"):
        read_quotes(tmp_path / "a", tmp_path / "c")


@pytest.mark.parametrize(
    "text",
    [
        "K,T,Type,Mid\n95,0.2,C,7\n95,0.2,P,2",
        "strike,days,call,put\n95,73,7,2",
        "Strike,Maturity (days),Call Price,Put Price\n95,73,7,2",
        "date,expiry,strike,C_LAST,P_LAST\n2026-03-02,2026-05-14,95,7,2",
        "As of,2026-03-02\nsymbol,close\nXYZ   260514C00095000,7\nXYZ   260514P00095000,2",
    ],
)
def test_other_layouts(tmp_path, text):
    check(read(tmp_path, text), strike=95, maturity=0.2, type=["call", "put"], price=[7, 2])


def test_units_are_never_guessed_in_silence(tmp_path):
    with pytest.warns(PricingWarning, match="25 is read as 25%"):
        check(read(tmp_path, "strike,t,iv\n95,1,25"), implied_vol=0.25)
    with pytest.warns(PricingWarning, match="volume"):
        check(read(tmp_path, "strike,t,price,vol\n95,1,7,25"), implied_vol=np.nan)
    check(read(tmp_path, "strike,t,normal vol (bp)\n1%,1,85"), strike=0.01, normal_vol=0.0085)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,iv\n1,0.2", "column named strike"),
        ("strike,t\n95,1", "implied_vol or"),
        ("strike,t,bid\n95,1,2", "column named ask"),
        ("strike,t,iv\n,1,0.2", "line 2, column 1"),
        ("strike,t,type,price\n95,1,straddle,2", "line 2, column 3"),
        ("strike,expiry,iv\n95,46156,0.2", "format it as a date"),
        ("strike,t,normal vol\n0.01,1,85", r"\(bp\)"),
        ("date,strike,t,iv\n2026-03-02,95,1,0.2\n2026-03-03,95,1,0.2", "one day's"),
        ("spot,strike,t,iv\n100,95,1,0.2\n50,95,1,0.2", "one spot"),
    ],
)
def test_faulty_files(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text)
