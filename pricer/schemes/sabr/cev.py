"""The exact step of dF = F^beta dW, absorbed at zero, as a table over its size and one normal draw w.

With b = 1 - beta, X = F^b / b is a Bessel process of dimension 2 - 1 / b. A step of variance I has the size
v = sqrt(I) / F^b. With s = b v, the table holds the T(v, w) for which

    (X1 / X0)^2 = 1 + (2 - 1 / b) s^2 + 2 s (1 + s) T.

T is w for a small step, and stays smooth where the right side falls through zero, which means absorption.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaincc, gammaincinv, ive, ndtri

from pricer.schemes.sabr.volatility import Table, bilinear
from pricer.schemes.tables.nodes import cell, normal_nodes, unbiased
from samplers.kernels.compiled import inline
from samplers.kernels.vectormath import f32, log32
from samplers.support.checks import FloatArray

ROWS = 385
_PER_UNIT = 16
_NODES = normal_nodes(_PER_UNIT)
_COLUMNS = len(_NODES)
_LEAST_SURVIVAL = 1e-11  # No draw is rare enough to survive a step larger than the last row's.
_CELLS = 64
# Abramowitz and Stegun 9.3.9: each term's divisor, and its polynomial in p from the highest power down.
_DEBYE = (
    (24, (-5, 3)),
    (1152, (385, -462, 81)),
    (414720, (-425425, 765765, -369603, 30375)),
    (39813120, (185910725, -446185740, 349922430, -94121676, 4465125)),
)


class CevTable(NamedTuple):
    b: float
    row_scale: float
    quantiles: Table


@inline
def row_of(size: Any, row_scale: Any) -> Any:
    """Rows are even in v for small steps, and thin out for steps that few paths survive."""
    log_size = log32(f32(1) + size)
    return min(row_scale * log_size / (log_size + f32(2)), f32(ROWS - 1.001))


def sizes(row_scale: float) -> FloatArray:
    """The inverse of `row_of`, on each row."""
    rows = np.arange(ROWS)
    return np.expm1(2 * rows / (row_scale - rows))


@inline
def log_growths(quantiles: Table, b: Any, row_scale: Any, size: Table, w: Table, out: Table) -> None:
    """Fills `out` with log(F1 / F0), which is minus infinity on absorption. Overwrites `w`."""
    for i in range(out.size):
        out[i] = row_of(size[i], row_scale)
    for i in range(out.size):
        column, along = cell(w[i], _PER_UNIT)
        w[i] = bilinear(quantiles, _COLUMNS, out[i], column, along)
    for i in range(out.size):
        s = b * size[i]
        change = s * (f32(2) * s - size[i] + f32(2) * (f32(1) + s) * w[i])
        ratio = f32(1) + change
        # The second term gives back the digits of a small change that the sum rounded away.
        log_ratio = log32(ratio) + (change - (ratio - f32(1)) if ratio < f32(2) else f32(0))
        out[i] = log_ratio * (f32(0.5) / b) if (ratio > 0) & (out[i] < f32(ROWS - 1.01)) else f32(-np.inf)


@lru_cache(maxsize=32)
def cev_table(beta: float) -> CevTable:
    """Integrates the density of X1 for a step of unit variance from each row's X0, and inverts the result."""
    b = max(1 - beta, 1e-6)
    order, dimension = 0.5 / b, 2 - 1 / b
    row_scale = (ROWS - 1) * (1 + 2 / np.log1p(1 / (b * np.sqrt(2 * gammaincinv(order, _LEAST_SURVIVAL)))))
    start = 1 / (b * sizes(row_scale)[1:, None])
    centre = np.maximum(start**2 + dimension, 0.0)
    low = np.sqrt(np.maximum(centre - 16 * start, 1e-12))
    high = np.sqrt(centre + 16 * start + 64)
    ends = low + (high - low) * np.linspace(0, 1, 2 * _CELLS + 1)
    density = np.exp(_log_density(order, start, ends))

    masses = (density[:, :-1:2] + 4 * density[:, 1::2] + density[:, 2::2]) * (high - low) / (6 * _CELLS)
    above = np.cumsum(masses[:, ::-1], axis=1)[:, ::-1]
    below = gammaincc(order, start**2 / 2) + np.cumsum(masses, axis=1) - masses
    draws = np.where(below < above, ndtri(np.clip(below, 1e-300, 0.5)), -ndtri(np.clip(above, 1e-300, 0.5)))
    ends, density = ends[:, :-1:2], density[:, :-1:2]

    slopes = 2 * ends * np.exp(-(draws**2) / 2) / (np.sqrt(2 * np.pi) * density)
    quantiles = (_hermite(draws, ends**2 - start**2, slopes) - dimension) / (2 * (start + 1))
    quantiles = unbiased(unbiased(np.vstack([_NODES, quantiles]), axis=0))
    return CevTable(b, row_scale, quantiles.astype(f32).ravel())


def _log_density(order: float, start: FloatArray, ends: FloatArray) -> FloatArray:
    """Of an absorbed Bessel process of index -order, after unit time."""
    z = start * ends
    radius = np.hypot(order, z)
    # Debye's expansion of log(I(z) exp(-z)) is quicker than SciPy's function, and does not underflow.
    p = (order / radius) ** 2
    series = np.zeros_like(z)
    for divisor, coefficients in reversed(_DEBYE):
        series = (series + np.polyval(coefficients, p) / divisor) / radius
    log_bessel = (
        order**2 / (radius + z) - order * np.arcsinh(order / z) + np.log((1 + series) / np.sqrt(2 * np.pi * radius))
    )
    near = radius < 8
    log_bessel[near] = np.log(ive(order, z[near]))
    return np.log(ends) + order * np.log(start / ends) - (ends - start) ** 2 / 2 + log_bessel


def _hermite(draws: FloatArray, values: FloatArray, slopes: FloatArray) -> FloatArray:
    """Each row's cubic interpolant on the table's nodes, carried on as a line below its first draw."""
    cells = np.clip([row.searchsorted(_NODES) for row in draws], 1, draws.shape[1] - 1)
    right = cells + draws.shape[1] * np.arange(len(draws))[:, None]
    (start, end), (low, high), (first, last) = (array.take([right - 1, right]) for array in (draws, values, slopes))
    width, offset = end - start, _NODES - start
    chord = (high - low) / width
    t = np.maximum(offset, 0.0) / width
    return low + offset * (first + t * (3 * chord - 2 * first - last + t * (first + last - 2 * chord)))
