"""Paths for their own sake: `simulate`, and the stream of blocks behind it."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Never

import numpy as np

from pricer.engine import blocks
from pricer.engine.grids import build_grid
from pricer.engine.options import DEFAULT_PATHS, Executor, Options, scheme_for
from pricer.engine.random.streams import STREAMS, Block, PseudoStream
from pricer.engine.scenarios import Scenario
from pricer.market import Market
from pricer.market.dates import ONE_DAY, When, increasing_times
from pricer.models import Model
from pricer.paths import Paths
from pricer.schemes.contract import Grid, Normals, Scheme, Stepper
from samplers.support.checks import FloatArray
from samplers.support.progress import progress


def advance(stepper: Stepper, normals: Normals, grid: Grid) -> Paths:
    """A stepper's paths on the dates that are looked at."""
    paths = stepper.advance(normals[: stepper.inputs])
    dates = np.count_nonzero(grid.observed)
    if paths.spot.shape[: 2 + (not paths.names)] not in (
        (normals.shape[2], dates),
        (normals.shape[2], len(grid.times)),
    ):
        raise ValueError(
            f"A scheme's paths must be indexed (path, date), here ({normals.shape[2]}, {dates}); "
            f"got {paths.spot.shape}."
        )
    return paths if paths.spot.shape[1] == dates else paths.on(grid.observed)


@dataclass(frozen=True)
class _BlockOfPaths:
    stepper: Stepper
    grid: Grid
    stream: PseudoStream

    def __call__(self, block: Block) -> Paths:
        paths = advance(self.stepper, self.stream.normals(block), self.grid)
        used = {name: np.asfortranarray(each[: block.used]) for name, each in _arrays(paths).items()}
        return Paths(paths.times, **used, names=paths.names)


class Simulation:
    """A run that is ready to give its paths, block by block or all at once."""

    def __init__(
        self,
        model: Model,
        market: Market | Mapping[str, Market],
        times: Iterable[When],
        options: Options,
        purpose: int = 0,
    ) -> None:
        base, self.times = Scenario.checked(model, market), increasing_times("times", times, or_today=True)
        dates = tuple(time for time in self.times if time > 0) or (ONE_DAY,)
        model.check_market(base.market, dates[-1])
        self.scheme = scheme_for(options.scheme, model)
        self.grid = build_grid(dates, self.scheme, [base], options.steps)
        self.paths = options.paths or DEFAULT_PATHS
        self.names = tuple(model.assets)
        self._inputs = (model, base.market, options, purpose)

    def __iter__(self) -> Iterator[Paths]:
        model, market, options, purpose = self._inputs
        stepper = self.scheme.prepare(model, market, self.grid)
        stream = STREAMS[options.random](options.seed, stepper.inputs, self.grid.steps, purpose)
        span = blocks.Blocks(blocks.block_size(blocks.load(len(self.grid.times), len(self.names))), 0, self.paths)
        with progress(self.paths, "paths") as report:
            for paths in blocks.run(_BlockOfPaths(stepper, self.grid, stream), span, options, batch=1):
                if self.times[0] == 0:
                    paths = paths.from_today(market.spot, model.variance_today(market)).on(slice(len(self.times)))
                yield paths
                report(len(paths.spot))

    def collect(self) -> Paths:
        dates = np.array(self.times)
        needed, available = 3 * 8 * self.paths * len(dates) * (len(self.names) or 1), _memory()
        if needed > available:
            raise ValueError(
                f"{self.paths:,} paths on {len(dates):,} dates need {needed / 1e9:,.1f} GB, and this machine has "
                f"{available / 1e9:,.1f} GB to spare. Use fewer paths, or stream them to a file with `pricer simulate`."
            )
        whole: dict[str, FloatArray] = {}
        done = 0
        for paths in self:
            for name, array in _arrays(paths).items():
                if name not in whole:
                    whole[name] = np.empty((self.paths, *array.shape[1:]), order="F")
                whole[name][done : done + len(array)] = array
            done += len(paths.spot)
        return Paths(dates, **whole, names=self.names)


def simulate(
    model: Model,
    market: Market | Mapping[str, Market],
    times: Iterable[When],
    *,
    paths: int = DEFAULT_PATHS,
    scheme: str | Scheme[Never] = "7L",
    steps: int | None = None,
    seed: int = 0,
    random: str = "pseudo",
    threads: int | None = None,
    executor: Executor | None = None,
) -> Paths:
    """Spot, variance and integrated variance at `times`, each indexed (path, time), and then by any assets.

    times: increasing years or tenors, of which the first may be 0. The other arguments are those of `price`.

    >>> import pricer
    >>> simulate(pricer.Heston(0.04, 1.5, 0.04, 0.5, -0.7), pricer.Market(100), ["6M", 1], paths=1000).spot.shape
    (1000, 2)
    """
    options = Options(scheme, paths, steps=steps, seed=seed, random=random, threads=threads, executor=executor)
    return Simulation(model, market, times, options).collect()


def _arrays(paths: Paths) -> dict[str, FloatArray]:
    arrays = {item.name: getattr(paths, item.name) for item in fields(paths) if item.name != "times"}
    return {name: array for name, array in arrays.items() if isinstance(array, np.ndarray)}


def _memory() -> float:
    """Three quarters of the machine's memory, or of its container's limit."""
    limits = [2.0**40]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    try:
        with open("/sys/fs/cgroup/memory.max") as file:
            limits.append(float(file.read()))
    except (OSError, ValueError):
        pass
    return 0.75 * min(limits)
