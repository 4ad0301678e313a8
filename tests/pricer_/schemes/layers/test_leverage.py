import csv
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

import pricer
from pricer.analytic import black
from pricer.analytic.surface import dupire
from pricer.engine.options import Options
from pricer.engine.simulation import Simulation
from pricer.models.presets import PRESETS
from pricer.schemes.layers.leverage import lattice, layer, quadrature, step
from tests.pricer_.products.settings import assert_close, price

DATA = Path(__file__).parents[3] / "data"
INDEX, NO_CARRY = PRESETS["index"].model, pricer.Market(100)
HESTON, MARKET = pricer.Heston(0.09, 1, 0.06, 0.8, -0.8), pricer.Market(100, 0.02, 0.01)


@pytest.fixture(scope="module")
def own():
    """Heston's model, under a leverage to its own surface."""
    times = np.array([*np.arange(1, 12) / 48, *np.arange(3, 13) / 12])[:, None]
    strikes = MARKET.forward(times) * np.exp(0.28 * np.linspace(-4, 1.6, 15) * np.sqrt(times))
    options = [pricer.European(row, time, "put") for row, time in zip(strikes, times[:, 0], strict=True)]
    vols = [pricer.implied_vol(pricer.reference_price(each, HESTON, MARKET), each, MARKET) for each in options]
    return pricer.calibrate(
        "slv", pricer.Quotes(strikes, times, implied_vol=vols), spot=100, rate=0.02, dividend=0.01
    ).model


def test_on_hestons_own_surface_the_leverage_is_one(own):
    assert own.heston.summary() == pytest.approx(HESTON.summary(), rel=1e-4)
    leverage = layer.leverage_for(own, MARKET, Simulation(own, MARKET, [1], Options()).grid)
    values = leverage.tables.reshape(-1, step.CELLS + 1, 4)[:, 64:160, 0]  # From two deviations below to 0.7 above.
    assert np.abs(values - 1).mean() < 0.01 and np.abs(values - 1).max() < 0.08


def test_on_hestons_own_surface_forward_starts_are_hestons(own):
    option = pricer.ForwardStart(0.5, 1, [0.8, 1, 1.15])
    expected = pricer.reference_price(option, HESTON, MARKET)
    assert_close(price(option, own, MARKET, paths=2**16), expected)
    assert abs(price(option, replace(own, mixing=0), MARKET).price[1] - expected[1]) > 0.3


@pytest.mark.filterwarnings("ignore:.*Few paths")
def test_quantlibs_double_no_touches(own):
    with (DATA / "heston_slv.csv").open() as file:
        rows = [
            {key: float(row[key]) for key in ("lower", "upper", "value", "tolerance")} for row in csv.DictReader(file)
        ]
    options = [pricer.Barrier(1e-3, 1, lower=row["lower"], upper=row["upper"], digital=True) for row in rows]
    trades = [pricer.Trade(str(number), option) for number, option in enumerate(options)]
    found = pricer.price_book(trades, replace(own, mixing=0.9), MARKET, paths=2**14, threads=1).price
    for row, value in zip(rows, found, strict=True):
        blacks = _double_no_touch(row["lower"], row["upper"], own.surface.vol(100, 1))
        assert value - blacks == pytest.approx(row["value"], abs=row["tolerance"])


def _double_no_touch(lower, upper, vol):
    """Hui's (1996) series, for a year in MARKET."""
    width, alpha = np.log(upper / lower), 0.5 - 0.01 / vol**2
    n = np.arange(1, 200)
    wave = n * np.pi / width
    ends = (100 / lower) ** alpha - (-1.0) ** n * (100 / upper) ** alpha
    decay = np.exp(-(wave**2 + alpha**2) * vol**2 / 2 - 0.02)
    return (2 * wave / width * ends / (alpha**2 + wave**2) * np.sin(wave * np.log(100 / lower)) * decay).sum()


