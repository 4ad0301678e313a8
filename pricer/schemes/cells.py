"""Table look-ups without gathers.

A gather instruction costs about a cycle for each number that it fetches. So a table is laid out with the eight
numbers of each cell side by side, and a look-up takes three loops over a few hundred paths: find each path's cell,
copy the cells (one load and one store each), and interpolate. The first and last vectorise on any CPU.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from pricer.schemes.tables import lerp
from samplers.compiled import inline, kernel

Singles = NDArray[np.float32]


def interleaved(*planes: NDArray[Any]) -> Singles:
    """Four arrays of one shape, flattened so that a cell holds their values at one node and at the next."""
    table = np.empty((planes[0].size, 4), dtype=np.float32)
    _interleave(*(np.ascontiguousarray(plane, dtype=np.float32).reshape(-1) for plane in planes), table.reshape(-1))
    return table.reshape(-1)


@kernel
def _interleave(a: Singles, b: Singles, c: Singles, d: Singles, out: Singles) -> None:
    for i in range(a.size):
        out[4 * i], out[4 * i + 1], out[4 * i + 2], out[4 * i + 3] = a[i], b[i], c[i], d[i]


@intrinsic
def _copy_eight(typing_context: Any, source: Any, start: Any, target: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        read, write = (
            builder.gep(context.make_array(signature.args[n])(context, builder, args[n]).data, [args[n + 1]])
            for n in (0, 2)
        )
        cgutils.raw_memcpy(builder, write, read, context.get_constant(types.intp, 8), itemsize=4)

    return types.void(source, types.intp, target, types.intp), generate


@inline
def fetch(table: Singles, nodes: NDArray[np.int32], count: int, cells: Singles) -> None:
    """Copies the cell at each of the first `count` nodes."""
    for i in range(count):
        _copy_eight(table, 4 * nodes[i], cells, 8 * i)


@inline
def along_last_axis(cells: Singles, i: int, fraction: Any) -> Any:
    """The four planes of the i-th cell fetched, each interpolated between its two nodes."""
    return (
        lerp(cells[8 * i], cells[8 * i + 4], fraction),
        lerp(cells[8 * i + 1], cells[8 * i + 5], fraction),
        lerp(cells[8 * i + 2], cells[8 * i + 6], fraction),
        lerp(cells[8 * i + 3], cells[8 * i + 7], fraction),
    )
