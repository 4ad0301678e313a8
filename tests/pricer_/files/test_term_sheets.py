"""Term sheets and files of fixings: in Python, under `pricer price` and in a book."""

import math
import shutil
from pathlib import Path

import pytest

import pricer
from pricer.files.fixings import read_fixings

pytestmark = pytest.mark.filterwarnings("ignore:Few paths")

FIXTURE = Path(__file__).parents[2] / "data" / "term_sheet_v1.toml"
MODEL, MARKET = pricer.Heston(0.04, 1.5, 0.05, 0.5, -0.7), pricer.Market(100)
FLAGS = "--v0 0.04 --kappa 1.5 --theta 0.05 --xi 0.5 --rho -0.7 --paths 2048"


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return write


def test_version_1_opens():
    note = pricer.read_trade(FIXTURE, "2026-12-09", {"2026-09-04": 62, "2026-12-07": 85})
    dates = [85 / 365, 177 / 365]
    assert note.notional == 1000
    assert note.product == pricer.Autocallable(
        dates=dates,
        call_dates=dates,
        payment_dates=[92 / 365, 184 / 365],
        coupon=0.025,
        coupon_barrier=0.8,
        memory=True,
        knock_in=0.65,
        knock_in_on="dates",
        initial=100,
        knocked_in=True,
        unpaid_coupons=[0.05],
        unpaid_dates=[5 / 365],
    )


def test_a_sheet_pasted_from_a_word_processor(write):
    text = '\ufeffproduct\u00a0= \u201ceuropean\u201d\rnotional = "10"\rstrike = 90\rmaturity = "0D"'
    assert pricer.reference_price(pricer.read_trade(write("call.toml", text)), MODEL, MARKET) == 100


def test_a_called_note_needs_no_later_fixing():
    fixings = {"2026-09-04": 120, "2026-12-07": 101}  # The first date has no call.
    assert pricer.reference_price(pricer.read_trade(FIXTURE, "2026-12-14", fixings), MODEL, MARKET) == 1025
    with pytest.warns(pricer.PricingWarning, match="called on 2026-12-07, and is worth nothing"):
        assert pricer.price(pricer.read_trade(FIXTURE, "2027-04-01", fixings), MODEL, MARKET, paths=256).price == 0


def test_a_missing_fixing_is_named(write):
    closes = write("closes.csv", "date,close\n2026-09-04,90\n2026-12-04,91\n")
    with pytest.raises(ValueError, match=r"closes\.csv has no fixing for 2026-12-07"):
        pricer.read_trade(FIXTURE, "2027-01-04", closes)
    with pytest.raises(ValueError, match=r"fixing of 2026-09-04.*--fixings"):
        pricer.read_trade(FIXTURE, "2027-01-04")
    with pytest.raises(ValueError, match="need today's date"):
        pricer.read_trade(FIXTURE)


def test_today_takes_the_files_close_or_else_the_spot(write):
    sheet = write("call.toml", 'product = "european"\nstrike = 90\nmaturity = 2026-09-04')
    trades = [pricer.read_trade(sheet, "2026-09-04", fixings) for fixings in ({"2026-09-04": 97}, {"2026-09-03": 97})]
    assert [pricer.reference_price(trade, MODEL, MARKET) for trade in trades] == [7, 10]


def test_a_variance_swap_counts_business_days_from_its_start(write):
    terms = 'start = 2026-07-01\nmaturity = 2026-07-07\ncalendar = "NYSE"\nannualization = 252\npayment_lag = 2'
    sheet = write("swap.toml", f'product = "variance swap"\nstrike = 0.04\n{terms}')
    closes = {"2026-07-01": 100, "2026-07-02": 102, "2026-07-06": 99, "2026-07-07": 100}
    squares = sum(math.log(ratio) ** 2 for ratio in (1.02, 99 / 102, 100 / 99))
    swap = pricer.read_trade(sheet, "2026-07-08", closes)
    assert pricer.reference_price(swap, MODEL, MARKET) == pytest.approx(252 / 3 * squares - 0.04)


