"""Stops the import of `pricer` if a user's own module hides one of the packages that come with it.

Python looks in a script's folder first, so a `samplers.py` there is imported in place of ours. The check runs when
this module is imported, which must be before `samplers` is.
"""

from importlib.util import find_spec
from pathlib import Path


def _check(name: str) -> None:
    spec = find_spec(name)
    ours = Path(__file__).parent.parent / name / "__init__.py"
    if spec is None or not ours.exists() or (spec.origin and Path(spec.origin).resolve() == ours.resolve()):
        return
    theirs = next(iter(spec.submodule_search_locations or ()), spec.origin)
    raise ImportError(f"{theirs} hides the package '{name}', which is part of seven-league. Rename it, or move it.")


_check("samplers")
_check("pretrained")
