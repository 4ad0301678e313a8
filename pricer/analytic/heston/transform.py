"""The joint transform of log spot and variance under Heston's model and its relatives.

X is the log of the spot over its forward. With beta = kappa - rho xi u and c = (u^2 - u) / 2, the exponent
A + B v solves B' = xi^2 B^2 / 2 - beta B + c and A' = kappa theta B, backwards in time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from types import EllipsisType

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pricer.analytic.heston.dynamics import Dynamics
from samplers.support.checks import FloatArray, Numbers

ComplexArray = NDArray[np.complex128]
Powers = NDArray[np.float64 | np.complex128]

_BLOCK = 2**13  # Spans times points handled at once.


@dataclass(frozen=True)
class Increments:
    """A weighted sum Y of the increments of X between dates, known through its moments E[exp(u Y)]."""

    model: Dynamics
    spans: FloatArray  # A row for each span of constant parameters, the latest first.

    @classmethod
    def of(
        cls, model: Dynamics, times: Sequence[float], weights: ArrayLike, numeraire: ArrayLike = 0.0
    ) -> "Increments":
        """`weights` has one entry for each gap in `times`. So has `numeraire`: 1 where the spot is the numeraire."""
        rows = [
            (length, piece.kappa, piece.theta, piece.xi, piece.rho, weight, offset)
            for gap, (weight, offset) in zip(pairwise(times), np.broadcast(weights, numeraire), strict=True)
            for length, piece in model.pieces(*gap)
        ]
        spans = np.array(rows[::-1], dtype=np.float64).reshape(-1, 7)
        return cls(model, np.where(np.abs(spans) < 1e-100, 0.0, spans))  # Their squares would underflow.

    @property
    def diffuses(self) -> bool:
        """Whether the variance is ever above zero."""
        length, kappa, theta = self.spans.T[:3]
        return bool(length.any() and (self.model.v0 > 0 or (kappa * theta).any()))

    @property
    def is_constant(self) -> bool:
        jumps = self.model.jumps.intensity > 0 and self.spans[:, 0].any()
        return not (self.diffuses or jumps)

    def mean_of_exponential(self) -> float:
        is_martingale = np.isin(self.spans[:, 5:].sum(axis=1), (0, 1)).all()
        return 1.0 if is_martingale else float(np.exp(self.real_log_moment(np.ones(1))[0]))

    def log_moment(self, u: ComplexArray) -> ComplexArray:
        """log E[exp(u Y)], continued to the complex plane."""
        a, b, _ = self.solve(u.ravel())
        return (a + b * self.model.v0).reshape(u.shape)

    def real_log_moment(self, order: FloatArray) -> FloatArray:
        """log E[exp(order Y)], which is infinite where the moment explodes."""
        a, b, finite = self.solve(order.ravel())
        value = a.real + b.real * self.model.v0
        return np.where(finite & np.isfinite(value), value, np.inf).reshape(order.shape)

    def ripple(self, u: ComplexArray) -> tuple[FloatArray, FloatArray]:
        """How far the jumps' oscillation holds log |E[exp(u Y)]| below its envelope, and how sharp its crests are.

        Jumps of nearly one size make the transform die and revive along a contour. The envelope never revives.
        """
        depth, curvature = np.zeros((2, *u.shape))
        if (jumps := self.model.jumps).intensity > 0:
            for length, *_, weight, offset in self.spans:
                power = weight * u + offset
                term = jumps.intensity * length * np.exp(power * (jumps.mean + power * jumps.vol**2 / 2))
                depth += np.abs(term) - term.real
                curvature += np.abs(term) * (weight * (jumps.mean + power.real * jumps.vol**2)) ** 2
        return depth, np.sqrt(curvature)

    def solve(self, u: Powers) -> tuple[ComplexArray, ComplexArray, NDArray[np.bool_]]:
        """A and B at the first date and, for real u, whether B stayed finite on the way there."""
        a = np.zeros(u.size, dtype=np.complex128)
        b, finite = a.copy(), np.ones(u.size, dtype=np.bool_)
        count = max(1, _BLOCK // max(u.size, 1))
        with np.errstate(all="ignore"):
            for first in range(0, len(self.spans), count):
                length, kappa, theta, xi, rho, weight, offset = self.spans[first : first + count].T[:, :, None]
                power = weight * u + offset
                drift, b, stayed_finite = _riccati(power, b, length, kappa, xi, rho)
                a += (kappa * theta * drift).sum(axis=0)
                if (jumps := self.model.jumps).intensity > 0:
                    yearly = _jump_exponent(power, *jumps)
                    a += (length * yearly).sum(axis=0)
                finite &= stayed_finite
        return a, b, finite


@dataclass(frozen=True)
class Mixture(Increments):
    """The same sum under each of several numeraires, with its probability.

    A span's coefficients take only two values, by whether the spot is the numeraire there, so each is found once.
    """

    numeraires: NDArray[np.intp]  # 0 or 1, indexed (span, law).
    probabilities: FloatArray

    @classmethod
    def of_laws(cls, laws: Sequence[Increments], probabilities: FloatArray) -> "Mixture":
        numeraires = np.transpose([law.spans[:, -1] for law in laws]).astype(np.intp)
        return cls(laws[0].model, laws[0].spans * [1, 1, 1, 1, 1, 1, 0], numeraires, probabilities)

    def solve(self, u: Powers) -> tuple[ComplexArray, ComplexArray, NDArray[np.bool_]]:
        """The whole log moment is in A."""
        parts = np.array_split(u, 1 + u.size * self.numeraires.size // (8 * _BLOCK))
        with np.errstate(all="ignore"):
            logs, finite = (np.hstack(arrays) for arrays in zip(*map(self._each_law, parts), strict=True))
            largest = logs.real.max(axis=0)
            a = largest + np.log(self.probabilities @ np.exp(logs - largest))
        return a, np.zeros_like(a), np.asarray(finite.all(axis=0))

    def _each_law(self, u: Powers) -> tuple[ComplexArray, NDArray[np.bool_]]:
        length, kappa, theta, xi, rho, weight, _ = self.spans.T[:, :, None, None]
        power, laws = weight * u + np.array([[0], [1]]), (np.arange(len(length))[:, None], self.numeraires)
        drift, b, finite = _riccati(power, np.zeros(1, dtype=np.complex128), length, kappa, xi, rho, laws)
        a = kappa * theta * drift
        if (jumps := self.model.jumps).intensity > 0:
            a += (length * _jump_exponent(power, *jumps))[laws]
        return a.sum(axis=0) + b * self.model.v0, np.broadcast_to(finite, b.shape)


def constant_log_moment(
    u: ComplexArray,
    maturity: FloatArray,
    v0: FloatArray,
    kappa: FloatArray,
    theta: FloatArray,
    xi: FloatArray,
    rho: FloatArray,
    **jumps: FloatArray,
) -> ComplexArray:
    """log E[exp(u X)] at `maturity`, for arrays of Heston's or Bates's parameters that broadcast with both."""
    with np.errstate(all="ignore"):
        drift, b, _ = _riccati(u, np.zeros(1, dtype=np.complex128), maturity[None], kappa, xi, rho)
    exponent = kappa * theta * drift[0] + b * v0
    return exponent + maturity * _jump_exponent(u, **jumps) if jumps else exponent


def _jump_exponent(u: Powers, jump_intensity: Numbers, jump_mean: Numbers, jump_vol: Numbers) -> Powers:
    """What a year of compensated jumps adds to A."""
    return jump_intensity * (
        np.expm1(u * (jump_mean + u * jump_vol**2 / 2)) - u * np.expm1(jump_mean + jump_vol**2 / 2)
    )


def _riccati(
    u: Powers,
    b: ComplexArray,
    length: FloatArray,
    kappa: FloatArray,
    xi: FloatArray,
    rho: FloatArray,
    pick: tuple[NDArray[np.intp], NDArray[np.intp]] | EllipsisType = ...,
) -> tuple[ComplexArray, ComplexArray, NDArray[np.bool_]]:
    """Carries B back through spans, one a row: its integral over each, its last value, and whether it stayed finite.

    With d^2 = beta^2 - 2 xi^2 c, e = (1 - exp(-d t)) / d and the fixed point r = (beta - d) / xi^2,

        B(t) = (B(0) (1 - (beta + d) e / 2) + c e) / (1 + z),    z = xi^2 (r - B(0)) e / 2,

    and B integrates to r t - 2 log(1 + z) / xi^2. As in the "little trap" form of Albrecher et al. (2007), the
    exponential decays, which keeps the logarithm on its principal branch. Nothing divides by a small xi or kappa.
    `pick` indexes the spans' coefficients, so that several recursions can share them.
    """
    beta, c = kappa - rho * xi * u, u * (u - 1) / 2
    # Expanded, so that the u^2 terms cancel exactly at rho = 1 or -1.
    square = kappa**2 + xi * u * (xi - 2 * kappa * rho - xi * (1 - rho**2) * u)
    d = np.where(c == 0, beta, np.sqrt(square.astype(np.complex128, copy=False)))
    e = np.where(d == 0, length, -np.expm1(-d * length) / d)
    plus, minus = beta + d, beta - d
    root = np.where(np.abs(minus) > np.abs(plus), minus / xi**2, np.where(plus == 0, 0.0, 2 * c / plus))

    keep, add, bend, root, e, d = (term[pick] for term in (1 - plus * e / 2, c * e, xi**2 / 2 * e, root, e, d))
    before = np.empty_like(e)
    for span, (keep_, add_, bend_, root_) in enumerate(zip(*np.broadcast_arrays(keep, add, bend, root), strict=True)):
        before[span] = b
        b = (b * keep_ + add_) / (1 + bend_ * (root_ - b))

    z = bend * (root - before)
    integral = root * length + (before - root) * e * np.where(np.abs(z) < 1e-17, 1.0, _log1p(z) / z)
    if np.iscomplexobj(u):
        return integral, b, np.asarray(True)
    # For real u, (1 + z) exp(d t / 2) is real, and B has a pole where it first reaches zero.
    turn = d.imag * length / 2
    return integral, b, ((np.abs(turn) < np.pi) & (((1 + z) * np.exp(1j * turn)).real > 0)).all(axis=0)


def _log1p(z: ComplexArray) -> ComplexArray:
    """From real functions, which NumPy vectorises. Its own complex log1p loses digits near zero."""
    x, y = z.real, z.imag
    growth = x * (2 + x) + y * y
    return np.where(growth > -0.5, np.log1p(growth), np.log((1 + x) ** 2 + y * y)) / 2 + 1j * np.arctan2(y, 1 + x)
