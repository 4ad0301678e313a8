"""Fitting by SOAP: Adam in the eigenbasis of each layer's gradients (Vyas and others, arXiv:2409.11321).

Exact labels have no noise, so the optimiser sets the error, and a second-order one goes much further than Adam.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from samplers.network import Network
from samplers.support.checks import FloatArray, optional_module
from samplers.support.progress import progress
from samplers.training.mlp import build_mlp, to_network

BATCH, RATE = 512, 0.015
_MEAN_DECAY, _SQUARE_DECAY = 0.99, 0.99
_STEPS_PER_BASIS = 20


def fit(
    inputs: np.ndarray, targets: FloatArray, importance: FloatArray, widths: Sequence[int], steps: int, seed: int
) -> Network:
    """The tanh network that keeps importance * (output - target) small in every row."""
    torch = optional_module("torch", "train")
    mlp = build_mlp([inputs.shape[1], *widths, targets.shape[1]], "tanh", seed)
    layers = [_Layer(torch, linear) for linear in list(mlp)[::2]]
    data = [torch.tensor(array, dtype=torch.float32) for array in (inputs, targets, importance)]
    generator = torch.Generator().manual_seed(seed)
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # The matrices are too small to share, and a seed should fix the result.
    try:
        with progress(steps, "steps", "Fitting") as advance:
            for step in range(1, steps + 1):
                rows = torch.randint(len(inputs), (BATCH,), generator=generator)
                given, wanted, weight = (array.index_select(0, rows) for array in data)
                mlp.zero_grad()
                squares = (weight * (mlp(given) - wanted)).square().sum(dim=1)
                # The norm attends to the worst rows. The root keeps the gradients' size steady as the error falls.
                torch.linalg.vector_norm(squares).sqrt().backward()
                rate = RATE * min(step / 100, 1.0) * (1 - step / (steps + 1)) ** 2
                with torch.no_grad():
                    for layer in layers:
                        layer.update(step, rate)
                advance(1)
    finally:
        torch.set_num_threads(threads)
    return to_network(mlp, "tanh")


class _Layer:
    """The optimiser's state for one linear layer, whose biases count as one more column of its matrix."""

    def __init__(self, torch: Any, linear: Any) -> None:
        self.torch, self.linear = torch, linear
        shape = (linear.out_features, linear.in_features + 1)
        self.mean, self.square = torch.zeros(shape), torch.zeros(shape)
        self.covariances = [torch.zeros(size, size) for size in shape]
        self.bases = [torch.eye(size) for size in shape]

    def update(self, step: int, rate: float) -> None:
        gradient = self.torch.column_stack([self.linear.weight.grad, self.linear.bias.grad])
        for covariance, side in zip(self.covariances, (gradient, gradient.T), strict=True):
            covariance.addmm_(side, side.T, beta=_SQUARE_DECAY, alpha=1 - _SQUARE_DECAY)
        if step < _STEPS_PER_BASIS or step % _STEPS_PER_BASIS == 0:
            self.bases = [self.torch.linalg.eigh(matrix.double())[1].float() for matrix in self.covariances]
        left, right = self.bases
        self.mean.lerp_(gradient, 1 - _MEAN_DECAY)
        self.square.lerp_((left.T @ gradient @ right).square_(), 1 - _SQUARE_DECAY)
        move = left @ (left.T @ self.mean @ right).div_(self.square.sqrt().add_(1e-12)) @ right.T
        self.linear.weight.sub_(move[:, :-1], alpha=rate)
        self.linear.bias.sub_(move[:, -1], alpha=rate)
