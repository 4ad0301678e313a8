"""Small runs of the whole pipeline, against laws that are known in closed form."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from samplers.bridges.learned.bridge import LearnedBridge
from samplers.bridges.learned.domain import Domain
from samplers.collocation.nodes import collocation_nodes
from samplers.training import adam
from samplers.training.compression import Compression
from samplers.training.general import train_bridge
from samplers.training.presets import PRESETS, train_preset
from samplers.training.process import Process
from samplers.training.recipe import Recipe
from tests.published import rows

LEVELS = np.linspace(0.005, 0.995, 100)
SMALL = Recipe(
    starts=2, ends=3, points=3, decompression="linear", parameter_sets=40, step_lengths=6, paths=5000, nearest=1000,
    steps=12, layers=2, width=16, epochs=500, learning_rate=0.01,
)  # fmt: skip
TINY = replace(SMALL, parameter_sets=10, step_lengths=2, paths=500, nearest=100, steps=4, epochs=100)
BROWNIAN = Process(drift=lambda t, y, p: 0.0, diffusion=lambda t, y, p: p.sigma)
DOMAIN = Domain(parameters={"sigma": (0.2, 0.4)}, dt=(0.5, 1), starts=(0, 1), ends=(0.1, 0.9))


@pytest.fixture
def file(tmp_path):
    return tmp_path / "bridge.safetensors"


def error(bridge, a, b, mean, variance):
    return np.abs(stats.norm(mean, math.sqrt(variance)).cdf(bridge.quantile(LEVELS, a, b)) - LEVELS).max()


def test_a_small_run_of_the_abm_preset_nears_the_closed_form(file, monkeypatch):
    process, domain, recipe = PRESETS["paper-abm"]
    small = replace(recipe, parameter_sets=60, step_lengths=12, paths=8000, nearest=500, epochs=400)
    monkeypatch.setitem(PRESETS, "paper-abm", (process, domain, small))
    card = train_preset("paper-abm", file)
    bridge = LearnedBridge(file, mu=0.04, sigma=0.3, dt=1)
    for a, b in [(0.0, 0.2), (0.5, 0.5), (0.9, 0.75)]:
        assert error(bridge, a, b, (a + b) / 2, 0.3**2 / 12) < 0.015
    assert card["error"] == bridge.card["error"]
    assert card["error"]["cdf_median"] < 2 * card["error"]["cdf_noise"]
    assert list(file.parent.iterdir()) == [file]


def test_a_finite_sum(file):
    train_bridge(replace(BROWNIAN, terms=4), DOMAIN, file, SMALL)
    dates = np.arange(1, 5) / 4
    variance = 0.3**2 * 0.8 * (np.minimum.outer(dates, dates) - np.outer(dates, dates)).sum()
    assert error(LearnedBridge(file, sigma=0.3, dt=0.8), 0.4, 0.6, (0.4 + 0.2 * dates).sum(), variance) < 0.015


def test_coefficients_and_an_integrand_that_depend_on_time(file):
    """With Y = t^2 + 0.3 W, the integrand Y - t^2 is a Brownian motion from a - t0^2 to b - t1^2."""
    process = Process(drift=lambda t, y, p: 2 * t, diffusion=lambda t, y, p: 0.3, integrand=lambda t, y, p: y - t * t)
    domain = Domain(parameters={}, dt=(0.5, 0.5), t0=(0, 1), starts=(0, 1), ends=(0.1, 0.9))
    train_bridge(process, domain, file, replace(SMALL, parameter_sets=200, epochs=2000))
    for t0 in (0.2, 0.8):
        b = 0.5 + (t0 + 0.5) ** 2 - t0**2
        assert error(LearnedBridge(file, t0=t0), 0.5, b, 0.5 * (0.5 - t0**2), 0.3**2 * 0.5**3 / 12) < 0.03


def test_an_indicator_integrand_gives_levys_uniform_law(file):
    """The time that a Brownian bridge from 0 to 0 spends above 0 is uniform.

    The points are right. Five of them describe so flat a law poorly in between, and training says so.
    """
    process = replace(BROWNIAN, integrand=lambda t, y, p: y > 0)
    domain = replace(DOMAIN, starts=(0, 0), dt=(1, 1), ends=(0.3, 0.7))
    recipe = replace(SMALL, points=5, paths=10_000, steps=100, parameter_sets=20, detrend=False)
    with pytest.warns(UserWarning, match="CDF is off"):
        train_bridge(process, domain, file, recipe)
    levels = stats.norm.cdf(collocation_nodes(5))
    assert LearnedBridge(file, sigma=0.3).quantile(levels, 0, 0) == pytest.approx(levels, abs=0.02)


def test_scaling_serves_any_start_and_matches_the_reference(file):
    process, domain, _ = PRESETS["paper-squared-vol"]
    row = next(row for row in rows("squared_vol_bridge.csv") if row["nu"] * row["dt"] ** 0.5 < 0.7)
    nu, dt, a, b = (row[name] for name in ("nu", "dt", "a", "b"))
    domain = replace(domain, parameters={"nu": (0.8 * nu, 1.2 * nu)}, dt=(dt, dt), ends=(0.05, 0.95))
    recipe = replace(SMALL, ends=5, points=4, decompression="quadratic", paths=10_000, steps=24)
    train_bridge(process, domain, file, recipe)
    assert LearnedBridge(file, nu=nu).cdf(row["quantile"], a, b) == pytest.approx(row["p"], abs=0.01)


@pytest.mark.parametrize("detrend", [True, False])
def test_detrending_removes_the_width_of_the_neighbourhood(detrend):
    recipe = replace(SMALL, step_lengths=2, paths=100_000, nearest=40_000, steps=20, detrend=detrend)
    compression = Compression(BROWNIAN, replace(DOMAIN, ends=(0.2, 0.8)), recipe)
    labels, _ = compression.labels({"sigma": 1.0, "t0": 0.0}, np.random.default_rng(0))
    _, low, _, high = labels[-1, 0, 0]
    assert (abs(high - low - 1) < 0.02) == detrend  # 2 sqrt(3) standard deviations of 1 / sqrt(12)


def test_the_parameter_sets_are_a_latin_hypercube():
    sets = Compression(*PRESETS["paper-cir"]).parameter_sets(np.random.default_rng(0))
    assert sorted(int((values["kappa"] - 0.5) * 500) for values in sets) == list(range(500))


@pytest.mark.filterwarnings("ignore:The sampler's CDF")
@pytest.mark.parametrize(("owner", "name", "calls"), [(Compression, "labels", 10), (adam, "run_epoch", 100)])
def test_an_interrupted_run_resumes_to_the_same_bytes(tmp_path, file, monkeypatch, owner, name, calls):
    whole, other = tmp_path / "whole", tmp_path / "other"
    train_bridge(BROWNIAN, DOMAIN, whole, TINY, seed=3)
    original, made = getattr(owner, name), []

    def interrupted(*arguments):
        made.append(name)
        if len(made) == 7:
            raise KeyboardInterrupt
        return original(*arguments)

    monkeypatch.setattr(owner, name, interrupted)
    with pytest.raises(KeyboardInterrupt):
        train_bridge(BROWNIAN, DOMAIN, file, TINY, seed=3)
    assert not file.exists()

    # Another process must not take up this one's work.
    train_bridge(replace(BROWNIAN, drift=lambda t, y, p: 0.1), DOMAIN, file, TINY, seed=3)
    assert len(made) == 7 + calls
    train_bridge(BROWNIAN, DOMAIN, file, TINY, seed=3)
    assert len(made) == 1 + 2 * calls
    assert file.read_bytes() == whole.read_bytes()
    train_bridge(BROWNIAN, DOMAIN, other, TINY, seed=4)
    assert other.read_bytes() != whole.read_bytes()
    assert sorted(tmp_path.iterdir()) == [file, other, whole]


def test_a_poor_sampler_is_reported(file):
    wavy = replace(BROWNIAN, integrand=lambda t, y, p: y**2)
    with pytest.warns(UserWarning, match="CDF is off"):
        card = train_bridge(wavy, replace(DOMAIN, starts=(-3, 3)), file, TINY)
    assert card["error"]["cdf_median"] > 0.3


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("process", "domain", "recipe", "message"),
    [
        ({"diffusion": lambda t, y, p: np.sqrt(y)}, {}, {}, "floor=0"),
        ({"diffusion": lambda t, y, p: 0.0}, {}, {}, "same end"),
        ({"diffusion": 0.3}, {}, {}, "must be a function"),
        ({"diffusion": lambda t, y, p: p.vol}, {}, {}, "p has the attributes sigma"),
        ({"diffusion": lambda t, y, p: math.exp(y)}, {}, {}, "y is a NumPy array"),
        ({"drift": None}, {}, {}, "either a drift"),
        ({"floor": 0.5}, {}, {}, "below the floor"),
        ({}, {"starts": None, "scaling": 1}, {}, "does not hold"),
        ({}, {"starts": None}, {}, "either starts"),
        ({}, {"dt": (1, 0.5)}, {}, "lowest value first"),
        ({}, {"dt": 1}, {}, "must be a pair"),
        ({}, {"ends": (5, 95)}, {}, "two probabilities"),
        ({}, {"parameters": {"dt": (0, 1)}}, {}, "Python name"),
        ({}, {"ends": (0.001, 0.999)}, {}, "paths must be at least 50,000"),
        ({}, {}, {"points": 5}, "nearest must be at least"),
        ({}, {}, {"decompression": "cubic"}, "linear, quadratic"),
    ],
)
def test_bad_input_is_refused(file, process, domain, recipe, message):
    with pytest.raises(ValueError, match=message):
        train_bridge(replace(BROWNIAN, **process), replace(DOMAIN, **domain), file, replace(TINY, **recipe))
    assert not list(file.parent.iterdir())
