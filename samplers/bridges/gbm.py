"""The integrals of a geometric Brownian motion, and of its square, between two known ends.

The square of such a motion is another one, so both read the one law in `samplers.bridges.gbm_law`.
"""

import math
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from scipy.special import exprel

from samplers.bridges import gbm_law
from samplers.bridges.base import SolvedBridge, chunks
from samplers.bridges.lookup import line_scores, line_values
from samplers.exact import gbm
from samplers.network import PathLike
from samplers.support.checks import FloatArray, Numbers, finite, positive, store

# The table's rows are evenly spaced in log(1 + |x|).
_ROWS = 257
_ROW_STEP = math.log1p(gbm_law.LARGEST_X) / (_ROWS - 1)


class _PowerBridge(SolvedBridge):
    """The integral of a power of the process. Its table holds the log of the integral over its value with no noise."""

    _power: ClassVar[int]
    _n: float
    _table: FloatArray
    dt: float
    weights: PathLike | None

    def _prepare(self, name: str, volatility: float) -> None:
        store(self, **{name: positive(name, volatility)}, dt=positive("dt", self.dt))
        width, widest = volatility * math.sqrt(self.dt), 2 * gbm_law.LARGEST_N / self._power
        if not 0 < width <= widest:
            raise ValueError(f"{name} sqrt(dt) must be above 0 and at most {widest:g}, got {width:g}. Split the step.")
        n, x = width * self._power / 2, np.minimum(np.expm1(_ROW_STEP * np.arange(_ROWS)), gbm_law.LARGEST_X)
        weights = None if self.weights is None else gbm_law.load(self.weights)
        lift = np.log(gbm.mean(n, x) / gbm.mean(0.0, x))
        store(self, _n=n, _table=gbm_law.log_ratio_quantiles(n, x, weights) + lift[:, None])

    def _check_end(self, name: str, values: FloatArray) -> None:
        if (values <= 0).any():
            raise ValueError(f"{name} must be positive, got {values.min():g}.")

    def _place(self, a: Numbers, b: Numbers) -> tuple[FloatArray, FloatArray]:
        """|x|, and the integral along the exponential curve from a to b."""
        x = np.abs(np.log(b) - np.log(a)) * (self._power / 2)
        if x.max() > gbm_law.LARGEST_X:
            limit, got = (2 * value / self._power for value in (gbm_law.LARGEST_X, x.max()))
            raise ValueError(f"|log(b / a)| must be at most {limit:g}, got {got:g}.")
        return x, self.dt * np.maximum(a, b) ** self._power * exprel(-2 * x)

    def _from_score(self, scores: FloatArray, a: FloatArray, b: FloatArray) -> FloatArray:
        integrals = np.empty(len(scores))
        for chunk, starts, ends in chunks(len(scores), a, b):
            x, scale = self._place(starts, ends)
            integrals[chunk] = scale * np.exp(line_values(self._table, np.log1p(x) / _ROW_STEP, scores[chunk]))
        return integrals

    def _to_score(self, z: FloatArray, a: FloatArray, b: FloatArray) -> FloatArray:
        x, scale = self._place(a, b)
        logs = np.log(np.where(z > 0, z, 1.0)) - np.log(scale)
        return np.where(z > 0, line_scores(self._table, np.log1p(x) / _ROW_STEP, logs), -np.inf)

    def _exact_cdf(self, z: FloatArray, a: float, b: float) -> FloatArray:
        x, scale = self._place(a, b)
        return gbm.cdf(z / scale * gbm.mean(0.0, x), self._n, x)


@dataclass(frozen=True)
class GBMBridge(_PowerBridge):
    """The integral of S over a step `dt`, where dS = mu S dt + sigma S dW and sigma sqrt(dt) is at most 8.

    Given the ends, `mu` has no effect. `weights` is a file from `pricer train gbm`, in place of the shipped one.

    `dt` is in years, and `sigma` is a yearly volatility: 0.3 is 30%.

    >>> round(GBMBridge(sigma=0.3, dt=1.0).quantile(0.5, a=1.0, b=1.1), 2)
    1.05
    """

    sigma: float
    dt: float
    mu: float = field(default=0.0, kw_only=True)
    weights: PathLike | None = field(default=None, kw_only=True)
    _power = 1

    def __post_init__(self) -> None:
        store(self, mu=finite("mu", self.mu))
        self._prepare("sigma", self.sigma)


@dataclass(frozen=True)
class SquaredVolBridge(_PowerBridge):
    """The integral of sigma^2 over a step `dt`, where d sigma = nu sigma dW and nu sqrt(dt) is at most 4.

    The ends `a` and `b` are volatilities. `weights` is a file from `pricer train gbm`, in place of the shipped one.

    `dt` is in years, and `nu` is a yearly volatility: 0.5 is 50%.

    >>> round(SquaredVolBridge(nu=0.5, dt=1.0).quantile(0.5, a=0.2, b=0.25), 2)
    0.05
    """

    nu: float
    dt: float
    weights: PathLike | None = field(default=None, kw_only=True)
    _power = 2

    def __post_init__(self) -> None:
        self._prepare("nu", self.nu)