@pytest.mark.parametrize("mixing", [0, 1])
def test_fresh_paths_return_the_vanillas_and_are_a_martingale_given_their_past(mixing):
    times, surface = np.array([[1 / 12], [0.5]]), INDEX.surface
    options = Options(paths=2**18, threads=1)
    spots = Simulation(replace(INDEX, mixing=mixing), pricer.Market(1), times[:, 0], options).collect().spot.T
    strikes = np.exp(np.linspace(-2, 2, 5) * 0.17 * np.sqrt(times))
    vegas = black.vega(1, strikes, surface.vol_by_moneyness(strikes, times) * np.sqrt(times)) * np.sqrt(times)
    payoffs = np.maximum(np.where(strikes < 1, -1, 1)[..., None] * (spots[:, None] - strikes[..., None]), 0)
    errors, stderr = _mean((payoffs - surface.time_value(strikes, times)[..., None]) / vegas[..., None])
    assert np.all(np.abs(errors) < 3.5 * stderr + 1e-4) and np.abs(errors).mean() < 3e-4
    gains, stderr = _mean((spots[1] - spots[0]) * np.array([spots[0] < 0.95, spots[0] > 1.03, spots[0] > 0]))
    assert np.all(np.abs(gains) < 3.5 * stderr) and stderr.max() < 1e-4


def _mean(values):
    groups = values.reshape(*values.shape[:-1], -1, 32).mean(axis=-2)
    return groups.mean(axis=-1), groups.std(axis=-1, ddof=1) / np.sqrt(32)


MILD = [-1.0, -0.3, 0.0, 0.15, 0.5], [0.5, 0.32, 0.18, 0.13, 0.16]
STEEP = [-1.0, -0.3, -0.1, 0.0, 0.1, 0.5], [1.0, 0.4, 0.26, 0.145, 0.105, 0.25]  # Like the S&P 500's.


@pytest.mark.parametrize(
    ("smile", "side", "level", "kind", "paths"),
    [
        (MILD, "upper", 115.0, "call", 2**16),
        (MILD, "lower", 80.0, "put", 2**16),
        (MILD, "lower", 98.0, "call", 2**16),
        (STEEP, "lower", 97.0, "call", 2**19),  # Evenly spaced looks at the barrier would miss this one.
    ],
)
def test_without_mixing_barriers_are_quantlibs_under_local_volatility(smile, side, level, kind, paths):
    knots, vols = smile
    model = pricer.SLV(INDEX.heston, pricer.VolSurface([1], 100, [100], [knots], [vols]), mixing=0)
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2025)
    basis, logs = ql.Actual365Fixed(), np.linspace(-1.5, 1, 500)
    spans = np.array(dupire.spans(0, 1))
    shapes = np.exp(dupire.across(knots, np.log(vols), logs[:, None] / spans[:, 2].repeat(2)))
    times, matrix = (spans[:, :2] + [1e-6, 0]).ravel().tolist(), ql.Matrix(shapes.tolist())
    local = ql.FixedLocalVolSurface(today, times, (100 * np.exp(logs)).tolist(), matrix, basis)
    local.enableExtrapolation()
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, basis))
    sizing = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.3, basis))
    spot = ql.QuoteHandle(ql.SimpleQuote(100))
    process = ql.GeneralizedBlackScholesProcess(spot, flat, flat, sizing, ql.LocalVolTermStructureHandle(local))
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, 100)
    knock = ql.Barrier.UpOut if side == "upper" else ql.Barrier.DownOut
    option = ql.BarrierOption(knock, level, 0, payoff, ql.EuropeanExercise(today + 365))
    option.setPricingEngine(ql.FdBlackScholesBarrierEngine(process, 400, 1500, 10, ql.FdmSchemeDesc.Douglas(), True))
    result = price(pricer.Barrier(100, 1, type=kind, **{side: level}), model, NO_CARRY, paths=paths)
    assert_close(result, option.NPV(), slack=0.003)


def test_the_integrated_variance_is_the_spots_own():
    logs, gap = np.linspace(-6, 3, 2001, retstep=True)
    log_contract = 2 * gap * INDEX.surface.time_value(np.exp(logs), 1) @ np.exp(-logs)
    assert_close(price(pricer.VarianceSwap(0, 1), INDEX, NO_CARRY, paths=2**16), log_contract, slack=5e-5)


