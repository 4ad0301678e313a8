"""Work in progress, kept on disk so that an interrupted run goes on from where it stopped."""

import hashlib
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy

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
        self.arrays: dict[str, Any] = {}
        self._is_saved, self._saved_at = True, time.monotonic()

    @contextmanager
    def resuming(self, **fresh: Any) -> Iterator[dict[str, Any]]:
        """Yields the saved arrays, or else the `fresh` ones. However the block ends, the last `record` is saved."""
        try:
            self.arrays = safetensors.numpy.load_file(self.path) if self.path.exists() else fresh
            if self.arrays.keys() != fresh.keys():
                raise safetensors.SafetensorError("it holds other arrays")
        except safetensors.SafetensorError as error:
            raise ValueError(f"The checkpoint {self.path} is damaged ({error}). Delete it to start afresh.") from None
        try:
            yield self.arrays
        finally:
            self._save()

    def record(self, **arrays: Any) -> None:
        self._is_saved = False
        self.arrays.update(arrays)
        if time.monotonic() - self._saved_at > SECONDS_BETWEEN_SAVES:
            self._save()

    def delete(self) -> None:
        self.path.unlink(missing_ok=True)

    def _save(self) -> None:
        if not self._is_saved:
            with replacing(self.path) as draft:
                safetensors.numpy.save_file({name: np.asarray(array) for name, array in self.arrays.items()}, draft)
        self._is_saved, self._saved_at = True, time.monotonic()
