"""The weight file."""

import json
import pickle

import numpy as np
import pytest
import safetensors.numpy

from samplers import CIRBridge, SquaredVolBridge, network
from samplers.network import FORMAT, PRETRAINED, Network, Weights
from samplers.training.shipped import PLANS
from tests.published import DATA, rows

FIXTURE = DATA / "gbm_weights_v1.safetensors"


def test_a_version_1_file_still_gives_the_reference_quantiles():
    row = rows("squared_vol_bridge.csv")[3]
    bridge = SquaredVolBridge(row["nu"], row["dt"], weights=FIXTURE)
    assert bridge.cdf(row["quantile"], row["a"], row["b"]) == pytest.approx(row["p"], abs=1e-4)


@pytest.mark.parametrize("kind", PLANS)
def test_shipped_weights_come_from_the_default_recipe(kind):
    card, plan = Weights.load(PRETRAINED / f"{kind}.safetensors", kind).card, PLANS[kind]
    assert card["domain"] == {name: list(limits) for name, limits in plan.domain.items()}
    assert [card["recipe"][key] for key in ("laws", "steps", "widths", "seed")] == [
        plan.laws,
        plan.steps,
        [*plan.widths],
        0,
    ]
    assert card["error"]["largest_cdf_error"] < 2e-4


def test_any_cut_or_changed_byte_is_noticed(tmp_path):
    whole, path = FIXTURE.read_bytes(), tmp_path / "damaged"
    header_end = len(whole[: 8 + int.from_bytes(whole[:8], "little")].rstrip())
    for place in [*range(0, header_end, 5), *range(header_end + 8, len(whole), 997)]:
        for damaged in (whole[:place], whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :]):
            path.write_bytes(damaged)
            with pytest.raises(ValueError, match=r"damaged|not a seven-league|newer"):
                Weights.load(path, "gbm")


def test_a_pickle_is_refused_and_never_run(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    (tmp_path / "model.pt").write_bytes(pickle.dumps(Trap()))
    with pytest.raises(ValueError, match="not a seven-league weight file"):
        CIRBridge(1, 0.04, 1, 1, weights=tmp_path / "model.pt")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("metadata", "message"),
    [
        (None, "another program wrote it"),
        ({FORMAT: json.dumps({"version": network.VERSION + 1})}, "newer format version 2.*Upgrade"),
        ({FORMAT: "[]"}, "damaged"),
        ({FORMAT: "[" * 100_000}, "damaged"),
    ],
)
def test_foreign_and_newer_files(tmp_path, metadata, message):
    safetensors.numpy.save_file({"weight": np.ones(3)}, tmp_path / "other", metadata)
    with pytest.raises(ValueError, match=message):
        Weights.load(tmp_path / "other", "cir")


def test_a_file_for_another_bridge_or_a_missing_one(tmp_path):
    with pytest.raises(ValueError, match="kind 'gbm', but this needs 'cir'"):
        CIRBridge(1, 0.04, 1, 1, weights=FIXTURE)
    with pytest.raises(ValueError, match="is not a file"):
        SquaredVolBridge(1, 1, weights=tmp_path)
    with pytest.raises(ValueError, match="weights must be the path"):
        SquaredVolBridge(1, 1, weights=3)


@pytest.mark.parametrize(("kind", "inputs", "outputs"), [("gbm", 3, 1), ("cir", 4, 53)])
def test_a_whole_file_of_the_wrong_shape_is_refused(tmp_path, kind, inputs, outputs):
    Weights(kind, Network((np.ones((inputs, outputs)),), (np.ones(outputs),)), {}).save(tmp_path / "odd")
    with pytest.raises(ValueError, match="does not have the shape"):
        CIRBridge(1, 1, 1, 1, weights=tmp_path / "odd") if kind == "cir" else SquaredVolBridge(
            1, 1, weights=tmp_path / "odd"
        )
