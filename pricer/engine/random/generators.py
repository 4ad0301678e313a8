"""Kernels that fill a block with normals. Each number depends only on the seed and on its own position."""

import math
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray
from scipy.special import ndtri_exp

from samplers.kernels.compiled import inline, kernel
from samplers.kernels.vectormath import f32, i32, log32, polynomial, reinterpret

u32, u64 = np.uint32, np.uint64
Words = NDArray[np.uint32]

SCRAMBLINGS = 32
"""Independent scramblings of the Sobol sequence. Path i belongs to scrambling i mod 32."""

# The distance to the normal quantile at tail probability p, against sqrt(-log p). Good to 1e-6.
_tail_distance = polynomial(lambda t: -ndtri_exp(-t * t), math.sqrt(math.log(2)), math.sqrt(33 * math.log(2)), 13, f32)


@inline
def _normal(word: Any) -> Any:
    """The normal quantile at (word + 1/2) / 2^32. Counting from the nearer end gives both tails all 32 bits."""
    signed = i32(word)
    from_end = i32(signed ^ (signed >> 31))
    distance = _tail_distance(np.sqrt(-log32(f32(from_end) * f32(2.0**-32) + f32(2.0**-33))))
    return distance if signed < 0 else -distance


@kernel
def to_normals(words: Words) -> None:
    """Overwrites each word with the bits of a float32, which halves what a block takes of the cache."""
    for i in range(words.size):
        words[i] = reinterpret(_normal(words[i]))


@inline
def _philox(c0: Any, c1: Any, c2: Any, c3: Any, key0: Any, key1: Any) -> Any:
    """Philox4x32-7 (Salmon, Moraes, Dror and Shaw 2011). Each word is the low half of a uint64."""
    for turn in range(7):
        first = u64(0xD2511F53) * u64(u32(c0))
        second = u64(0xCD9E8D57) * u64(u32(c2))
        c0 = (second >> u64(32)) ^ c1 ^ (key0 + u64(turn * 0x9E3779B9))
        c2 = (first >> u64(32)) ^ c3 ^ (key1 + u64(turn * 0xBB67AE85))
        c1, c3 = second, first
    return u32(c0), u32(c1), u32(c2), u32(c3)


@kernel
def philox_words(key: Words, block: int, out: Words) -> None:
    """The start of one block's stream. The size of `out` is a multiple of 4."""
    key0, key1, low, high = u64(key[0]), u64(key[1]), u64(block), u64(block >> 32)
    for i in range(out.size // 4):
        words = _philox(u64(i), low, high, u64(key[2]), key0, key1)
        out[4 * i], out[4 * i + 1], out[4 * i + 2], out[4 * i + 3] = words


@inline
def _reverse_bits(x: Any) -> Any:
    x = u32((x & u32(0x55555555)) << u32(1) | (x >> u32(1)) & u32(0x55555555))
    x = u32((x & u32(0x33333333)) << u32(2) | (x >> u32(2)) & u32(0x33333333))
    x = u32((x & u32(0x0F0F0F0F)) << u32(4) | (x >> u32(4)) & u32(0x0F0F0F0F))
    x = u32((x & u32(0x00FF00FF)) << u32(8) | (x >> u32(8)) & u32(0x00FF00FF))
    return u32(x << u32(16) | x >> u32(16))


@inline
def _scramble(x: Any, offset: Any, multiplier: Any) -> Any:
    """Owen's nested scrambling by a hash (Burley 2020, with Vegdahl's constants), on bit-reversed `x`.

    Sums and products carry only upwards, so each digit flips according to the digits before it.
    """
    x = u32(x ^ x * u32(0x3D20ADEA))
    x = u32(u32(x + offset) * (multiplier | u32(1)))
    x = u32(x ^ x * u32(0x05526C56))
    return u32(x ^ x * u32(0x53A22864))


@kernel
def sobol_words(directions: Words, keys: Words, rows: NDArray[np.int64], first: int, out: Words) -> None:
    """Points `first` onwards in Gray-code order, each under every scrambling.

    `directions` is (dimension, bit), `keys` is (dimension, 2, scrambling) and `out` is (row, point, scrambling).
    Dimension d goes to `rows[d]`.
    """
    gray = first ^ (first >> 1)
    for dimension in range(rows.size):
        row, point = rows[dimension], u32(0)
        for bit in range(32):
            if gray >> bit & 1:
                point = u32(point ^ directions[dimension, bit])
        for n in range(out.shape[1]):
            digits = _reverse_bits(point)
            for s in range(out.shape[2]):
                out[row, n, s] = _reverse_bits(_scramble(digits, keys[dimension, 0, s], keys[dimension, 1, s]))
            point = u32(point ^ directions[dimension, trailing_zeros(first + n + 1) & 31])
