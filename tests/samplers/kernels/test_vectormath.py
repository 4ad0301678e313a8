import numba
import numpy as np
import pytest
from scipy import special

from samplers.kernels import vectormath


def evaluate(function, x):
    return numba.njit(lambda values: np.array([function(value) for value in values]))(x)


@pytest.mark.parametrize(
    ("name", "exact", "x", "rtol", "atol"),
    [
        ("exp", np.exp, np.linspace(-700, 700, 9973), 1e-14, 0),
        ("log", np.log, np.r_[np.geomspace(1e-300, 1e300, 9973), np.linspace(0.5, 2, 999)], 1e-14, 0),
        ("normal_cdf", special.ndtr, np.linspace(-37, 9, 9973), 1e-11, 0),
        ("normal_quantile", special.ndtri, special.ndtr(np.linspace(-37, 5, 9973)), 0, 1e-10),
        ("exp32", np.exp, np.linspace(-80, 80, 9973, dtype=np.float32), 3e-7, 0),
        ("expm1_32", np.expm1, np.r_[np.linspace(-9, 9, 9973), 1e-9].astype(np.float32), 4e-7, 0),
        ("log32", np.log, np.geomspace(1e-30, 1e30, 99733, dtype=np.float32), 4e-7, 0),
    ],
)
def test_agrees_with_scipy(name, exact, x, rtol, atol):
    np.testing.assert_allclose(evaluate(getattr(vectormath, name), x), exact(x.astype(float)), rtol=rtol, atol=atol)


def test_normal_cdf_reaches_its_limits():
    assert evaluate(vectormath.normal_cdf, np.array([-np.inf, -1e200, 1e200, np.inf])).tolist() == [0, 0, 1, 1]
