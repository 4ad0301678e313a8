"""The integral of an arithmetic Brownian motion between two known ends."""

import math
from dataclasses import dataclass, field

from scipy.special import ndtr

from samplers.bridges.base import SolvedBridge
from samplers.support.checks import FloatArray, finite, positive, store


@dataclass(frozen=True)
class ABMBridge(SolvedBridge):
    """The integral of X over a step `dt`, where dX = mu dt + sigma dW.

    It is normal, with mean (a + b) dt / 2 and variance sigma^2 dt^3 / 12. Given the ends, `mu` has no effect.

    `dt` is in years, and `sigma` is in X's units per square root of a year.

    >>> round(ABMBridge(sigma=0.3, dt=2.0).quantile(0.5, a=0.0, b=0.1), 6)
    0.1
    """

    sigma: float
    dt: float
    mu: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        store(self, sigma=positive("sigma", self.sigma), dt=positive("dt", self.dt), mu=finite("mu", self.mu))
        positive("sigma dt^1.5", self._deviation)

    @property
    def _deviation(self) -> float:
        return self.sigma * self.dt * math.sqrt(self.dt / 12)

    def _from_score(self, scores: FloatArray, a: FloatArray, b: FloatArray) -> FloatArray:
        return (a + b) * (self.dt / 2) + self._deviation * scores

    def _to_score(self, z: FloatArray, a: FloatArray | float, b: FloatArray | float) -> FloatArray:
        return (z - (a + b) * (self.dt / 2)) / self._deviation

    def _exact_cdf(self, z: FloatArray, a: float, b: float) -> FloatArray:
        return ndtr(self._to_score(z, a, b))
