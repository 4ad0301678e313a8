import math
from dataclasses import astuple

import mpmath as mp
import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.stats import ncx2, poisson

from pricer.analytic import black
from pricer.analytic.heston import fourier
from pricer.analytic.heston.transform import Increments
from pricer.market import Market, ZeroCurve
from pricer.models import Bates, Heston, PiecewiseHeston
from tests.published import rows

TODAY = ql.Date(1, 1, 2026)
SPOT = ql.QuoteHandle(ql.SimpleQuote(100.0))
MODEL = Heston(0.04, 1.5, 0.06, 0.7, -0.7)
STRIKES = np.array([70.0, 100.0, 130.0])


def moment_is_finite(model, order, maturity):
    return np.isfinite(Increments.of(model, (0, maturity), (1,)).real_log_moment(np.array([float(order)])))[0]


def flat(rate):
    ql.Settings.instance().evaluationDate = TODAY
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual365Fixed()))


def process(model, rate=0.0):
    return ql.HestonProcess(flat(rate), flat(0.0), SPOT, *astuple(model))


def quantlib_calls(engine, strikes, days, kind=ql.VanillaOption, terms=()):
    exercise = ql.EuropeanExercise(TODAY + days)
    options = [kind(*terms, ql.PlainVanillaPayoff(ql.Option.Call, strike), exercise) for strike in strikes]
    for option in options:
        option.setPricingEngine(engine)
    return [option.NPV() for option in options]


def price_of(row):
    model = Heston(*(row[name] for name in ("v0", "kappa", "theta", "xi", "rho")))
    market, time = Market(row["spot"], row["rate"], row["dividend"]), row["maturity"]
    sign = 1 if row["type"] == "call" else -1
    return market.discount(time) * fourier.european(model, market.forward(time), row["strike"], time, sign)


@pytest.mark.parametrize("row", rows("heston_european.csv") + rows("heston_edge.csv"), ids=lambda row: row["case"])
def test_published_prices(row):
    last_digit = 10.0 ** -len(np.format_float_positional(row["price"]).partition(".")[2] or "0000000")
    assert price_of(row) == pytest.approx(row["price"], abs=max(last_digit, 1e-7))


def test_a_seeded_sweep_agrees_with_quantlib():
    rng = np.random.default_rng(1)
    for _ in range(60):
        v0, kappa, theta, xi, days = np.exp(
            rng.uniform(*np.log([[0.01, 0.1, 0.01, 0.05, 1], [0.4, 16, 0.4, 3, 18250]]))
        )
        model, days = Heston(v0, kappa, theta, xi, rng.uniform(-0.95, 0.3)), int(days)
        strikes = 100 * np.exp(np.array([-2, 0, 2]) * math.sqrt(min(v0, theta) * days / 365))
        engine = ql.AnalyticHestonEngine(ql.HestonModel(process(model)), 1e-12, 10**6)
        found = fourier.european(model, 100.0, strikes, days / 365, 1)
        np.testing.assert_allclose(found, quantlib_calls(engine, strikes, days), atol=1e-8, rtol=0)


@pytest.mark.parametrize(
    ("maturity", "strike", "order"), [(1 / 365, 1.1, 900), (1 / 365, 0.85, -600), (1.0, 5.0, 12), (50.0, 1e-6, -0.7)]
)
def test_far_wings_keep_their_digits(maturity, strike, order):
    v0, kappa, theta, xi, rho = map(mp.mpf, astuple(MODEL))

    def integrand(y):
        u = order + 1j * y
        beta = kappa - rho * xi * u
        d = mp.sqrt(beta**2 - xi**2 * u * (u - 1))
        g, decay = (beta - d) / (beta + d), mp.exp(-d * maturity)
        a = kappa * theta * ((beta - d) * maturity - 2 * mp.log((1 - g * decay) / (1 - g)))
        b = (beta - d) * (1 - decay) / (1 - g * decay)
        return (mp.exp((a + b * v0) / xi**2) * mp.mpf(strike) ** (1 - u) / (u * (u - 1))).real

    assert moment_is_finite(MODEL, order, maturity)
    with mp.workdps(25):
        top, points = integrand(0), np.linspace(0, 1, 41) ** 2 * 250 / maturity ** (0.6 if maturity < 1 else 0.7)
        expected = float(top * mp.quad(lambda y: integrand(y) / top, points, method="gauss-legendre") / mp.pi)
    assert 0 < expected < 1e-8
    assert fourier.european(MODEL, 1.0, strike, maturity, np.sign(order)) == pytest.approx(expected, rel=1e-8, abs=0)


def or_zero(low, high):
    return st.just(0.0) | st.floats(low, high)


