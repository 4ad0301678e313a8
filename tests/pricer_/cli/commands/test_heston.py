import csv
import io

import pytest

import pricer

MODEL = "--v0 0.04 --kappa 0.5 --theta 0.04 --xi 1 --rho -0.9"


def test_the_main_job_shows_its_inputs_and_a_strip(run):
    result = run("heston --scheme 7L")
    assert result.status == 0
    for words in ("paper-V", "v0 0.05", "rate 0.01", "maturity 1", "implied vol", "error bp", "8.55865", "Took"):
        assert words in result.out


def test_json_holds_andersens_price(run):
    document = run(f"heston {MODEL} --strike 100 --maturity 10Y --paths 1e6 --format json").json
    assert {key: document[key] for key in ("scheme", "paths", "steps", "seed")} == {
        "scheme": "7L",
        "paths": 10**6,
        "steps": 1,
        "seed": 0,
    }
    (row,) = document["results"]
    assert row["reference"] == pytest.approx(13.08467014, abs=1e-7)
    assert row["price"] == pytest.approx(13.08467014, abs=1e-3)
    assert row["implied_vol"] == pytest.approx(0.10419, abs=1e-5)


def test_flags_mean_what_python_means(run):
    flags = "--preset ANDERSEN-i --vol-of-vol 0.7 --rate 3% --spot 90 --strike 80,95 --type put --scheme QE --seed 5"
    dates = "--today 2026-01-01 --maturity 2026-03-15 --greeks --format csv"
    table = list(csv.DictReader(io.StringIO(run(f"heston {flags} {dates}").out)))
    option, model = pricer.European([80, 95], 73 / 365, "put"), pricer.Heston(0.04, 0.5, 0.04, 0.7, -0.9)
    result = pricer.price(option, model, pricer.Market(90, 0.03), scheme="qe", seed=5, greeks=True)
    assert [float(row["price"]) for row in table] == result.price.tolist()
    assert [float(row["delta"]) for row in table] == result.greeks["delta"].value.tolist()


def test_a_rate_may_be_a_file(run, tmp_path):
    (tmp_path / "curve.csv").write_text("tenor,rate\n6M,1%\n2Y,4%\n")
    (row,) = run("heston --strike 100 --maturity 2 --format json --rate", tmp_path / "curve.csv").json["results"]
    (flat,) = run("heston --strike 100 --maturity 2 --format json --rate 0.04").json["results"]
    assert row["price"] == pytest.approx(flat["price"], rel=1e-9)


def test_bates_may_start_from_a_heston_preset(run):
    jumps = "--jump-intensity 0.5 --jump-mean -0.1 --jump-vol 0.15"
    assert run(f"bates --preset paper-V {jumps} --format csv").out == run("bates --format csv").out != ""


def test_a_price_with_no_volatility_is_null(run):
    (row,) = run("heston --strike 1e6 --plain --format json").json["results"]
    assert (row["price"], row["implied_vol"], row["error_bp"]) == (0, None, None)


def test_a_percentage_typed_as_a_fraction_warns(run):
    result = run("heston --rate 5")
    assert result.status == 0
    assert "For 5%, write 0.05" in result.err


def test_plot(run, tmp_path):
    assert run("heston --plot", tmp_path / "smile.png").status == 0
    assert (tmp_path / "smile.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--v0 0.04", "also needs --kappa, --theta, --xi, --rho"),
        ("--preset paper-V --rho 2", "rho must lie between"),
        ("--preset paper-V --theta nan", "theta must be a finite"),
        ("--preset nowhere", "preset must be one of"),
        ("--paths 0", "paths must be at least"),
        ("--scheme exact", "scheme must be one of"),
        ("--alpha 0.2", "No such option"),
        ("--lower 80", "lower does not apply"),
        ("--maturity 2027-01-01", "--today"),
        ("--rate high", "rate must be a number"),
        ("--spot 100 --forward 100", "--forward takes neither"),
        ("--decimal comma", "apply only to a file"),
        ("--strike 100 --product asian --plot a.png", "needs a list"),
    ],
)
def test_bad_input_is_one_plain_message(run, flags, message):
    result = run(f"heston {flags}")
    assert (result.status, result.out) == (2, "")
    assert message in result.err
    assert len(result.err.strip().splitlines()) == 1


def test_a_price_that_misses_its_reference_gets_a_warning(run):
    assert "At strike [100] the price misses" in run("heston --preset dax --scheme euler --steps 4 --strike 100").err
    assert run("heston --preset dax --strike 100").err == ""


def test_rounding_implies_no_volatility(run):
    rows = run("heston --preset paper-V --v0 0 --theta 0 --format json").json["results"]
    assert [row["implied_vol"] for row in rows] == [None] * 5


def test_the_time_taken_includes_the_reference_price(run, monkeypatch):
    now = [0.0]

    def slow_reference(*arguments):
        now[0] += 26.0

    monkeypatch.setattr("time.perf_counter", lambda: now[0])
    monkeypatch.setattr(pricer.European, "reference", slow_reference)
    assert "Took 26 s (reference)" in run("heston").out
    document = run("heston --format json").json
    assert document["seconds"] == pytest.approx(26) == document["seconds_by_stage"]["reference"]
