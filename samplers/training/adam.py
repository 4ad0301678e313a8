"""Adam on a softplus network, with a whole epoch in one compiled call.

The paper's recipe is 6.5 million steps on batches of 16 rows. A step is so little arithmetic that in torch nearly
all of its time is dispatch; `python benchmarks/paper.py fitting` measures both.

All weights lie in one float32 vector: each layer's matrix, shaped (inputs, outputs), and then its biases.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from samplers.kernels.compiled import inline, kernel
from samplers.kernels.vectormath import exp32, f32, log32
from samplers.network import Network, Singles
from samplers.support.checks import IntArray

_MEAN_DECAY, _SQUARE_DECAY, _EPSILON = 0.9, 0.999, 1e-8  # Kingma and Ba's defaults.

# An idle unit's moments would decay into denormal numbers, which some processors handle a hundred times slower.
_NEGLIGIBLE = 1e-15
_LOWEST_EXPONENT = -20.0  # exp(-20) is already lost in a float32's 1 + exp(x).


def initial_state(sizes: Sequence[int], rng: np.random.Generator) -> Singles:
    """Three rows: Glorot's initial weights, and Adam's two moments."""
    parts = []
    for inputs, outputs in pairwise(sizes):
        parts += [math.sqrt(6 / (inputs + outputs)) * rng.uniform(-1, 1, inputs * outputs), np.zeros(outputs)]
    weights = np.concatenate(parts)
    return np.array([weights, np.zeros_like(weights), np.zeros_like(weights)], np.float32)


def as_network(weights: Singles, sizes: Sequence[int]) -> Network:
    layers = np.split(weights, _offsets(sizes)[1:-1])
    blocks = [layer.reshape(-1, outputs) for layer, outputs in zip(layers, sizes[1:], strict=True)]
    return Network(tuple(block[:-1] for block in blocks), tuple(block[-1] for block in blocks), "softplus")


def run_epoch(
    state: Singles,
    sizes: Sequence[int],
    rows: Sequence[Singles],
    order: IntArray,
    batch: int,
    rate: float,
    steps_done: int,
) -> Singles:
    """The state after one pass in the given `order` over `rows`, which are (inputs, targets, importance).

    The loss is the mean of importance * (output - target)^2.
    """
    state = state.copy()
    work = np.empty((3, len(sizes), batch * max(sizes)), np.float32)
    arrays: list[np.ndarray] = [*state, np.empty_like(state[0]), *work, np.array(sizes), _offsets(sizes), *rows, order]
    _epoch(batch, rate, steps_done, *arrays)
    return state


def _offsets(sizes: Sequence[int]) -> IntArray:
    return np.cumsum([0, *((inputs + 1) * outputs for inputs, outputs in pairwise(sizes))])


@inline
def _matrix(flat: Singles, rows: int, columns: int) -> Singles:
    return flat[: rows * columns].reshape(rows, columns)


@inline
def _softplus(values: Singles, slopes: Singles) -> None:
    for i in range(len(values)):
        x = values[i]
        small = exp32(max(-abs(x), f32(_LOWEST_EXPONENT)))
        values[i] = max(x, f32(0.0)) + log32(f32(1.0) + small)
        slopes[i] = (f32(1.0) if x > 0 else small) / (f32(1.0) + small)


@inline
def _adam_step(weights: Singles, means: Singles, squares: Singles, gradient: Singles, rate: float, step: int) -> None:
    debias = math.sqrt(1 - _SQUARE_DECAY**step)
    stride, epsilon = f32(rate * debias / (1 - _MEAN_DECAY**step)), f32(_EPSILON * debias)
    for i in range(len(weights)):
        slope = gradient[i] if abs(gradient[i]) > f32(_NEGLIGIBLE) else f32(_NEGLIGIBLE)
        means[i] += f32(1 - _MEAN_DECAY) * (slope - means[i])
        squares[i] += f32(1 - _SQUARE_DECAY) * (slope * slope - squares[i])
        weights[i] -= stride * means[i] / (math.sqrt(squares[i]) + epsilon)


@kernel
def _epoch(
    batch: int,
    rate: float,
    step: int,
    weights: Singles,
    means: Singles,
    squares: Singles,
    gradient: Singles,
    values: Singles,
    slopes: Singles,
    errors: Singles,
    sizes: IntArray,
    offsets: IntArray,
    inputs: Singles,
    targets: Singles,
    importance: Singles,
    order: IntArray,
) -> None:
    """For each layer, `values` holds its outputs, `slopes` their derivatives and `errors` the loss's gradient."""
    last = len(sizes) - 1
    for first in range(0, len(order), batch):
        rows = order[first : first + batch]
        count = len(rows)
        given = _matrix(values[0], count, sizes[0])
        for i in range(count):
            for j in range(sizes[0]):
                given[i, j] = inputs[rows[i], j]

        for layer in range(last):
            wide, tall = sizes[layer + 1], sizes[layer]
            block, result = _matrix(weights[offsets[layer] :], tall + 1, wide), _matrix(values[layer + 1], count, wide)
            np.dot(_matrix(values[layer], count, tall), block[:tall], result)
            for i in range(count):
                for j in range(wide):
                    result[i, j] += block[tall, j]
            if layer + 1 < last:
                _softplus(values[layer + 1, : count * wide], slopes[layer + 1])

        wide = sizes[last]
        result, error = _matrix(values[last], count, wide), _matrix(errors[last], count, wide)
        share = f32(2 / (count * wide))
        for i in range(count):
            for j in range(wide):
                error[i, j] = share * importance[rows[i], j] * (result[i, j] - targets[rows[i], j])

        for layer in range(last - 1, -1, -1):
            wide, tall = sizes[layer + 1], sizes[layer]
            block, error = _matrix(gradient[offsets[layer] :], tall + 1, wide), _matrix(errors[layer + 1], count, wide)
            np.dot(_matrix(values[layer], count, tall).T, error, block[:tall])
            for j in range(wide):
                block[tall, j] = 0
            for i in range(count):
                for j in range(wide):
                    block[tall, j] += error[i, j]
            if layer > 0:
                np.dot(error, _matrix(weights[offsets[layer] :], tall, wide).T, _matrix(errors[layer], count, tall))
                for i in range(count * tall):
                    errors[layer, i] *= slopes[layer, i]

        step += 1
        _adam_step(weights, means, squares, gradient, rate, step)
