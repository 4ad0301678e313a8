"""Table look-ups without gathers.

A gather instruction costs about a cycle for each number that it fetches. So a table is laid out with the eight
numbers of each cell side by side, and a look-up takes three loops over a few hundred paths: find each path's cell,
load the cells, interpolate along the last axis and transpose, and interpolate along the other axes.
All three run on whole SIMD registers, on any CPU.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from samplers.kernels.compiled import inline, kernel

Singles = NDArray[np.float32]

CHUNK = 256
"""Paths that go through all their steps together, so that their state stays in the first-level cache."""


@kernel
def interleave(values: Singles, out: Singles) -> None:
    """Lays out `values`, indexed (row, column, node), so that the four corners of each cell are side by side.

    An axis with a single node has one cell, with that node on both sides.
    """
    rows, columns, nodes = values.shape
    place = np.uint64(0)
    for row in range(max(rows - 1, 1)):
        for column in range(max(columns - 1, 1)):
            high, right = min(row + 1, rows - 1), min(column + 1, columns - 1)
            for node in range(np.uint64(nodes)):
                at = place + np.uint64(4) * node
                out[at], out[at + np.uint64(1)] = values[row, column, node], values[row, right, node]
                out[at + np.uint64(2)], out[at + np.uint64(3)] = values[high, column, node], values[high, right, node]
            place += np.uint64(4 * nodes)


@intrinsic
def _fetch_sixteen(typing_context: Any, table: Any, places: Any, fractions: Any, first: Any, corners: Any) -> Any:
    """`fetch` for 16 paths from `first`. No shuffle crosses a 128-bit lane, which is slow on many CPUs."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        table, places, fractions, corners = (
            context.make_array(signature.args[n])(context, builder, args[n]) for n in (0, 1, 2, 4)
        )
        first, whole = args[3], args[3].type

        def vector_at(array: Any, index: Any, lanes: int) -> Any:
            return builder.bitcast(builder.gep(array.data, [index]), ir.VectorType(ir.FloatType(), lanes).as_pointer())

        def shuffle(left: Any, right: Any, lanes: Sequence[int], quarters: Sequence[int] = (0, 4, 8, 12)) -> Any:
            mask = [quarter + lane for quarter in quarters for lane in lanes]
            return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(ir.IntType(32), len(mask)), mask))

        def side_by_side(starts: Sequence[Any]) -> Any:
            a, b, c, d = (builder.load(vector_at(table, start, 4), align=4) for start in starts)
            return shuffle(shuffle(a, b, range(8), [0]), shuffle(c, d, range(8), [0]), range(16), [0])

        def interpolated(path: int) -> Any:
            """The four corners of this path, then of the paths 4, 8 and 12 after it."""
            addresses = (builder.gep(places.data, [builder.add(first, whole(n))]) for n in range(path, 16, 4))
            starts = [builder.zext(builder.load(address), whole) for address in addresses]
            low, high = side_by_side(starts), side_by_side([builder.add(start, whole(4)) for start in starts])
            rise = builder.fmul(shuffle(along, along, [path] * 4), builder.fsub(high, low), flags=["contract"])
            return builder.fadd(low, rise, flags=["contract"])

        along = builder.load(vector_at(fractions, first, 16), align=4)
        rows = [interpolated(path) for path in range(4)]
        pairs = [[shuffle(rows[i], rows[i + 1], (n, n + 16, n + 1, n + 17)) for i in (0, 2)] for n in (0, 2)]
        planes = [shuffle(left, right, (n, n + 1, n + 16, n + 17)) for left, right in pairs for n in (0, 2)]
        for corner, plane in enumerate(planes):
            builder.store(plane, vector_at(corners, builder.add(whole(corner * CHUNK), first), 16), align=4)

    return types.void(table, places, fractions, types.intp, corners), generate


@inline
def fetch(table: Singles, places: NDArray[np.int32], fractions: Singles, count: int, corners: Singles) -> None:
    """Interpolates each path's cell, which begins at its place in the table, between its two nodes on the last axis.

    `places` and `fractions` are `CHUNK` long, and `corners` has four such rows.
    """
    for i in range(np.uint64(count), np.uint64((count + 15) & ~15)):
        places[i] = 0
    for first in range(0, count, 16):
        _fetch_sixteen(table, places, fractions, first, corners)


@inline
def corners_of(corners: Singles, i: int) -> tuple[np.float32, np.float32, np.float32, np.float32]:
    return corners[i], corners[CHUNK + i], corners[2 * CHUNK + i], corners[3 * CHUNK + i]
