import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

from samplers import ABMBridge, GBMBridge, SquaredVolBridge
from samplers.bridges import gbm_law
from tests.published import rows

LEVELS = np.linspace(0.002, 0.998, 40)


def test_reference_quantiles():
    for row in rows("squared_vol_bridge.csv"):
        level = SquaredVolBridge(row["nu"], row["dt"]).cdf(row["quantile"], row["a"], row["b"])
        assert level == pytest.approx(row["p"], abs=1e-4), row


@given(st.floats(0.001, 4), st.floats(-9.9, 9.9))
def test_quantiles_follow_the_exact_law(n, distance):
    bridge, b = SquaredVolBridge(n, 1.0), 0.2 * np.exp(n * distance)
    quantiles = bridge.quantile(LEVELS, 0.2, b)
    assert bridge.exact_cdf(quantiles, 0.2, b) == pytest.approx(LEVELS, abs=1e-4)
    assert bridge.cdf(quantiles, 0.2, b) == pytest.approx(LEVELS, abs=1e-9)


@pytest.mark.parametrize(("kind", "curve"), [(ABMBridge, np.asarray), (GBMBridge, np.exp)])
def test_law_matches_simulated_brownian_bridges(kind, curve):
    sigma, dt, times = 0.8, 2.0, np.linspace(0, 1, 101)
    walks = np.random.default_rng(3).normal(0, sigma * np.sqrt(dt / 100), (30_000, 101)).cumsum(axis=1)
    walks -= walks[:, :1] + times * (walks[:, -1:] - walks[:, :1])
    integrals = np.trapezoid(curve(walks + 0.1 + 0.6 * times), dx=dt / 100)
    quantiles = kind(sigma, dt, mu=0.3).quantile(LEVELS, curve(0.1), curve(0.7))
    assert (integrals[:, None] <= quantiles).mean(axis=0) == pytest.approx(LEVELS, abs=0.01)


def test_draws_for_random_ends_have_the_unconditional_mean():
    rng = np.random.default_rng(4)
    ends = 0.2 * np.exp(0.5 * rng.standard_normal(400_000) - 0.125)
    draws = SquaredVolBridge(0.5, 1.0).sample(0.2, ends, rng)
    assert abs(draws.mean() - 0.04 * np.expm1(0.25) / 0.25) < 3.5 * draws.std() / np.sqrt(len(draws))


def test_small_volatility_gives_the_arithmetic_bridge():
    levels = ndtr(np.linspace(-3, 3, 7))
    quantiles = GBMBridge(1e-8, 2.0).quantile(levels, 100, 100)
    assert ABMBridge(1e-6, 2.0).exact_cdf(quantiles, 100, 100) == pytest.approx(levels, abs=1e-6)


def test_rows_have_mean_one():
    density = np.exp(-(gbm_law.NODES**2) / 2)
    for n in (0.0, 0.1, 1.0, 2.0):
        ratios = np.exp(gbm_law.log_ratio_quantiles(n, n * np.array([-8.5, 0, 2])))
        assert ratios @ density / density.sum() == pytest.approx(np.ones(3), abs=2e-4)


def test_the_ends_of_the_support():
    assert GBMBridge(0.3, 1.0).quantile([0, 1], 1, 2).tolist() == [0, np.inf]
    assert GBMBridge(0.3, 1.0).cdf([-1, 0, 1e308], 1, 2).tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SquaredVolBridge(3, 2), r"nu sqrt\(dt\) must be above 0 and at most 4, got 4.24"),
        (lambda: GBMBridge(9, 1), "at most 8"),
        (lambda: GBMBridge(0.3, 0), "dt must be positive"),
        (lambda: GBMBridge(0.3, 1).sample(0, 1), "a must be positive"),
        (lambda: SquaredVolBridge(0.3, 1).cdf(1, 1, 1e-20), "at most 40"),
        (lambda: gbm_law.log_ratio_quantiles(4.5, [0.0]), "trained for"),
        (lambda: ABMBridge(-1, 1), "sigma must be positive"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
