"""How kernels are kept on disk, and what the user sees and waits for while they load."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


class KernelCache(FunctionCache):
    """numba's cache, made quicker to read, and aware of the inline functions that a kernel takes from other files."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._function = function

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would first import its whole compiler and SciPy's BLAS, which doubles the time of a short command.
        rtsys.initialize(target_context)
        try:
            return self._load_overload(sig, target_context)
        except Exception:  # An entry that is damaged, or half written by another process, is compiled afresh.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # A full or read-only disk costs time on the next run, and nothing else.
            super().save_overload(sig, data)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        files = sorted({function.__code__.co_filename for function in _called_from(self._function)})
        return super()._index_key(sig, codegen), tuple(os.path.getmtime(file) for file in files)


def _called_from(function: Any) -> Iterator[Any]:
    for name in function.__code__.co_names:
        if callee := getattr(function.__globals__.get(name), "py_func", None):
            yield callee
            yield from _called_from(callee)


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


_loading = _LoadingClock()
event.register("numba:compiler_lock", _loading)
event.register("numba:compile", _CompileNotice())


class Stopwatch:
    """Time since it was made, less what went on loading kernels, which a process does only once."""

    def __init__(self) -> None:
        self._started = time.perf_counter() - _loading.seconds

    @property
    def seconds(self) -> float:
        return max(time.perf_counter() - _loading.seconds - self._started, 1e-6)