@given(
    model=st.builds(
        Heston, or_zero(1e-4, 1), or_zero(0.01, 20), or_zero(1e-4, 1), or_zero(1e-8, 5), st.sampled_from([-1, 0.2, 1])
    ),
    maturity=st.sampled_from([1 / 365, 1.0, 50.0]),
)
def test_prices_are_free_of_arbitrage_at_the_edges(model, maturity):
    strikes = np.linspace(0.2, 3, 15)
    calls, puts = (fourier.european(model, 1.0, strikes, maturity, sign) for sign in (1, -1))
    np.testing.assert_allclose(calls - puts, 1 - strikes, atol=1e-12)
    assert (np.diff(calls) <= 1e-11).all() and (np.diff(calls, 2) >= -1e-11).all() and calls.max() <= 1 + 1e-11


def test_bates_agrees_with_quantlib():
    model = Bates(*astuple(MODEL), 0.8, -0.15, 0.2)
    engine = ql.BatesEngine(ql.BatesModel(ql.BatesProcess(flat(0), flat(0), SPOT, *astuple(model))), 1e-12, 10**6)
    for days in (7, 365, 3650):
        found = fourier.european(model, 100.0, STRIKES, days / 365, 1)
        np.testing.assert_allclose(found, quantlib_calls(engine, STRIKES, days), atol=1e-8)


@pytest.mark.parametrize(("variance", "jump_vol"), [(0.04, 0.2), (0.04, 0.0), (0.0, 0.2), (1e-4, 0.0)])
def test_bates_without_vol_of_vol_is_mertons_series(variance, jump_vol):
    model, counts = Bates(variance, 1, variance, 0, 0, 2.0, -0.1, jump_vol), np.arange(40)[:, None]
    forwards = 100 * np.exp(counts * (-0.1 + jump_vol**2 / 2) - model.compensator)
    terms = poisson.pmf(counts, 2.0) * black.price(forwards, STRIKES, np.sqrt(variance + counts * jump_vol**2), 1)
    np.testing.assert_allclose(fourier.european(model, 100.0, STRIKES, 1.0, 1), terms.sum(axis=0), atol=1e-8)


def test_jumps_of_nearly_one_size_do_not_fool_the_integral():
    rng, counts = np.random.default_rng(2), np.arange(900)[:, None]
    for _ in range(60):
        variance, intensity, vol, time = np.exp(rng.uniform(*np.log([[1e-3, 0.01, 1e-3, 0.01], [0.3, 30, 0.1, 10]])))
        model = Bates(variance, 1, variance, 0, 0, intensity, rng.uniform(-0.5, 0.3), vol)
        forwards = 100 * np.exp(counts * (model.jump_mean + vol**2 / 2) - model.compensator * time)
        puts = black.price(forwards, STRIKES, np.sqrt(variance * time + counts * vol**2), -1)
        expected = (poisson.pmf(counts, intensity * time) * puts).sum(axis=0)
        np.testing.assert_allclose(fourier.european(model, 100.0, STRIKES, time, -1), expected, atol=1e-7)


def test_piecewise_agrees_with_quantlib():
    model = PiecewiseHeston(0.04, (0.4, 1, 2), (2, 1, 0.5), (0.03, 0.06, 0.09), (0.4, 0.9, 0.6), (-0.3, -0.8, 0.2))
    parameters = [ql.PiecewiseConstantParameter([0.4, 1.0], ql.NoConstraint()) for _ in range(4)]
    for parameter, values in zip(parameters, (model.theta, model.kappa, model.xi, model.rho), strict=True):
        for index, value in enumerate(values):
            parameter.setParam(index, value)
    peer = ql.PiecewiseTimeDependentHestonModel(flat(0), flat(0), SPOT, 0.04, *parameters, ql.TimeGrid([0.4, 1.0, 5.0]))
    for days in (100, 365, 1200):
        expected = quantlib_calls(ql.AnalyticPTDHestonEngine(peer, 1e-12, 10**6), STRIKES, days)
        np.testing.assert_allclose(fourier.european(model, 100.0, STRIKES, days / 365, 1), expected, atol=1e-8)


def test_the_digital_is_the_slope_in_the_strike():
    down, up = (fourier.european(MODEL, 100.0, STRIKES + move, 2.0, 1) for move in (-1e-3, 1e-3))
    above = fourier.digital(MODEL, 100.0, STRIKES, 2.0, 1)
    np.testing.assert_allclose(above, (down - up) / 2e-3, atol=1e-8)
    np.testing.assert_allclose(fourier.log_spot_cdf(MODEL, np.log(STRIKES / 100), 2.0), 1 - above, atol=1e-12)


