"""A table axis for a quantity that spans many orders of magnitude, such as a variance."""

import math
from typing import Any, NamedTuple

import numpy as np

from samplers.kernels.compiled import inline
from samplers.kernels.vectormath import f32, i32, reinterpret
from samplers.support.checks import FloatArray

_MANTISSA = 23
AXIS = np.dtype([("offset", "f4"), ("first", "i4"), ("last", "i4"), ("shift", "i4")])


class OctaveAxis(NamedTuple):
    """Nodes for x >= 0, evenly spaced within each octave of x + `offset`.

    They are the float32 numbers whose lowest `shift` bits are zero. So a number's high bits give its cell and its
    low bits its place in that cell, and a kernel needs no logarithm and no search.
    """

    offset: float
    first: int
    """The bits of the first node."""
    shift: int
    size: int

    @classmethod
    def covering(cls, low: float, high: float, offset: float, cells: int, per_octave: int) -> "OctaveAxis":
        """The finest axis over an interval with at most `cells` cells, and at most `per_octave` in an octave."""
        offset = 2.0 ** round(math.log2(offset))  # This makes x = 0 a node.
        start, end = np.array([low + offset, high + offset], dtype=f32).view(i32).tolist()
        shift = _MANTISSA + 1 - per_octave.bit_length()
        while shift < _MANTISSA and (end >> shift) - (start >> shift) >= cells:
            shift += 1
        return cls(offset, start >> shift << shift, shift, (end >> shift) - (start >> shift) + 2)

    @property
    def per_octave(self) -> int:
        return 1 << _MANTISSA - self.shift

    def cells_between(self, low: float, high: float) -> float:
        return math.log2((high + self.offset) / (low + self.offset)) * self.per_octave

    def halved(self) -> "OctaveAxis":
        """Every other node, over at least the same interval. An axis with one cell to an octave stays as it is."""
        shift, last = min(self.shift + 1, _MANTISSA), self.first + (self.size - 1 << self.shift) - 1
        return OctaveAxis(self.offset, self.first >> shift << shift, shift, (last >> shift) - (self.first >> shift) + 2)

    @property
    def nodes(self) -> FloatArray:
        bits = np.arange(self.first, self.first + (self.size << self.shift), 1 << self.shift, dtype=i32)
        return np.subtract(bits.view(f32), self.offset, dtype=np.float64)

    @property
    def packed(self) -> tuple[float, int, int, int]:
        """The axis as an `AXIS` record, for a kernel to unpack."""
        return self.offset, self.first, ((self.size - 1) << self.shift) - 1, self.shift


@inline
def unpacked(axis: Any) -> Any:
    """An `AXIS` record, as `locate` takes it."""
    cell = i32(1 << axis.shift)
    return axis.offset, axis.first, axis.last, axis.shift, i32(cell - 1), f32(1 / cell)


@inline
def locate(x: Any, axis: Any) -> Any:
    """The cell that holds the float32 `x`, and how far along it `x` lies. Beyond the axis, the nearer end."""
    offset, first, last, shift, low_bits, unit = axis
    position = min(max(i32(reinterpret(x + offset) - first), i32(0)), last)
    return i32(position >> (shift & 31)), f32(i32(position & low_bits)) * unit
