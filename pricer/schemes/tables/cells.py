"""Table look-ups without gathers.

A gather instruction costs about a cycle for each number that it fetches. So a table is laid out with the eight
numbers of each cell side by side, and a look-up takes three loops over a few hundred paths: find each path's cell,
load the cells and transpose them, and interpolate. All three run on whole SIMD registers, on any CPU.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from pricer.schemes.tables.nodes import lerp
from samplers.kernels.compiled import inline, kernel

Singles = NDArray[np.float32]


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
def _fetch_sixteen(typing_context: Any, table: Any, nodes: Any, first: Any, cells: Any) -> Any:
    """cells[k * cells.size // 8 + i] = table[4 * nodes[i] + k], for 16 values of i from `first` and eight of k."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        table, nodes, cells = (context.make_array(signature.args[n])(context, builder, args[n]) for n in (0, 1, 3))
        first, whole = args[2], args[2].type

        def vector_at(array: Any, index: Any, lanes: int) -> Any:
            return builder.bitcast(builder.gep(array.data, [index]), ir.VectorType(ir.FloatType(), lanes).as_pointer())

        def cell_of(path: int) -> Any:
            node = builder.zext(builder.load(builder.gep(nodes.data, [builder.add(first, whole(path))])), whole)
            return builder.load(vector_at(table, builder.mul(node, whole(4)), 8), align=4)

        def shuffle(left: Any, right: Any, lanes: Sequence[int], quarters: Sequence[int] = (0, 4, 8, 12)) -> Any:
            mask = [quarter + lane for quarter in quarters for lane in lanes]
            return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(ir.IntType(32), 16), mask))

        def planes_of(path: int) -> list[Any]:
            """For eight paths, by four 4 x 4 transposes side by side. The quarters alternate between the two nodes."""
            rows = [shuffle(cell_of(path + i), cell_of(path + i + 4), range(4)) for i in range(4)]
            pairs = [[shuffle(rows[i], rows[i + 1], (n, n + 16, n + 1, n + 17)) for i in (0, 2)] for n in (0, 2)]
            return [shuffle(left, right, (n, n + 1, n + 16, n + 17)) for left, right in pairs for n in (0, 2)]

        for plane, halves in enumerate(zip(planes_of(0), planes_of(8), strict=True)):
            for node in range(2):
                row = shuffle(*halves, range(4), quarters=range(4 * node, 32, 8))
                row_start = builder.mul(builder.lshr(cells.nitems, whole(3)), whole(4 * node + plane))
                builder.store(row, vector_at(cells, builder.add(row_start, first), 16), align=4)

    return types.void(table, nodes, types.intp, cells), generate


@inline
def fetch(table: Singles, nodes: NDArray[np.int32], count: int, cells: Singles) -> None:
    """Copies the cell at each of the first `count` nodes. 16 divides `nodes.size`, and `cells` is 8 times as long."""
    for i in range(np.uint64(count), np.uint64((count + 15) & ~15)):
        nodes[i] = 0
    for first in range(0, count, 16):
        _fetch_sixteen(table, nodes, first, cells)


@inline
def along_last_axis(cells: Singles, i: int, fraction: Any) -> Any:
    """The four planes of the i-th cell fetched, each interpolated between its two nodes."""
    size = np.uint64(cells.size >> 3)

    def plane(k: int) -> Any:
        return lerp(cells[np.uint64(k) * size + np.uint64(i)], cells[np.uint64(k + 4) * size + np.uint64(i)], fraction)

    return plane(0), plane(1), plane(2), plane(3)
