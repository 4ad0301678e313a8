"""Every public name has real types and a docstring, and the examples in docstrings run."""

import doctest
import importlib
import inspect
import re
from pathlib import Path

import pytest

import pricer
import samplers

ROOT = Path(__file__).parents[1]
PUBLIC = [(package, name) for package in (pricer, samplers) for name in package.__all__]
WITH_EXAMPLES = sorted(
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in ("pricer", "samplers")
    for file in (ROOT / package).rglob("*.py")
    if ">>> " in file.read_text("utf-8")
)
each_public_name = pytest.mark.parametrize(("package", "name"), PUBLIC, ids=[name for _, name in PUBLIC])


def is_ours(thing):
    return str(getattr(thing, "__module__", "")).startswith(("pricer.", "samplers."))


def methods(owner):
    """The functions behind a class's public methods and properties, inherited ones too."""
    for name, member in inspect.getmembers_static(owner):
        for wrapped in ("fget", "func", "__func__"):
            member = getattr(member, wrapped, member)
        if inspect.isfunction(member) and is_ours(member) and (name == "__init__" or not name.startswith("_")):
            yield name, member


def annotations(thing):
    owners = [*filter(is_ours, thing.__mro__), *dict(methods(thing)).values()] if inspect.isclass(thing) else [thing]
    for owner in owners:
        for name, hint in inspect.get_annotations(owner).items():
            if not name.startswith("_"):
                yield f"{owner.__qualname__}: {name}", hint


def has_any(hint):
    """NumPy's own aliases, such as ArrayLike, spell their shapes and dtypes with Any. That does not count."""
    if str(getattr(hint, "__module__", "")).startswith("numpy") or (isinstance(hint, type) and is_ours(hint)):
        return False
    if arguments := getattr(hint, "__args__", ()):
        return any(map(has_any, arguments))
    return bool(re.search(r"\bAny\b", str(hint)))


@each_public_name
def test_no_argument_field_or_result_is_any(package, name):
    assert [where for where, hint in annotations(getattr(package, name)) if has_any(hint)] == []


@each_public_name
def test_has_a_docstring(package, name):
    text = getattr(package, name).__doc__
    assert text and not text.startswith(f"{name}(")  # A dataclass with none gets its signature.


@pytest.mark.parametrize("name", [name for name in samplers.__all__ if name[0].isupper()])
def test_the_samplers_methods_have_docstrings(name):
    assert [key for key, method in methods(getattr(samplers, name)) if key != "__init__" and not method.__doc__] == []


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_in_docstrings_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = doctest.testmod(importlib.import_module(name), extraglobs={"pricer": pricer, "samplers": samplers})
    assert found.attempted and not found.failed
