"""Terms that many products share: strikes, and call or put."""

from typing import Any

import numpy as np

from samplers.support import checks
from samplers.support.checks import FloatArray

Strike = float | tuple[float, ...]

MAX_STRIKES = 2_000


def strikes(value: Any, name: str = "strike") -> Strike:
    """One strike as a float, or a list of them as a tuple."""
    array = checks.finite_array(name, value)
    if array.ndim > 1 or not 1 <= array.size <= MAX_STRIKES:
        raise ValueError(f"{name} must be a number or a flat list of 1 to {MAX_STRIKES:,}, got shape {array.shape}.")
    return tuple(array.tolist()) if array.ndim else float(array)


def option_type(value: Any) -> str:
    return checks.one_of("type", value, ("call", "put"))


def sign(type: str) -> float:
    return 1.0 if type == "call" else -1.0


def intrinsic(underlying: FloatArray, strike: Strike, type: str, scale: float = 1.0) -> FloatArray:
    """`scale` times the payoff of a call or put: (paths,) for one strike, (paths, strikes) for a list."""
    levels = np.asarray(strike)[..., None]
    gain = underlying - levels if type == "call" else levels - underlying
    np.maximum(gain, 0.0, out=gain)
    gain *= scale
    return gain.T
