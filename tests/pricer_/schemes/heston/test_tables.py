"""The 7L tables' own laws, and the steppers for bumped models that Greeks take differences between."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

import pricer
from pricer.analytic import black
from pricer.engine.random.streams import Block, SobolStream
from pricer.models.presets import PRESETS
from pricer.models.smile import Smile
from pricer.schemes.contract import TabulatedStepper
from pricer.schemes.heston import cir_integral, tables
from pricer.schemes.heston.seven_league import HestonSevenLeague
from pricer.schemes.tables.nodes import hat_weights, normal_nodes
from samplers.bridges.cir_law import split
from samplers.exact import cir

HOUR, STRIKES = 1 / 8760, np.array([80.0, 100.0, 120.0])
MARKET = pricer.Market(100, 0.03, 0.01)
SET_V = PRESETS["paper-V"].model
EVENT = pricer.PiecewiseHeston(0.04, [91 / 365, 92 / 365, 1], [2, 100, 2], [0.04, 2, 0.04], 0.5, -0.7)


def grid_of(times, start=0.0):
    return pricer.Grid(np.array(times, float), np.arange(len(times)) == len(times) - 1, start)


def prepared(model, times):
    return HestonSevenLeague().prepare(model, MARKET, grid_of(times))


def normals(steps, paths=2**17):
    return SobolStream(1, 2, np.ones(steps)).normals(Block(0, paths, paths))


def puts(stepper, z):
    """At a maturity of one year, by strike and scrambling."""
    law = stepper.condition(z)
    forwards = np.exp(law.mean[:, -1] + law.residual[:, -1] / 2)
    values = black.price(forwards, STRIKES[:, None], np.sqrt(law.residual[:, -1]), -1)
    return MARKET.discount(1.0) * values.reshape(3, -1, 32).mean(axis=1)


def assert_difference(base, up, down, tolerance):
    """`up` and `down` are each a model and a grid. The tolerance is a share of the largest difference."""
    z = normals(len(up[1].times))
    found = np.subtract(*(puts(base.near(model, MARKET, grid), z) for model, grid in (up, down)))
    exact = np.subtract(*(exact_puts(model, grid.start) for model, grid in (up, down)))
    noise = found.std(axis=1) / np.sqrt(32)
    assert noise.max() < 6e-3 * np.abs(exact).max()
    assert (np.abs(found.mean(axis=1) - exact) < tolerance * np.abs(exact).max() + 4 * noise).all()


def exact_puts(model, start):
    return MARKET.discount(1.0) * model.european(MARKET.forward(1.0), STRIKES, 1 - start, -1)


@pytest.mark.parametrize("name", ["v0", "kappa", "theta", "xi", "rho"])
@pytest.mark.parametrize(
    ("model", "times"),
    [
        (EVENT, EVENT.times),
        (SET_V, [0.25, 0.5, 0.75, 1]),
        *((PRESETS[name].model, times) for name in ("paper-V", "andersen-I", "dax") for times in ([1], [HOUR, 1])),
    ],
)
def test_differences_between_near_steppers_are_fouriers(model, times, name):
    up, down = (replace(model, **{name: np.multiply(getattr(model, name), by)}) for by in (1.01, 0.99))
    assert_difference(prepared(model, times), (up, grid_of(times)), (down, grid_of(times)), 5e-4)


def test_one_piece_moves_alone_though_it_shared_a_table():
    times = [0.25, 0.5, 0.75, 1]
    model = pricer.PiecewiseHeston(0.05, times, 0.6, 0.05, 0.4, -0.5)
    up, down = (replace(model, xi=[0.4, xi, 0.4, 0.4]) for xi in (0.404, 0.396))
    assert_difference(prepared(model, times), (up, grid_of(times)), (down, grid_of(times)), 5e-4)


def test_the_start_and_the_first_times_may_move():
    up, down = ((SET_V, grid_of([0.1 + move / 2, 0.55, 1], move)) for move in (2e-3, -2e-3))
    assert_difference(prepared(SET_V, [0.1, 0.55, 1]), up, down, 5e-4)


@pytest.mark.parametrize("name", ["kappa", "xi"])
def test_a_parameter_may_leave_zero(name):
    times, base = [0.3, 0.6, 1], replace(pricer.Heston(0.09, 0.6, 0.05, 0.1, -0.5), **{name: 0.0})
    up = replace(base, **{name: 0.002})
    assert_difference(prepared(base, times), (up, grid_of(times)), (base, grid_of(times)), 3e-3)


def test_a_move_beyond_the_axes_gets_new_ones():
    times, calm, z = [0.5, 1], replace(SET_V, xi=0.01), normals(2, 2**10)
    assert (puts(prepared(calm, times).near(SET_V, MARKET, grid_of(times)), z) == puts(prepared(SET_V, times), z)).all()


@pytest.mark.parametrize("is_rough", [False, True])
def test_tables_that_a_move_leaves_alone_are_not_built_again(monkeypatch, is_rough):
    times, built, z = np.arange(1, 13) / 12, [], normals(12, 2**10)
    base = prepared(SET_V, times).rough() if is_rough else prepared(SET_V, times)
    assert isinstance(base, TabulatedStepper)
    for kind in (tables.EndTable, tables.IntegralTable):
        monkeypatch.setattr(kind, "fill", lambda table, out: built.append(table))
    assert (puts(base.near(SET_V, MARKET, grid_of(times)), z) == puts(base, z)).all()
    base.near(replace(SET_V, rho=-0.51), pricer.Market(101), grid_of(times))
    assert not built
    base.near(replace(SET_V, v0=0.051), MARKET, grid_of(times))
    assert [type(table.starts) for table in built] == [float, float]


def test_a_wide_axis_keeps_its_rows_close():
    """The variance spans 14 octaves, but stays in few of them. Four rows an octave would err by 0.5 bp."""
    model, put, market = pricer.Heston(0.362, 0.577, 0.119, 1.006, -0.935), pricer.European(66, 0.1214, "put"), MARKET
    exact, smile = pricer.reference_price(put, model, market), Smile(model, market, 0.1214)
    basis_point = smile.basis_point(smile.implied_vol(exact, 66, -1), 66)
    result = pricer.price(put, model, market, steps=12, paths=2**21)
    assert abs(result.price - exact) < 0.1 * basis_point + 3 * result.stderr < 0.45 * basis_point


def test_the_rough_twin_errs_more_but_little():
    base, z = prepared(SET_V, [1]), normals(1, 2**20)
    fine, rough = (np.abs(puts(each, z).mean(axis=1) - exact_puts(SET_V, 0)).max() for each in (base, base.rough()))
    assert fine < rough < 1e-3


@pytest.mark.parametrize(
    "case", [(0.5, 0.04, 0.04, 0.02), (0.04, 1.0, 3.0, 4.0), (2.5, 0.04, 0.004, 0.0), (8, 50, 9, 2), (0, 0.4, 90, 70)]
)
def test_the_integrals_quantiles_match_exact_inversion(case):
    a, s0, w0, w1 = map(float, case)
    ends, scores = (np.array([w0]), np.array([w1])), normal_nodes(4)
    row = cir_integral.log_ratios(a, s0, *ends, per_unit=4, points=32)[0].astype(float)
    assert cir.cdf(np.exp(row) * split(a, s0, *ends).means, *case) == pytest.approx(ndtr(scores), abs=2e-3)
    if not a:
        w = np.array([w0])
        excess = np.expm1(cir_integral.log_ratios(a, s0, w, w, per_unit=32, points=32)[0])
        deviation = np.sqrt(hat_weights(normal_nodes(32)) @ excess**2)
        assert deviation == pytest.approx(cir_integral.relative_deviation(a, s0, w0), rel=3e-4)


def powers(low, high):
    return st.floats(low, high).map(lambda power: 10.0**power)


@given(st.just(0.0) | powers(-6, 4), powers(-8, 14), st.just(0.0) | powers(-9, 14), st.just(0.0) | powers(-9, 14))
def test_the_integrals_quantiles_are_finite_and_increasing_everywhere(a, s0, w0, w1):
    row = cir_integral.log_ratios(a, s0, np.array([w0]), np.array([w1]), per_unit=4, points=32)[0]
    assert np.isfinite(row).all()
    assert (np.diff(row) >= 0).all()
