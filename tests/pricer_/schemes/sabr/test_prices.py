from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pricer
from pricer.models.smile import Smile
from tests.pricer_.sabr_cases import cev_call, published

UNIT = pricer.Market.from_forward(1.0)
ANTONOV = pricer.SABR(0.25, 0.3, -0.8, 0.3)


def price(*arguments, **keywords):
    return pricer.price(*arguments, threads=1, **keywords)


def basis_points(calls, model, market, prices):
    smile = Smile(model, market, calls.maturity)
    return smile.basis_point(smile.implied_vol(prices, calls.strike, 1), calls.strike)


@pytest.mark.parametrize(
    ("case", "last_digit"),
    [("cai_song_chen_IIIC", 1e-4), ("korn_tang_I", 1e-4), *((f"lewis_beta1_T{T}", 1e-3) for T in (0.25, 1, 10))],
)
def test_one_exact_step_gives_the_published_prices(case, last_digit):
    calls, model, market, prices = published(case)
    result = price(calls, model, market)
    # Far out of the money, more digits are printed.
    digits = np.where(prices > 1 if "lewis" in case else True, 0.6 * last_digit, 0.0)
    assert result.steps == 1
    assert np.all(np.abs(result.price - prices) <= np.maximum(basis_points(calls, model, market, prices), digits))


@pytest.mark.parametrize("case", ["choi_seo_1", "choi_seo_3"])
def test_thirty_years_of_normal_sabr_in_one_step(case):
    """These are quoted in basis points, so 1 bp of normal volatility is 1."""
    calls, model, market, prices = published(case)
    result, smile = price(calls, model, market), Smile(model, market, 30)
    assert result.steps == 1
    vols = [smile.implied_vol(values, calls.strike, 1) for values in (result.price, prices)]
    np.testing.assert_allclose(*vols, atol=0.01)


def test_the_finite_difference_benchmark():
    calls, model, market, prices = published("benchop_slv_II")
    np.testing.assert_allclose(price(calls, model, market).price, prices, atol=2e-4, rtol=0)


@pytest.mark.parametrize("case", [f"antonov_0{table}" for table in (1, 3, 4, 6, 7, 9)])
def test_antonovs_simulations(case):
    calls, model, market, prices = published(case)
    errors = (price(calls, model, market).price - prices) / basis_points(calls, model, market, prices)
    assert np.abs(errors[4:15]).max() < 15


@pytest.mark.filterwarnings("ignore:7L would take")
@pytest.mark.parametrize(
    ("model", "forward", "steps", "allowed"),
    [
        (ANTONOV, 1.0, 16, 1),
        (pricer.SABR(0.25, 0.9, -0.5, 0.3), 1.0, None, 1),
        (pricer.SABR(0.25, 0.5, 0.5, 0.3), 1.0, None, 1),
        (pricer.SABR(0.4, 0.5, -0.6, 0.8), 0.07, 32, 3),
        (pricer.SABR(0.3, 0.1, -0.6, 0.3), 1.0, 16, 1),
    ],
)
def test_few_steps_leave_little_bias_over_ten_years(model, forward, steps, allowed):
    """Without the warp, the first errs by 17 bp and the fourth by 59."""
    market, puts = pricer.Market.from_forward(forward), pricer.European([0.2 * forward, forward], 10, "put")
    exact, smile = pricer.reference_price(puts, model, market), Smile(model, market, 10)
    unit = smile.basis_point(smile.implied_vol(exact, puts.strike, -1), puts.strike)
    result = price(puts, model, market, steps=steps, paths=2**19)
    assert np.all(np.abs(result.price - exact) < allowed * unit + 3 * result.stderr)


def test_the_chance_of_absorption_is_the_slope_of_the_reference_at_zero():
    [put] = pricer.reference_price(pricer.European([0.01], 10, "put"), ANTONOV, UNIT)
    absorbed = price(pricer.European(1.0, 10), ANTONOV, UNIT, paths=2**19).statistics["absorbed"]
    assert absorbed.value == pytest.approx(put / 0.01, abs=3 * absorbed.stderr + 1e-4)


def test_on_uneven_dates_no_strategy_earns_and_the_variance_is_right():
    times = np.array([0.01, 0.7, 1.0, 2.9, 3.0, 6.0])
    paths = pricer.simulate(ANTONOV, UNIT, times, paths=2**18, random="sobol", threads=1)
    gains = np.diff(paths.spot) * (paths.spot[:, :-1] < 0.6)
    assert np.all(np.abs(gains.mean(axis=0)) <= 3 * gains.std(axis=0) / 2**9)
    integrals = ANTONOV.alpha**2 * np.expm1(ANTONOV.nu**2 * times) / ANTONOV.nu**2
    np.testing.assert_allclose(paths.integrated_variance.mean(axis=0), integrals, rtol=2e-3)


def test_where_the_default_steps_cannot_hold_1bp_the_run_says_how_large_the_bias_may_be():
    with pytest.warns(pricer.PricingWarning, match=r"With 512 steps, 7L's bias .* may reach about \d+ bp"):
        pricer.simulate(pricer.SABR(4.0, 0.3, -0.9, 3.0), UNIT, [1], paths=64)


