"""The integral of a CIR process, such as Heston's variance, between two known ends."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from samplers.bridges import cir_law, cir_network
from samplers.bridges.base import SolvedBridge, chunks, distinct_pairs
from samplers.bridges.cir_network import WIDEST
from samplers.bridges.lookup import plane_values
from samplers.bridges.mixture import mixture_scores, read_positions, read_scores
from samplers.exact import cir
from samplers.exact.counts import draw_counts
from samplers.network import PathLike, Weights
from samplers.support.checks import FloatArray, IntArray, non_negative, positive, store

_SHARES, _SPREADS = 33, 193  # Both axes then step by 1/32.
_GRID_POINTS = 192
_LARGEST = 1e24  # Beyond it, a float cannot tell one likely count from the next.


@dataclass(frozen=True)
class CIRBridge(SolvedBridge):
    """The integral of v over a step `dt`, where dv = kappa (theta - v) dt + xi sqrt(v) dW.

    The Feller condition need not hold, and either end may be zero. `weights` is a file from `pricer train cir`,
    in place of the shipped one.

    `dt` is in years, and `kappa` is per year. `theta` and the ends are variances: 0.04 is a volatility of 20%.

    >>> bridge = CIRBridge(kappa=0.5, theta=0.04, xi=1.0, dt=2.0)
    >>> bridge.sample(a=0.04, b=0.01, rng=0, size=1000).shape
    (1000,)
    """

    kappa: float
    theta: float
    xi: float
    dt: float
    weights: PathLike | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        store(self, kappa=non_negative("kappa", self.kappa), theta=non_negative("theta", self.theta))
        store(self, xi=positive("xi", self.xi), dt=positive("dt", self.dt))
        positive("(xi dt)^2", self._integral_unit)
        if max(self._a, self._s0) > _LARGEST:
            raise ValueError(
                f"kappa dt / 2 and 2 kappa theta / xi^2 must be at most {_LARGEST:g}, got {self._a:g} and {self._s0:g}."
            )
        _ = self._weights  # A bad file fails here, not at the first draw.

    @property
    def _a(self) -> float:
        return self.kappa * self.dt / 2

    @property
    def _s0(self) -> float:
        return max(2 * self.kappa * self.theta / self.xi / self.xi, cir_law.LEAST_S0)

    @property
    def _integral_unit(self) -> float:
        return (self.xi * self.dt) * (self.xi * self.dt)

    @property
    def _per_end(self) -> float:
        return self.dt / self._integral_unit

    @cached_property
    def _weights(self) -> Weights:
        return cir_network.shipped() if self.weights is None else cir_network.load(self.weights)

    @cached_property
    def _table(self) -> FloatArray:
        """The network's log ratios over their spread, on an even grid of shares and spreads."""
        shares, spreads = np.meshgrid(np.linspace(0, 1, _SHARES), np.linspace(1e-12, WIDEST, _SPREADS), indexing="ij")
        rows = cir_network.log_ratios(self._weights, cir_network.memory_of(self._a), shares.ravel(), spreads.ravel())
        return rows.reshape(_SHARES, _SPREADS, -1) / spreads[..., None]

    def _check_end(self, name: str, values: FloatArray) -> None:
        if (values < 0).any():
            raise ValueError(f"{name} must be zero or more, got {values.min():g}.")
        if (values > _LARGEST / self._per_end).any():
            raise ValueError(f"{name} must be at most {_LARGEST:g} xi^2 dt, got {values.max():g} with xi {self.xi:g}.")

    def _draw(self, generator: np.random.Generator, count: int, a: FloatArray, b: FloatArray) -> FloatArray:
        """Draws the count and then the integral, which is cheaper than inverting their mixture."""
        integrals = np.empty(count)
        for chunk, starts, ends in chunks(count, a, b):
            w0, w1, size = starts * self._per_end, ends * self._per_end, len(integrals[chunk])
            counts = draw_counts(self._s0, cir.count_intensity(self._a, w0, w1), generator.random(size))
            means, shares, spreads = cir_law.describe(self._a, self._s0 + 2 * counts, w0 + w1)
            held = np.minimum(spreads, WIDEST)
            place = shares * (_SHARES - 1), held * ((_SPREADS - 1) / WIDEST)
            logs = held * plane_values(self._table, *place, generator.standard_normal(size)) + _levy_shift(spreads)
            integrals[chunk] = self._integral_unit * means * np.exp(logs)
        return integrals

    def _from_score(self, scores: FloatArray, a: FloatArray, b: FloatArray) -> FloatArray:
        integrals, finite = np.empty(len(scores)), np.clip(scores, -40, 40)
        for chunk, starts, ends in chunks(len(scores), a, b):
            positions = integrals[chunk]
            pair_of, means, lowest, step, grid = self._mixtures(starts, ends, len(positions))
            read_positions(grid, pair_of, finite[chunk], positions)
            integrals[chunk] = means * np.exp(lowest + step * positions)
        return np.where(np.isinf(scores), np.maximum(scores, 0), integrals)

    def _to_score(self, z: FloatArray, a: FloatArray, b: FloatArray) -> FloatArray:
        scores = np.empty(len(z))
        for chunk, starts, ends in chunks(len(z), a, b):
            pair_of, means, lowest, step, grid = self._mixtures(starts, ends, len(z[chunk]))
            with np.errstate(over="ignore"):
                logs = np.log(np.clip(z[chunk] / means, 1e-300, 1e300))
            read_scores(grid, pair_of, (logs - lowest) / step, scores[chunk])
        return np.where(z > 0, scores, -np.inf)

    def _mixtures(
        self, a: FloatArray, b: FloatArray, count: int
    ) -> tuple[IntArray, FloatArray, FloatArray, FloatArray, FloatArray]:
        """For each value: its pair's index, mean integral, and grid's start and step. Then each pair's scores."""
        starts, ends, pair_of = distinct_pairs(a, b, count)
        parts = cir_law.split(self._a, self._s0, starts * self._per_end, ends * self._per_end)
        shifts, rows = parts.shifts + _levy_shift(parts.spreads), cir_law.part_quantiles(self._weights, self._a, parts)
        lowest, step, grid = mixture_scores(parts.bounds, parts.masses, shifts, rows, _GRID_POINTS)
        return pair_of, self._integral_unit * parts.means[pair_of], lowest[pair_of], step[pair_of], grid

    def _exact_cdf(self, z: FloatArray, a: float, b: float) -> FloatArray:
        return cir.cdf(z / self._integral_unit, self._a, self._s0, a * self._per_end, b * self._per_end)


def _levy_shift(spreads: FloatArray) -> FloatArray:
    """Past `WIDEST`, all but 1e-5 of the law is Levy's, whose ratio to the mean falls as (deviation / mean)^-2."""
    return -2 * np.maximum(spreads - WIDEST, 0)
