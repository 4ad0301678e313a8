"""The schemes side by side, on the same plain estimator: price error, CDF error and time."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from pricer.analytic.heston import fourier
from pricer.book.lone import price
from pricer.comparison import numpy_euler as baseline
from pricer.engine.options import Options
from pricer.engine.simulation import Simulation, simulate
from pricer.market import Market
from pricer.models import Heston, Model
from pricer.models.smile import Smile
from pricer.products.european import European
from pricer.products.parts.door import reference_price
from samplers.support.checks import FloatArray

_LEVELS = 400
_KOLMOGOROV_95 = 1.358  # An exact sampler's CDF error is below this over sqrt(paths) 95% of the time.


@dataclass(frozen=True)
class Truth:
    """What the schemes are measured against."""

    put: Callable[[float], float]
    """The discounted price of the put at a strike."""
    cdf: Callable[[FloatArray], FloatArray]
    """The probability that the spot ends at or below each level, or NaN where that is not known."""


@dataclass(frozen=True)
class Comparison:
    """One scheme's row. The price is the put's at the forward, which is also the call's, and has a finite variance."""

    scheme: str
    steps: int
    paths: int
    price_error_bp: float
    stderr_bp: float
    cdf_error: float
    noise_floor: float
    seconds: float
    """Tables included, with the kernels already loaded."""
    speedup: float = 1.0
    """Over the compiled Euler scheme."""
    levels: FloatArray = field(default_factory=lambda: np.empty(0), repr=False)
    cdf_gaps: FloatArray = field(default_factory=lambda: np.empty(0), repr=False)


def compare_schemes(
    model: Model,
    market: Market,
    maturity: float,
    *,
    paths: int = 10**6,
    steps: int | None = None,
    seed: int = 0,
    threads: int | None = 1,
    numpy_euler: bool = False,
    truth: Truth | None = None,
) -> list[Comparison]:
    """Each scheme with its own steps, or with `steps`. The numbers are pseudo-random, so the noise floor is known."""
    run = partial(price, paths=paths, steps=steps, seed=seed, random="pseudo", plain=True, threads=threads)
    judge = _Judge(model, market, maturity, truth or fourier_truth(model, market, maturity), paths)
    rows = []
    for scheme in model.schemes():
        options = Options(scheme, paths, steps=steps, seed=seed, random="pseudo", threads=threads)
        result = run(judge.put, model, market, scheme=scheme)
        seconds = result.seconds
        # A short run is timed again and the best time kept. A hair off the maturity leaves its tables cold.
        for again in range(1, 5 if seconds < 1 else 1):
            put = replace(judge.put, maturity=maturity * (1 - 1e-9 * again))
            seconds = min(seconds, run(put, model, market, scheme=scheme).seconds)
        spots = (block.spot[:, -1] for block in Simulation(model, market, [maturity], options))
        rows.append(judge.row(scheme, result.steps, float(result.price), float(result.stderr), seconds, spots))
    euler = next(row for row in rows if row.scheme == "euler")
    if numpy_euler and type(model) is Heston:
        rows.append(judge.numpy_row(model, euler.steps, seed))
    return [replace(row, speedup=euler.seconds / row.seconds) for row in rows]


def fourier_truth(model: Model, market: Market, maturity: float) -> Truth:
    if (law := model.transform) is None:
        raise ValueError(f"The {model.name} model has no Fourier transform: give compare_schemes a truth.")
    return Truth(
        put=lambda strike: float(reference_price(European(strike, maturity, "put"), model, market)),
        cdf=lambda levels: fourier.log_spot_cdf(law, np.log(levels / market.forward(maturity)), maturity),
    )


class _Judge:
    def __init__(self, model: Model, market: Market, maturity: float, truth: Truth, paths: int) -> None:
        self._market, self._paths, self._forward = market, paths, float(market.forward(maturity))
        self.put = European(self._forward, maturity, "put")
        self._price = truth.put(self._forward)
        smile = Smile(model, market, maturity)
        self._basis_point = float(smile.basis_point(smile.implied_vol(self._price, self._forward, -1), self._forward))
        pilot = simulate(model, market, [maturity / 2, maturity], paths=8192, random="sobol", threads=1).spot[:, -1]
        levels = np.union1d(np.quantile(pilot, (np.arange(_LEVELS) + 0.5) / _LEVELS), [self._forward])
        cdf = truth.cdf(levels)
        self._levels, self._cdf = levels[~np.isnan(cdf)], cdf[~np.isnan(cdf)]

    def row(
        self, scheme: str, steps: int, value: float, stderr: float, seconds: float, spots: Iterable[FloatArray]
    ) -> Comparison:
        below = sum(np.searchsorted(np.sort(block), self._levels, side="right") for block in spots)
        gaps = below / self._paths - self._cdf
        return Comparison(
            scheme,
            steps,
            self._paths,
            price_error_bp=(value - self._price) / self._basis_point,
            stderr_bp=stderr / self._basis_point,
            cdf_error=float(np.abs(gaps).max()),
            noise_floor=_KOLMOGOROV_95 / math.sqrt(self._paths),
            seconds=seconds,
            levels=self._levels,
            cdf_gaps=gaps,
        )

    def numpy_row(self, model: Heston, steps: int, seed: int) -> Comparison:
        started = time.perf_counter()
        blocks = list(baseline.final_spots(model, self._market, self.put.expiry, steps, self._paths, seed))
        payoffs = self._market.discount(self.put.expiry) * np.maximum(self._forward - np.concatenate(blocks), 0.0)
        value, stderr = payoffs.mean(), payoffs.std(ddof=1) / math.sqrt(payoffs.size)
        return self.row("NumPy Euler", steps, value, stderr, time.perf_counter() - started, blocks)
