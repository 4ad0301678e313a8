import pytest

from pricer.comparison.schemes import compare_schemes
from pricer.models.presets import PRESETS


def test_7l_is_at_the_noise_floor_on_the_papers_sets(run):
    rows = run("compare heston --preset paper --steps 1 --format json").json["results"]
    ours = [row for row in rows if row["scheme"] == "7L"]
    assert [row["preset"] for row in ours] == [f"paper-{number}" for number in ("I", "II", "III", "IV", "V", "VI")]
    assert all(row["paths"] == 10**6 and row["cdf_error"] < row["noise_floor"] for row in ours)
    assert all(abs(row["price_error_bp"]) < 3 * row["stderr_bp"] for row in ours)
    assert all(row["cdf_error"] > 2 * row["noise_floor"] for row in rows if row["scheme"] == "euler")


def test_both_eulers_show_the_same_bias():
    rows = {row.scheme: row for row in compare_schemes(*PRESETS["andersen-I"], paths=10**5, steps=20, numpy_euler=True)}
    assert rows["euler"].speedup == 1
    assert rows["euler"].price_error_bp > 50
    assert rows["NumPy Euler"].price_error_bp == pytest.approx(
        rows["euler"].price_error_bp, abs=6 * rows["euler"].stderr_bp
    )


def test_table_and_plot(run, tmp_path):
    result = run("compare heston --preset paper-I,dax --paths 1e4 --plot", tmp_path / "errors.png")
    assert "noise floor" in result.out
    assert (tmp_path / "errors.png").read_bytes().startswith(b"\x89PNG")
