"""The paper's regression: Adam with a halving rate, and a validation split that picks the weights to keep."""

import math
from collections.abc import Sequence

import numpy as np

from samplers.network import Network, Singles
from samplers.support.progress import progress
from samplers.training import adam
from samplers.training.checkpoint import Checkpoint
from samplers.training.recipe import Recipe

_STAGES = 5  # The learning rate halves after each, as `Recipe` says.
_VALIDATIONS = 100


def fit_network(
    training: Sequence[Singles], validation: Sequence[Singles], recipe: Recipe, seed: int, checkpoint: Checkpoint
) -> Network:
    """Each split is (inputs, targets, importance)."""
    sizes = [training[0].shape[1], *[recipe.width] * recipe.layers, training[1].shape[1]]
    rows = len(training[0])
    state = adam.initial_state(sizes, np.random.default_rng(seed))
    with (
        checkpoint.resuming(done=0, state=state, best=state[0], least_loss=math.inf) as work,
        progress(recipe.epochs, "epochs", "Fitting") as advance,
    ):
        advance(int(work["done"]))
        for epoch in range(int(work["done"]), recipe.epochs):
            order = np.random.default_rng([seed, epoch]).permutation(rows)
            rate = recipe.learning_rate / 2 ** (_STAGES * epoch // recipe.epochs)
            steps_done = epoch * math.ceil(rows / recipe.batch)
            state = adam.run_epoch(work["state"], sizes, training, order, recipe.batch, rate, steps_done)
            if not np.isfinite(state).all():
                raise ValueError(f"The fit diverged in epoch {epoch + 1}. Lower learning_rate from {rate:g}.")
            if (recipe.epochs - 1 - epoch) % math.ceil(recipe.epochs / _VALIDATIONS) == 0:
                loss = _loss(adam.as_network(state[0], sizes), *validation)
                if loss < work["least_loss"]:
                    checkpoint.record(best=state[0], least_loss=loss)
            checkpoint.record(done=epoch + 1, state=state)
            advance(1)
        return adam.as_network(work["best"], sizes)


def _loss(network: Network, inputs: Singles, targets: Singles, importance: Singles) -> float:
    return float(np.mean(importance * (network(inputs) - targets) ** 2, dtype=np.float64))
