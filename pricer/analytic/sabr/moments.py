"""The joint moments of SABR's forward and volatility, for 0 <= beta < 1 with absorption.

Take time in units of the horizon h, and let b = 1 - beta, n = nu sqrt(h) and u = sigma sqrt(h) / F^b. The model
scales, so E[(F1 / F0)^p (sigma1 / sigma0)^k; F1 > 0] depends on the start only through u. As a function of log u it
solves an equation in one dimension, whose drift carries Girsanov's terms for the two powers.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from samplers.kernels.compiled import kernel
from samplers.support.checks import FloatArray

Complexes = NDArray[np.complex128]

_CELLS, _TIME_STEPS = 30, 12  # On each side of the start, and to the horizon, at the coarsest.


def joint_moments(beta: float, rho: float, n: float, size: float, p: ArrayLike, k: ArrayLike) -> Complexes:
    """E[(F1 / F0)^p (sigma1 / sigma0)^k; F1 > 0] from the start u = `size`, to about 1e-4.

    `p` and `k` broadcast. The real part of p must lie between 0 and 1, and k must be imaginary. For example,
    `joint_moments(0.5, -0.6, 0.3, 1.0, np.zeros(1), np.zeros(1))` is the chance to survive.
    """
    powers = np.array(np.broadcast_arrays(p, k), np.complex128)[..., None]
    coarse, fine = (_on_grid(1 - beta, rho, n, size, powers[0], powers[1], cells) for cells in (_CELLS, 2 * _CELLS))
    return (4 * fine - coarse) / 3


def _on_grid(b: float, rho: float, n: float, size: float, p: Complexes, k: Complexes, cells: int) -> Complexes:
    logs = _log_sizes(b, n, size, cells)
    u, down, up = np.exp(logs[1:-1]), np.diff(logs)[:-1], np.diff(logs)[1:]
    variance = n**2 - 2 * rho * n * b * u + (b * u) ** 2
    drift = (b * u**2 - n**2) / 2 + n * (k * n + p * rho * u) - b * u * (p * u + k * rho * n)
    ends = [(0, 0)] * (p.ndim - 1) + [(1, 1)]
    below = np.pad((variance - drift * up) / (down * (down + up)), ends)
    above = np.pad((variance + drift * down) / (up * (down + up)), ends)
    u = np.exp(logs)
    centre = p * (p - 1) * u**2 / 2 + k * (k - 1) * n**2 / 2 + p * k * rho * n * u - below - above
    centre[..., -1:] -= 1e12 * (1 - p.real)  # A large u is a forward near zero, which only its mean outlasts.

    below, centre, above = (band.reshape(-1, len(logs)) for band in (below, centre, above))
    one, two, four = (_implicit_euler(below, centre, above, factor * _TIME_STEPS) for factor in (1, 2, 4))
    return ((one - 6 * two + 8 * four) / 3).reshape(p.shape[:-1])


def _log_sizes(b: float, n: float, size: float, cells: int) -> FloatArray:
    """Nodes in log u, crowded round the start, which is the middle one."""
    deviation = math.hypot(n, b * size)
    scale, reach = 1.5 * min(deviation, 1.0), min(12 * deviation + 2 * b * size**2, 14.0)
    return math.log(size) + scale * np.sinh(math.asinh(reach / scale) * np.linspace(-1, 1, 2 * cells + 1))


@kernel
def _implicit_euler(below: Complexes, centre: Complexes, above: Complexes, steps: int) -> Complexes:
    """For each row's tridiagonal operator, the middle value after unit time from all ones."""
    rows, nodes = centre.shape
    result = np.empty(rows, np.complex128)
    for row in range(rows):
        lower, upper, pivots = -below[row] / steps, -above[row] / steps, 1 - centre[row] / steps
        for i in range(nodes):
            pivots[i] = 1 / (pivots[i] - lower[i] * upper[i - 1])
            upper[i] *= pivots[i]
        values = np.ones(nodes, np.complex128)
        for _ in range(steps):
            for i in range(nodes):
                values[i] = (values[i] - lower[i] * values[i - 1]) * pivots[i]
            for i in range(nodes - 2, -1, -1):
                values[i] -= upper[i] * values[i + 1]
        result[row] = values[nodes // 2]
    return result
