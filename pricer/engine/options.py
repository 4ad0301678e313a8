"""How a run is to be made: the keywords of `price` and `simulate`, checked."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Never, Protocol, cast, runtime_checkable

from pricer.models import Model
from pricer.schemes.contract import Scheme
from pricer.schemes.layers.dividends import WithDividends
from samplers.support import checks

DEFAULT_PATHS = 2**17
_FEWEST_PATHS_FOR_TOLERANCE = 2**13
MAX_PATHS = 10**11  # 32 scramblings of at most 2^32 points.
MAX_STEPS = 100_000
MAX_THREADS = 1024

GreekNames = bool | str | Iterable[str]


@runtime_checkable
class Executor(Protocol):
    """A Dask client."""

    @property
    def submit(self) -> Callable[..., object]: ...


@dataclass(frozen=True)
class Options:
    scheme: str | Scheme[Never] = "7L"
    paths: int | None = None
    tolerance: float | None = None
    steps: int | None = None
    seed: int = 0
    random: str = "sobol"
    plain: bool = False
    threads: int | None = None
    executor: Executor | None = None
    greeks: GreekNames = False
    """Stored as a tuple of names."""

    def __post_init__(self) -> None:
        if self.paths is not None and self.tolerance is not None:
            raise ValueError("Give paths or tolerance, not both: a tolerance decides the number of paths.")
        if self.tolerance is not None:
            checks.store(self, tolerance=checks.positive("tolerance", self.tolerance))
        for name, most in (("paths", MAX_PATHS), ("steps", MAX_STEPS), ("threads", MAX_THREADS)):
            if getattr(self, name) is not None:
                checks.store(self, **{name: checks.whole(name, getattr(self, name), 1, most)})
        if self.executor is not None and not isinstance(self.executor, Executor):
            raise ValueError(f"executor must be a Dask client, got {self.executor!r}.")
        checks.store(
            self,
            seed=checks.whole("seed", self.seed, 0),
            plain=checks.yes_or_no("plain", False if self.plain is None else self.plain),
            greeks=_greek_names(self.greeks),
            random=checks.one_of("random", self.random, ("sobol", "pseudo")),
        )

    @property
    def first_paths(self) -> int:
        """The paths that a price starts with: all of them, unless it runs to a tolerance."""
        return _FEWEST_PATHS_FOR_TOLERANCE if self.tolerance else checks.whole("paths", self.paths or DEFAULT_PATHS, 2)

    @property
    def thread_count(self) -> int:
        usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.threads or usable or 1


def scheme_for(scheme: str | Scheme[Never], model: Model) -> Scheme[Model]:
    """The scheme that the user names or gives, made to pay a market's cash dividends."""
    if isinstance(scheme, str):
        schemes = model.paying_schemes()
        return schemes[checks.one_of("scheme", scheme, schemes)]
    if model.assets:
        raise ValueError('A scheme of your own cannot step several underlyings. Use "7L", "qe" or "euler".')
    if not isinstance(scheme, Scheme):
        raise ValueError(f"scheme must be a name, or an object with name, default_steps and prepare; got {scheme!r}.")
    return WithDividends(cast(Scheme[Model], scheme))


def _greek_names(greeks: GreekNames | None) -> tuple[str, ...]:
    if not isinstance(greeks, Iterable):
        return ("all",) if greeks is not None and checks.yes_or_no("greeks", greeks) else ()
    items = [greeks] if isinstance(greeks, str) else greeks
    return tuple(name.strip().lower().replace("-", "_") for item in items for name in str(item).split(","))
