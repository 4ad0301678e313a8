"""How kernels are kept on disk, and what the user sees and waits for while they load."""

import hashlib
import inspect
import pickle
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import event

from samplers.kernels.fingerprint import fingerprint
from samplers.support.atomic import replacing

_NEWEST_NUMBA_TRIED = (0, 68)


class KernelCache:
    """Stands in for numba's cache, which misses a change in another file, and after a failed write serves old code.

    Each signature of a kernel has one file, written in one step. It starts with a seal: a digest of the code that
    follows and of the kernel's fingerprint. A file that is old, cut short or damaged fails it, and is replaced.
    Whatever else goes wrong here, the kernel is compiled afresh.
    """

    def __init__(self, dispatcher: Any, *settings: object) -> None:
        """`settings` also shape the code. Raises if there is nowhere to write, or numba calls its cache otherwise."""
        from numba.core.caching import CompileResultCacheImpl

        self._replaced, self._inputs = dispatcher._cache, (dispatcher, *settings)
        for method in ("load_overload", "save_overload"):
            ours, theirs = (inspect.signature(getattr(cache, method)).parameters for cache in (self, self._replaced))
            if list(ours) != list(theirs):
                raise TypeError(f"numba has changed {method}.")
        self._function = dispatcher.py_func
        self._store = CompileResultCacheImpl(self._function)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._replaced, name)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            key = fingerprint(sig, *self._inputs)
            seal, _, code = self._file(sig, target_context.codegen()).read_bytes().partition(b"\n")
            if seal == _seal(key, code):
                _start_runtime(target_context)
                return self._store.rebuild(target_context, pickle.loads(code))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with suppress(Exception):
            from numba.core.serialize import dumps

            key = fingerprint(sig, *self._inputs)
            # If a constant has been set since it was first read, the code may hold either value.
            if key == fingerprint(sig, *self._inputs, afresh=True) and self._store.check_cachable(cres):
                code = dumps(self._store.reduce(cres))
                self._store.locator.ensure_cache_path()
                with replacing(self._file(sig, cres.codegen)) as draft:
                    draft.write_bytes(_seal(key, code) + b"\n" + code)

    def _file(self, sig: Any, codegen: Any) -> Path:
        function = self._function
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        variant = fingerprint(str(sig), function.__qualname__, codegen.magic_tuple(), versions)
        return Path(
            self._store.locator.get_cache_path(), f"{function.__module__}.{function.__name__}.{variant:.16}.nbk"
        )


def _seal(key: str, code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + code).hexdigest().encode()


def _start_runtime(target_context: Any) -> None:
    """numba's own way imports its whole compiler and SciPy's BLAS, which doubles the time of a short command."""
    if numba.version_info.short <= _NEWEST_NUMBA_TRIED:
        from numba.core.runtime import rtsys

        rtsys.initialize(target_context)
    else:
        target_context.refresh()


class _CompileNotice(event.Listener):
    """Explains the wait, once, when one of our kernels is not in the cache."""

    given = False

    def on_start(self, compilation: Any) -> None:
        dispatcher = compilation.data.get("dispatcher")
        if not self.given and getattr(dispatcher, "__module__", "").startswith(("pricer.", "samplers.")):
            self.given = True
            is_kept = isinstance(getattr(dispatcher, "_cache", None), KernelCache)
            later = "Later runs will load them from the cache." if is_kept else "They cannot be cached here."
            print(f"Compiling kernels for this machine. {later}", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        pass


class _LoadingClock(event.Listener):
    """Adds up the time during which any thread compiles a kernel or reads one from the cache."""

    def __init__(self) -> None:
        self.seconds, self._since, self._depth, self._lock = 0.0, 0.0, 0, threading.Lock()

    def on_start(self, _: object) -> None:
        with self._lock:
            self._depth += 1
            if self._depth == 1:
                self._since = time.perf_counter()

    def on_end(self, _: object) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self.seconds += time.perf_counter() - self._since


_loading = _LoadingClock()
for _kind, _listener in (("numba:compiler_lock", _loading), ("numba:compile", _CompileNotice())):
    with suppress(ValueError):  # A later numba may not have this event.
        event.register(_kind, _listener)


class Stopwatch:
    """Time since it was made, less what went on loading kernels, which a process does only once."""

    def __init__(self) -> None:
        self._started = time.perf_counter() - _loading.seconds

    @property
    def seconds(self) -> float:
        return max(time.perf_counter() - _loading.seconds - self._started, 1e-6)
