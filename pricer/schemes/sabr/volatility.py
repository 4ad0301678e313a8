"""An exact step of SABR's volatility and of the integral of its square, from two normals.

Over a step h, let n = nu sqrt(h), x = log(sigma1 / sigma0), and let the integral be sigma0^2 h A. The law of
A exp(-x) depends only on n and |x|, and the squared-volatility bridge's network gives its quantiles.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricer.schemes.tables.nodes import cell, lerp, unbiased
from samplers.bridges import gbm_law
from samplers.kernels.compiled import inline
from samplers.kernels.vectormath import exp32, expm1_32, f32, i32
from samplers.support.checks import FloatArray

Table = NDArray[np.float32]

LARGEST_SPREAD = gbm_law.LARGEST_N
_LEAST_SPREAD = 1e-12  # The step divides by n.
_FARTHEST, _ROWS_PER_UNIT = 8.5, 8  # Rows are even in |x| / n.
_COLUMNS, _COLUMNS_PER_UNIT = len(gbm_law.NODES), 4


class VolatilitySteps(NamedTuple):
    """A grid's steps. Those of one length are of one kind, and share a table."""

    root_lengths: FloatArray
    kinds: NDArray[np.intp]
    spreads: FloatArray
    """n, for each kind."""
    bridges: Table

    @classmethod
    def of(cls, nu: float, lengths: FloatArray) -> "VolatilitySteps":
        spreads = np.maximum(nu * np.sqrt(lengths), _LEAST_SPREAD).astype(f32).astype(np.float64)
        if spreads.max() > LARGEST_SPREAD:
            raise ValueError(
                f"At nu = {nu:g} a 7L step spans at most {(LARGEST_SPREAD / nu) ** 2:.3g} years, got "
                f"{lengths.max():.3g}. Use more steps, or leave steps out."
            )
        spreads, kinds = np.unique(spreads, return_inverse=True)
        return cls(np.sqrt(lengths), kinds, spreads, np.stack([bridge_table(n) for n in spreads]))


@lru_cache(maxsize=512)
def bridge_table(n: float) -> Table:
    """The quantiles of log(A) - x, by |x| / n and then by normal draw, flattened."""
    # The law is even in x, so one row before zero gives the first row its curvature.
    x = n * np.abs(np.arange(-1, _FARTHEST * _ROWS_PER_UNIT + 1)) / _ROWS_PER_UNIT
    quantiles = np.log(gbm_law.mean(n, x))[:, None] + gbm_law.log_ratio_quantiles(n, x)
    return unbiased(unbiased(quantiles, axis=0))[1:].astype(f32).ravel()


@inline
def bilinear(table: Table, columns: Any, row: Any, column: Any, along: Any) -> Any:
    """Reads a flattened table at the fractional `row`, and `along` of the way from `column` to the next."""
    below = np.floor(row)
    at = np.uint32(i32(below) * i32(columns) + column)
    low = lerp(table[at], table[at + np.uint32(1)], along)
    high = lerp(table[at + np.uint32(columns)], table[at + np.uint32(columns + 1)], along)
    return lerp(low, high, row - below)


@inline
def volatility_steps(
    table: Table, n: Any, z_vol: Table, z_bridge: Table, growth: Table, shock: Table, root: Table
) -> None:
    """Fills in sigma1 / sigma0, and in units of sigma0 sqrt(h) the integral of sigma dZ and the root of I.

    The table is read in a loop of its own, so that the rest vectorises on processors that are slow to gather.
    """
    for i in range(root.size):
        row = min(abs(z_vol[i] - f32(0.5) * n), f32(_FARTHEST - 1e-3)) * f32(_ROWS_PER_UNIT)
        column, along = cell(z_bridge[i], _COLUMNS_PER_UNIT)
        root[i] = bilinear(table, _COLUMNS, row, column, along)
    for i in range(root.size):
        x = n * (z_vol[i] - f32(0.5) * n)
        growth[i], shock[i], root[i] = exp32(x), expm1_32(x) / n, exp32(f32(0.5) * (x + root[i]))
