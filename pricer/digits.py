"""How many digits of a number to show."""

import math


def fixed_point(size: float, digits: int) -> str:
    """The format spec that shows this many digits of a number of this size."""
    magnitude = math.floor(math.log10(size)) if 0 < size < math.inf else 0
    return f".{max(digits - 1 - magnitude, 0)}f" if -12 < magnitude < 16 else f".{digits - 1}e"


def with_error(value: float, stderr: float) -> str:
    """To the error's second digit, or the value's seventh."""
    spec = fixed_point(max(stderr, abs(value) * 1e-5) if math.isfinite(stderr) else value, digits=2)
    return f"{value:{spec}} ± {stderr:{spec}}"
