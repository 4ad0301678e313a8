import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.interpolate import BarycentricInterpolator

from samplers.collocation.interpolation import MonotoneSpline
from samplers.collocation.nodes import collocation_nodes
from samplers.collocation.sampler import CollocationSampler

LEVELS = np.linspace(0.0005, 0.9995, 2000)
CHI2 = stats.chi2(10)


def cdf_error(sampler, law):
    return np.abs(law.cdf(sampler.quantile(LEVELS)) - LEVELS).max()


def test_gauss_hermite_nodes_are_the_roots_of_the_hermite_polynomials():
    assert collocation_nodes(3) == pytest.approx([-(3**0.5), 0, 3**0.5])
    assert collocation_nodes(4)[2:] ** 2 == pytest.approx([3 - 6**0.5, 3 + 6**0.5])


@pytest.mark.parametrize("interpolation", ["lagrange", "chebyshev", "spline"])
@pytest.mark.parametrize("nodes", ["gauss-hermite", "chebyshev", "uniform"])
def test_normal_and_lognormal_laws_are_exact(interpolation, nodes):
    for law, log in [(stats.norm(3, 2), False), (stats.lognorm(1.5), True)]:
        sampler = CollocationSampler(law.ppf, 5, interpolation=interpolation, nodes=nodes, log=log)
        assert cdf_error(sampler, law) < 1e-10


def test_lagrange_is_the_polynomial_through_the_points():
    sampler = CollocationSampler(CHI2.ppf, 3, interpolation="lagrange")
    polynomial = BarycentricInterpolator(sampler.scores, sampler.values)
    assert sampler.quantile(stats.norm.cdf([-2, 0.3, 4])) == pytest.approx(polynomial([-2, 0.3, 4]))


def test_the_error_falls_with_each_point():
    errors = [cdf_error(CollocationSampler(CHI2.ppf, n, interpolation="lagrange"), CHI2) for n in range(2, 7)]
    assert (np.diff(errors) < 0).all() and errors[-1] < 1e-4


@pytest.mark.parametrize("law", [CHI2, stats.t(4), stats.beta(2, 5), stats.gumbel_r()])
def test_the_default_suits_any_smooth_law(law):
    sampler = CollocationSampler(law.ppf)
    assert cdf_error(sampler, law) < 1e-4
    assert sampler.cdf(law.ppf(LEVELS)) == pytest.approx(LEVELS, abs=1e-4)
    assert stats.kstest(sampler.sample(50_000, rng=1), law.cdf).pvalue > 0.01


def test_the_costly_function_is_called_once_for_each_point():
    calls = []
    CollocationSampler(lambda p: calls.append(p) or -np.log1p(-p), 7).sample(10_000)
    assert len(calls) == 7


def test_shapes_and_seeds():
    sampler = CollocationSampler(CHI2.ppf, log=True)
    assert sampler.sample((2, 3), rng=4).tolist() == sampler.sample(6, np.random.default_rng(4)).reshape(2, 3).tolist()
    assert isinstance(sampler.quantile(0.5), float) and isinstance(sampler.cdf(3), float)
    assert sampler.cdf([-1, 0, 1e9]).tolist() == [0, 0, 1]
    assert sampler.quantile(0) >= 0


@given(st.lists(st.floats(0, 1e3), min_size=1, max_size=12))
def test_the_spline_never_falls(rises):
    values = np.cumsum([0, *rises])
    nodes = collocation_nodes(len(values))
    spline = MonotoneSpline(nodes, values)
    assert spline(nodes) == pytest.approx(values)
    assert np.diff(spline(np.linspace(-9, 9, 3000))).min() >= -1e-9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"quantile": CHI2}, "must be a function"),
        ({"quantile": CHI2.isf}, "must increase"),
        ({"quantile": lambda p: np.nan}, "finite"),
        ({"quantile": stats.norm.ppf, "log": True}, "positive law"),
        ({"quantile": stats.lognorm(2).ppf, "interpolation": "lagrange"}, "not increasing"),
        ({"points": 1}, "at least 2"),
        ({"points": 40, "interpolation": "lagrange"}, "at most 16"),
        ({"nodes": "legendre"}, "gauss-hermite"),
        ({"interpolation": "linear"}, "spline"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        CollocationSampler(**{"quantile": CHI2.ppf, **arguments})
