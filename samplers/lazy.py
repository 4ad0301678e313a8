"""Exports that load on first use, so that importing a package does not import numba."""

import importlib
from collections.abc import Callable
from typing import Any


def exports(package: str, homes: dict[str, list[str]]) -> Callable[[str], Any]:
    """A module `__getattr__`. `homes` maps each submodule to the names that it defines."""
    home_of = {name: module for module, names in homes.items() for name in names}

    def load(name: str) -> Any:
        if name not in home_of:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{package}.{home_of[name]}"), name)

    return load
