"""What every bridge offers: draws, quantiles and the CDF of a time integral, given the process's two ends."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from samplers.support.checks import FloatArray, IntArray, Numbers, finite_array, whole

MOST_VALUES = 500_000_000  # 4 GB of floats.
_CHUNK = 8192  # 64 KB for each array of floats.

Seed = int | np.random.Generator | None
Size = int | tuple[int, ...] | None


class Bridge(ABC):
    """The law of an integral over one step, for a process that starts at `a` and ends at `b`.

    Arguments broadcast against each other, and numbers give a float. A subclass states its law as an increasing map
    from a standard normal score to the integral (`_from_score`) and back (`_to_score`). Both get checked, flat
    float64 arrays: `a` and `b` are as long as the first argument, or both hold one value that serves for all of it.
    """

    def sample(self, a: ArrayLike, b: ArrayLike, rng: Seed = None, size: Size = None) -> Numbers:
        """One draw for each pair of ends, or an array of shape `size` that the ends broadcast to.

        `rng` is a seed or a NumPy generator. With neither, each call gives fresh draws.

        The ends `a` and `b` are in the process's units, and the integral in those units times years.

        >>> from samplers import ABMBridge
        >>> ABMBridge(sigma=0.3, dt=1.0).sample(a=0.0, b=[0.1, 0.2], rng=0, size=(5, 2)).shape
        (5, 2)
        """
        generator = np.random.default_rng(
            rng if rng is None or isinstance(rng, _NUMPY_SEEDS) else whole("rng", rng, least=0)
        )
        if size is None:
            shape, starts, ends = self._ends(a, b)
        else:
            lengths = size if np.iterable(size) else [size]
            wanted = tuple(whole("size", length, least=0) for length in cast(Iterable[int], lengths))
            shape, starts, ends = self._ends(a, b, size=wanted)
            if shape != wanted:
                raise ValueError(f"size must be a shape that a and b broadcast to, such as {shape}; got {size}.")
        count = math.prod(shape)
        return _shaped(self._draw(generator, count, starts, ends) if count else np.empty(0), shape)

    def quantile(self, p: ArrayLike, a: ArrayLike, b: ArrayLike) -> Numbers:
        """The value that the integral stays below with probability `p`, given the ends `a` and `b`.

        >>> from samplers import ABMBridge
        >>> ABMBridge(sigma=0.3, dt=1.0).quantile(0.5, a=0.0, b=1.0)
        0.5
        """
        levels = finite_array("p", p)
        if (outside := (levels < 0) | (levels > 1)).any():
            raise ValueError(f"p must lie between 0 and 1, got {levels[outside].flat[0]:g}.")
        shape, starts, ends = self._ends(a, b, p=levels.shape)
        scores = _flat(ndtri(levels), shape)
        return _shaped(self._from_score(scores, starts, ends) if scores.size else scores, shape)

    def cdf(self, z: ArrayLike, a: ArrayLike, b: ArrayLike) -> Numbers:
        """The probability that the integral is at most `z`, given the ends `a` and `b`.

        >>> from samplers import ABMBridge
        >>> ABMBridge(sigma=0.3, dt=1.0).cdf(0.5, a=0.0, b=1.0)
        0.5
        """
        values = finite_array("z", z)
        shape, starts, ends = self._ends(a, b, z=values.shape)
        values = _flat(values, shape)
        return _shaped(ndtr(self._to_score(values, starts, ends)) if values.size else values, shape)

    @abstractmethod
    def _from_score(self, scores: FloatArray, a: FloatArray, b: FloatArray) -> FloatArray:
        """The quantiles at the probabilities Phi(scores). Probabilities of 0 and 1 come as infinite scores."""

    @abstractmethod
    def _to_score(self, z: FloatArray, a: FloatArray, b: FloatArray) -> FloatArray:
        """The inverse of `_from_score`, infinite outside the law's support."""

    def _check_end(self, name: str, values: FloatArray) -> None:  # noqa: B027
        """Raises a ValueError if the process cannot take these values at its end `name`, "a" or "b"."""

    def _draw(self, generator: np.random.Generator, count: int, a: FloatArray, b: FloatArray) -> FloatArray:
        return self._from_score(generator.standard_normal(count), a, b)

    def _ends(
        self, a: ArrayLike, b: ArrayLike, **others: tuple[int, ...]
    ) -> tuple[tuple[int, ...], FloatArray, FloatArray]:
        """The result's shape, and the ends as the subclass takes them."""
        starts, ends = finite_array("a", a), finite_array("b", b)
        shapes = {**others, "a": starts.shape, "b": ends.shape}
        try:
            shape = np.broadcast_shapes(*shapes.values())
        except ValueError:
            given = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
            raise ValueError(f"The arguments must broadcast to one shape, got {given}.") from None
        if math.prod(shape) > MOST_VALUES:
            raise ValueError(f"One call gives at most {MOST_VALUES:,} values, got the shape {shape}. Work in batches.")
        self._check_end("a", starts)
        self._check_end("b", ends)
        if starts.size == ends.size == 1:
            return shape, starts.flatten(), ends.flatten()
        return shape, _flat(starts, shape), _flat(ends, shape)


