import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

from samplers import CIRBridge
from tests.published import rows

LEVELS = np.linspace(0.002, 0.998, 40)


def test_reference_quantiles():
    for row in rows("cir_bridge.csv"):
        level = CIRBridge(row["kappa"], row["theta"], row["xi"], row["dt"]).cdf(row["quantile"], row["a"], row["b"])
        assert level == pytest.approx(row["p"], abs=1e-4 if row["box"] == "paper" else 1e-3), row


@pytest.mark.parametrize(
    ("parameters", "a", "b"),
    [
        ((0.1, 0.01, 3.0, 10.0), 0.0, 0.0),
        ((0.1, 0.01, 3.0, 1.0), 0.05, 0.08),  # Two modes.
        ((16.0, 0.4, 0.05, 1 / 365), 2.0, 1.99),
        ((16.0, 0.01, 3.0, 10.0), 0.5, 0.0),
        ((0.0, 0.0, 0.5, 1.0), 0.04, 0.01),
        ((1.0, 1e-9, 2.0, 1.0), 1e-8, 0.0),  # Wider than any trained law.
        ((500.0, 0.04, 1.0, 30.0), 0.04, 0.04),
    ],
)
def test_quantiles_and_draws_follow_the_exact_law_in_the_corners(parameters, a, b):
    bridge = CIRBridge(*parameters)
    quantiles = bridge.quantile(LEVELS, a, b)
    exact = bridge.exact_cdf(quantiles, a, b)
    assert exact == pytest.approx(LEVELS, abs=3e-4)
    assert bridge.cdf(quantiles, a, b) == pytest.approx(LEVELS, abs=1e-9)
    draws = np.sort(bridge.sample(a, b, rng=1, size=500_000))
    assert np.searchsorted(draws, quantiles) / len(draws) == pytest.approx(exact, abs=2 / np.sqrt(len(draws)))


@pytest.mark.parametrize(("kappa", "theta", "xi", "dt"), [(0.5, 0.04, 1.0, 2.0), (2.0, 0.09, 0.3, 0.02)])
def test_draws_for_random_ends_give_the_cir_bond_price(kappa, theta, xi, dt):
    rng, v0, rate = np.random.default_rng(2), 0.06, 1 / (0.06 * dt)
    scale = xi**2 * -np.expm1(-kappa * dt) / (4 * kappa)
    ends = scale * rng.noncentral_chisquare(4 * kappa * theta / xi**2, v0 * np.exp(-kappa * dt) / scale, 400_000)
    discounts = np.exp(-rate * CIRBridge(kappa, theta, xi, dt).sample(v0, ends, rng))
    root = np.sqrt(kappa**2 + 2 * xi**2 * rate)
    below = 2 * root + (kappa + root) * np.expm1(root * dt)
    level = (2 * root * np.exp((kappa + root) * dt / 2) / below) ** (2 * kappa * theta / xi**2)
    bond = level * np.exp(-2 * rate * v0 * np.expm1(root * dt) / below)
    assert abs(discounts.mean() - bond) < 3.5 * discounts.std() / np.sqrt(len(ends))


def test_small_xi_gives_the_normal_limit():
    bridge, scores = CIRBridge(0.0, 0.0, 1e-8, 1.0), np.linspace(-3, 3, 7)
    quantiles = bridge.quantile(ndtr(scores), 0.04, 0.04)
    assert (quantiles - 0.04) / (1e-8 * np.sqrt(0.04 / 12)) == pytest.approx(scores, abs=1e-3)


def amounts(low, high):
    return st.floats(low, high).map(lambda power: 10.0**power)


ENDS = st.just(0.0) | amounts(-300, 2)


@given(st.just(0.0) | amounts(-9, 4), ENDS, amounts(-6, 2), amounts(-6, 2), ENDS, ENDS)
def test_nothing_is_negative_or_nan(kappa, theta, xi, dt, a, b):
    bridge = CIRBridge(kappa, theta, xi, dt)
    quantiles = bridge.quantile([1e-300, 1e-6, 0.5, 1 - 1e-15], a, b)
    for values in (bridge.sample(a, b, rng=0, size=500), quantiles, np.diff(quantiles), bridge.cdf(quantiles, a, b)):
        assert ((values >= 0) & np.isfinite(values)).all()


def test_arguments_broadcast_and_a_seed_fixes_the_draws():
    bridge, a, b = CIRBridge(0.6, 0.05, 0.4, 1.0), np.array([[0.0], [0.04]]), np.array([0.0, 0.05, 0.3])
    medians = bridge.quantile(0.5, a, b)
    assert medians == pytest.approx(np.array([[bridge.quantile(0.5, i, j) for j in b] for i in a[:, 0]]), rel=1e-6)
    assert bridge.exact_cdf(medians, a, b) == pytest.approx(np.full((2, 3), 0.5), abs=1e-4)
    assert np.array_equal(bridge.sample(a, b, rng=0, size=(4, 2, 3)), bridge.sample(a, b, rng=0, size=(4, 2, 3)))
    assert isinstance(bridge.sample(0.04, 0.05), float)
    assert bridge.sample([], []).shape == (0,)
    assert bridge.quantile([0, 1], 0.04, 0.05).tolist() == [0, np.inf]
    assert bridge.cdf([-1, 0, 1e308], 0.04, 0.05).tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CIRBridge(-1, 0.04, 1, 1), "kappa must be zero or more"),
        (lambda: CIRBridge(1, 0.04, 0, 1), "xi must be positive"),
        (lambda: CIRBridge(1, 0.04, 1e-20, 1), "must be at most 1e"),
        (lambda: CIRBridge(1, 0.04, 1, 1).sample(-0.1, 0.04), "a must be zero or more"),
        (lambda: CIRBridge(1, 0.04, 1, 1).sample(0.1, np.nan), "b must be finite"),
        (lambda: CIRBridge(1, 0.04, 1, 1).sample(0.1, 1e30), "b must be at most"),
        (lambda: CIRBridge(1, 0.04, 1, 1).sample([1, 2], [1, 2, 3]), "broadcast"),
        (lambda: CIRBridge(1, 0.04, 1, 1).sample(1, 1, size=10**12), "batches"),
        (lambda: CIRBridge(1, 0.04, 1, 1).quantile(50, 1, 1), "p must lie between 0 and 1"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
