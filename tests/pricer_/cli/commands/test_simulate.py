import numpy as np
import pytest

import pricer
from pricer.files import path_file
from pricer.models.presets import DEFAULT_PRESETS, PRESETS
from tests.published import DATA

FIELDS = ("times", "spot", "variance", "integrated_variance", "jump_variation")


@pytest.mark.parametrize(("name", "suffix"), [("heston", "npy"), ("bates", "csv"), ("sabr", "npy")])
def test_the_file_holds_what_python_returns(run, tmp_path, name, suffix):
    file = tmp_path / f"paths.{suffix}"
    document = run(f"simulate {name} --dates 3M,1 --paths 40001 --seed 3 --format json --output", file).json
    model, market, _ = PRESETS[DEFAULT_PRESETS[name]]
    expected, stored = pricer.simulate(model, market, [0.25, 1], paths=40001, seed=3), pricer.read_paths(file)
    assert all(np.array_equal(getattr(stored, field), getattr(expected, field)) for field in FIELDS)
    assert [row["mean_spot"] for row in document["results"]] == pytest.approx(expected.spot.mean(axis=0))


def test_version_1_files_open():
    binary, text = (pricer.read_paths(DATA / f"paths_v1.{suffix}") for suffix in ("npy", "csv"))
    assert binary.times.tolist() == [0.5, 1.0]
    assert binary.spot.shape == binary.jump_variation.shape == (3, 2)
    assert all(np.array_equal(getattr(binary, field), getattr(text, field)) for field in FIELDS)
    assert np.array_equal(np.load(DATA / "paths_v1.npy")["spot"], text.spot)


@pytest.mark.parametrize("suffix", ["npy", "csv"])
def test_a_cut_file_is_refused(tmp_path, suffix):
    file = tmp_path / f"cut.{suffix}"
    file.write_bytes((DATA / f"paths_v1.{suffix}").read_bytes()[:-90])
    with pytest.raises(ValueError, match="damaged"):
        pricer.read_paths(file)


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    def blocks():
        yield pricer.simulate(*PRESETS["paper-V"][:2], [1], paths=4)
        raise KeyboardInterrupt

    file = tmp_path / "paths.csv"
    file.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        list(path_file.written(file, blocks(), 8))
    assert [item.read_text() for item in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("flags", "name", "message"),
    [
        ("--paths 1e11 --dates 2000", "a.npy", "GB free"),
        ("", "a.txt", ".npy or .csv"),
        ("--dates 1,0.5", "a.npy", "increase"),
    ],
)
def test_fails_before_the_work(run, tmp_path, flags, name, message):
    result = run(f"simulate heston {flags} --output", tmp_path / name)
    assert result.status == 2
    assert message in result.err
    assert not list(tmp_path.iterdir())


def test_fan_chart(run, tmp_path):
    assert run("simulate heston --paths 1000 --plot", tmp_path / "fan.png").status == 0
    assert (tmp_path / "fan.png").read_bytes().startswith(b"\x89PNG")
