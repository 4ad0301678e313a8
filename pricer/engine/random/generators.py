"""Kernels that fill a block with normals. Each number depends only on the seed and on its own position."""

import math
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebpts1
from numpy.typing import NDArray
from scipy.special import ndtri_exp

from samplers.kernels.compiled import inline, kernel
from samplers.kernels.vectormath import f32, i32, polynomial, reinterpret

u32, u64 = np.uint32, np.uint64
Words = NDArray[np.uint32]

SCRAMBLINGS = 32
"""Independent scramblings of the Sobol sequence. Path i belongs to scrambling i mod 32."""

_RUN = 512  # Words that go through both halves of `to_normals` together. One long loop would wait on its own results.
_ROOT_HALF_BITS = int(f32(math.sqrt(0.5)).view(i32))
_SLOPE = math.sqrt(2 * math.log(2))


def _fit_shortfall() -> tuple[tuple[np.float32, ...], tuple[np.float32, ...]]:
    """Two cubics in t whose ratio is `_SLOPE` t less the normal distance at a tail probability of 2^(-t^2), to 3e-7."""
    t = 1 + (math.sqrt(33) - 1) * (1 + chebpts1(64)) / 2
    shortfall, powers, weights = _SLOPE * t + ndtri_exp(-t * t * math.log(2)), np.vander(t, 4), np.ones((64, 1))
    design = np.column_stack([powers, -shortfall[:, None] * powers[:, 1:]])
    for _ in range(4):  # Sanathanan and Koerner's reweighting.
        terms = np.linalg.lstsq(design * weights, shortfall * t**3 * weights[:, 0])[0]
        weights = 1 / (powers @ [1, *terms[4:]])[:, None]
    return tuple(terms[:4].astype(f32)), tuple(terms[4:].astype(f32))


_ABOVE, _BELOW = _fit_shortfall()
_halvings_ratio = polynomial(lambda m: -np.log2(m) / (m - 1), math.sqrt(0.5), math.sqrt(2), 6, f32)


@inline
def _depth(word: np.int32) -> np.float32:
    """sqrt(-log2 p), where p is (word + 1/2) / 2^32 counted from the nearer end, which gives both tails all 32 bits."""
    bits = reinterpret(f32(i32(word ^ (word >> 31))) + f32(0.5))
    power = i32(bits - _ROOT_HALF_BITS) >> 23
    mantissa = reinterpret(i32(bits - (power << 23)))
    return np.sqrt(f32(i32(32 - power)) + (mantissa - f32(1)) * _halvings_ratio(mantissa))


def to_normals(words: Words) -> None:
    """Overwrites each word with the bits of its float32 normal quantile, which halves a block's share of the cache."""
    _to_normals(words, np.empty(_RUN, f32))


@kernel
def _to_normals(words: Words, depths: NDArray[np.float32]) -> None:
    for first in range(0, words.size, _RUN):
        start, count = u64(first), u64(min(_RUN, words.size - first))
        for i in range(count):
            depths[i] = _depth(i32(words[start + i]))
        for i in range(count):
            t = depths[i]
            above = ((_ABOVE[0] * t + _ABOVE[1]) * t + _ABOVE[2]) * t + _ABOVE[3]
            distance = f32(_SLOPE) * t - above / (((t + _BELOW[0]) * t + _BELOW[1]) * t + _BELOW[2])
            words[start + i] = reinterpret(distance) ^ (~i32(words[start + i]) & i32(-(2**31)))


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
            point = u32(point ^ directions[dimension, _lowest_bit(first + n + 1) & 31])


@inline
def _lowest_bit(n: int) -> int:
    """The place of the lowest 1 in `n`, read from that power of two's exponent."""
    return (reinterpret(np.float64(n & -n)) >> 52) - 1023
