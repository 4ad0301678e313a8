"""The SABR kernels against plain NumPy, with exact laws in place of the tables."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval2d
from scipy.special import ndtr, ndtri
from scipy.stats import ncx2, qmc

import pricer
from pricer.engine.options import scheme_for
from pricer.schemes.sabr import warp
from pricer.schemes.sabr.martingale import CELLS, corrections
from samplers.bridges import gbm_law

GRID = pricer.Grid(np.array([0.5, 0.75, 2.0]), np.array([True, False, True]))
ONE_YEAR = pricer.Grid(np.ones(1), np.ones(1, dtype=bool))
UNIT = pricer.Market.from_forward(1.0)


def stepper(scheme, model, market=UNIT, grid=GRID):
    return scheme_for(scheme, model).prepare(model, market, grid)


def normals(inputs, steps=3, paths=256):
    return np.random.default_rng(1).standard_normal((inputs, steps, paths), dtype=np.float32)


def volatility_twin(model, vol, h, z_vol, z_bridge):
    """The end volatility, and the integrals of sigma dZ and sigma^2 dt."""
    n = model.nu * np.sqrt(h)
    x = n * z_vol - n**2 / 2
    ratios = [
        np.interp(z, gbm_law.NODES, row) for z, row in zip(z_bridge, gbm_law.log_ratio_quantiles(n, x), strict=True)
    ]
    end = vol * np.exp(x)
    return end, (end - vol) / model.nu, h * vol * end * gbm_law.mean(n, np.abs(x)) * np.exp(ratios)


def cev_quantile(beta, start, variance, w):
    """By bisection on the exact law, in which the end level is a chi-square's noncentrality."""
    b = 1 - beta
    y = start ** (2 * b) / (b**2 * variance)
    low, high = np.zeros_like(y), 4 * y + 100
    for _ in range(40):
        middle = (low + high) / 2
        low, high = np.where(ncx2.sf(y, 1 / b, middle) < ndtr(w), (middle, high), (low, middle))
    return (low * b**2 * variance) ** (0.5 / b)


def warp_twin(model, n, t, w, v):
    rows = warp.warp(model.beta, model.rho, n).reshape(warp.SHAPE)
    parts = [
        polyval2d(np.clip(w / 4.5, -1, 1), 2 * t - 1, part) for part in np.split(rows, np.cumsum(warp.IN_DRAW[:2]))
    ]
    return w + t**2 * (parts[0] + v * parts[1] + v**2 * parts[2])


def seven_league_twin(model, z):
    level, vol, integral = np.ones(z.shape[2]), model.alpha, 0.0
    for h, (z_vol, z_bridge, z_own) in zip(GRID.steps, z.astype(float).swapaxes(0, 1), strict=True):
        end, shock, area = volatility_twin(model, vol, h, z_vol, z_bridge)
        move = model.rho * shock + np.sqrt((1 - model.rho**2) * area) * z_own
        if model.beta in (0, 1):
            level = level * np.exp(move - area / 2) if model.beta else level + move
        else:
            start, n = np.maximum(level, 1e-100), model.nu * np.sqrt(h)
            t = 1 - 1 / (1 + (1.7 - 1.3 * model.beta) * vol * np.sqrt(h) / start ** (1 - model.beta))
            across = np.sqrt((1 - model.rho**2) / area) * shock - model.rho * z_own
            level = cev_quantile(model.beta, start, area, warp_twin(model, n, t, move / np.sqrt(area), across))
            [table] = corrections(model.beta, model.rho, np.array([n]))
            level *= np.exp(np.interp(t * CELLS, np.arange(len(table)), table))
        vol, integral = end, integral + area
    return level, vol**2, integral


@pytest.mark.parametrize("beta", [0.0, 0.3, 0.8, 1.0])
def test_7l_matches_its_twin(beta):
    model, z = pricer.SABR(0.6, beta, -0.6, 0.5), normals(3)
    paths, (level, variance, integral) = stepper("7L", model).advance(z), seven_league_twin(model, z)
    np.testing.assert_allclose(paths.spot[:, -1], level, atol=2e-3)
    np.testing.assert_allclose(paths.variance[:, -1], variance, rtol=1e-5)
    np.testing.assert_allclose(paths.integrated_variance[:, -1], integral, rtol=1e-3)
    assert beta != 0.3 or np.mean(level == 0) > 0.1


@pytest.mark.parametrize("beta", [0.0, 0.3, 1.0])
def test_euler_matches_its_twin(beta):
    model, z = pricer.SABR(0.6, beta, -0.6, 0.5, shift=0.2), normals(2)
    level, vol = np.full(z.shape[2], 1.2), model.alpha
    for h, (z_vol, z_own) in zip(GRID.steps, z.astype(float).swapaxes(0, 1), strict=True):
        level = level + vol * level**beta * np.sqrt(h) * (model.rho * z_vol + np.sqrt(1 - model.rho**2) * z_own)
        level = np.maximum(level, 0.0) if beta else level
        vol = vol * np.exp(model.nu * np.sqrt(h) * z_vol - model.nu**2 * h / 2)
    np.testing.assert_allclose(stepper("euler", model).advance(z).spot[:, -1], level - 0.2, atol=1e-5)


