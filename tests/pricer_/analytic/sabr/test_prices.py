from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ncx2

import pricer
from pricer.analytic import bachelier
from pricer.analytic.sabr import hagan
from pricer.analytic.sabr import prices as sabr
from tests.pricer_.sabr_cases import cev_call, published

STRIKES = np.array([0.3, 0.8, 1.0, 1.3, 2.5])


@pytest.mark.parametrize(
    ("case", "tolerance"),
    [
        ("cai_song_chen_IIIC", 5e-5),
        ("korn_tang_I", 5.1e-5),
        ("choi_seo_1", 2e-3),
        ("choi_seo_3", 2e-3),
        ("benchop_slv_II", 3e-6),
        ("lewis_beta1_T10", 5e-3),
    ],
)
def test_published_prices(case, tolerance):
    calls, model, market, prices = published(case)
    np.testing.assert_allclose(pricer.reference_price(calls, model, market), prices, atol=tolerance, rtol=0)


@pytest.mark.parametrize(("beta", "tolerance"), [(0.05, 1e-11), (0.5, 1e-11), (0.95, 1e-11), (0.99, 1e-6)])
def test_no_vol_of_vol_gives_the_cev_price(beta, tolerance):
    prices = sabr.european(pricer.SABR(0.4, beta, -0.7, 0.0), 1.0, STRIKES, 3.0, 1.0)
    np.testing.assert_allclose(prices, cev_call(0.4, beta, STRIKES, 3.0), atol=tolerance, rtol=0)


def test_finite_differences_agree_with_the_uncorrelated_formula():
    model = pricer.SABR(0.3, 0.4, 0.0, 0.6)
    exact, solved = (sabr.reference(each, 1.0, STRIKES, 5.0) for each in (model, replace(model, rho=1e-12)))
    assert (exact.method, solved.method) == ("an exact formula", "finite differences")
    np.testing.assert_allclose(solved.time_values, exact.time_values, atol=3e-6)


def test_the_cdf_is_the_cev_one_and_is_left_out_at_zero():
    values, _ = sabr.cdf(pricer.SABR(0.4, 0.5, 0.0, 0.0), 1.0, np.array([0.0, *STRIKES]), 3.0)
    start = 4 / (0.4**2 * 3)
    assert np.isnan(values[0])
    np.testing.assert_allclose(values[1:], ncx2.sf(start, 2, start * STRIKES), atol=1e-6)


def test_a_strike_at_the_floor_has_no_time_value():
    assert sabr.european(pricer.SABR(0.3, 0.5, -0.5, 0.4, shift=0.5), 1.0, -0.5, 2.0, 1.0) == 1.5


def test_no_price_is_given_that_cannot_be_trusted():
    assert sabr.european(pricer.SABR(0.3, 1.0, 0.5, 0.5), 1.0, 1.0, 5.0, 1.0) is None
    assert sabr.european(pricer.SABR(0.3, 0.0, 0.0, 10.0), 1.0, 1.0, 30.0, 1.0) is None
    assert sabr.european(pricer.SABR(0.3, 0.5, 1.0, 1.0), 1.0, STRIKES, 30.0, 1.0) is None


def test_a_lognormal_tail_is_heavy_where_its_moment_lies_four_deviations_out():
    assert [sabr.has_heavy_tail(pricer.SABR(vol, 1.0, 0.0, 0.0), 1.0, 1.0) for vol in (1.2, 1.5)] == [False, True]
    assert [sabr.has_heavy_tail(pricer.SABR(0.2, 1.0, -0.3, 0.5), 1.0, T) for T in (0.25, 10.0)] == [False, True]


@given(st.floats(0.05, 1), st.floats(0, 1), st.floats(-0.99, 0.99), st.floats(0.01, 2), st.floats(0.3, 3))
def test_hagans_black_volatility_is_quantlibs(alpha, beta, rho, nu, strike):
    theirs = ql.sabrVolatility(strike, 1.0, 2.0, alpha, beta, nu, rho)
    assert hagan.black_vol(pricer.SABR(alpha, beta, rho, nu), 1.0, strike, 2.0) == pytest.approx(theirs, rel=1e-7)


@pytest.mark.parametrize("beta", [0.0, 0.5])
def test_hagans_normal_volatility_is_right_at_short_maturities(beta):
    model, strikes = pricer.SABR(0.2, beta, -0.4, 0.5), np.array([0.98, 1.0, 1.02])
    exact = bachelier.implied_deviation(sabr.european(model, 1.0, strikes, 0.01, 1.0), 1.0, strikes, 1) / 0.1
    np.testing.assert_allclose(hagan.normal_vol(model, 1.0, strikes, 0.01), exact, atol=5e-6)
