"""Working through a run's blocks on a Dask cluster.

A block's result depends only on its index, so Dask may run it anywhere, and again if a worker dies.
"""

import asyncio
import pickle
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from importlib import metadata
from typing import Any

from pricer.engine.blocks import Blocks, Value, in_order, run_batch
from pricer.engine.streams import Block

_SECONDS_TO_CONNECT = 4.0  # To reach the scheduler, and again for its first worker to join.
_SECONDS_TO_RESTART = 30.0  # For a worker to come back, once all are lost.
_SECONDS_OF_SILENCE = 60.0
_BATCH_SECONDS = 0.25  # Long enough to hide Dask's overhead, and short enough that Ctrl-C frees the workers.
_BATCH_BYTES = 2**23


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`, which has at least one worker."""
    distributed = _distributed()
    if not address.strip():  # Dask would start a cluster of its own.
        raise ValueError("scheduler must be an address such as tcp://host:8786, got ''.")
    try:
        asyncio.run(asyncio.wait_for(_greet(address), _SECONDS_TO_CONNECT))
        client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ValueError(
            f"Cannot reach a Dask scheduler at {address} ({str(error) or 'no answer'}). "
            "Give the address that `dask scheduler` prints, such as tcp://host:8786."
        ) from None
    with client:
        _threads(client, _SECONDS_TO_CONNECT)
        yield client


async def _greet(address: str) -> None:
    """Dask's own timeout leaves out the handshake, so it would wait for ever on a port that is open but silent."""
    distributed = _distributed()
    security = distributed.Security().get_connection_args("client")
    connection = await distributed.connect(address, timeout=_SECONDS_TO_CONNECT / 2, **security)
    await connection.close()


def run_on_cluster(work: Callable[[Block], Value], blocks: Blocks, client: Any) -> Iterator[Value]:
    """Each block's result, in order. Closing the iterator cancels what is left."""
    if not isinstance(client, _distributed().Client):
        raise ValueError(f"executor must be a Dask client, got {client!r}.")
    run = _Run(client, work)
    try:
        yield from in_order(run.submit, run.batches(blocks), window=3 * run.threads)
    finally:
        for future in (*run.pending, run.parcel):
            future.release()


class _Parcel:
    """The work, pickled here so that Dask neither searches nor hashes it, and opened once on each worker."""

    def __init__(self, contents: bytes, release: str) -> None:
        self._contents, self._release = contents, release

    def __reduce__(self) -> tuple[Any, ...]:
        return _Parcel, (self._contents, self._release)

    @cached_property
    def work(self) -> Any:
        if _release() != self._release:
            raise ValueError(f"A worker has seven-league {_release()}, not {self._release}. Install the same on all.")
        return pickle.loads(self._contents)


class _Run:
    def __init__(self, client: Any, work: Callable[[Block], Any]) -> None:
        import cloudpickle

        self.client, self.threads = client, _threads(client, _SECONDS_TO_CONNECT)
        self.pending: set[Any] = set()
        self.batch_size = 1
        try:
            contents = cloudpickle.dumps(work)
        except (pickle.PicklingError, TypeError) as error:
            raise ValueError(f"The product or the scheme cannot be sent to the workers: {error}.") from None
        # Scattered data dies with its worker. A task's result does not, since the scheduler can make it again.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            self.parcel = client.submit(_Parcel, contents, _release(), pure=False)

    def batches(self, blocks: Blocks) -> Iterator[Blocks]:
        """Single blocks at first, then as many as the last batch's time and size suggest."""
        fair_share = max(len(blocks) // (2 * self.threads), 1)
        while len(blocks):
            yield (batch := next(blocks.batches(min(self.batch_size, fair_share))))
            blocks = Blocks(blocks.size, batch.last, blocks.last)

    def submit(self, batch: Blocks) -> "_Batch":
        future = self.client.submit(_work_through, self.parcel, batch.size, batch.first, batch.last, pure=False)
        self.pending.add(future)
        return _Batch(self, future)


class _Batch:
    def __init__(self, run: _Run, future: Any) -> None:
        self._run, self._future = run, future

    def result(self) -> Sequence[Any]:
        pickled, seconds = _awaited(self._future, self._run.client)
        self._run.pending.remove(self._future)
        results: Sequence[Any] = pickle.loads(pickled)
        self._run.batch_size = max(int(len(results) / max(seconds / _BATCH_SECONDS, len(pickled) / _BATCH_BYTES)), 1)
        return results


def _work_through(parcel: _Parcel, size: int, first: int, last: int) -> tuple[bytes, float]:
    work, started = parcel.work, time.perf_counter()
    return pickle.dumps(run_batch(work, Blocks(size, first, last))), time.perf_counter() - started


def _awaited(future: Any, client: Any) -> Any:
    """The future's result. Dask itself would wait for ever on a cluster that has lost its workers."""
    from concurrent.futures import CancelledError

    started = time.monotonic()
    while True:
        try:
            return future.result(timeout=1.0)
        except TimeoutError:
            if future.status == "error":
                raise
        except _distributed().KilledWorker:
            raise ValueError("One batch of paths has killed several workers. Are they short of memory?") from None
        except CancelledError:
            raise ValueError("The Dask scheduler has gone, or has cancelled the run.") from None
        if not _threads(client):
            warnings.warn("The cluster has lost all its workers. Waiting for one to join.", stacklevel=2)
            _threads(client, _SECONDS_TO_RESTART)
        elif time.monotonic() - started > _SECONDS_OF_SILENCE:
            warnings.warn("No result for a minute: the workers are busy, or paused. Still waiting.", stacklevel=2)
            started = time.monotonic()


def _threads(client: Any, patience: float | None = None) -> int:
    """The workers' threads. Given `patience`, waits that many seconds for some."""
    deadline = time.monotonic() + (patience or 0.0)
    while True:
        try:
            if client.status != "running":
                raise OSError
            threads: int = sum(client.sync(client.scheduler.ncores, callback_timeout=_SECONDS_TO_RESTART).values())
        except (OSError, AttributeError):
            raise ValueError("The Dask scheduler does not answer, or the client is closed.") from None
        if threads or patience is None:
            return threads
        if time.monotonic() > deadline:
            address = client.scheduler.address
            raise ValueError(f"The Dask scheduler at {address} has no workers. Start one: dask worker {address}")
        time.sleep(0.1)


def _release() -> str:
    return metadata.version("seven-league")


def _distributed() -> Any:
    try:
        import distributed
    except ImportError:
        raise ImportError('A cluster needs Dask: pip install "seven-league[dask]"') from None
    return distributed
