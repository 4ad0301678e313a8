"""A digest of all that a kernel's machine code depends on.

numba freezes into a kernel every function and constant that it reads. So the digest covers the kernel and each
function that it reaches, through globals, modules' attributes, closures and defaults: their source files, their
bytecode, and the values of their constants. Libraries count by their versions.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

import numpy as np
from numba import types

_LIBRARIES = {"numba", "llvmlite", "numpy", "scipy", *sys.stdlib_module_names}


def fingerprint(*values: object, afresh: bool = False) -> str:
    """The digest of kernels and argument types, as in `fingerprint(kernel, signature)`.

    Like numba, a process reads each function's constants once. With `afresh` they are read again.
    """
    read: Callable[[FunctionType], _Reading] = _Reading.of if afresh else _first_reading
    readings, seen = [_Reading(values)], set()
    for reading in readings:
        for function in reading.functions:
            if function not in seen:
                seen.add(function)
                readings.append(read(function))
    return hashlib.sha256("".join(reading.digest for reading in readings).encode()).hexdigest()


class _Reading:
    """The digest of some values, and the functions among them. `names` are the attributes that count in a module."""

    def __init__(self, values: object, names: tuple[str, ...] = ()) -> None:
        self.functions: list[FunctionType] = []
        self._names = names
        self._modules: set[ModuleType] = set()
        self.digest = hashlib.sha256(repr(self._plain(values)).encode()).hexdigest()

    @staticmethod
    def of(function: FunctionType) -> "_Reading":
        code = function.__code__
        names = tuple(dict.fromkeys(_names_in(code)))
        used = {name: function.__globals__[name] for name in names if name in function.__globals__}
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        # The file may have changed since it was imported. Its bytecode is what gets compiled, so that counts too.
        source = _source_digest(code.co_filename)
        return _Reading((source, code, used, closure, function.__defaults__, function.__kwdefaults__), names)

    def _plain(self, value: object) -> object:
        """`value` as nested lists, whose `repr` is exact, and the same in every process."""
        plain = self._plain
        match value:
            case np.ndarray() | np.generic():
                return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
            case None | int() | float() | complex() | str() | bytes():
                return repr(value)
            case tuple() | list():
                return [plain(type(value)), *map(plain, value)]
            case set() | frozenset():
                return sorted(repr(plain(item)) for item in value)
            case Mapping():
                return [[plain(key), plain(item)] for key, item in value.items()]
            case CodeType():
                return [value.co_code, value.co_names, value.co_varnames, value.co_freevars, plain(value.co_consts)]
            case ModuleType() if _is_library(value.__name__) or value in self._modules:
                return value.__name__
            case ModuleType():
                self._modules.add(value)
                return plain({name: getattr(value, name) for name in self._names if hasattr(value, name)})
            case type():  # A named tuple or an enumeration is compiled with its fields.
                fields = (getattr(value, name, None) for name in ("_fields", "_field_defaults", "__members__"))
                return [value.__module__, value.__qualname__, *map(plain, fields)]
            case FunctionType():
                if not _is_library(value.__module__):
                    self.functions.append(value)
                    return [self.functions.index(value), value.__qualname__]
                return [value.__module__, value.__qualname__]
            case types.Type():
                return [str(value), *(plain(getattr(value, name, None)) for name in ("instance_class", "types"))]
        if hasattr(value, "__wrapped__"):  # A kernel, an inline function or an intrinsic.
            return [plain(value.__wrapped__), plain(getattr(value, "targetoptions", None))]
        return pickle.dumps(value)


_first_reading = cache(_Reading.of)


def _names_in(code: CodeType) -> Iterator[str]:
    """The globals and attributes that a function names, with those of the functions defined inside it."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES


@cache
def _source_digest(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()
