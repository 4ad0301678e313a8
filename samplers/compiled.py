"""The two decorators that every compiled function uses, and what numba spends on loading them."""

import sys
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.compiler import Compiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-adds, but no reordering: the kernels rely on the order of their sums to avoid cancellation.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nsz"}}


class _DisjointArrays(Compiler):
    """Tells LLVM that array arguments do not overlap. Without that it never vectorises a table look-up."""

    def define_pipelines(self) -> Any:
        self.state.flags.noalias = True
        return super().define_pipelines()


class _CompileNotice(event.Listener):
    """Explains the wait, once, when one of our kernels is not in the cache."""

    given = False

    def on_start(self, compilation: Any) -> None:
        if not self.given and compilation.data["dispatcher"].py_func.__module__.startswith(("pricer.", "samplers.")):
            self.given = True
            print("Compiling kernels for this machine. Later runs will load them from the cache.", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        pass


class _LoadingClock(event.Listener):
    """Adds up the time during which any thread compiles a kernel or reads one from the cache."""

    def __init__(self) -> None:
        self.seconds, self._since, self._depth, self._lock = 0.0, 0.0, 0, threading.Lock()

    def on_start(self, _: Any) -> None:
        with self._lock:
            self._depth += 1
            if self._depth == 1:
                self._since = time.perf_counter()

    def on_end(self, _: Any) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self.seconds += time.perf_counter() - self._since


loading = _LoadingClock()
event.register("numba:compiler_lock", loading)
event.register("numba:compile", _CompileNotice())


def kernel(function: Function) -> Function:
    """A loop that Python calls: cached on disk, and free of the GIL.

    An array that it writes must not overlap another argument. numba checks the cache against the kernel's own
    file only, so after editing an `inline` function in another file, delete the `*.nbi` files.
    """
    options = {**_OPTIONS, "pipeline_class": _DisjointArrays, "no_cfunc_wrapper": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the install nor the home folder is writable: compile on each run.
        return cast(Function, numba.njit(**options)(function))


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
