"""Work in progress, kept on disk so that an interrupted run goes on from where it stopped."""

import hashlib
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import safetensors
import safetensors.numpy
from numpy.typing import ArrayLike

from samplers.support.atomic import replacing

VERSION = 1
SECONDS_BETWEEN_SAVES = 30.0


class Checkpoint:
    """Named arrays in a file beside `output`.

    The file's name holds a digest of the format's version and of the `settings` that the work depends on. So a run
    with other settings neither reads it nor overwrites it.
    """

    def __init__(self, output: Path, stage: str, settings: object) -> None:
        digest = hashlib.sha256(repr((VERSION, settings)).encode()).hexdigest()
        self.path = output.with_name(f"{output.name}.{digest[:12]}.{stage}")
        self.arrays: dict[str, np.ndarray] = {}
        self._is_saved, self._saved_at = True, time.monotonic()

    @contextmanager
    def resuming(self, **fresh: ArrayLike) -> Iterator[dict[str, np.ndarray]]:
        """Yields the saved arrays, or else the `fresh` ones. However the block ends, the last `record` is saved."""
        try:
            self.arrays = safetensors.numpy.load_file(self.path) if self.path.exists() else _as_arrays(fresh)
            if self.arrays.keys() != fresh.keys():
                raise safetensors.SafetensorError("it holds other arrays")
        except safetensors.SafetensorError as error:
            raise ValueError(f"The checkpoint {self.path} is damaged ({error}). Delete it to start afresh.") from None
        try:
            yield self.arrays
        finally:
            self._save()

    def record(self, **arrays: ArrayLike) -> None:
        self._is_saved = False
        self.arrays.update(_as_arrays(arrays))
        if time.monotonic() - self._saved_at > SECONDS_BETWEEN_SAVES:
            self._save()

    def delete(self) -> None:
        self.path.unlink(missing_ok=True)

    def _save(self) -> None:
        if not self._is_saved:
            with replacing(self.path) as draft:
                safetensors.numpy.save_file(self.arrays, draft)
        self._is_saved, self._saved_at = True, time.monotonic()


def _as_arrays(values: dict[str, ArrayLike]) -> dict[str, np.ndarray]:
    return {name: np.asarray(value) for name, value in values.items()}
