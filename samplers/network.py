"""Running a trained network in NumPy, and the file that holds it.

A weight file is a safetensors file: plain arrays and a JSON card, so loading one runs no code.
"""

import hashlib
import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy
from numpy.typing import ArrayLike, NDArray

import pretrained
from samplers.support.atomic import replacing
from samplers.support.checks import FloatArray, store

FORMAT = "seven-league-weights"
VERSION = 1
PRETRAINED = Path(pretrained.__file__).parent

PathLike = str | os.PathLike[str]
Singles = NDArray[np.float32]

ACTIVATIONS: dict[str, Callable[[Singles], Singles]] = {
    "tanh": lambda x: np.tanh(x, out=x),
    "softplus": lambda x: np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x))),
}


@dataclass(frozen=True, eq=False)
class Network:
    """A multilayer perceptron with a linear last layer. Each matrix is shaped (inputs, outputs)."""

    matrices: tuple[Singles, ...]
    biases: tuple[Singles, ...]
    activation: str = "tanh"

    def __post_init__(self) -> None:
        matrices = tuple(np.ascontiguousarray(matrix, np.float32) for matrix in self.matrices)
        biases = tuple(np.ascontiguousarray(bias, np.float32) for bias in self.biases)
        if self.activation not in ACTIVATIONS:
            raise ValueError(f"activation must be one of {', '.join(ACTIVATIONS)}; got {self.activation!r}.")
        if not matrices or any(matrix.ndim != 2 for matrix in matrices):
            raise ValueError("A network needs a matrix for each layer.")
        outputs = [matrix.shape[1:] for matrix in matrices]
        if outputs != [bias.shape for bias in biases] or outputs[:-1] != [matrix.shape[:1] for matrix in matrices[1:]]:
            raise ValueError("The network's layers do not fit each other.")
        if not all(np.isfinite(array).all() for array in matrices + biases):
            raise ValueError("The network's weights are not all finite.")
        store(self, matrices=matrices, biases=biases)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The number of inputs, then the width of each layer."""
        return (len(self.matrices[0]), *map(len, self.biases))

    def __call__(self, inputs: ArrayLike) -> Singles:
        """One row of outputs for each row of inputs."""
        values = np.asarray(inputs, np.float32) @ self.matrices[0]
        values += self.biases[0]
        for matrix, bias in zip(self.matrices[1:], self.biases[1:], strict=True):
            values = ACTIVATIONS[self.activation](values) @ matrix
            values += bias
        return values


@dataclass(frozen=True, eq=False)
class Weights:
    """What a weight file holds.

    `kind` names the law that was learned. `card` is plain JSON, by convention with the keys `domain`, `recipe` and
    `error` (on unseen points). `tensors` are any arrays that are needed beside the network.
    """

    kind: str
    network: Network
    card: Mapping[str, Any]
    tensors: Mapping[str, FloatArray] = field(default_factory=dict)

    def save(self, path: PathLike) -> None:
        arrays: dict[str, np.ndarray] = {
            f"extra.{name}": np.array(array, order="C") for name, array in self.tensors.items()
        }
        arrays |= {f"matrix.{layer}": matrix for layer, matrix in enumerate(self.network.matrices)}
        arrays |= {f"bias.{layer}": bias for layer, bias in enumerate(self.network.biases)}
        header = {"version": VERSION, "kind": self.kind, "activation": self.network.activation, "card": dict(self.card)}
        # One entry, because safetensors writes several in a random order, and a seed should fix the file.
        entry = json.dumps({**header, "sha256": _digest(header, arrays)}, allow_nan=False)
        with replacing(path) as draft:
            draft.write_bytes(safetensors.numpy.save(arrays, {FORMAT: entry}))

    @classmethod
    def load(cls, path: PathLike, kind: str) -> "Weights":
        """Reads a file, and raises a ValueError unless it is whole and holds a network of this kind."""
        if not isinstance(path, str | os.PathLike):
            raise ValueError(f"weights must be the path of a file, got {path!r}.")
        file = Path(path).expanduser()
        if not file.is_file():
            raise ValueError(f"Cannot read the weights: {path} is not a file.")
        try:
            with safetensors.safe_open(file, "np") as opened:
                header = _header(path, opened.metadata() or {})
                arrays = {name: opened.get_tensor(name) for name in opened.keys()}  # noqa: SIM118
            if header.pop("sha256") != _digest(header, arrays):
                raise ValueError(f"{path} is damaged: its contents do not match its checksum. Copy or train it again.")
            if header["kind"] != kind:
                raise ValueError(f"{path} holds weights of the kind {header['kind']!r}, but this needs {kind!r}.")
            layers = range(sum(name.startswith("matrix.") for name in arrays))
            matrices, biases = (tuple(arrays[f"{part}.{layer}"] for layer in layers) for part in ("matrix", "bias"))
            extra = {name.removeprefix("extra."): array for name, array in arrays.items() if name.startswith("extra.")}
            return cls(kind, Network(matrices, biases, header["activation"]), dict(header["card"]), extra)
        except (safetensors.SafetensorError, json.JSONDecodeError, KeyError, TypeError, RecursionError) as error:
            raise ValueError(f"{path} is damaged, or is not a seven-league weight file ({error}).") from None


def _header(path: PathLike, metadata: Mapping[str, str]) -> dict[str, Any]:
    if FORMAT not in metadata:
        raise ValueError(f"{path} is not a seven-league weight file: another program wrote it.")
    header: dict[str, Any] = json.loads(metadata[FORMAT])
    if header["version"] > VERSION:
        raise ValueError(
            f"{path} has the newer format version {header['version']}, and this release reads up to {VERSION}. "
            "Upgrade seven-league, or train the network again."
        )
    return header


def _digest(header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> str:
    digest = hashlib.sha256(json.dumps(header).encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode() + array.tobytes())
    return digest.hexdigest()