def test_levels_are_watched_on_each_close_since_the_start(write):
    closes = {"2026-06-30": 10, "2026-07-01": 100, "2026-07-02": 79, "2026-07-03": 100}
    life = "start = 2026-07-01\nmaturity = 2027-07-01\n"
    note = f'product = "autocallable"\n{life}every = "6M"\ncoupon = 0\nknock_in_on = "daily"\nknock_in = '
    put = f'product = "barrier"\n{life}strike = 100\nknock = "in"\nlower = '

    def today(text):
        return pricer.read_trade(write("trade.toml", text), "2026-07-06", closes).product

    assert today(note + "0.8").knocked_in and not today(note + "0.7").knocked_in
    lookback = today(f'product = "lookback"\n{life}strike = "floating"\ndates = "continuous"')
    assert lookback.past_fixings == (79, 100) and lookback.is_watched_always
    assert today(put + "80") == pricer.European(100, 360 / 365)
    assert today(put + "70") == pricer.Barrier(100, 360 / 365, lower=70, knock="in", breached=False)


def test_every_fault_is_named_at_once(write):
    sheet = write(
        "bad.toml",
        """product = "autocallable"
        notional = -5
        cupon = "2%"
        knock_in = 65
        calendar = "Narnia"
        dates = [2026-09-04, 2027-03-04, 2026-12-04]
        payment_dates = [2026-09-01, 2027-03-11, 2027-06-11]""",
    )
    with pytest.raises(ValueError, match="has 7 faults") as caught:
        pricer.read_trade(sheet, "2026-06-04")
    for words in (
        "cupon is not a key of the autocallable's term sheet. If it means coupon",
        "coupon is needed",
        "notional must be positive",
        "knock_in must lie between 0 and 1",
        "no calendar named 'Narnia'",
        "dates must increase, but 2026-12-04 follows 2027-03-04",
        "payment_dates has 2026-09-01, which is before its fixing on 2026-09-04",
    ):
        assert words in str(caught.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 2", "has version 2"),
        ("coupon = 2.5%", "not a term sheet in TOML"),
        ('product = "cliquet"\ndates = [2026-01-05, 2027-01-05]', "initial or start is needed"),
        ('product = "asian"\nstrike = 1\nstart = 2026-01-05\nmaturity = "1Y"\ndates = 12', "dates is a count"),
        ('product = "european"\nstrike = "90%"\nmaturity = 1', "not a percent"),
    ],
)
def test_a_faulty_sheet(write, text, message):
    with pytest.raises(ValueError, match=message):
        pricer.read_trade(write("bad.toml", text), "2026-06-04")


@pytest.mark.parametrize(
    "text",
    [
        "Date,Open,Close,Adj Close,Volume\n2026-09-14,1,1234.5,1200,9\n2026-09-15,null,null,null,null\n",
        "Date,Close,Dividends\n2026-09-14 00:00:00-04:00,1234.5,0.0\n",
        'Date,Close/Last,Volume\n09/14/2026,"$1,234.50",9\n',
        "Price,Close,Close,High\nTicker,RTY,SPX,SPX\nDate,,,\n2026-09-14,2,1234.5,3\n",
        "observation_date,SPX\n2026-09-14,1234.5\n2026-09-15,.\n",
        "date;RTY;SPX\n14.09.2026;2;1234,5\n15.09.2026;3;\n",
        "date,SPX,RTY,Remarks\n2026-09-14,1234.5,2,checked at 5\n2026-09-15,,3,\n",
        "date,symbol,close\n2026-09-14,RTY,2\n2026-09-14,SPX,1234.5\n",
    ],
)
def test_fixings_as_downloaded(write, text):
    assert {str(day): close for day, close in read_fixings(write("a.csv", text)).of("spx").items()} == {
        "2026-09-14": 1234.5
    }


