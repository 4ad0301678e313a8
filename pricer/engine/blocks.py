"""Cutting a run into blocks, and working through them in order on threads or a cluster."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Protocol, TypeVar

import numpy as np

from pricer.engine.options import Options
from pricer.engine.random.generators import SCRAMBLINGS
from pricer.engine.random.streams import Block

if TYPE_CHECKING:
    from distributed import Client

Value = TypeVar("Value", covariant=True)

_PATH_STEPS = 2**17  # About 4 MB of normals and paths: in the cache, and long enough to hide Python's overhead.
_FEWEST_PATHS = 256
_MOST_VALUES = 2**19  # Bounds a block of payoffs when there are many strikes.

# glibc returns freed memory to the system until it has seen a large array freed. Without this one, every block
# would fault its pages in afresh, which costs as much as the simulation.
np.empty(30 * 2**20, dtype=np.uint8)


def block_size(steps: int, width: int = 1) -> int:
    """A power of two, so that whole blocks of Sobol points are balanced."""
    return power_of_two_within(max(min(_PATH_STEPS // steps, _MOST_VALUES // width), _FEWEST_PATHS))


def load(steps: int, assets: int) -> int:
    """The steps that a path counts for in a block's size. Each asset costs some calls, so a few count as one."""
    return steps * max(assets // 3, 1)


def power_of_two_within(limit: int) -> int:
    return 2 ** math.floor(math.log2(limit))


@dataclass(frozen=True)
class Blocks:
    """The blocks that hold paths `first` up to `last`. Each has `size` paths, but for the last."""

    size: int
    first: int
    last: int

    def __len__(self) -> int:
        return -(-(self.last - self.first) // self.size)

    def __iter__(self) -> Iterator[Block]:
        for start in range(self.first, self.last, self.size):
            used = min(self.size, self.last - start)
            yield Block(start, -(-used // SCRAMBLINGS) * SCRAMBLINGS, used)

    def batches(self, blocks: int) -> Iterator["Blocks"]:
        span = blocks * self.size
        return (Blocks(self.size, start, min(start + span, self.last)) for start in range(self.first, self.last, span))


def run(work: Callable[[Block], Value], blocks: Blocks, options: Options, batch: int = 8) -> Iterator[Value]:
    """Each block's result, in order. A thread takes up to `batch` blocks at a time, and few results wait in memory."""
    if options.executor is not None:
        yield from _on_cluster(work, blocks, options.executor)
        return
    threads = min(options.thread_count, len(blocks))
    if threads == 1:
        yield from map(work, blocks)
        return
    pool = ThreadPoolExecutor(threads, thread_name_prefix="pricer")
    try:
        batches = blocks.batches(max(1, min(batch, len(blocks) // (8 * threads))))
        yield from _in_order(lambda some: pool.submit(_run_batch, work, some), batches, lambda: threads)
    finally:
        pool.shutdown(cancel_futures=True)


def _on_cluster(work: Callable[[Block], Value], blocks: Blocks, client: "Client") -> Iterator[Value]:
    """Closing the iterator cancels what is left."""
    from pricer.engine.cluster import Run

    def batches(left: Blocks) -> Iterator[Blocks]:
        while len(left):
            fair_share = max(len(blocks) // (2 * remote.threads), 1)
            yield (batch := next(left.batches(min(remote.batch_size, fair_share))))
            left = Blocks(left.size, batch.last, left.last)

    with Run(client, partial(_run_batch, work)) as remote:
        yield from _in_order(remote.submit, batches(blocks), lambda: remote.threads)


def _run_batch(work: Callable[[Block], Value], blocks: Blocks) -> Sequence[Value]:
    return [work(block) for block in blocks]


class _Pending(Protocol[Value]):
    def result(self) -> Sequence[Value]: ...


def _in_order(
    submit: Callable[[Blocks], _Pending[Value]], batches: Iterator[Blocks], threads: Callable[[], int]
) -> Iterator[Value]:
    """The batches' results, block by block, with three batches in flight for each thread. A cluster's count varies."""
    pending: deque[_Pending[Value]] = deque()
    for batch in batches:
        pending.append(submit(batch))
        while len(pending) >= 3 * threads():
            yield from pending.popleft().result()
    while pending:
        yield from pending.popleft().result()
