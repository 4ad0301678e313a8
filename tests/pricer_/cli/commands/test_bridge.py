import sys

import pytest


@pytest.mark.parametrize("name", ["abm", "gbm", "cir", "squared-vol"])
def test_each_bridge_is_accurate_and_its_draws_are_at_the_noise_floor(run, name):
    result = run(f"bridge {name} --paths 2e5 --format json").json
    assert result["cdf_error"] < 1e-4
    assert result["sample_cdf_error"] < 2.3 * result["noise_floor"] < 0.005
    assert [row["exact_cdf"] for row in result["quantiles"]] == pytest.approx(
        [row["p"] for row in result["quantiles"]], abs=1e-4
    )


def test_moments_of_the_arithmetic_bridge(run):
    result = run("bridge abm --sigma 50% --dt 3 --a -1 --b 2 --paths 1e5 --format json").json
    assert result["bridge"] == {"name": "abm", "sigma": 0.5, "dt": 3, "a": -1, "b": 2}
    assert abs(result["mean"] - 1.5) < 3 * result["stderr"]
    assert result["deviation"] == pytest.approx(0.75, rel=0.01)


def test_table_csv_and_plot(run, tmp_path):
    table = run("bridge cir --kappa 0.5 --theta 0.04 --sigma 2 --paths 1e4 --plot", tmp_path / "bridge.png")
    assert "kappa 0.5, theta 0.04, xi 2, dt 1, a 0.04, b 0.06" in table.out
    assert (tmp_path / "bridge.png").read_bytes().startswith(b"\x89PNG")
    assert run("bridge gbm --paths 100 --format csv").out.startswith("p,quantile,sample_quantile,exact_cdf\n0.001,")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("cir --kappa 1", "also needs --theta and --xi"),
        ("abm --nu 1", "--nu does not apply"),
        ("abm --weights file", "--weights does not apply"),
        ("gbm --a 100", "--b is missing"),
        ("gbm --a -1 --b 1", "a must be positive"),
        ("cir --paths 0", "paths must be at least 2"),
        ("cir --paths 1e12", "paths must be at most"),
        ("cir --weights nowhere", "nowhere is not a file"),
        ("cev", "is not one of"),
    ],
)
def test_bad_input(run, words, message):
    result = run(f"bridge {words}")
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_without_matplotlib_the_extra_is_named(run, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "'plot' extra" in run("bridge abm --plot", tmp_path / "bridge.png").err
