"""The stored networks of the paper's recipe."""

import subprocess
import sys
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from samplers.bridges.learned.bridge import KIND, LearnedBridge
from samplers.bridges.learned.grid import Grid
from samplers.network import Weights
from samplers.training.presets import PRESETS
from tests.published import DATA

STORED = Path(__file__).parents[4] / "benchmarks" / "paper_weights"
ABM, GBM, CIR = (STORED / f"paper-{name}.safetensors" for name in ("abm", "gbm", "cir"))
USUAL = {"mu": 0.04, "sigma": 0.3, "dt": 1.0}
LEVELS = np.linspace(0.001, 0.999, 500)


@pytest.mark.parametrize("name", PRESETS)
def test_the_stored_networks_had_the_presets_recipe(name):
    assert Weights.load(STORED / f"{name}.safetensors", KIND).card["recipe"] == {**asdict(PRESETS[name][2]), "seed": 0}


@pytest.mark.parametrize("a", [0.8, 0.9, 1.0, 1.1])
def test_abm_is_within_the_papers_errors(a):
    bridge = LearnedBridge(ABM, extrapolate=True, **USUAL)
    for b in stats.norm(a + 0.04, 0.3).ppf([0.35, 0.55, 0.75, 0.95]):
        law = stats.norm((a + b) / 2, 0.3 / 12**0.5)
        assert bridge.cdf(law.ppf(LEVELS), a, b) == pytest.approx(LEVELS, abs=4.8e-3)


def test_draws_with_their_own_ends_follow_the_law():
    rng = np.random.default_rng(0)
    a = rng.uniform(0, 1, 50_000)
    b = rng.normal(a + 0.04, 0.3)
    draws = LearnedBridge(ABM, extrapolate=True, **USUAL).sample(a, b, rng)
    assert stats.kstest((draws - (a + b) / 2) / (0.3 / 12**0.5), "norm").pvalue > 0.01


@given(st.floats(0.5, 1.5), st.floats(0.01, 0.5), st.floats(0.1, 0.5), st.floats(0.1, 1.09), st.floats(0, 5))
def test_cir_quantiles_rise_and_are_never_negative(kappa, theta, xi, dt, ratio):
    bridge = LearnedBridge(CIR, extrapolate=True, kappa=kappa, theta=theta, xi=xi, dt=dt)
    quantiles = bridge.quantile(np.linspace(0, 1, 41)[:, None], ratio * theta, [0, theta, 10 * theta])
    assert np.isfinite(quantiles).all() and quantiles.min() >= 0
    assert (np.diff(quantiles, axis=0) >= 0).all()


def test_the_cdf_inverts_the_quantile():
    bridge, ends = LearnedBridge(GBM, **USUAL), np.linspace(70, 130, len(LEVELS))
    assert bridge.cdf(bridge.quantile(LEVELS, 100, ends), 100, ends) == pytest.approx(LEVELS)
    assert bridge.cdf([-1, 0], 100, 100).tolist() == [0, 0]


def test_the_end_range_spans_the_trained_quantiles():
    expected = stats.lognorm(0.3, scale=50 * np.exp(0.04 - 0.045)).ppf([0.05, 0.85])
    assert LearnedBridge(GBM, **USUAL).end_range(50) == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("degree", [1, 2])
def test_decompression_is_exact_for_a_polynomial_of_its_degree(degree):
    starts = np.linspace(0, 1, 4)
    ends = starts[:, None] + np.linspace(-1, 1, 5)
    grid = Grid(starts, ends, ((starts[:, None] + 2 * ends) ** degree)[..., None], degree)
    a, b = np.random.default_rng(0).uniform(-1, 2, (2, 50))
    assert grid.decompress(a, b, grid.ends_from(a))[:, 0] == pytest.approx((a + 2 * b) ** degree)


@pytest.mark.parametrize(
    ("file", "changes", "a", "b", "message"),
    [
        (ABM, {"sigma": 0.7, "extrapolate": True}, 0.5, 0.5, "sigma = 0.7 is outside the trained range, 0.01 to 0.6"),
        (ABM, {"dt": 2}, 0.5, 0.5, "dt = 2 is outside"),
        (ABM, {"t0": 1}, 0.5, 0.5, "t0 = 1 is outside"),
        (ABM, {"kappa": 1}, 0.5, 0.5, "no parameter kappa"),
        (ABM, {}, [0.5, 1.1], 1.0, "a = 1.1 is outside"),
        (ABM, {}, 0.5, [0.5, 0.9], "b = 0.9 is outside"),
        (GBM, {"extrapolate": True}, -1, 1, "a must be positive"),
        (GBM, {"extrapolate": True}, 1, -1, "b must be at least 0"),
        (STORED, {}, 1, 1, "not a file"),
    ],
)
def test_a_query_outside_the_training_is_refused(file, changes, a, b, message):
    with pytest.raises(ValueError, match=message):
        LearnedBridge(file, **{**USUAL, **changes}).sample(a, b)


def test_a_file_with_a_foreign_card_is_refused(tmp_path):
    replace(Weights.load(ABM, KIND), card={}).save(tmp_path / "file")
    with pytest.raises(ValueError, match="does not describe a learned bridge"):
        LearnedBridge(tmp_path / "file", **USUAL)


def test_version_1_of_the_file_loads_without_torch_or_numba():
    """The file is a small run on 0.3 times a Brownian motion, whose median integral is (a + b) dt / 2."""
    script = (
        "import sys; sys.modules.update(torch=None, numba=None)\n"
        "from samplers.bridges.learned.bridge import LearnedBridge\n"
        "print(LearnedBridge(sys.argv[1], sigma=0.3, dt=0.8).quantile(0.5, 0.4, 0.6))"
    )
    output = subprocess.check_output([sys.executable, "-c", script, DATA / "learned_bridge_v1.safetensors"])
    assert float(output) == pytest.approx(0.4, abs=0.002)
