import csv

import pytest

import pricer
from tests.published import DATA, rows

DAX, SMILE = DATA / "dax_2002.csv", DATA / "sabr_smile.csv"


def test_from_quotes_to_a_price(run, tmp_path):
    model, plot = tmp_path / "model.json", tmp_path / "fit.svg"
    fit = run("calibrate heston --spot 4468.17 --format json", DAX, "--output", model, "--plot", plot)
    report = fit.json
    assert (report["model"]["name"], report["quotes_used"], report["quotes_skipped"]) == ("heston", 104, 0)
    assert report["rmse_vol"] <= 0.01323 and report["converged"] and not fit.err
    assert "1.93 years" in plot.read_text()

    worst = report["worst"][0]
    priced = run("heston --scheme qe --paths 1024 --type put --maturity 13D --strike 3400 --format json --model", model)
    market = pricer.read_model(model).at()[1]
    black = pricer.Heston(worst["model_vol"] ** 2, 0, 0, 0, 0)
    expected = pricer.reference_price(pricer.European(worst["strike"], "13D", "put"), black, market)
    assert priced.json["results"][0]["reference"] == pytest.approx(expected)

    (tmp_path / "report.json").write_text(fit.out)
    assert pricer.read_model(tmp_path / "report.json") == pricer.read_model(model)


def test_a_german_export_gives_the_same_fit(run, tmp_path):
    lines = ["{days:g};{rate:.2%};{strike:.2f};{implied_vol:.2%}".format(**row) for row in rows("dax_2002.csv")]
    text = "\r\n".join(["DAX für Juli", "", "DAYS;Rate;Strike;Implied Vol", *lines]).replace(".", ",")
    (tmp_path / "dax.csv").write_bytes(text.encode("cp1252"))
    one, other = (run("calibrate heston --spot 4468.17 --format csv", path) for path in (DAX, tmp_path / "dax.csv"))
    assert one.out == other.out and not other.err
    assert float(next(csv.DictReader(one.out.splitlines()))["kappa"]) == pytest.approx(15.56, abs=0.01)


def test_the_sabr_table_shows_the_fit_and_the_gap(run):
    shown = run("calibrate sabr --fix beta=50%", SMILE)
    for words in ("alpha 0.0253", "17 used, 0 left out", "converged", "Fixed    beta", "simulated gap", "Worst quotes"):
        assert words in shown.out


def test_a_curve_file_gives_the_rates(run, tmp_path):
    (tmp_path / "curve.csv").write_text("tenor,rate\n1M,1%\n2Y,5%\n")
    report = run("calibrate heston --spot 4468.17 --format json", DAX, "--rate", tmp_path / "curve.csv").json
    assert report["market"]["rate"]["rates"] == [0.01, 0.05] and report["expiries"][0]["rate"] == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("heston", "--spot"),
        ("heston --spot 4468 --fix kappa", "beta=0.5"),
        ("heston --spot 4468 --fix kappa=-1", "kappa must be"),
        ("heston --spot 4468 --shift 0.01", "only to SABR"),
        ("heston --spot 4468 --maturity 1", "its own maturities"),
        ("heston --spot 4468 --output no/such/model.json", "does not exist"),
        ("heston --spot 4468 --where tenor", "COLUMN=VALUE"),
        ("heston --spot 4468 --use price", "finds nothing"),
        ("heston missing.csv", "Cannot read missing.csv"),
    ],
)
def test_bad_input(run, words, message):
    failed = run(f"calibrate {words}", DAX)
    assert failed.status == 2 and message in failed.err and not failed.out


def test_the_output_never_replaces_the_quotes(run, tmp_path):
    (path := tmp_path / "quotes.csv").write_bytes(SMILE.read_bytes())
    assert "overwrite" in run("calibrate sabr", path, "--output", path).err
    assert path.read_bytes() == SMILE.read_bytes()


def test_the_report_says_what_was_read(run):
    words = "calibrate sabr --fix beta=1 --maturities :2M --moneyness 0.9:1.05 --weights spread"
    report = run(f"{words} --format json", DATA / "quotes" / "optionmetrics.csv").json
    assert (report["layout"], report["columns"]["maturity"]) == ("OptionMetrics", "exdate")
    assert (report["inside_spread"], report["quotes_used"], report["weights"]) == (1, 4, "spread")
    assert list(report["seconds_by_stage"]) == ["start-up", "reading", "fitting", "simulating"]
    assert report["seconds"] == pytest.approx(sum(list(report["seconds_by_stage"].values())[1:]))

    shown = run(f"{words} --today 2026-03-02", DATA / "quotes" / "two_days.csv").out
    for text in ("bid = C_BID, P_BID", "Ignored  DTE", "100% inside the spread", "taken as European", "simulating"):
        assert text in shown


def test_column_and_where(run, tmp_path):
    (tmp_path / "cube.csv").write_text((DATA / "quotes" / "cube.csv").read_text().replace("strike", "K1"))
    report = run(
        "calibrate sabr --fix beta=0.5 --column strike=K1 --where tenor=10Y --format json", tmp_path / "cube.csv"
    ).json
    assert report["model"]["alpha"] == pytest.approx(0.0403, abs=5e-5)
    assert report["columns"]["strike"] == "K1" and report["inside_spread"] is None


def test_the_exact_flag_closes_the_gap(run):
    report = run("calibrate sabr --fix beta=0.5 --exact --format json", SMILE).json
    assert report["exact"] and abs(report["expiries"][0]["simulated_gap_bp"]) < 8
