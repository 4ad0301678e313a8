import numpy as np
import pytest
from scipy.special import gammainc

import pricer
from pricer.analytic.sabr import prices
from pricer.analytic.sabr.moments import joint_moments


@pytest.mark.parametrize(("beta", "size"), [(0.0, 0.7), (0.5, 1.2), (0.8, 3.0)])
def test_without_vol_of_vol_the_chance_to_survive_is_the_cev_one(beta, size):
    b = 1 - beta
    [survival] = joint_moments(beta, -0.5, 1e-9, size, np.zeros(1), np.zeros(1))
    assert survival == pytest.approx(gammainc(0.5 / b, 0.5 / (b * size) ** 2), abs=3e-4)


def test_far_from_zero_the_volatility_is_lognormal():
    k = 1j * np.arange(3)
    np.testing.assert_allclose(joint_moments(0.5, -0.6, 0.4, 0.01, 0.0, k), np.exp(k * (k - 1) * 0.08), atol=1e-5)


def test_the_moments_give_the_puts_of_the_two_dimensional_equation():
    """By Lewis's formula, whose integral the midpoint rule finds quickly."""
    strikes, omega = np.array([0.3, 1.0, 1.5]), 0.2 * np.arange(150) + 0.1
    moments = joint_moments(0.5, -0.6, 0.5, 0.8, 0.5 + 1j * omega, 0.0)
    integrals = 0.2 * (strikes[:, None] ** (-1j * omega) * moments).real @ (1 / (omega**2 + 0.25))
    puts = prices.european(pricer.SABR(0.8, 0.5, -0.6, 0.5), 1.0, strikes, 1.0, -1)
    np.testing.assert_allclose(strikes - np.sqrt(strikes) / np.pi * integrals, puts, atol=1e-4)