@pytest.mark.parametrize("beta", [0.01, 0.3, 0.7, 0.99])
def test_no_vol_of_vol_gives_the_cev_price_in_one_step(beta):
    model, calls = pricer.SABR(0.3, beta, -0.7, 0.0), pricer.European([0.5, 1.0, 1.6], 4)
    result, exact = price(calls, model, UNIT), cev_call(0.3, beta, np.array(calls.strike), 4)
    assert result.steps == 1
    assert np.all(np.abs(result.price - exact) < basis_points(calls, model, UNIT, exact))


def test_the_chance_of_absorption_is_the_cev_one():
    """At beta 1/2 the forward is Feller's branching diffusion."""
    absorbed = price(pricer.European(1.0, 4), pricer.SABR(0.6, 0.5, 0.0, 0.0), UNIT).statistics["absorbed"]
    assert absorbed.value == pytest.approx(np.exp(-2 / (0.6**2 * 4)), abs=2e-4)


@pytest.mark.parametrize("rho", [-1.0, 1.0])
@pytest.mark.parametrize("beta", [0.0, 0.5])
def test_perfect_correlation_over_thirty_years_agrees_with_euler(beta, rho):
    model, puts = pricer.SABR(0.1, beta, rho, 0.15), pricer.European([0.7, 1.0, 1.2], 30, "put")
    ours, euler = price(puts, model, UNIT), price(puts, model, UNIT, scheme="euler", steps=1000, paths=2**15)
    assert np.all(np.abs(ours.price - euler.price) < 4 * np.hypot(ours.stderr, euler.stderr) + 2e-4)


@pytest.mark.parametrize("beta", [0.0, 0.5, 1.0])
def test_many_steps_keep_the_forward_with_a_shift_and_a_drift(beta):
    model, market = pricer.SABR(0.15, beta, -0.7, 0.3, shift=0.5), pricer.Market(1.0, 0.05, 0.01)
    paths = pricer.simulate(model, market, [0.3, 1, 5], steps=200, paths=2**15, random="sobol", threads=1)
    np.testing.assert_allclose(paths.spot.mean(axis=0), market.forward(paths.times), atol=1e-3)
    integrals = model.alpha**2 * np.expm1(model.nu**2 * paths.times) / model.nu**2
    np.testing.assert_allclose(paths.integrated_variance.mean(axis=0), integrals, rtol=5e-3)


@pytest.mark.parametrize("scheme", ["7L", "euler"])
def test_a_shift_moves_the_forward_and_the_strike(scheme):
    model, run = pricer.SABR(0.03, 0.5, -0.3, 0.4), {"scheme": scheme, "paths": 4096}
    shifted = price(pricer.European(-0.002, 2), replace(model, shift=0.02), pricer.Market.from_forward(-0.005), **run)
    assert shifted.price == pytest.approx(
        price(pricer.European(0.018, 2), model, pricer.Market.from_forward(0.015), **run).price, rel=1e-5
    )


def test_greeks_agree_with_differences_of_the_reference():
    model, call, market = pricer.SABR(0.25, 0.5, -0.5, 0.4), pricer.European(1.1, 2), pricer.Market(1.0, 0.03, 0.01)
    greeks = price(call, model, market, greeks=True).greeks
    for name in ("alpha", "beta", "rho", "nu"):
        up, down = (replace(model, **{name: getattr(model, name) + move}) for move in (0.01, -0.01))
        slope = (pricer.reference_price(call, up, market) - pricer.reference_price(call, down, market)) / 0.02
        assert greeks[f"d_{name}"].value == pytest.approx(slope, abs=8e-4)


def test_warnings_and_errors():
    call = pricer.European(1.0, 30)
    with pytest.warns(pricer.PricingWarning, match="not a martingale"):
        pricer.simulate(pricer.SABR(0.2, 1.0, 0.3, 0.5), UNIT, [1], paths=64)
    with pytest.warns(pricer.PricingWarning, match="too rare to sample"):
        price(call, pricer.SABR(0.2, 0.0, -0.5, 1.5), UNIT, paths=64)
    with pytest.warns(pricer.PricingWarning), pytest.raises(ValueError, match="step spans at most 4 years"):
        price(call, pricer.SABR(0.2, 1.0, -0.5, 2.0), UNIT, steps=1)
    with pytest.raises(ValueError, match=r"forward must be above minus the shift \(-0.01\), got -0.02"):
        pricer.simulate(replace(ANTONOV, shift=0.01), pricer.Market.from_forward(-0.02), [1], scheme="euler")


def test_a_call_keeps_its_value_when_nearly_every_path_is_absorbed():
    result = price(pricer.European(2.0, 30), pricer.SABR(30.0, 0.5, 0.0, 0.0), UNIT, paths=2048)
    assert result.price == pytest.approx(cev_call(30.0, 0.5, 2.0, 30), abs=1e-3)


@pytest.mark.filterwarnings("ignore::pricer.PricingWarning")
@given(st.floats(1e-6, 1e3), st.floats(0, 1), st.floats(-1, 1), st.floats(0, 2), st.floats(1e-4, 10))
def test_paths_are_finite_and_stay_absorbed(alpha, beta, rho, nu, maturity):
    times = maturity * np.array([0.3, 0.6, 1.0])
    paths = pricer.simulate(pricer.SABR(alpha, beta, rho, nu), UNIT, times, steps=3, paths=512, threads=1)
    assert np.isfinite([paths.spot, paths.variance, paths.integrated_variance]).all()
    assert np.all(np.diff(paths.integrated_variance) >= 0)
    if 0 < beta < 0.99:
        assert paths.spot.min() >= 0
        assert np.all(paths.spot[paths.spot[:, 0] == 0, -1] == 0)
