import importlib
import sys

import pytest

from pricer.schemes.sabr import warp, warp_training
from samplers.network import Weights
from samplers.training import presets


@pytest.mark.torch
@pytest.mark.parametrize("name", ["cir", "squared-vol"])
def test_a_short_run_learns_and_its_file_is_used(run, tmp_path, name):
    untrained, trained = (
        run(f"train {name} --steps {steps} --laws 64 --format json --output", tmp_path / "net").json["error"]
        for steps in (1, 400)
    )
    assert trained["median_cdf_error"] < untrained["median_cdf_error"] / 10
    own = run(f"bridge {name} --paths 10 --format json --weights", tmp_path / "net").json
    assert (
        run(f"bridge {name} --paths 10 --format json").json["cdf_error"]
        < own["cdf_error"]
        < trained["largest_cdf_error"]
    )


@pytest.mark.torch
def test_a_seed_fixes_the_file(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = []
    for seed in (0, 0, 1):
        assert "saved it as gbm.safetensors" in run(f"train gbm --steps 3 --laws 16 --seed {seed}").out
        files.append((tmp_path / "gbm.safetensors").read_bytes())
    assert files[0] == files[1] != files[2]


def test_the_sabr_weights_are_saved_with_their_card(run, tmp_path, monkeypatch):
    monkeypatch.setattr(warp, "_TERMS", warp._TERMS[:, :1])  # A constant layer, which a few laws can fix.
    law = warp_training.Law(0.3, -0.8, 0.3)
    monkeypatch.setattr(warp_training, "_law_at", lambda point: law)
    card = run("train sabr --laws 4 --steps 3 --format json --output", tmp_path / "net").json
    assert card["error"]["largest_miss"] < 0.1
    assert Weights.load(tmp_path / "net", "sabr").card["recipe"] == card["recipe"]


def test_help_lists_the_papers_presets(run):
    assert all(name in run("train --help").out for name in presets.PRESETS)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("abm", "needs no network"),
        ("heston", "is not one of"),
        ("cir --steps 0", "steps must be at least 1"),
        ("paper-cir --laws 100", "do not apply"),
        ("cir --output no/such/folder/file", "does not exist"),
        ("paper-abm --output no/such/folder/file", "does not exist"),
    ],
)
def test_bad_input_fails_before_the_work(run, words, message):
    result = run(f"train {words}")
    assert result.status == 2
    assert message in result.err


def test_without_torch_the_extra_is_named(run, monkeypatch, tmp_path):
    importlib.import_module("samplers.training.shipped")  # SciPy's import would trip on the None below.
    monkeypatch.setitem(sys.modules, "torch", None)
    assert "'train' extra" in run("train cir --output", tmp_path / "net").err
