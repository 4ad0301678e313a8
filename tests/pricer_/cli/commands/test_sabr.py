import json

import pytest

QUICK = "--paths 8192 --threads 1"
BROKEN_HAGAN = (
    f"sabr --alpha 0.5 --beta 0.5 --rho -1 --nu 1.5 --forward 1 --maturity 30 --strike 0,1 --steps 64 {QUICK}"
)


def test_the_default_run_is_right_where_hagan_is_wrong(run):
    output = run("sabr --threads 1 --format json").json
    low = output["results"][0]
    assert (output["scheme"], output["vol_convention"], low["strike"]) == ("7L", "Black", 0.5)
    assert low["implied_vol"] == pytest.approx(0.3465, abs=15e-4)
    assert low["hagan_vol"] - low["implied_vol"] > 0.03
    assert 0.2 < output["statistics"]["absorbed"]["value"] < 0.22


def test_the_table_labels_hagan_and_shows_absorption(run, tmp_path):
    table = run(f"sabr --preset cai-III {QUICK} --plot", tmp_path / "smile.png").out
    assert all(words in table for words in ("hagan vol", "approximation", "Absorbed: 0.77", "1 step"))
    assert (tmp_path / "smile.png").stat().st_size > 10_000


def test_beta_0_shows_normal_volatilities_at_negative_strikes(run):
    output = run(f"sabr --preset korn-tang-I --forward -0.002 --strike -0.01,0 {QUICK} --format json").json
    assert output["vol_convention"] == "normal"
    assert all(0.006 < row["implied_vol"] < 0.009 for row in output["results"])


def test_a_failure_of_hagans_formula_is_named_and_the_price_still_prints(run):
    table = run(BROKEN_HAGAN).out
    assert "undefined" in table and "negative" in table
    rows = run(f"{BROKEN_HAGAN} --format json").json["results"]
    assert [row["hagan_vol"] for row in rows] == [None, None]
    assert rows[0]["price"] == 1 and 0.15 < rows[1]["price"] < 0.25


@pytest.mark.parametrize("name", ["forward", "strike"])
def test_a_level_below_minus_the_shift_is_an_error(run, name):
    result = run(f"sabr --preset antonov-1 --shift 0.01 --{name} -0.02")
    assert result.status == 2
    assert result.err.startswith(f"Error: {name} must be") and "minus the shift (-0.01)" in result.err


def test_a_forward_that_is_no_martingale_is_warned_of(run):
    result = run(f"sabr --preset lewis --rho 0.5 {QUICK}")
    assert result.status == 0 and "not a martingale" in result.err


def test_compare_names_its_reference_and_finds_eulers_error(run):
    output = run("compare sabr --preset cai-III,lewis --paths 5e4 --threads 1 --format json").json
    assert "cai-III is by an exact formula" in output["reference"]
    assert "lewis is by finite differences, good to about" in output["reference"]
    ours, euler = output["results"][:2]
    assert ours["cdf_error"] < ours["noise_floor"] < euler["cdf_error"]
    assert abs(ours["price_error_bp"]) < 4 * ours["stderr_bp"] < abs(euler["price_error_bp"])


@pytest.fixture
def smiles(tmp_path):
    model = {"name": "sabr", "alpha": 0.2, "beta": 1, "rho": -0.3, "nu": 0.5}
    both = [{"maturity": time, "model": model, "market": {"forward": level}} for time, level in ((0.25, 102), (1, 110))]
    (path := tmp_path / "smiles.json").write_text(json.dumps({"today": "2027-01-04", "smiles": both}))
    return path


def test_the_default_strike_is_the_forward_to_the_last_date(run, smiles):
    result = run("sabr --product lookback --dates 0.1,0.25 --paths 64 --format json --model", smiles).json
    assert result["product"]["strike"] == 102


@pytest.mark.parametrize(
    ("flags", "warning"),
    [
        ("--today 2027-10-04", "as of 2027-01-04"),
        ("--spot 100", "replaces the forward"),
        ("--forward 99", "every smile"),
    ],
)
def test_flags_that_change_a_whole_file_say_so(run, smiles, flags, warning):
    assert warning in run(f"sabr --maturity 1 --strike 100 {flags} --model", smiles).err
