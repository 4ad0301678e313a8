"""The two decorators that every compiled function uses.

Each use of numba's internals only saves time. Where a later numba lacks one, the function is compiled without it.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

from samplers.kernels.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., object])

# Fused multiply-adds, but no reordering: the kernels rely on the order of their sums to avoid cancellation.
_OPTIONS: dict[str, object] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nsz"}}


def _if_known(*switches: str) -> dict[str, bool]:
    """Those of numba's undocumented switches that it still has, turned on."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: True for name in switches if hasattr(CPUTargetOptions, name)}


def _disjoint_arrays() -> dict[str, type]:
    """Tells LLVM that array arguments do not overlap. Without that it never vectorises a table look-up."""
    try:
        from numba.core.compiler import Compiler
    except ImportError:
        return {}

    class DisjointArrays(Compiler):
        def define_pipelines(self) -> object:
            with suppress(AttributeError):
                self.state.flags.noalias = True
            return super().define_pipelines()

    return {"pipeline_class": DisjointArrays}


_KERNEL = {**_if_known("no_cfunc_wrapper"), **_disjoint_arrays()}
_INLINE = _if_known("forceinline", "no_cpython_wrapper", "no_cfunc_wrapper")


def kernel(function: Function) -> Function:
    """A loop that Python calls: cached on disk, and free of the GIL. An array that it writes must overlap no other."""
    compiled = numba.njit(**_OPTIONS, **_KERNEL)(function)
    with suppress(Exception):  # Then it compiles on each run: numba's own cache could serve old code.
        compiled._cache = KernelCache(compiled, _disjoint_arrays)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """A small function that LLVM folds into the kernels that call it."""
    return cast(Function, numba.njit(**_OPTIONS, **_INLINE)(function))


@numba.njit(fastmath={"contract", "nsz", "reassoc"}, **_INLINE)
def dot(left: Any, right: Any) -> Any:
    """The one inline function whose sum may be reordered, so that it vectorises."""
    total = left.dtype.type(0)
    for i in range(left.size):
        total += left[i] * right[i]
    return total
