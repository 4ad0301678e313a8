"""Random streams: the normals of a block, given its index."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pricer.engine.random import sobol
from pricer.engine.random.generators import SCRAMBLINGS, Words, philox_words, sobol_words, to_normals
from pricer.schemes.contract import Normals
from samplers.support.checks import FloatArray


class Block(NamedTuple):
    first: int
    """The number of its first path."""
    size: int
    """Paths simulated: a multiple of 32."""
    used: int
    """How many of them count. Only a run's last block has fewer than `size`."""


@lru_cache(maxsize=64)
def _key(seed: int, purpose: int) -> Words:
    return np.random.SeedSequence(seed, spawn_key=(purpose,)).generate_state(3).astype(np.uint32)


class PseudoStream:
    """Philox numbers. `purpose` tells apart streams of one seed that must be independent."""

    def __init__(self, seed: int, inputs: int, steps: FloatArray, purpose: int = 0) -> None:
        self._shape = (inputs, len(steps))
        self._key = _key(seed, purpose)

    def normals(self, block: Block) -> Normals:
        """Indexed (input, step, path)."""
        words = np.empty((*self._shape, block.size), dtype=np.uint32)
        self._fill(block, words.reshape(-1, block.size))
        to_normals(words.reshape(-1))
        return words.view(np.float32)

    def _fill(self, block: Block, words: Words) -> None:
        philox_words(self._key, block.first, words.reshape(-1))


class SobolStream(PseudoStream):
    """Scrambled Sobol points in Brownian-bridge order."""

    def __init__(self, seed: int, inputs: int, steps: FloatArray, purpose: int = 0) -> None:
        super().__init__(seed, inputs, steps, purpose)
        self._bridge = sobol.BrownianBridge(steps)
        self._rows = (self._bridge.order[:, None] + len(steps) * np.arange(inputs)).ravel()[: sobol.MAX_DIMENSIONS]
        self._directions = sobol.directions()[: self._rows.size]
        self._scramblings = np.empty((self._rows.size, 2, SCRAMBLINGS), dtype=np.uint32)
        philox_words(self._key, -1, self._scramblings.reshape(-1))

    def normals(self, block: Block) -> Normals:
        normals = super().normals(block)
        self._bridge.apply(normals)
        return normals

    def _fill(self, block: Block, words: Words) -> None:
        if len(words) > self._rows.size:
            super()._fill(block, words)
        points = block.size // SCRAMBLINGS
        grouped = words.reshape(len(words), points, SCRAMBLINGS)
        sobol_words(self._directions, self._scramblings, self._rows, block.first // SCRAMBLINGS, grouped)


STREAMS = {"sobol": SobolStream, "pseudo": PseudoStream}
