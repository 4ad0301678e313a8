"""Cash dividends from files, from the flag and in the model file."""

import json

import pytest

from pricer import Market, PricingWarning, read_dividends, read_model
from pricer.files.model_file import write_model
from tests.published import DATA, rows

TODAY = "2026-03-02"
EXPECTED = ((18 / 365, 0.25), (109 / 365, 1.5))
STORED = DATA / "model_v2_dividends.json"


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return tmp_path / "table.csv"

    return write


@pytest.mark.parametrize(
    "text",
    [
        "Date,Dividends\n2025-12-19,0.24\n2026-03-02,9\n2026-06-19,1.5\n2026-03-20,0.25",
        "Date,Close,Dividends\n2026-03-19 00:00:00-04:00,9,0.0\n2026-03-20 00:00:00-04:00,9,0.25\n2026-06-19,9,1.5",
        "Ex/EFF Date,Type,Cash Amount,Payment Date\n06/19/2026,Cash,$1.50,07/01/2026\n03/20/2026,Cash,$0.25,N/A",
        "Date;Ex-Dividend Date;Amount (EUR)\n01.01.2026;20.03.2026;0,25 €\n01.01.2026;19.06.2026;1,5 €",
        "time,amount\n18D,0.25\n109D,1\n109D,0.5",
    ],
)
def test_layouts(write, text):
    assert read_dividends(write(text), TODAY) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,Dividends\n2026-06-19,-1", "line 2.*zero or more"),
        ("Date,Dividends\n2026-06-19,", "amount is missing"),
        ("Date,Dividends\n,1", "ex-date is missing"),
        ("Date,Dividends\n2026-06-19,2%", "For yields"),
        ("Date,Dividend (%)\n2026-06-19,2", "For yields"),
        ("Date,Dividend yield\n2026-06-19,0.02", "needs a column named amount"),
        ("Date,Dividends\n06/07/2026,1", "--date-order"),
        ("ticker,Date,Dividends\nA,2026-06-19,1\nB,2026-06-20,1", "one underlying"),
    ],
)
def test_faults(write, text, message):
    with pytest.raises(ValueError, match=message):
        read_dividends(write(text), TODAY)


@pytest.mark.parametrize(
    ("body", "message"), [("2025-12-19,1", "no dividend after today"), ("2026-06-19,1\n2026-06-19,1", "repeats a row")]
)
def test_doubts(write, body, message):
    with pytest.warns(PricingWarning, match=message):
        read_dividends(write(f"Date,Dividends\n{body}"), TODAY)


def test_the_model_file_keeps_them(tmp_path):
    assert read_model(STORED).at()[1] == Market(100, 0.03, cash_dividends=[(0.2, 2.5), (0.6, 3)])
    write_model(tmp_path / "again.json", read_model(STORED))
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(STORED.read_text())


def test_stored_ex_dates_stay_in_the_calendar_when_today_moves(run):
    market = run("heston --paths 64 --format json --today 2026-05-27 --model", STORED).json["market"]
    assert market["cash_dividends"] == [[pytest.approx(0.2), 3]]


def test_the_commands_take_a_list_or_a_file(run, write):
    flags = "--preset paper-I --rate 0 --paths 4096 --cash-dividends 3M:2.5,0.75:2.5"
    assert "cash dividends [0.25:2.5 0.75:2.5]" in run(f"heston {flags}").out
    paths = run(f"simulate heston --times 0.25,1 --format json {flags}").json
    assert [row["forward"] for row in paths["results"]] == [97.5, 95]
    assert [row["mean_spot"] for row in paths["results"]] == pytest.approx([97.5, 95], abs=1.5)
    book = run(f"book --format json {flags}", write("id,product,strike,maturity\na,european,0,1\nb,european,0,0.1"))
    assert [row["price"] for row in book.json["results"]] == pytest.approx([95, 100], abs=0.05)
    filed = run(f"heston --paths 64 --format json --today {TODAY} --cash-dividends", DATA / "cash_dividends.csv")
    assert filed.json["market"]["cash_dividends"][0] == [18 / 365, 0.18] and "4 to come" in filed.err


def test_calibrate_takes_them_with_american_quotes(run, write):
    quotes = [",".join(map(str, row.values())) for row in rows("american_quotes.csv") if row["case"] == "cash"]
    flags = "--spot 100 --rate 5% --dividend 0 --exercise american --cash-dividends 60D:1.5,240D:1.5 --maturities :1"
    table = write("\n".join(["case,days,strike,type,price", *quotes]))
    fit = run(f"calibrate heston --format json --fix kappa=1.5 {flags}", table).json
    assert fit["model"]["theta"] == pytest.approx(0.06, rel=0.01) and len(fit["market"]["cash_dividends"]) == 2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("heston --cash-dividends 2.5", "as in 3M:2.5"),
        ("heston --cash-dividends 3M:2%", "as in 3M:2.5"),
        ("heston --cash-dividends 3M:nan", "finite"),
        ("heston --cash-dividends 2027-01-04:1", "--today"),
        ("heston --forward 100 --cash-dividends 3M:1", "--spot"),
        ("sabr --cash-dividends 3M:1", "sabr"),
        ("sabr --spot 100 --cash-dividends 3M:1", "under sabr"),
        ("heston --dividend 3M:2.5", "--cash-dividends"),
        (f"heston --today {TODAY} --dividend {DATA / 'cash_dividends.csv'}", "--cash-dividends"),
    ],
)
def test_refusals(run, words, message):
    result = run(words)
    assert result.status == 2 and message in result.err


def test_cash_on_top_of_a_fitted_yield_is_doubted(run):
    assert "on top of the yield" in run("heston --paths 64 --cash-dividends 3M:1 --model", DATA / "model_v2.json").err


def test_a_split_in_a_list_of_corporate_actions_is_not_paid_as_cash(write):
    text = "Ex-Date,Dividend Amount,Dividend Type\n2026-03-20,0.25,Regular Cash\n2026-04-10,4,Stock Split\n"
    with pytest.warns(PricingWarning, match=r"left out: line 3 \(Stock Split\)"):
        assert read_dividends(write(text + "2026-06-19,1.5,Special Cash"), TODAY) == EXPECTED
