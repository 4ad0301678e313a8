"""The torch twin of `samplers.network.Network`."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from samplers.network import Network
from samplers.support.checks import optional_module


def build_mlp(sizes: Sequence[int], activation: str, seed: int) -> Any:
    """A torch module with Glorot's initial weights. `sizes` are the number of inputs, then each layer's width."""
    torch = optional_module("torch", "train")
    generator = torch.Generator().manual_seed(seed)
    layers = []
    for inputs, outputs in pairwise(sizes):
        linear = torch.nn.utils.skip_init(torch.nn.Linear, inputs, outputs)
        torch.nn.init.xavier_uniform_(linear.weight, generator=generator)
        torch.nn.init.zeros_(linear.bias)
        layers += [linear, {"tanh": torch.nn.Tanh, "softplus": torch.nn.Softplus}[activation]()]
    return torch.nn.Sequential(*layers[:-1])


def to_network(mlp: Any, activation: str) -> Network:
    """A copy of a module from `build_mlp` that runs without torch."""
    linears = list(mlp)[::2]
    matrices = tuple(linear.weight.detach().numpy().T.copy() for linear in linears)
    return Network(matrices, tuple(linear.bias.detach().numpy().copy() for linear in linears), activation)
