"""Each Heston kernel beside a plain NumPy twin that says what it means."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ive, ndtr

import pricer
import samplers
from pricer.engine.options import scheme_for
from pricer.schemes.heston import cir_transition
from pricer.schemes.tables.centring import centred
from pricer.schemes.tables.nodes import hat_weights, normal_nodes

MARKET = pricer.Market(100.0, rate=0.03)
MODELS = [pricer.Heston(0.05, 0.6, 0.05, 0.4, -0.5), pricer.Heston(0.09, 3, 0.06, 1.0, -0.9)]


def euler_step(m, h, v, z):
    area = np.maximum(v, 0) * h
    noise = np.sqrt(area) * (m.rho * z[0] + np.sqrt(1 - m.rho**2) * z[1])
    return v + m.kappa * (m.theta * h - area) + m.xi * np.sqrt(area) * z[0], area, noise - area / 2


def qe_step(m, h, v, z):
    decay = np.exp(-m.kappa * h)
    mean = m.theta + (v - m.theta) * decay
    psi = m.xi**2 * (1 - decay) / m.kappa * (v * decay + m.theta * (1 - decay) / 2) / mean**2
    tilt = m.rho / m.xi * (1 + m.kappa * h / 2) - m.rho**2 * h / 4
    with np.errstate(invalid="ignore"):
        b2 = 2 / psi - 1 + np.sqrt(2 / psi * (2 / psi - 1))
        a, p = mean / (1 + b2), (psi - 1) / (psi + 1)
        beta = (1 - p) / mean
        end = np.where(psi <= 1.5, a * (np.sqrt(b2) + z[0]) ** 2, np.maximum(np.log((1 - p) / ndtr(-z[0])) / beta, 0))
        quadratic = np.exp(tilt * b2 * a / (1 - 2 * tilt * a)) / np.sqrt(1 - 2 * tilt * a)
        moment = np.where(psi <= 1.5, quadratic, p + beta * (1 - p) / (beta - tilt))
    area = h * (v + end) / 2
    own = (1 - m.rho**2) * area
    return end, area, tilt * end - np.log(moment) - own / 2 + np.sqrt(own) * z[1]


def exact_step(m, h, v, z):
    scale = m.xi**2 * -np.expm1(-m.kappa * h) / (4 * m.kappa)
    end = scale * stats.ncx2.ppf(ndtr(z[0]), 4 * m.kappa * m.theta / m.xi**2, v * np.exp(-m.kappa * h) / scale)
    area = samplers.CIRBridge(kappa=m.kappa, theta=m.theta, xi=m.xi, dt=h).quantile(ndtr(z[1]), v, end)
    shared = m.rho / m.xi * (end - v - m.kappa * m.theta * h + m.kappa * area)
    return end, area, shared - area / 2 + np.sqrt((1 - m.rho**2) * area) * z[2]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("scheme", "step", "error"), [("euler", euler_step, 1e-5), ("qe", qe_step, 1e-4), ("7L", exact_step, 5e-3)]
)
def test_kernel_matches_its_twin(model, scheme, step, error):
    grid = pricer.Grid(np.array([0.2, 0.3, 0.55]), np.array([True, False, True]))
    stepper = scheme_for(scheme, model).prepare(model, MARKET, grid)
    normals = np.random.default_rng(1).standard_normal((stepper.inputs, 3, 301), dtype=np.float32)
    variance, integral, log_spot = np.full(301, model.v0), 0, 0
    for h, z in zip(grid.steps, normals.astype(float).swapaxes(0, 1), strict=True):
        variance, area, move = step(model, h, variance, z)
        integral, log_spot = integral + area, log_spot + move

    paths = stepper.advance(normals)
    assert paths.spot[:, 1] == pytest.approx(MARKET.forward(0.55) * np.exp(log_spot), rel=error)
    assert paths.variance[:, 1] == pytest.approx(np.maximum(variance, 0), rel=error, abs=error / 10)
    assert paths.integrated_variance[:, 1] == pytest.approx(integral, rel=4 * error)


@pytest.mark.parametrize("s0", [2e-4, 0.4, 50, 1000])
def test_the_end_law_is_the_noncentral_chi_square(s0):
    lam, z = np.array([0.1, 1, 20, 59, 61, 1e4]), np.linspace(-4, 4, 65)
    departures = cir_transition.end_departures(s0, lam, z)
    ends, lam = (1 + departures) * (s0 + lam[:, None]), lam[:, None]
    exact = stats.ncx2.ppf(ndtr(z), 2 * s0, 2 * lam) / 2
    assert (np.abs(ends - exact) < 3e-4 * np.sqrt(s0 + 2 * lam)).all()
    if s0 < 1:
        root = np.sqrt(lam * ends)
        counts = (1 + cir_transition.count_departures(s0, lam[:, 0], departures)) * lam
        assert counts == pytest.approx(root * ive(s0, 2 * root) / ive(s0 - 1, 2 * root), rel=1e-5)


def test_centring_puts_a_lost_mean_at_the_jump():
    z, threshold = normal_nodes(4), 0.53
    row = centred(((z > threshold) / ndtr(-threshold) - 1).astype(np.float32), per_unit=4)
    assert abs(row @ hat_weights(z)) < 1e-6
    assert row.min() >= -1 - 1e-6
    assert 1 + row[z > 1.2] == pytest.approx(1 / ndtr(-threshold), rel=1e-4)


@pytest.mark.parametrize(("scheme", "bias"), [("qe", 0.01), ("euler", 0.03)])
def test_the_baselines_converge(scheme, bias):
    option, model = pricer.European([80, 100, 120], 1), MODELS[0]
    exact = pricer.reference_price(option, model, MARKET)
    coarse, fine = (pricer.price(option, model, MARKET, scheme=scheme, steps=steps) for steps in (2, None))
    assert fine.steps == {"qe": 32, "euler": 100}[scheme]
    assert np.abs(fine.price - exact).max() < min(bias, np.abs(coarse.price - exact).max() / 10)
