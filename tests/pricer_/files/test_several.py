"""Term sheets, fixings and commands on several underlyings."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest

import pricer
from pricer import Autocallable, Correlated, Heston, Market, WorstOf

pytestmark = pytest.mark.filterwarnings("ignore:Mostly noise")

EXAMPLES = Path(__file__).parents[3] / "examples"
NOTE, TODAY = (EXAMPLES / "note.toml").read_text(), "2027-01-04"
HESTON = Heston(0.04, 2, 0.05, 0.4, -0.7)
MODEL = Correlated({"RTY": HESTON, "SPX": HESTON}, 0.8)
MARKETS = {"SPX": Market(7000, 0.04), "RTY": Market(2500, 0.04)}
FLAGS = "--model RTY=RTY.json --model SPX=SPX.json --correlation 0.8 --paths 2048"
WIDE = "date,SPX,NDX,RTY\n2026-06-04,7576,1,2927\n2026-09-04,7700,1,{}\n2026-12-04,4900,,2900\n"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, market in MARKETS.items():
        contents = {"model": {"name": "heston", **vars(HESTON)}, "market": {"spot": market.spot, "rate": 0.04}}
        Path(f"{name}.json").write_text(json.dumps({"today": TODAY, **contents}))
    Path("note.toml").write_text(NOTE)
    Path("closes.csv").write_text(WIDE.format(2800))


def read(sheet=NOTE, closes=None, today=TODAY):
    Path("sheet.toml").write_text(sheet)
    if isinstance(closes, str):
        Path("closes.csv").write_text(closes)
    return pricer.read_trade("sheet.toml", today, closes if isinstance(closes, dict) else "closes.csv")


def price(trade, **keywords):
    return pricer.price(trade, MODEL, MARKETS, paths=2048, **keywords)


LONG = "date,symbol,close\n2026-09-04,spx,7700\n2026-09-04,rty,2800\n2026-12-04,rty,2900\n2026-12-04,spx,4900\n"
BY_NAME = {"SPX": {"2026-09-04": 7700, "2026-12-04": 4900}, "RTY": {"2026-09-04": 2800, "2026-12-04": 2900}}
INITIAL = "initial = { SPX = 7576, RTY = 2927 }"


@pytest.mark.parametrize(
    ("initial", "closes"),
    [
        (INITIAL, None),
        (INITIAL, LONG),
        (INITIAL, BY_NAME),
        ('underlyings = ["SPX", "RTY"]', None),
        ('underlyings = ["RTY", "SPX"]\ninitial = [2927, 7576]', None),
    ],
)
def test_a_seasoned_note_is_the_note_on_the_dates_left_with_the_coupon_that_the_worst_missed(initial, closes):
    days, paid = np.array([[59, 151, 246, 336, 427, 518], [66, 158, 253, 343, 434, 525]]) / 365
    terms = {"coupon": 0.025375, "coupon_barrier": 0.65, "knock_in": 0.65, "memory": True, "missed_coupons": 1}
    by_hand = WorstOf(Autocallable(dates=days, payment_dates=paid, **terms), {"SPX": 7576, "RTY": 2927})
    assert price(read(NOTE.replace(INITIAL, initial), closes)).price == pytest.approx(1000 * price(by_hand).price)


def test_a_note_is_called_when_the_worst_is_exactly_at_its_level_and_then_has_only_rho_and_theta():
    called = read(closes=WIDE.format(2927), today="2026-09-08")
    result = price(called, greeks=True)
    assert (result.price, result.stderr) == pytest.approx((1025.375 * np.exp(-0.04 * 6 / 365), 0))
    assert pricer.reference_price(called, MODEL, MARKETS) == pytest.approx(result.price)
    assert result.greeks["delta"].value == pytest.approx([0, 0], abs=1e-9)
    assert result.greeks["rho"].value == pytest.approx(-6 / 365 * result.price)


def test_a_date_of_today_fixes_at_the_spots_unless_every_close_is_in():
    sheet = 'product = "european"\non = "basket"\nstrike = "80%"\nmaturity = 2026-12-04\npayment_lag = 0\n'
    sheet += f'{INITIAL}\nweights = {{ SPX = "75%", RTY = "25%" }}'
    closed, open_ = (
        price(read(sheet, f"date,SPX,RTY\n2026-12-04,7576,{close}\n", "2026-12-04"), greeks="delta")
        for close in ("2927", "")
    )
    assert (closed.price, open_.price) == pytest.approx((0.2, 0.75 * 7000 / 7576 + 0.25 * 2500 / 2927 - 0.8))
    assert open_.greeks["delta"].value == pytest.approx([0.25 / 2927, 0.75 / 7576])


@pytest.mark.parametrize(
    ("old", "new", "closes", "message"),
    [
        ("", "", WIDE.format(""), r"no fixing for 2026-09-04 \(RTY\)"),
        ("", "", "date,close\n2026-09-04,1\n2026-12-04,1\n", "closes of one underlying"),
        ("RTY =", "DAX =", None, "no closes for DAX"),
        ("RTY = 2927", "NDX = 1", WIDE.replace(",,", ",1,").format(1), "the trade has SPX, NDX, and the model has"),
        ('on = "worst"', "", None, "initial is for several underlyings"),
        ('"worst"', '"least"', None, "on must be"),
        (", RTY = 2927", "", None, "two or more"),
        ("RTY = 2927", "RTY = 0", None, "initial of RTY"),
        ("RTY", "BRK.B", None, 'needs quotes: "BRK.B"'),
        (INITIAL, "[initial]\nSPX = 1\nRTY = 1", None, "start is below"),
        (INITIAL, "initial = [7576, 2927]", None, "underlyings must list"),
        (INITIAL, INITIAL + "\nweights = { SPX = 1, RTY = 1 }", None, "weights apply only"),
        ('"worst"', '"basket"\nweights = { SPX = 1, DAX = 1 }', None, "initial has SPX, RTY; weights has SPX, DAX"),
        (INITIAL, "", LONG, "no fixing for 2026-06-04"),
    ],
)
def test_a_faulty_sheet_or_file_of_closes_is_refused(old, new, closes, message):
    with pytest.raises(ValueError, match=message):
        price(read(NOTE.replace(old, new), closes))


QUARTERLY = 'product = "autocallable"\nstart = 2027-01-04\nmaturity = "1Y"\nevery = "3M"\npayment_lag = 2\n'
SHAPES = {
    "daily, not callable at first": (
        'on = "worst"\ncoupon = 0.02\ncoupon_barrier = 0.7\nknock_in = 0.7\nknock_in_on = "daily"\n'
        "call_dates = [2027-07-05, 2027-10-04]",
        1.02,
    ),
    "the issuer's, daily": (
        'on = "worst"\ncoupon = 0.02\ncoupon_barrier = 0.7\nknock_in = 0.7\nknock_in_on = "daily"\n'
        'called_by = "issuer"',
        1.0,
    ),
    "a geared put": ('on = "worst"\ncoupon = 0.02\ncoupon_barrier = 0\nput_strike = "88%"', 1.0),
}


@pytest.mark.filterwarnings("ignore:Few paths")
@pytest.mark.parametrize("shape", SHAPES)
def test_the_shapes_of_real_notes_pay_what_they_say_when_nothing_moves(shape):
    keys, repaid = SHAPES[shape]
    still = Correlated(dict.fromkeys(MARKETS, Heston(1e-8, 1, 1e-8, 0, 0)), 0.5)
    rising = {name: Market(market.spot, 0, -0.02) for name, market in MARKETS.items()}
    trade = read(f"{QUARTERLY}{keys}\n{INITIAL.replace('7576', '7000').replace('2927', '2500')}")
    assert pricer.price(trade, still, rising, paths=2048).price == pytest.approx(repaid + 0.02)


def test_a_capped_basket_that_averages_its_last_days_on_two_calendars():
    sheet = f"""on = "basket"\n{INITIAL}\nweights = {{ SPX = 0.6, RTY = 0.4 }}\ncalendar = "NYSE+XLON"\npayment_lag = 3
    dates = [2026-09-04, 2026-12-04]\npayoff = "minimum(1 + 2 * maximum(mean - 1, 0), 1.269) - maximum(1 - mean, 0)"
    """
    mean = 0.6 * 6300 / 7576 + 0.4 * 2850 / 2927
    assert price(read(sheet, today="2026-12-09")).price == pytest.approx(mean)


def test_the_command_gives_the_librarys_price_and_greeks_by_asset(run):
    Path("matrix.csv").write_text(",SPX,RTY\nSPX,1\nRTY,0.8,1\n")
    command = f"price note.toml {FLAGS} --fixings closes.csv --greek delta,d_correlation --correlation matrix.csv"
    document, result = run(f"{command} --format json").json, price(read(), greeks=["delta", "d_correlation"])
    (found,) = document["results"]
    assert (document["names"], document["product"]["on"], len(document["cash_flows"])) == (["RTY", "SPX"], "worst", 6)
    assert (found["price"], found["greeks"]["delta"]["value"]) == (result.price, [*result.greeks["delta"].value])
    (row,) = csv.DictReader(io.StringIO(run(f"{command} --format csv").out))
    assert float(row["delta[SPX]"]) == result.greeks["delta"].value[1]
    assert "delta[RTY]" in run(command).out
    ladder = run(f"price note.toml {FLAGS} --fixings closes.csv --spot-moves -10% --format json").json["ladder"]
    moved = run(f"price note.toml {FLAGS} --fixings closes.csv --spot SPX=6300 --spot RTY=2250 --format json").json
    assert ladder["price"] == [[pytest.approx(moved["results"][0]["price"])]]


def test_a_book_has_sheets_and_rows(run):
    Path("book.csv").write_text("id,quantity,sheet,on,type,strike,maturity\nn,2,note.toml\np,-9,,best,put,90%,1Y\n")
    command = f"book book.csv {FLAGS} --fixings closes.csv --greek vega"
    document = run(f"{command} --format json").json
    vegas = [row["greeks"]["vega"]["value"] for row in document["results"]]
    assert document["total"]["greeks"]["vega"]["value"] == pytest.approx([2, -9] @ np.array(vegas))
    put = price(pricer.BestOf(pricer.European(0.9, 1, "put")))
    assert document["results"][1]["price"] == pytest.approx(put.price, abs=5 * put.stderr)
    assert "Total vega[SPX]" in run(command).out
    Path("m.csv").write_text(",SPX,RTY\nSPX,1\nRTY,0.8,1\n")
    assert "would overwrite" in run(f"{command} --correlation m.csv --output m.csv").err


def test_paths_start_at_each_spot(run):
    rows = run(f"simulate correlated {FLAGS} --dates 0,0.5 --output p.npy --plot p.png --format json").json["results"]
    paths = pricer.read_paths("p.npy")
    assert (paths.spot[:, 0] == [2500, 7000]).all()
    assert (paths.variance[:, 0] == 0.04).all()
    assert [(row["time"], row["asset"]) for row in rows] == [(0, "RTY"), (0, "SPX"), (0.5, "RTY"), (0.5, "SPX")]
    assert [row["mean_spot"] for row in rows] == pytest.approx(paths.spot.mean(axis=0).ravel())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--model SPX.json", "heston is a model of one"),
        ("--model SPX.json --correlation 0.8", "needs a model for each"),
        ("--model SPX=SPX.json --model RTY=RTY.json", "--correlation is needed"),
        (f"{FLAGS} --model SPX=RTY.json", "gives SPX twice"),
        (f"{FLAGS} --spot 7000", "--spot needs a name"),
        (f"{FLAGS} --spot DAX=1", "--spot has DAX"),
        (f"{FLAGS} --correlation high", "must be a number such as 0.8"),
        (f"{FLAGS} --model NDX=SPX.json", "names do not match"),
        (f"{FLAGS} --model NDX=old.json", "of different days"),
        (f"{FLAGS} --model NDX=dear.json", "Calibrate each with the same --rate"),
    ],
)
def test_faulty_flags_are_refused(run, flags, message):
    Path("old.json").write_text(Path("SPX.json").read_text().replace(TODAY, "2027-01-01"))
    Path("dear.json").write_text(Path("SPX.json").read_text().replace('"rate": 0.04', '"rate": 0.05'))
    result = run(f"price note.toml --fixings closes.csv {flags}")
    assert (result.status, message in result.err) == (2, True), result.err
