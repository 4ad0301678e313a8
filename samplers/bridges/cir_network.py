"""The learned law of the CIR bridge given its count (see `samplers.exact.cir`).

Three bounded numbers fix the law of J over its mean:

    memory = 3 / sqrt(9 + a^2),   share = the part of the mean that is due to s,   spread = asinh(sd / mean).

The law is an inverse Gaussian where the memory or the spread is zero. The network gives only the departure from
it, times factors that vanish there, so both limits are exact and no market lies beyond them.
"""

from functools import cache

import numpy as np

from samplers.bridges.spline import NODES, four_point_weights
from samplers.kernels.compiled import kernel
from samplers.network import PRETRAINED, PathLike, Singles, Weights
from samplers.support.checks import FloatArray, Numbers

KIND = "cir"
TABLE_ROWS = 193  # Spreads from 0 to `WIDEST` in steps of 1/32. The weight files hold this table.
WIDEST = 6.0  # The largest trained spread: a deviation of 200 means, as when s + 2w is about 1e-5.


def load(path: PathLike) -> Weights:
    weights = Weights.load(path, KIND)
    sizes, table = weights.network.sizes, weights.tensors.get("inverse_gaussian", np.empty(0))
    if (sizes[0], sizes[-1]) != (4, len(NODES)) or table.shape != (TABLE_ROWS, len(NODES)):
        raise ValueError(f"{path} does not have the shape of a CIR network. Make one with: pricer train cir")
    return weights


@cache
def shipped() -> Weights:
    return load(PRETRAINED / "cir.safetensors")


def memory_of(a: Numbers) -> Numbers:
    return 3 / np.hypot(3, a)


def features(memory: Numbers, share: FloatArray, spread: FloatArray) -> Singles:
    columns = np.empty((len(spread), 4), np.float32)
    columns[:, 0], columns[:, 1] = 3 * memory - 1.5, 3 * share - 1.5
    columns[:, 2], columns[:, 3] = spread * (4 / WIDEST) - 2, 2 * np.tanh(spread) - 1
    return columns


def departure_unit(memory: Numbers, spread: FloatArray) -> FloatArray:
    return memory * np.tanh(spread) ** 2


def log_ratios(weights: Weights, memory: Numbers, share: FloatArray, spread: FloatArray) -> FloatArray:
    """A row of log(quantile / mean) at `NODES` for each law. The spread must not exceed `WIDEST`."""
    departures = weights.network(features(memory, share, spread))
    return add_inverse_gaussian(weights.tensors["inverse_gaussian"], spread, departure_unit(memory, spread), departures)


def add_inverse_gaussian(
    table: FloatArray, spread: FloatArray, unit: FloatArray, departures: Singles | FloatArray
) -> FloatArray:
    """`table` holds the inverse Gaussian's log ratios over its spread, at equal steps from 0 to `WIDEST`."""
    rows = np.empty((len(spread), len(NODES)))
    _add_inverse_gaussian(table, spread, unit, departures, rows)
    return rows


@kernel
def _add_inverse_gaussian(
    table: FloatArray, spread: FloatArray, unit: FloatArray, departures: Singles | FloatArray, rows: FloatArray
) -> None:
    for i in range(len(rows)):
        k, (p, q, r, s) = four_point_weights(spread[i] * ((len(table) - 1) / WIDEST), len(table))
        for j in range(rows.shape[1]):
            base = p * table[k, j] + q * table[k + 1, j] + r * table[k + 2, j] + s * table[k + 3, j]
            rows[i, j] = spread[i] * base + unit[i] * departures[i, j]
