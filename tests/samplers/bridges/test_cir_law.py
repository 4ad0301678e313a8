"""The learned law of the CIR bridge given its ends."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ive, ndtr, ndtri

from samplers.bridges import cir_network
from samplers.bridges.cir_law import moments, part_quantiles, split
from samplers.bridges.mixture import mixture_scores, read_positions
from samplers.bridges.spline import NODES
from samplers.exact import cir

FINE = np.linspace(-6.5, 6.5, 833)
DENSITY = np.exp(-(FINE**2) / 2) / np.exp(-(FINE**2) / 2).sum()


def powers(low, high):
    return st.floats(low, high).map(lambda power: 10.0**power)


def log_ratio_quantiles(a, s0, w0, w1, scores=NODES):
    parts = split(a, s0, w0, w1)
    rows = part_quantiles(cir_network.shipped(), a, parts)
    lowest, step, grid_scores = mixture_scores(parts.bounds, parts.masses, parts.shifts, rows, 64)
    found, rows = np.empty(len(lowest) * len(scores)), np.repeat(np.arange(len(lowest)), len(scores))
    read_positions(grid_scores, rows, np.tile(scores, len(lowest)), found)
    return lowest[:, None] + step[:, None] * found.reshape(len(lowest), -1)


@pytest.mark.parametrize("a", [0.0, 1e-3, 0.5, 0.999, 1.0, 3.0, 5e3])
def test_compiled_moments_are_the_exact_ones(a):
    assert moments(a) == pytest.approx(cir.moment_coefficients(a), rel=1e-12)


def one_row(a, s0, w0, w1, scores=NODES):
    return log_ratio_quantiles(a, s0, np.array([w0]), np.array([w1]), scores)[0]


@given(st.just(0.0) | powers(-6, 4), powers(-9, 14), st.just(0.0) | powers(-9, 14), st.just(0.0) | powers(-9, 14))
def test_rows_are_finite_and_increasing_everywhere(a, s0, w0, w1):
    row = one_row(a, s0, w0, w1)
    assert np.isfinite(row).all()
    assert (np.diff(row) > 0).all()


@pytest.mark.parametrize(
    "case", [(0.5, 0.04, 0.04, 0.02), (0.04, 1.0, 3.0, 4.0), (2.5, 0.04, 0.004, 0.0), (8, 50, 9, 2)]
)
def test_rows_match_exact_inversion_in_the_middle_and_the_tails(case):
    a, s0, w0, w1 = case
    levels = cir.cdf(np.exp(one_row(*case)) * split(a, s0, np.array([w0]), np.array([w1])).means, *case)
    assert levels == pytest.approx(ndtr(NODES), abs=1e-4)
    assert ndtri(levels[2:-2]) == pytest.approx(NODES[2:-2], abs=5e-3)


@pytest.mark.parametrize("size", [0.02, 1.0, 30.0, 1e4, 1e8])
def test_mean_and_variance_follow_from_the_bessel_count(size):
    a, s0, w = 0.25, 0.3, size
    z = 4 * w * a / np.sinh(a)
    count = z / 2 * ive(s0, z) / ive(s0 - 1, z)
    count_variance = z * z / 4 - count * (count + s0 - 1) if z < 1e6 else z / 4
    per_w, per_s = moments(a)[:2]
    variance_w, variance_s = cir.moment_coefficients(a)[2:]
    mean = per_w * 2 * w + per_s * (s0 + 2 * count)
    variance = variance_w * 2 * w + variance_s * (s0 + 2 * count) + 4 * per_s**2 * count_variance
    excess = np.expm1(one_row(a, s0, w, w, FINE))
    assert abs(DENSITY @ excess) < 1e-4 * np.sqrt(variance) / mean
    assert DENSITY @ excess**2 == pytest.approx(variance / mean**2, rel=1e-3, abs=0)


def test_the_normal_limit_keeps_its_relative_precision():
    # With no reversion and equal ends, the variance is a Brownian bridge: Var J = w / 12 and E J = w.
    assert one_row(0.0, 1.0, 1e14, 1e14) * np.sqrt(12e14) == pytest.approx(NODES, abs=2e-3)


def test_rows_do_not_jump_where_the_count_rule_changes_its_stride():
    w = np.linspace(4, 16, 601)
    rows = log_ratio_quantiles(0.1, 0.7, w, w)[:, 10:-10] * np.sqrt(12 * w)[:, None]
    assert np.abs(np.diff(rows, 2, axis=0)).max() < 5e-5
