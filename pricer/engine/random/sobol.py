"""Sobol direction numbers, and the Brownian bridge that puts the best of them to the most use."""

import math
from functools import cache
from pathlib import Path

import numpy as np
import scipy
from numpy.typing import NDArray

from pricer.engine.random.generators import Words
from pricer.schemes.contract import Normals
from samplers.kernels.compiled import kernel
from samplers.support.checks import FloatArray

MAX_DIMENSIONS = 1024
"""Later dimensions gain nothing measurable from Sobol points, and take pseudo-random numbers."""


@cache
def directions() -> Words:
    """Joe and Kuo's direction numbers as SciPy ships them, indexed (dimension, bit)."""
    # Reading SciPy's file saves importing scipy.stats, which takes longer than a whole pricing run.
    source = Path(scipy.__file__).parent / "stats" / "_sobol_direction_numbers.npz"
    if not source.exists():
        from scipy.stats import qmc

        return np.array(qmc.Sobol(MAX_DIMENSIONS, scramble=False, bits=32)._sv, dtype=np.uint32)
    with np.load(source) as data:
        polynomials, initial = data["poly"][:MAX_DIMENSIONS], data["vinit"][:MAX_DIMENSIONS]
    degrees = np.frexp(polynomials)[1] - 1
    lags = np.arange(1, degrees.max() + 1)[:, None]
    taps = (lags <= degrees) * (polynomials >> np.maximum(degrees - lags, 0) & 1) << lags
    numbers = np.zeros((32, MAX_DIMENSIONS), dtype=np.int64)
    numbers[: initial.shape[1]] = initial.T
    for bit in range(1, 32):
        recurrence = np.bitwise_xor.reduce(numbers[bit - 1 :: -1][: len(taps)] * taps[:bit])
        recurrence ^= numbers[bit - degrees, np.arange(MAX_DIMENSIONS)]
        numbers[bit] = np.where(bit < degrees, numbers[bit], recurrence)
    numbers[:, 0] = 1
    return np.ascontiguousarray((numbers << np.arange(31, -1, -1)[:, None]).T, dtype=np.uint32)


class BrownianBridge:
    """A rotation of one normal a step, after which the first sets the sum of all steps, the next splits it, and so on.

    Each split shares a span's normal between its halves by a plane rotation, so the steps stay independent standard
    normals however uneven they are.
    """

    def __init__(self, steps: FloatArray) -> None:
        self._rows, self._rotations = np.empty((len(steps), 3), np.int64), np.empty((len(steps), 2), np.float32)
        _bisect(np.concatenate(((0.0,), steps)).cumsum(), self._rows, self._rotations)
        self.order = self._rows[:, 1]
        """The steps whose places hold the inputs, from the one that matters most."""

    def apply(self, normals: Normals) -> None:
        """In place, on contiguous normals indexed (step, path) or (input, step, path)."""
        _split(normals.reshape(-1, *normals.shape[-2:]), self._rows, self._rotations)


@kernel
def _bisect(clock: FloatArray, rows: NDArray[np.int64], rotations: Normals) -> None:
    """Each row from the second on is a span's first step, its middle and its end, the widest spans first."""
    rows[0, 0], rows[0, 1], rows[0, 2], found = 0, 0, len(rows), 1
    for n in range(len(rows)):
        for half in range(2):
            start, end = rows[n, half], rows[n, half + 1]
            if end - start > 1:
                middle = (start + end) // 2
                share = (clock[middle] - clock[start]) / (clock[end] - clock[start])
                rows[found, 0], rows[found, 1], rows[found, 2] = start, middle, end
                rotations[found, 0], rotations[found, 1] = math.sqrt(share), math.sqrt(1 - share)
                found += 1


@kernel
def _split(normals: Normals, rows: NDArray[np.int64], rotations: Normals) -> None:
    for one_input in range(len(normals)):
        for n in range(1, len(rows)):
            left, right = normals[one_input, rows[n, 0]], normals[one_input, rows[n, 1]]
            cos, sin = rotations[n, 0], rotations[n, 1]
            for i in range(left.size):
                left[i], right[i] = cos * left[i] + sin * right[i], sin * left[i] - cos * right[i]