class SolvedBridge(Bridge):
    """A bridge whose exact law is known, so that its sampler can be checked."""

    def exact_cdf(self, z: ArrayLike, a: ArrayLike, b: ArrayLike) -> Numbers:
        """Like `cdf(z, a, b)`, but from the exact law and with no network. It is far slower.

        >>> from samplers import ABMBridge
        >>> ABMBridge(sigma=0.3, dt=1.0).exact_cdf(0.5, a=0.0, b=1.0)
        0.5
        """
        values = finite_array("z", z)
        shape, starts, ends = self._ends(a, b, z=values.shape)
        values = _flat(values, shape)
        levels = np.empty(len(values))
        for chunk, chunk_starts, chunk_ends in chunks(len(values), starts, ends):
            firsts, lasts, pair_of = distinct_pairs(chunk_starts, chunk_ends, len(values[chunk]))
            for pair, (start, end) in enumerate(zip(firsts, lasts, strict=True)):
                levels[chunk][pair_of == pair] = self._exact_cdf(values[chunk][pair_of == pair], start, end)
        return _shaped(levels, shape)

    @abstractmethod
    def _exact_cdf(self, z: FloatArray, a: float, b: float) -> FloatArray: ...


def chunks(count: int, a: FloatArray, b: FloatArray) -> Iterator[tuple[slice, FloatArray, FloatArray]]:
    """Slices of `count` values, each with its ends. Working a slice at a time keeps temporary arrays in cache."""
    for first in range(0, count, _CHUNK):
        chunk = slice(first, first + _CHUNK)
        yield (chunk, a, b) if len(a) == 1 else (chunk, a[chunk], b[chunk])


def distinct_pairs(a: FloatArray, b: FloatArray, count: int) -> tuple[FloatArray, FloatArray, IntArray]:
    """The distinct pairs of ends, and for each of `count` values the index of its pair."""
    if len(a) == 1:
        return a, b, np.zeros(count, np.intp)
    pairs, pair_of = np.unique(a + 1j * b, return_inverse=True)  # As complex numbers, pairs sort in one pass.
    return pairs.real, pairs.imag, pair_of


_NUMPY_SEEDS = (np.random.Generator, np.random.BitGenerator, np.random.SeedSequence)


def _flat(values: FloatArray, shape: tuple[int, ...]) -> FloatArray:
    """Contiguous and writable, since numba compiles a kernel afresh for any other kind of array."""
    full = values if np.shape(values) == shape else np.broadcast_to(values, shape)
    return np.require(full, requirements=["C", "W"]).reshape(-1)


def _shaped(values: FloatArray, shape: tuple[int, ...]) -> Numbers:
    return values.reshape(shape) if shape else float(values[0])