def test_a_note_needs_no_more_than_the_default_steps():
    note = pricer.Autocallable(1, dates=4, coupon=0.02, coupon_barrier=0.8, knock_in=0.75)
    usual = price(note, INDEX, MARKET, paths=2**16)
    assert_close(usual, price(note, INDEX, MARKET, paths=2**15, steps=4 * usual.steps))


def test_the_spot_falls_by_a_cash_dividend():
    market = pricer.Market(100, 0.03, cash_dividends=[(0.1, 4.0)])
    spot = pricer.simulate(INDEX, market, [0.1 - 1e-8, 0.1], paths=64).spot
    assert spot[:, 0] - spot[:, 1] == pytest.approx(4.0, abs=0.03)


def test_the_bits_depend_on_neither_the_threads_nor_the_cache_nor_a_pickle():
    option = pricer.Asian(100, 0.1, dates=4)
    first = price(option, INDEX)
    layer._fitted.cache_clear()
    again = pricer.price(
        option, pickle.loads(pickle.dumps(INDEX)), pricer.Market(100, 0.04, 0.01), paths=2**14, threads=3
    )
    assert (first.price, first.stderr) == (again.price, again.stderr)


def test_a_surface_out_of_reach_is_warned_of():
    wild = replace(INDEX, heston=replace(INDEX.heston, xi=4))
    with pytest.warns(pricer.PricingWarning, match="out of the model's reach: at 0.1 years"):
        price(pricer.European(100, 0.1), wild, paths=1024)


@given(st.floats(0.01, 10), st.floats(0.0, 2), st.floats(-1, 1), st.floats(1e-4, 0.05))
def test_the_quadrature_has_the_moments_of_a_martingale(kappa, xi, rho, length):
    laws = quadrature.step_laws(pricer.Heston(0.04, kappa, 0.06, xi, rho), np.array([length, length]))
    start, (_, ends, integrals, noises, weights) = laws.variances[1], laws.of(1)
    mean = 0.06 * length - (start - 0.06) * np.expm1(-kappa * length) / kappa
    assert (weights.sum(axis=2) * ends).sum(axis=1) == pytest.approx(0.06 + (start - 0.06) * np.exp(-kappa * length))
    assert (weights.sum(axis=2) * integrals).sum(axis=1) == pytest.approx(mean)
    assert np.abs((weights * noises).sum(axis=(1, 2)) / np.sqrt(mean)).max() < 1e-6
    assert (weights * noises**2).sum(axis=(1, 2)) == pytest.approx(mean, rel=1e-5)


def test_sharing_among_nodes_keeps_three_moments():
    rng, nodes = np.random.default_rng(0), np.geomspace(0.1, 10, 30)
    masses, places = rng.random(50), rng.uniform(0.2, 8, 50)
    shared = lattice.project(masses, places, nodes)
    assert shared @ np.vander(nodes, 4) == pytest.approx(masses @ np.vander(places, 4), rel=1e-12)


def test_the_kernel_takes_the_step_of_a_displaced_diffusion():
    noise, areas = np.random.default_rng(0).normal(0, 0.03, (2, 300)), np.full((2, 300), 1e-3)
    spot, variance, integral = np.exp((noise - areas / 2).cumsum(axis=0)), np.full((2, 300), 0.04), areas.cumsum(axis=0)
    tables, constants = np.tile(np.float32([1.2, -3, 0, 0]), (2, step.CELLS + 1)), np.float32([[0.1, 1e-3, 0, 0]] * 2)
    heston = pricer.Paths(np.array([0.1, 0.2]), spot.T, variance.T, integral.T)
    found, b = step.lever(heston, tables, constants, np.array([False, True]), np.array([50.0])).spot[:, 0], 1.2 - 3
    assert found == pytest.approx(50 * (1 + 1.2 * np.expm1(b * noise - b**2 * areas / 2) / b).prod(axis=0), rel=1e-6)
