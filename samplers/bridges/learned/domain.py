"""The ranges that a learned bridge is trained on, and so the queries that it answers."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from samplers.support.checks import FloatArray, Numbers, finite, positive, store

Range = tuple[float, float]

MOST_PARAMETERS = 32
_RESERVED = ("dt", "t0", "extrapolate", "self")


@dataclass(frozen=True, kw_only=True)
class Domain:
    """Each range is a pair (lowest, highest). Equal limits fix a value.

    `parameters` has a range for each of the process's parameters, by name.
    `dt` is the step's length in years, and `t0` the time at which it starts, which matters only to a process that
    depends on time.
    `starts` is the range of the start `a`, in multiples of the parameter `start_unit` if one is named.
    `ends` is a range of probabilities: the end `b` lies between those two quantiles of its law given `a`.

    `scaling` is for a process that is proportional to its start, with an integrand of that degree, so that
    Z(a, b) = a^scaling Z(1, b / a). It takes the place of `starts`, and serves any positive start.

    >>> Domain(parameters={"sigma": (0.1, 0.5)}, dt=(0.1, 1.0), starts=(0.5, 1.5)).ranges
    {'sigma': (0.1, 0.5), 't0': (0.0, 0.0), 'dt': (0.1, 1.0)}
    """

    parameters: Mapping[str, Range]
    dt: Range
    starts: Range | None = None
    ends: Range = (0.01, 0.99)
    t0: Range = (0.0, 0.0)
    start_unit: str | None = None
    scaling: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.parameters, Mapping) or len(self.parameters) > MOST_PARAMETERS:
            raise ValueError(f"parameters must be a dict of up to {MOST_PARAMETERS} ranges, got {self.parameters!r}.")
        for name in self.parameters:
            if not isinstance(name, str) or not name.isidentifier() or name in _RESERVED:
                raise ValueError(f"A parameter needs a Python name other than {', '.join(_RESERVED)}; got {name!r}.")
        parameters = {name: _range(name, limits) for name, limits in self.parameters.items()}
        store(self, parameters=parameters, **{name: _range(name, getattr(self, name)) for name in ("dt", "ends", "t0")})
        positive("dt", self.dt[0])
        if not 0 < self.ends[0] < self.ends[1] < 1:
            raise ValueError(f"ends must be two probabilities, such as (0.01, 0.99); got {self.ends}.")
        if (self.starts is None) == (self.scaling is None):
            raise ValueError("Give either starts, the range of the start a, or scaling.")
        if self.starts is None:
            store(self, scaling=finite("scaling", self.scaling))
        else:
            store(self, starts=_range("starts", self.starts))
        if self.start_unit is not None and (self.starts is None or parameters.get(self.start_unit, (0,))[0] <= 0):
            raise ValueError(f"start_unit must name a positive parameter, beside starts; got {self.start_unit!r}.")

    @property
    def ranges(self) -> dict[str, Range]:
        """The range of each of the network's inputs."""
        return {**self.parameters, "t0": self.t0, "dt": self.dt}

    @property
    def has_one_start(self) -> bool:
        """Whether training needs only one start, because it is fixed or the process scales."""
        return self.starts is None or self.starts[0] == self.starts[1]

    def start_grid(self, values: Mapping[str, float], count: int) -> FloatArray:
        """`count` equally spaced starts, for these `values` of the parameters.

        >>> Domain(parameters={}, dt=(1, 4), starts=(1, 2)).start_grid({}, count=3).tolist()
        [1.0, 1.5, 2.0]
        """
        low, high = self.starts or (1.0, 1.0)
        unit = values[self.start_unit] if self.start_unit else 1.0
        return unit * np.linspace(low, high, 1 if self.has_one_start else count)

    def checked(self, values: Mapping[str, float]) -> dict[str, float]:
        """The `values` by name, each inside its range. One that was fixed in training may be left out.

        >>> Domain(parameters={}, dt=(1, 4), starts=(1, 2)).checked({"dt": 2})
        {'t0': 0.0, 'dt': 2.0}
        """
        ranges = self.ranges
        if unknown := [name for name in values if name not in ranges]:
            raise ValueError(f"This sampler has no parameter {unknown[0]}. It takes {', '.join(ranges)}.")
        checked = {}
        for name, (low, high) in ranges.items():
            if name not in values and low < high:
                raise ValueError(f"{name} is missing. Give a value between {low:g} and {high:g}.")
            checked[name] = value = finite(name, values.get(name, low))
            if not low - 1e-12 * abs(low) <= value <= high + 1e-12 * abs(high):
                raise ValueError(
                    f"{name} = {value:.12g} is outside the trained range, {low:g} to {high:g}. Train on a wider one."
                )
        return checked

    def features(self, values: Mapping[str, Numbers]) -> FloatArray:
        """The network's inputs for these `values`: each range is mapped to -2..2, on a log scale if it is positive.

        >>> Domain(parameters={}, dt=(1, 4), starts=(1, 2)).features({"t0": 0, "dt": 4}).tolist()
        [0.0, 2.0]
        """
        columns = []
        for name, (low, high) in self.ranges.items():
            scale = np.log if low > 0 else np.asarray
            value, bottom, top = scale(values[name]), scale(low), scale(high)
            columns.append(4 * (value - (bottom + top) / 2) / ((top - bottom) or 1.0))
        return np.stack(np.broadcast_arrays(*columns), axis=-1)


def _range(name: str, limits: Range) -> Range:
    try:
        low, high = limits
    except (TypeError, ValueError):
        raise ValueError(f"The range of {name} must be a pair (lowest, highest), got {limits!r}.") from None
    if finite(name, low) > finite(name, high):
        raise ValueError(f"The range of {name} must have its lowest value first, got {limits!r}.")
    return float(low), float(high)
