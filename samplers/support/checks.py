"""Checks on what users pass in. Each returns the value in its working type, or raises a ValueError that names it."""

import importlib
import math
from collections.abc import Iterable
from types import ModuleType
from typing import SupportsFloat, cast

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.integer]
ComplexArray = NDArray[np.complex128]
Numbers = float | FloatArray
"""A float for one contract, and an array for a strip of them."""

_NOT_NUMBERS = "Mmc"  # NumPy's dates, durations and complex numbers, which it would cast to floats without a word.


def finite(name: str, value: object) -> float:
    try:
        if isinstance(value, bool | str | bytes) or np.asarray(value).dtype.kind in _NOT_NUMBERS + "b":
            raise TypeError
        number = float(cast(SupportsFloat, value))
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be a number, got {value!r}.") from None
    if not math.isfinite(number):
        raise ValueError(f"{name} must be a finite number, got {number}.")
    return number


def positive(name: str, value: object) -> float:
    number = finite(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, got {number:g}.")
    return number


def non_negative(name: str, value: object) -> float:
    number = finite(name, value)
    if number < 0:
        raise ValueError(f"{name} must be zero or more, got {number:g}.")
    return number


def between(name: str, value: object, low: float, high: float) -> float:
    number = finite(name, value)
    if not low <= number <= high:
        is_percentage = abs(number) > 5 and low <= number / 100 <= high
        hint = f" For {number:g}%, write {number / 100:g}." if is_percentage else ""
        raise ValueError(f"{name} must lie between {low:g} and {high:g}, got {number:.12g}.{hint}")
    return number


def whole(name: str, value: object, least: int, most: int | None = None) -> int:
    """An integer, which may be written as a float such as 1e6."""
    if not isinstance(value, int | np.integer) or isinstance(value, bool | np.timedelta64):
        value = finite(name, value)
        if not value.is_integer():
            raise ValueError(f"{name} must be a whole number, got {value:g}.")
    number = int(value)
    if number < least:
        raise ValueError(f"{name} must be at least {least:,}, got {number:,}.")
    if most is not None and number > most:
        raise ValueError(f"{name} must be at most {most:,}, got {number:,}.")
    return number


def finite_array(name: str, values: object) -> FloatArray:
    try:
        given = np.asarray(values)
        items = map(np.asarray, given.flat) if given.dtype == object else [given]
        if any(item.dtype.kind in _NOT_NUMBERS for item in items):
            raise TypeError
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a number or an array of numbers, got {values!r}.") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, got {array[~np.isfinite(array)].flat[0]}.")
    return array


def yes_or_no(name: str, value: object) -> bool:
    """A switch. Text is refused, since Python takes "no" for true."""
    if not isinstance(value, int | np.bool_ | np.integer) or value not in (0, 1):
        raise ValueError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def one_of(name: str, value: object, choices: Iterable[str]) -> str:
    """The choice that `value` spells, in any letter case."""
    spellings = {choice.lower(): choice for choice in choices}
    if not isinstance(value, str) or value.strip().lower() not in spellings:
        raise ValueError(f"{name} must be one of {', '.join(spellings.values())}; got {value!r}.")
    return spellings[value.strip().lower()]


def store(frozen: object, **values: object) -> None:
    """Puts checked values on a frozen dataclass, from its `__post_init__`."""
    for name, value in values.items():
        object.__setattr__(frozen, name, value)


class MissingExtra(ImportError):
    """An optional dependency is not installed."""


def optional_module(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f"This needs {module.partition('.')[0]}, which comes with the '{extra}' extra of seven-league. "
            f'In the checkout, run: pip install ".[{extra}]"'
        ) from error