def test_the_geometric_asian_agrees_with_quantlib():
    days, market = np.arange(1, 6) * 73, Market(100, 0.03)
    engine = ql.AnalyticDiscreteGeometricAveragePriceAsianHestonEngine(process(MODEL, 0.03), 400.0)
    terms = (ql.Average.Geometric, 1.0, 0, [TODAY + int(day) for day in days])
    expected = quantlib_calls(engine, STRIKES, 365, ql.DiscreteAveragingAsianOption, terms)
    found = market.discount(1.0) * fourier.geometric_average_option(MODEL, market, days / 365, STRIKES, 1)
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_the_forward_start_is_a_mixture_of_europeans():
    # With the spot as numeraire the variance reverts at kappa - rho xi, and at the start it is a scaled chi-square.
    model, market = Heston(0.04, 2.0, 0.08, 0.4, -0.7), Market(100, ZeroCurve((1, 2), (0.02, 0.04)), 0.01)
    speed = 2.0 + 0.7 * 0.4
    scale = 0.4**2 * -math.expm1(-speed) / (4 * speed)
    nodes, weights = np.polynomial.legendre.leggauss(40)
    variances = (nodes + 1) / 2
    weights = weights / 2 * ncx2.pdf(variances, 4, 0.04 * math.exp(-speed) / scale, scale=scale)
    growth = market.growth(2.0) / market.growth(1.0)
    calls = [fourier.european(Heston(v, *astuple(model)[1:]), growth, 1.1, 1.0, 1) for v in variances]
    expected = market.forward(1.0) * weights @ calls
    assert fourier.forward_start(model, market, 1.0, 2.0, 1.1, 1) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        Bates(*astuple(MODEL), 0.8, -0.15, 0.2),
        Heston(0.04, 0.5, 0.04, 2.0, 0.5),
        PiecewiseHeston(0.04, (0.4, 1, 2), (2, 1, 0.5), (0.03, 0.06, 0.09), (0.4, 0.0, 0.6), (-0.3, -0.8, 0.2)),
    ],
)
def test_the_transform_with_stakes_solves_its_equations(model):
    """Integrated numerically for each numeraire, so no logarithm can take a wrong branch."""
    times, weights, stakes = (0, 0.5, 2, 6), (1, 0.6, 0.3), (0.2, 0.3, 0.5)
    u, (intensity, mean, vol) = np.array([0.3 + 0.5j, -0.1 + 6j, 2 + 25j]), model.jumps

    def slopes(time, y, piece, power):
        b, jump = y[3:], intensity * np.expm1(power * mean + (power * vol) ** 2 / 2) - power * model.jumps.compensator
        rise = (piece.xi * b) ** 2 / 2 - (piece.kappa - piece.rho * piece.xi * power) * b + power * (power - 1) / 2
        return np.concatenate([piece.kappa * piece.theta * b + jump, rise])

    expected = 0
    for last, stake in enumerate(stakes):
        y = np.zeros(6, complex)
        for gap in (2, 1, 0):
            for length, piece in reversed(list(model.pieces(times[gap], times[gap + 1]))):
                arguments = piece, weights[gap] * u + (gap <= last)
                y = solve_ivp(slopes, (0, length), y, "DOP853", args=arguments, rtol=1e-11, atol=1e-13).y[:, -1]
        expected += stake * np.exp(y[:3] + y[3:] * model.v0)
    found = np.exp(Increments.of(model, times, weights, stakes=stakes).log_moment(u))
    np.testing.assert_allclose(found, expected, rtol=1e-7)


@pytest.mark.parametrize(("order", "rho"), [(2, 0.9), (3, 0.5), (5, 0.0), (-1, -0.9)])
def test_a_moment_explodes_when_its_riccati_equation_does(order, rho):
    def slope(time, b):
        return b**2 / 2 - (0.5 - rho * order) * b + order * (order - 1) / 2

    def blows_up(time, b):
        return b[0] - 1e6

    blows_up.terminal = True
    path = solve_ivp(slope, (0, 50), [0.0], events=blows_up, rtol=1e-10, atol=1e-12, dense_output=True)
    model, explosion = Heston(0.04, 0.5, 0.04, 1.0, rho), path.t_events[0][0]
    assert Increments.of(model, (0, explosion / 2), (1,)).solve(np.array([order]))[1] == pytest.approx(
        path.sol(explosion / 2)[0]
    )
    assert moment_is_finite(model, order, 0.999 * explosion)
    assert not any(moment_is_finite(model, order, factor * explosion) for factor in (1.001, 2, 3, 5, 20))


def test_a_spot_with_no_density_is_an_error():
    with pytest.raises(fourier.NotConverged, match="simulation"):
        fourier.european(Bates(0, 1, 0, 0, 0, 2.0, -0.1, 0.0), 100.0, STRIKES, 1.0, 1)
