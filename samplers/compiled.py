"""The two decorators that every compiled function uses."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler import Compiler

from samplers.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-adds, but no reordering: the kernels rely on the order of their sums to avoid cancellation.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nsz"}}


class _DisjointArrays(Compiler):
    """Tells LLVM that array arguments do not overlap. Without that it never vectorises a table look-up."""

    def define_pipelines(self) -> Any:
        self.state.flags.noalias = True
        return super().define_pipelines()


def kernel(function: Function) -> Function:
    """A loop that Python calls: cached on disk, and free of the GIL. An array that it writes must overlap no other."""
    compiled = numba.njit(**_OPTIONS, pipeline_class=_DisjointArrays, no_cfunc_wrapper=True)(function)
    with suppress(RuntimeError):  # Neither the install nor the home folder is writable: compile on each run.
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """A small function that LLVM folds into the kernels that call it."""
    options = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


@numba.njit(fastmath={"contract", "nsz", "reassoc"}, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def dot(left: Any, right: Any) -> Any:
    """The one inline function whose sum may be reordered, so that it vectorises."""
    total = left.dtype.type(0)
    for i in range(left.size):
        total += left[i] * right[i]
    return total