@pytest.mark.parametrize(("scheme", "beta"), [("7L", 0.0), ("7L", 1.0), ("euler", 0.0)])
def test_the_conditional_law_is_that_of_the_paths(scheme, beta):
    ready = stepper(scheme, pricer.SABR(0.3, beta, -0.6, 0.5, shift=0.2), pricer.Market(1.0, 0.05, 0.01))
    z = normals(ready.inputs)
    law = ready.condition(z[: ready.variance_inputs])
    for date in range(2):
        z[-1] = 0
        np.testing.assert_allclose(ready.advance(z).spot[:, date], law.to_spot(law.mean[:, date], date), atol=1e-12)
    z[-1, 0] = 1
    walk = law.mean[:, 0] + np.sqrt(law.residual[:, 0])
    np.testing.assert_allclose(ready.advance(z).spot[:, 0], law.to_spot(walk, 0), atol=1e-6)


@pytest.mark.parametrize(
    ("alpha", "beta", "rho", "nu"),
    [
        (0.8, 0.3, -0.8, 0.95),
        (0.8, 0.3, -0.8, 0.05),
        (4.8, 0.5, -0.6, 2.5),
        (0.8, 0.5, 1.0, 0.3),
        (0.8, 0.1, -1.0, 1.0),
        (0.5, 0.7, 0.5, 0.6),
        (3.0, 0.3, 0.0, 0.6),
        (0.6, 1.0, -0.75, 3.0),
    ],
)
def test_one_long_step_is_a_martingale(alpha, beta, rho, nu):
    """Wide normals, weighted back, find the mean to about 1e-4."""
    z = ndtri(qmc.Sobol(3, seed=1).random(2**19)).T
    weights = np.exp((1 - 1.5**2) / 2 * (z**2).sum(axis=0))
    ready = stepper("7L", pricer.SABR(alpha, beta, rho, nu), grid=ONE_YEAR)
    spot = ready.advance(np.ascontiguousarray(1.5 * z[:, None], dtype=np.float32)).spot[:, 0]
    assert np.average(spot, weights=weights) == pytest.approx(1, abs=3e-4 if alpha < 4 else 1.5e-3)


@pytest.mark.parametrize("scheme", ["7L", "euler"])
@pytest.mark.parametrize("beta", [0.0, 0.5, 1.0])
def test_steppers_pickle(scheme, beta):
    ready = stepper(scheme, pricer.SABR(0.3, beta, -0.6, 0.5))
    z = normals(ready.inputs)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(ready)).advance(z).spot, ready.advance(z).spot)


def test_a_calendar_of_many_lengths_shares_corrections_that_are_as_good():
    spreads = np.geomspace(0.01, 0.3, 60)
    shared = corrections(0.3, -0.8, spreads)
    for kind in (1, 22, 41, 58):
        [own] = corrections(0.3, -0.8, spreads[kind : kind + 1])
        np.testing.assert_allclose(shared[kind, : CELLS * 3 // 4], own[: CELLS * 3 // 4], atol=1e-5)


@pytest.mark.parametrize("name", ["alpha", "beta", "rho", "nu"])
def test_the_step_is_smooth_in_each_parameter(name):
    """On common normals, a bump and one a tenth of its size find the same slope."""
    model, z = pricer.SABR(0.6, 0.3, -0.6, 0.5), normals(3, paths=4096)

    def mean(move):
        spot = stepper("7L", replace(model, **{name: getattr(model, name) + move})).advance(z).spot[:, -1]
        return np.exp(-(spot**2)).mean()  # Level at zero, where the forward itself falls infinitely steeply.

    coarse, fine = ((mean(bump) - mean(-bump)) / (2 * bump) for bump in (1e-2, 1e-3))
    assert fine == pytest.approx(coarse, abs=2e-3)


@pytest.mark.parametrize(("beta", "rho", "n"), [(0.3, 0.0, 0.5), (0.3, -0.8, 1e-12), (1 - 1e-9, -0.8, 0.5)])
def test_the_warp_vanishes_where_the_step_is_exact_without_it(beta, rho, n):
    assert np.abs(warp.warp(beta, rho, n)).max() < 1e-5


@pytest.mark.parametrize("law", [(0.3, -0.8, 0.24), (0.1, -0.5, 0.1), (0.7, 0.6, 0.4)])
def test_the_warp_takes_away_nine_tenths_of_the_error_in_the_moments(law):
    from pricer.schemes.sabr.warp_training import Law

    series, match = warp.shipped().network(warp.features(*law)).reshape(warp.SHAPE), Law(*law)
    assert np.linalg.norm(match.misses(series)) < np.linalg.norm(match.misses(0 * series)) / 10
