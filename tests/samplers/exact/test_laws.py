"""The oracle itself, against high-precision arithmetic and the reference quantiles."""

import mpmath as mp
import numpy as np
import pytest
from scipy.special import ive, ndtri

from samplers import CIRBridge, SquaredVolBridge
from samplers.exact import cir, gbm
from samplers.exact.counts import count_rules
from tests.published import rows


def broadie_kaya_cdf(z, kappa, theta, xi, dt, a, b):
    """Talbot's inversion of the transform with Bessel functions, which knows nothing of the count."""

    def factor(rate):
        half = rate * dt / 2
        log_ratio = mp.log(2 * rate) - half - mp.log(1 - mp.exp(-2 * half))
        shape = 2 * kappa * theta / mp.mpf(xi) ** 2
        series = mp.hyp0f1(shape, a * b * mp.exp(2 * log_ratio) / mp.mpf(xi) ** 4)
        return mp.exp(shape * log_ratio - (a + b) / mp.mpf(xi) ** 2 * rate * mp.coth(half)) * series

    with mp.workdps(40):
        origin = factor(mp.mpf(kappa))
        return mp.invertlaplace(lambda u: factor(mp.sqrt(kappa**2 + 2 * mp.mpf(xi) ** 2 * u)) / origin / u, z)


@pytest.mark.parametrize("z", [0.004, 0.02, 0.3, 0.8])
def test_cir_cdf_matches_broadie_and_kaya_far_into_both_tails(z):
    expected = broadie_kaya_cdf(z, 0.5, 0.04, 0.75, 1.0, 0.04, 0.09)
    found = CIRBridge(0.5, 0.04, 0.75, 1.0).exact_cdf(z, 0.04, 0.09)
    assert abs(found - expected) < 1e-5 * min(expected, 1 - expected)


def test_exact_cdfs_match_the_reference_quantiles():
    for row in rows("cir_bridge.csv")[::7]:
        bridge = CIRBridge(row["kappa"], row["theta"], row["xi"], row["dt"])
        assert bridge.exact_cdf(row["quantile"], row["a"], row["b"]) == pytest.approx(row["p"], abs=2e-7)
    for row in rows("squared_vol_bridge.csv")[::7]:
        bridge = SquaredVolBridge(row["nu"], row["dt"])
        assert bridge.exact_cdf(row["quantile"], row["a"], row["b"]) == pytest.approx(row["p"], abs=2e-7)


@pytest.mark.parametrize("bridge", [CIRBridge(1, 0.04, 0.1, 0.01), CIRBridge(0.1, 0.01, 3, 5), SquaredVolBridge(3, 1)])
def test_exact_cdf_rises_from_zero_to_one_over_all_floats(bridge):
    levels = bridge.exact_cdf([-1, 0, *np.logspace(-200, 200, 161)], 0.04, 0.05)
    assert levels[:3] == pytest.approx(0, abs=1e-9)
    assert levels[-1] == pytest.approx(1, abs=1e-9)
    assert np.diff(levels).min() > -1e-9


def test_a_law_too_narrow_to_invert_is_refused():
    with pytest.raises(ValueError, match="so narrow is normal"):
        CIRBridge(1, 0.04, 1e-7, 1).exact_cdf(0.04, 0.04, 0.04)


def test_quantiles_invert_the_tails_from_a_poor_guess():
    transform, scores = cir.transform_given_count(0.3, 0.02, 0.5), np.array([-6.5, -1, 0, 2, 6.5])
    below, above, _ = transform.tails(np.exp(transform.log_quantiles(scores, np.zeros(5))))
    assert np.where(scores < 0, ndtri(below), -ndtri(above)) == pytest.approx(scores, abs=1e-6)


@pytest.mark.parametrize("a", [1e-6, 0.3, 0.999, 1.001, 8.0, 1e4])
def test_moment_coefficients_are_the_transforms_derivatives(a):
    with mp.workdps(80):
        root = lambda u: mp.sqrt(mp.mpf(a) ** 2 + u / 2)  # noqa: E731
        terms = lambda u: -2 * root(u) * mp.coth(root(u)), lambda u: mp.log(root(u) / mp.sinh(root(u)))
        expected = [float((-1) ** order * mp.diff(term, 0, order)) for order in (1, 2) for term in terms]
    assert cir.moment_coefficients(a) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("s0", [1e-6, 0.4, 30.0])
@pytest.mark.parametrize("z", [0.01, 3.0, 26.0, 400.0, 5e3, 1e8])
def test_count_rule_has_the_bessel_laws_mean(s0, z):
    _, counts, masses = count_rules(s0, np.array([z * z / 4]))
    assert masses @ counts == pytest.approx(z / 2 * ive(s0, z) / ive(s0 - 1, z), rel=2e-6)
    assert masses @ (counts * (counts + s0 - 1)) == pytest.approx(z * z / 4, rel=2e-6, abs=1e-9)


@pytest.mark.parametrize(("n", "x"), [(0.01, 0.02), (1.0, 0.0), (4.0, 3.0), (3.5, -40.0)])
def test_gbm_mean_matches_its_closed_form(n, x):
    d = -abs(mp.mpf(x)) / n
    expected = (mp.ncdf(d + n) - mp.ncdf(d - n)) / (2 * n * mp.npdf(mp.hypot(d, n)))
    assert gbm.mean(n, x) == pytest.approx(float(expected), rel=1e-11)
