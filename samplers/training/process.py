"""A user's process, and the simulation of its ends and integrals."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from samplers.support.checks import FloatArray, Numbers, finite, store, whole

Coefficient = Callable[[float, FloatArray, SimpleNamespace], Numbers]
Transition = Callable[[float, FloatArray, SimpleNamespace, float, np.random.Generator], FloatArray]

MOST_TERMS = 1000


@dataclass(frozen=True, kw_only=True)
class Process:
    """dY = drift dt + diffusion dW, and the integrand whose integral over a step is wanted (Y itself by default).

    Each function takes `(t, y, p)`: the time in years, an array of values, and the parameters as attributes of `p`.

    With `terms`, the integral becomes the sum of the integrand on that many equally spaced dates, which leave out the
    step's start and include its end. `floor` is the least value of Y, kept by full truncation. Where the process can
    be sampled exactly, give `transition(t, y, p, h, rng)`, a draw of Y(t + h), in place of the drift and diffusion.

    >>> cev = Process(drift=lambda t, y, p: p.mu * y, diffusion=lambda t, y, p: p.sigma * y**0.5, floor=0)
    """

    drift: Coefficient | None = None
    diffusion: Coefficient | None = None
    integrand: Coefficient | None = None
    terms: int | None = None
    floor: float | None = None
    transition: Transition | None = None

    def __post_init__(self) -> None:
        for name in ("drift", "diffusion", "integrand", "transition"):
            function = getattr(self, name)
            if function is not None and not callable(function):
                raise ValueError(f"{name} must be a function, such as lambda t, y, p: p.mu * y; got {function!r}.")
        if [self.drift, self.diffusion].count(None) != (0 if self.transition is None else 2):
            raise ValueError("Give either a drift and a diffusion, or a transition.")
        if self.terms is not None:
            store(self, terms=whole("terms", self.terms, 2, MOST_TERMS))
        if self.floor is not None:
            store(self, floor=finite("floor", self.floor))


def simulate(
    process: Process,
    values: Mapping[str, float],
    starts: FloatArray,
    lengths: FloatArray,
    paths: int,
    steps: int,
    rng: np.random.Generator,
) -> Iterator[tuple[FloatArray, FloatArray]]:
    """For each of the increasing step `lengths`, the ends and the integrals, shaped (starts, paths).

    One set of paths serves every length, and crosses each in at least `steps` steps. `values` holds the parameters
    and `t0`.
    """
    walk = _Walk(process, values, starts, paths, rng)
    if process.terms is None:
        integral, height = np.zeros(walk.state.shape), walk.integrand()
        for length in lengths:
            for step in walk.advance(length, length / steps):
                previous, height = height, walk.integrand()
                integral += step / 2 * (previous + height)
            yield walk.result(integral.copy())
        return

    # Rounding merges the dates that several lengths share.
    dates = np.round(np.outer(lengths / lengths[-1], np.arange(1, process.terms + 1) / process.terms), 12) * lengths[-1]
    sums, shortest = np.zeros((len(lengths), *walk.state.shape)), 0
    for date in np.unique(dates):
        for _ in walk.advance(date, lengths[shortest] / steps):
            pass
        sums[(dates == date).any(axis=1)] += walk.integrand()
        while shortest < len(lengths) and date == dates[shortest, -1]:
            yield walk.result(sums[shortest])
            shortest += 1


class _Walk:
    """Paths from several starts. Euler steps give every start the same noise, so the grid is smooth along them."""

    def __init__(
        self, process: Process, values: Mapping[str, float], starts: FloatArray, paths: int, rng: np.random.Generator
    ) -> None:
        if process.floor is not None and starts.min() < process.floor:
            raise ValueError(f"starts must not be below the floor of {process.floor:g}, got {starts.min():g}.")
        self.process, self.values, self.rng = process, values, rng
        self.parameters = SimpleNamespace(**values)
        self.elapsed = 0.0
        self.state = self.untruncated = np.repeat(starts[:, None], paths, axis=1)

    @property
    def time(self) -> float:
        return self.values["t0"] + self.elapsed

    def integrand(self) -> FloatArray:
        """As floats, since the sum of two indicators would otherwise be their logical or."""
        integrand = self.process.integrand
        return self.state if integrand is None else np.asarray(integrand(self.time, self.state, self.parameters), float)

    def advance(self, until: float, longest_step: float) -> Iterator[float]:
        """Moves on in equal steps, and yields the length of each."""
        count = max(1, math.ceil((until - self.elapsed) / longest_step - 1e-6))
        step = (until - self.elapsed) / count
        for _ in range(count):
            self.untruncated = self._next(step)
            floor = self.process.floor
            self.state = self.untruncated if floor is None else np.maximum(self.untruncated, floor)
            self.elapsed += step
            yield step

    def _next(self, step: float) -> FloatArray:
        process, now = self.process, (self.time, self.state, self.parameters)
        if process.transition is not None:
            return process.transition(*now, step, self.rng)
        assert process.drift is not None and process.diffusion is not None
        noise = math.sqrt(step) * self.rng.standard_normal(self.state.shape[1])
        return self.untruncated + (process.drift(*now) * step + process.diffusion(*now) * noise)

    def result(self, total: FloatArray) -> tuple[FloatArray, FloatArray]:
        if not (np.isfinite(self.state).all() and np.isfinite(total).all()):
            where = ", ".join(f"{name} = {value:.4g}" for name, value in self.values.items())
            raise ValueError(
                f"The simulation gave NaN or infinity by time {self.time:.4g}, for {where}. If the process must not "
                "go below zero, give floor=0. Otherwise raise steps or narrow the ranges."
            )
        return self.state, total
