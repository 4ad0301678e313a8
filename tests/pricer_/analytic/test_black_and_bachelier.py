import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pricer.analytic import bachelier, black

DEVIATIONS = [1e-7, 1e-4, 1.9e-3, 2.1e-3, 0.01, 0.3, 2.0, 6.0]
DISTANCES = [-30, -8, -1, -1e-3, 0, 0.5, 4, 30]  # From the money, in deviations.


def exact_black(forward, strike, deviation, sign):
    d = mp.log(forward / strike) / deviation + deviation / 2
    return sign * (forward * mp.ncdf(sign * d) - strike * mp.ncdf(sign * (d - deviation)))


def exact_bachelier(forward, strike, deviation, sign):
    d = sign * (forward - strike) / deviation
    return deviation * (d * mp.ncdf(d) + mp.npdf(d))


@pytest.mark.parametrize(
    ("formula", "exact", "move"), [(black, exact_black, np.exp), (bachelier, exact_bachelier, lambda x: 1 + x)]
)
@pytest.mark.parametrize("deviation", DEVIATIONS)
def test_price_and_inverse_keep_their_digits_in_the_wings(formula, exact, move, deviation):
    strikes = move(np.multiply(DISTANCES, deviation))
    signs = np.where(strikes < 1, -1, 1)
    with mp.workdps(60):
        expected = [float(exact(*map(mp.mpf, (1, k, deviation, int(s))))) for k, s in zip(strikes, signs, strict=True)]
    np.testing.assert_allclose(formula.price(1.0, strikes, deviation, signs), expected, rtol=1e-10)
    np.testing.assert_allclose(formula.implied_deviation(expected, 1.0, strikes, signs), deviation, rtol=1e-10)


@pytest.mark.parametrize("formula", [black, bachelier])
@given(strike=st.floats(0.7, 1.5), deviation=st.floats(0.1, 2))
def test_parity_vega_and_round_trip(formula, strike, deviation):
    call, put = formula.price(1.0, strike, deviation, np.array([1, -1]))
    assert call - put == pytest.approx(1 - strike, abs=1e-14)
    assert formula.implied_deviation([call, put], 1.0, strike, [1, -1]) == pytest.approx(deviation, rel=1e-8)
    down, up = formula.price(1.0, strike, deviation + np.array([-1e-5, 1e-5]), 1)
    assert formula.vega(1.0, strike, deviation) == pytest.approx((up - down) / 2e-5, abs=1e-8)


@pytest.mark.parametrize("formula", [black, bachelier])
def test_no_deviation_exists_below_the_intrinsic_value(formula):
    found = formula.implied_deviation([19.0, 20.0, -1.0, np.nan], 100.0, 80.0, 1)
    np.testing.assert_array_equal(found, [np.nan, 0.0, np.nan, np.nan])
    np.testing.assert_array_equal(formula.price(100.0, [80.0, 100.0, 120.0], 0.0, 1), [20, 0, 0])


def test_black_at_its_upper_bound():
    assert np.isnan(black.implied_deviation([100.0, 101.0], 100.0, 80.0, 1)).all()
    np.testing.assert_allclose(black.price(100.0, [0.0, -5.0, 80.0], [0.2, 0.2, 500.0], 1), [100, 105, 100])
