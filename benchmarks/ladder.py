"""Time to an error of 1 bp, for one method at one setting."""

import math
import time
from dataclasses import dataclass, field

import numpy as np
from peers import Pricer

_SLOWEST_RUN = 0.12  # Beyond it a pseudo-random method is extrapolated: its noise falls as 1 / sqrt(time).
_SLOWEST_SOBOL_RUN = 1.5


@dataclass
class Ladder:
    """A method's root mean square error, in bp, against its time, as its paths double."""

    name: str
    setting: str
    bias: float
    seconds: list[float] = field(default_factory=list)
    noise: list[float] = field(default_factory=list)

    @property
    def errors(self) -> list[float]:
        return [math.hypot(self.bias, noise) for noise in self.noise]

    @property
    def is_measured(self) -> bool:
        return self.errors[-1] <= 1

    @property
    def time_to_1bp(self) -> float:
        if not self.is_measured:
            return self.seconds[-1] * self.noise[-1] ** 2 / (1 - self.bias**2)
        return math.exp(np.interp(0.0, np.log(self.errors[::-1][:2]), np.log(self.seconds[::-1][:2])))


def climb(ladder: Ladder, price: Pricer, unit: float, sobol: bool = False, limit: float | None = None) -> Ladder:
    """Doubles the paths until the error is 1 bp, which is `unit` in price.

    The noise is the spread over seeds. Unscrambled Sobol points have no seed: their `limit` is the price that they
    converge to, and their noise is the distance from it at that number of paths and at three up to half as many more.
    """
    price(256, 0)
    paths, variances = 256, []
    while not ladder.seconds or not (
        ladder.is_measured or ladder.seconds[-1] > (_SLOWEST_SOBOL_RUN if sobol else _SLOWEST_RUN)
    ):
        if limit is None:
            trials = 32 if not ladder.seconds or ladder.seconds[-1] < 0.01 else 8
            times, prices = zip(*(_timed(price, paths, paths + seed) for seed in range(trials)), strict=True)
            variance = np.var(prices, ddof=1)
        else:
            times, prices = zip(*(_timed(price, paths * n // 8 - 1, 0) for n in (8, 9, 10, 12)), strict=True)
            variance = np.mean((np.array(prices) - limit) ** 2)
        if not sobol:  # Every rung measures the same variance of one path, so pool them.
            variances.append(variance * paths)
            variance = np.mean(variances) / paths
        ladder.seconds.append(float(np.quantile(times, 0.25)) if limit is None else times[0])
        ladder.noise.append(math.sqrt(variance) / unit)
        paths *= 2
    return ladder


def _timed(price: Pricer, paths: int, seed: int) -> tuple[float, float]:
    started = time.perf_counter()
    value = price(paths, seed)
    return time.perf_counter() - started, value
