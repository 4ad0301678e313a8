"""The paper's off-line stage, for any process: simulate, compress, fit, test and save."""

import math
import warnings
from dataclasses import asdict, replace
from typing import cast

import numpy as np

from samplers.bridges.learned.bridge import KIND, Card, LearnedBridge
from samplers.bridges.learned.coding import Coding
from samplers.bridges.learned.domain import Domain
from samplers.network import PathLike, Weights
from samplers.support.atomic import writable
from samplers.support.checks import FloatArray, whole
from samplers.support.progress import progress
from samplers.training.assessment import cdf_errors, probe
from samplers.training.checkpoint import Checkpoint
from samplers.training.compression import Compression
from samplers.training.process import Process
from samplers.training.recipe import Recipe
from samplers.training.regression import fit_network

_SETS, _PATHS, _TEST = range(3)  # Independent random streams.
_POOR_CDF_ERROR = 0.02


def train_bridge(
    process: Process, domain: Domain, output: PathLike, recipe: Recipe | None = None, seed: int = 0
) -> Card:
    """Trains a sampler for `LearnedBridge` into the file `output`, and returns the file's card.

    The parameter sets are split 70 : 20 : 10 for training, validation and test, and `card["error"]` is measured on
    the last. After an interruption, the same call goes on from its checkpoints and writes the same file.

    `process` is what to simulate, `domain` the ranges to cover, and `recipe` the sizes of the run. `seed` fixes the
    paths and the fit.

        process = samplers.Process(drift=lambda t, y, p: 0.0, diffusion=lambda t, y, p: p.sigma * y**0.5, floor=0)
        domain = samplers.Domain(parameters={"sigma": (0.1, 0.5)}, dt=(0.1, 1.0), starts=(0.5, 1.5))
        card = samplers.train_bridge(process, domain, "cev.safetensors")
    """
    recipe = Recipe() if recipe is None else recipe
    for name, value, kind in [("process", process, Process), ("domain", domain, Domain), ("recipe", recipe, Recipe)]:
        if not isinstance(value, kind):
            raise ValueError(f"{name} must be a samplers.{kind.__name__}, got {value!r}.")
    seed, target = whole("seed", seed, least=0), writable(output)
    compression = Compression(process, domain, recipe)
    sets = compression.parameter_sets(np.random.default_rng([seed, _SETS]))
    simulation = probe(compression, sets[:8]), domain, seed
    # The labels outlive a change to the settings that only the network sees.
    for_labels = replace(recipe, decompression="linear", layers=1, width=1, epochs=1, batch=1, learning_rate=1)
    checkpoints = (
        Checkpoint(target, "labels", (simulation, for_labels)),
        Checkpoint(target, "fit", (simulation, recipe)),
    )

    labels, least = _labels(compression, sets, seed, checkpoints[0])
    weights, point_error = _fit(compression, sets, labels, seed, checkpoints[1])
    card: dict[str, object] = {"domain": asdict(domain), "recipe": {**asdict(recipe), "seed": seed}}
    weights = replace(weights, card={**card, "terms": process.terms, "floor": process.floor, "least_integral": least})

    def bridge(values: dict[str, float]) -> LearnedBridge:
        return LearnedBridge(weights, extrapolate=False, **values)

    error = cdf_errors(compression, bridge, sets[_splits(len(sets))[1] :], np.random.default_rng([seed, _TEST]))
    card = {**weights.card, "error": {"points": point_error, **error}}
    replace(weights, card=card).save(target)
    for checkpoint in checkpoints:
        checkpoint.delete()
    if error["cdf_worst"] > 2 * error["cdf_noise"] + _POOR_CDF_ERROR:
        warnings.warn(
            f"The sampler's CDF is off by up to {error['cdf_worst']:.2g} on the test split. Narrow the ranges, or "
            "raise the recipe's starts, ends, points, steps, parameter_sets or epochs.",
            stacklevel=2,
        )
    return cast(Card, card)


def _splits(sets: int) -> tuple[int, int]:
    return sets * 7 // 10, sets * 9 // 10


def _labels(
    compression: Compression, sets: list[dict[str, float]], seed: int, checkpoint: Checkpoint
) -> tuple[FloatArray, float]:
    with (
        checkpoint.resuming(done=0, labels=np.zeros((len(sets), *compression.shape)), least=math.inf) as work,
        progress(len(sets), "parameter sets", "Simulating") as advance,
    ):
        advance(int(work["done"]))
        for index in range(int(work["done"]), len(sets)):
            work["labels"][index], least = compression.labels(sets[index], np.random.default_rng([seed, _PATHS, index]))
            checkpoint.record(done=index + 1, least=min(least, float(work["least"])))
            advance(1)
        return work["labels"], float(work["least"])


def _fit(
    compression: Compression, sets: list[dict[str, float]], labels: FloatArray, seed: int, checkpoint: Checkpoint
) -> tuple[Weights, float]:
    """The network, and the median miss of its points on the test split, in widths of their bridge."""
    domain, recipe, lengths = compression.domain, compression.recipe, compression.lengths
    inputs = np.concatenate([domain.features({**values, "dt": lengths}) for values in sets])
    a = np.repeat([domain.start_grid(values, recipe.starts) for values in sets], len(lengths), axis=0)
    dt = np.tile(lengths, len(sets))[:, None]
    grids = labels.reshape(len(a), *labels.shape[2:]).copy()
    grids[..., 1:] /= compression.process.terms or dt[..., None, None]

    first, second = (count * len(lengths) for count in _splits(len(sets)))
    coding, targets, importance = Coding.fit(grids[:second], inputs[:second], a[:second], dt[:second])
    rows = [array.astype(np.float32) for array in (inputs[:second], targets, importance)]
    network = fit_network([x[:first] for x in rows], [x[first:] for x in rows], recipe, seed, checkpoint)

    fitted = coding.grids(network(inputs[second:]), inputs[second:], a[second:], dt[second:], recipe.ends)[..., 1:]
    wanted = grids[second:, ..., 1:]
    widths = wanted.std(axis=-1)
    misses = np.abs(fitted - wanted).mean(axis=-1)[widths > 0] / widths[widths > 0]
    return Weights(KIND, network, {}, asdict(coding)), float(np.median(misses)) if misses.size else 0.0