def test_fixings_that_are_ambiguous_are_refused(write):
    with pytest.raises(ValueError, match="2026-09-04 has two closes"):
        read_fixings(write("a.csv", "date,close\n2026-09-04,1\n2026-09-04,2\n"))
    with pytest.raises(ValueError, match="has closes for A, B"):
        read_fixings(write("a.csv", "date,A,B\n2026-09-04,1,2\n")).of()
    with pytest.raises(ValueError, match="'closed' is not a number"):
        read_fixings(write("a.csv", "date,A,B\n2026-09-04,1,closed\n2026-09-08,1,2\n"))


def test_the_command_prints_what_pricer_heston_does(write, run):
    sheet = write("call.toml", 'product = "european"\nstrike = [90, 100]\nmaturity = 2027-06-04')
    flags = f"{FLAGS} --today 2026-06-04 --greek delta --spot-moves 5% --format json"
    ours, theirs = run(f"price {flags}", sheet).json, run(f"heston {flags} --strike 90,100").json
    assert ours.keys() == theirs.keys() and ours["results"] == theirs["results"]


def test_the_table_lists_a_notes_cash_flows(write, run):
    closes = write("closes.csv", "date,close\n2026-09-04,62\n2026-12-07,85\n")
    words = f"price {FLAGS} --today 2026-12-09 --spot 88"
    flows = run(f"{words} --format json", FIXTURE, "--fixings", closes).json["cash_flows"]
    assert [row["payment"] for row in flows] == ["2026-12-14", "2027-03-11", "2027-06-11"]
    assert flows[0]["expected_cash_flow"] == 50 and 0 < flows[1]["call_probability"] < 0.5
    assert f"{flows[1]['call_probability']:.4f}" in run(words, FIXTURE, "--fixings", closes).out
    on_a_date = run(f"{words} --today 2027-03-04 --format json", FIXTURE, "--fixings", closes).json["cash_flows"]
    assert (on_a_date[0]["payment"], on_a_date[0]["expected_cash_flow"]) == ("2027-03-11", 25)


@pytest.mark.parametrize(("maturity", "value"), [("2026-06-04", 10), ("2026-06-03", 0)])
@pytest.mark.filterwarnings("default:The trade matured")
def test_flags_may_describe_a_trade_that_ends_today_or_has_ended(run, maturity, value):
    printed = run(f"heston {FLAGS} --today 2026-06-04 --maturity {maturity} --strike 90 --format json")
    assert printed.json["results"][0]["price"] == value and ("worth nothing" in printed.err) == (value == 0)


@pytest.mark.filterwarnings("default:Trade old")
def test_a_book_takes_fixings_and_term_sheets(write, run, tmp_path):
    shutil.copy(FIXTURE, tmp_path / "note.toml")
    closes = write("closes.csv", "date,close\n2026-09-04,90\n2026-12-07,104\n")
    book = write(
        "book.csv",
        "id,product,quantity,strike,maturity,payment,dates,sheet\n"
        "old,european,1,90,2026-01-05,,,\n"
        "today,european,1,90,2026-12-09,,,\n"
        "unpaid,european,1,90,2026-12-07,2026-12-10,,\n"
        "average,asian,1,90,,,2026-09-04 2026-12-07 2026-12-09,\n"
        "note,,2,,,,,note.toml\n",
    )
    flags = f"{FLAGS} --today 2026-12-09 --greek delta --spot-moves 3% --format json"
    printed = run(f"book {flags}", book, "--fixings", closes)
    assert [row["value"] for row in printed.json["results"]] == pytest.approx([0, 10, 14, 8, 2050])
    assert printed.json["results"][-1]["product"] == "autocallable"
    assert printed.json["total"]["greeks"]["delta"]["value"] == pytest.approx(4 / 3)
    assert "Trade old: The trade matured on 2026-01-05" in printed.err
