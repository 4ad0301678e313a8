"""Checks of a training run: a short simulation before it, and a test on fresh paths after it."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import kolmogi

from samplers.bridges.learned.bridge import LearnedBridge
from samplers.support.checks import FloatArray
from samplers.support.progress import progress
from samplers.training.compression import Compression
from samplers.training.process import simulate

_PROBE_PATHS = 200
_MOST_TEST_SETS = 20
_END_GROUPS = 3


def probe(compression: Compression, sets: Sequence[dict[str, float]]) -> list[str]:
    """A fingerprint of the process, from a few paths. It refuses one that cannot be learned as it was described."""
    domain, dt = compression.domain, compression.domain.dt[1]

    def run(values: dict[str, float], starts: FloatArray) -> FloatArray:
        return _paths(compression, values, starts, dt, _PROBE_PATHS, compression.recipe.steps, np.random.default_rng(0))

    try:
        runs = np.array([run(values, domain.start_grid(values, compression.recipe.starts)) for values in sets])
    except (TypeError, AttributeError) as error:
        raise ValueError(
            f"A function of the process failed: {error}. Each takes (t, y, p), where y is a NumPy array and p has the "
            f"attributes {', '.join(sets[0])}."
        ) from error
    if not np.ptp(runs, axis=-1).any(axis=(0, 2)).all():
        raise ValueError("Every path gave the same end or the same integral. Check the diffusion and the integrand.")
    if domain.scaling is not None:
        scaled = runs[0] * np.array([2.0, 2.0**domain.scaling])[:, None, None]
        if not np.allclose(run(sets[0], np.array([2.0])), scaled, rtol=1e-6, atol=1e-9 * np.abs(scaled).max()):
            raise ValueError(
                f"scaling = {domain.scaling:g} does not hold: twice the start must give twice the end and "
                f"{2.0**domain.scaling:g} times the integral. Correct it, or give starts in its place."
            )
    return [f"{mean:.9g}" for mean in np.abs(runs).mean(axis=(2, 3)).flat]


def cdf_errors(
    compression: Compression,
    bridge: Callable[[dict[str, float]], LearnedBridge],
    sets: Sequence[dict[str, float]],
    rng: np.random.Generator,
) -> dict[str, float]:
    """The whole method's error, on paths with a random start and dt, and twice the steps that the labels had.

    A true CDF makes the integrals uniform. The error is the Kolmogorov distance from that, among the low, the middle or
    the high ends, whichever is worst. `cdf_noise` is its median for a perfect sampler.
    """
    domain, recipe = compression.domain, compression.recipe
    sets, errors, counts = sets[:_MOST_TEST_SETS], [], []
    with progress(len(sets), "parameter sets", "Testing") as advance:
        for values in sets:
            start = np.array([rng.uniform(*domain.start_grid(values, 2)[[0, -1]])])
            dt = rng.uniform(*domain.dt)
            sampler = bridge({**values, "dt": dt})
            ends, integrals = _paths(compression, values, start, dt, 3 * recipe.paths, 2 * recipe.steps, rng)[:, 0]
            low, high = sampler.end_range(start)
            kept = np.flatnonzero((low <= ends) & (ends <= high))
            kept = kept[np.argsort(ends[kept], kind="stable")]
            groups = np.array_split(sampler.cdf(integrals[kept], start, ends[kept]), _END_GROUPS)
            errors.append(max(map(_distance_from_uniform, groups)))
            counts.append(len(groups[0]))
            advance(1)
    noise = kolmogi(1 - 0.5 ** (1 / _END_GROUPS)) / math.sqrt(max(1.0, float(np.median(counts))))
    return {"cdf_median": float(np.median(errors)), "cdf_worst": max(errors), "cdf_noise": float(noise)}


def _paths(
    compression: Compression,
    values: dict[str, float],
    starts: FloatArray,
    dt: float,
    paths: int,
    steps: int,
    rng: np.random.Generator,
) -> FloatArray:
    return np.array(next(simulate(compression.process, values, starts, np.array([dt]), paths, steps, rng)))


def _distance_from_uniform(levels: FloatArray) -> float:
    if not (count := len(levels)):
        return 1.0
    return float(np.abs(np.sort(levels) - (np.arange(count) + 0.5) / count).max()) + 0.5 / count
