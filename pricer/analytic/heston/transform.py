"""The joint transform of log spot and variance under Heston's model and its relatives.

X is the log of the spot over its forward. With beta = kappa - rho xi u and c = (u^2 - u) / 2, the exponent
A + B v solves B' = xi^2 B^2 / 2 - beta B + c and A' = kappa theta B, backwards in time. `riccati` has the
kernels, and is imported late so that a command's help loads no numba.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pricer.analytic.heston.dynamics import Dynamics
from samplers.support.checks import FloatArray, Numbers

ComplexArray = NDArray[np.complex128]

_LEAST = 1e-100  # The square of a smaller parameter would underflow.


@dataclass(frozen=True)
class Increments:
    """A weighted sum Y of the increments of X between dates, known through its moments E[exp(u Y)]."""

    model: Dynamics
    spans: FloatArray
    """A row for each span of constant parameters, the latest first: length, kappa, theta, xi, rho, and as in `of`."""

    @classmethod
    def of(
        cls,
        model: Dynamics,
        times: Sequence[float],
        weights: ArrayLike,
        numeraire: ArrayLike = 0.0,
        stakes: ArrayLike = 0.0,
    ) -> "Increments":
        """The last three have one entry for each gap in `times`.

        numeraire: 1 where the spot is the numeraire.
        stakes: probabilities, for a numeraire that holds the spot up to the end of each gap with that share.
        """
        rows, gaps = [], np.empty((3, len(times) - 1))
        gaps[0], gaps[1], gaps[2] = weights, numeraire, stakes
        for start, end, (weight, offset, stake) in zip(times, times[1:], gaps.T.tolist(), strict=False):
            pieces = list(model.pieces(start, end)) or [(0.0, model.every_piece[0])]
            for n, (length, p) in enumerate(pieces, 1):
                rows.append((length, p.kappa, p.theta, p.xi, p.rho, weight, offset, stake * (n == len(pieces))))
        spans = np.array(rows[::-1], dtype=np.float64).reshape(-1, 8)
        spans[np.abs(spans) < _LEAST] = 0.0
        return cls(model, spans)

    @property
    def constants(self) -> tuple[float, float, float, float]:
        intensity, mean, vol = self.model.jumps
        return float(self.model.v0), float(intensity), float(mean), float(vol)

    def workspace(self) -> ComplexArray:
        return np.empty((len(self.spans) + 1, 3), np.complex128)

    @property
    def is_constant(self) -> bool:
        """Whether no time passes, or there are no jumps and the variance stays at zero."""
        spans = self.spans
        moves = self.model.v0 > 0 or self.model.jumps.intensity > 0 or (spans[:, 1] * spans[:, 2]).any()
        return not (moves and spans[:, 0].any())

    def mean_of_exponential(self) -> float:
        is_martingale = all(
            weight + offset in (0, 1) and not stake for *_, weight, offset, stake in self.spans.tolist()
        )
        return 1.0 if is_martingale else float(np.exp(self.real_log_moment(np.ones(1))[0]))

    def log_moment(self, u: ComplexArray) -> ComplexArray:
        """log E[exp(u Y)], continued to the complex plane."""
        return self.solve(u.ravel())[0].reshape(u.shape)

    def real_log_moment(self, order: FloatArray) -> FloatArray:
        """log E[exp(order Y)], which is infinite where the moment explodes."""
        value, _, finite = self.solve(order.ravel())
        return np.where(finite & np.isfinite(value.real), value.real, np.inf).reshape(order.shape)

    def solve(self, u: FloatArray | ComplexArray) -> tuple[ComplexArray, ComplexArray, NDArray[np.bool_]]:
        """A + B v0, B at the first date and, for real u, whether B stayed finite on the way there."""
        from pricer.analytic.heston.riccati import solve_each

        out, finite = np.empty((2, u.size), np.complex128), np.empty(u.size, np.bool_)
        solve_each(self.spans, self.constants, u.astype(np.complex128), self.workspace(), out, finite)
        return out[0], out[1], finite


def constant_log_moment(
    u: ComplexArray,
    maturity: FloatArray,
    v0: FloatArray,
    kappa: FloatArray,
    theta: FloatArray,
    xi: FloatArray,
    rho: FloatArray,
    jump_intensity: Numbers = 0.0,
    jump_mean: Numbers = 0.0,
    jump_vol: Numbers = 0.0,
) -> ComplexArray:
    """log E[exp(u X)] at `maturity`, for arrays of parameters that broadcast with it. Their last axis is left for u."""
    from pricer.analytic.heston.riccati import solve_sets

    columns = (v0, jump_intensity, jump_mean, jump_vol, maturity, kappa, theta, xi, rho, 1.0, 0.0, 0.0)
    sets = np.concatenate(np.broadcast_arrays(*columns), axis=-1)
    sets[np.abs(sets) < _LEAST] = 0.0
    out, work = np.empty((*sets.shape[:-1], u.size), np.complex128), np.empty((1, 3), np.complex128)
    solve_sets(sets.reshape(-1, len(columns)), u, np.empty((1, 8)), work, out.reshape(-1, u.size))
    return out
