"""Working through batches of blocks on a Dask cluster.

A block's result depends only on its index, so Dask may run it anywhere, and again if a worker dies.
"""

import asyncio
import pickle
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from importlib import metadata
from types import ModuleType
from typing import TYPE_CHECKING, Generic, Self, TypeVar

from pricer.market import PricingWarning
from samplers.support.checks import optional_module

if TYPE_CHECKING:
    from distributed import Client, Future

Batch = TypeVar("Batch")
Value = TypeVar("Value")

_SECONDS_TO_CONNECT = 4.0  # To reach the scheduler, and again before the want of a worker is worth a warning.
_SECONDS_TO_RESTART = 30.0  # For a worker to join a cluster that has none.
_SECONDS_TO_SCALE = 600.0  # The same, where the cluster is known to have asked for one.
_SECONDS_OF_SILENCE = 60.0
_BATCH_SECONDS = 0.25  # Long enough to hide Dask's overhead, and short enough that Ctrl-C frees the workers.
_BATCH_BYTES = 2**23


@contextmanager
def connected(address: str) -> Iterator["Client"]:
    """A client of the scheduler at `address`, such as "tcp://host:8786"."""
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
        yield client


async def _greet(address: str) -> None:
    """Dask's own timeout leaves out the handshake, so it would wait for ever on a port that is open but silent."""
    distributed = _distributed()
    security = distributed.Security().get_connection_args("client")
    connection = await distributed.connect(address, timeout=_SECONDS_TO_CONNECT / 2, **security)
    await connection.close()


class _Parcel:
    """The work, pickled here so that Dask neither searches nor hashes it, and opened once on each worker."""

    def __init__(self, contents: bytes, release: str) -> None:
        self._contents, self._release = contents, release

    def __reduce__(self) -> tuple[type, tuple[bytes, str]]:
        return _Parcel, (self._contents, self._release)

    @cached_property
    def work(self) -> Callable[[object], object]:
        if _release() != self._release:
            raise ValueError(f"A worker has seven-league {_release()}, not {self._release}. Install the same on all.")
        return pickle.loads(self._contents)


class Run(Generic[Batch, Value]):
    """Sends `work` to a cluster once, to be called on many batches. Leaving its `with` block cancels what is left.

    `threads` counts the workers' threads. `batch_size` is 1 at first, then as many blocks as the last batch's time
    and size suggest.
    """

    def __init__(self, client: "Client", work: Callable[[Batch], Sequence[Value]]) -> None:
        if not isinstance(client, _distributed().Client):
            raise ValueError(f"executor must be a Dask client, got {client!r}.")
        import cloudpickle

        self._client, self._counted = client, time.monotonic()
        self.threads, self.batch_size = _threads(client), 1
        try:
            contents = cloudpickle.dumps(work)
        except (pickle.PicklingError, TypeError) as error:
            raise ValueError(f"The product or the scheme cannot be sent to the workers: {error}.") from None
        # Scattered data dies with its worker. A task's result does not, since the scheduler can make it again.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            self._parcel = client.submit(_Parcel, contents, _release(), pure=False)
        self._futures = {self._parcel}

    def __enter__(self) -> Self:
        try:  # Only now that a task is waiting will an adaptive cluster start a worker.
            self.threads = self.threads or _wait_for_threads(self._client)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *details: object) -> None:
        for future in self._futures:
            future.release()

    def submit(self, batch: Batch) -> "_Submitted[Value]":
        future = self._client.submit(_work_through, self._parcel, pickle.dumps(batch), pure=False)
        self._futures.add(future)
        return _Submitted(lambda: self._collect(future))

    def _collect(self, future: "Future") -> Sequence[Value]:
        pickled, seconds = _awaited(future, self._client)
        self._futures.remove(future)
        future.release()  # Else the result stays on its worker until the garbage is collected here.
        results: Sequence[Value] = pickle.loads(pickled)
        self.batch_size = max(int(len(results) / max(seconds / _BATCH_SECONDS, len(pickled) / _BATCH_BYTES)), 1)
        if time.monotonic() - self._counted > 1:  # Workers come and go.
            self.threads, self._counted = max(_threads(self._client), 1), time.monotonic()
        return results


@dataclass(frozen=True)
class _Submitted(Generic[Value]):
    collect: Callable[[], Sequence[Value]]

    def result(self) -> Sequence[Value]:
        return self.collect()


def _work_through(parcel: _Parcel, batch: bytes) -> tuple[bytes, float]:
    work, started = parcel.work, time.perf_counter()
    return pickle.dumps(work(pickle.loads(batch))), time.perf_counter() - started


def _awaited(future: "Future", client: "Client") -> tuple[bytes, float]:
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
            warnings.warn(
                "The cluster has lost all its workers. Waiting for one to join.", PricingWarning, stacklevel=2
            )
            _wait_for_threads(client)
        elif time.monotonic() - started > _SECONDS_OF_SILENCE:
            warnings.warn(
                "No result for a minute: the workers are busy, or paused. Still waiting.", PricingWarning, stacklevel=2
            )
            started = time.monotonic()


def _threads(client: "Client") -> int:
    try:
        if client.status != "running":
            raise OSError
        return sum(client.sync(client.scheduler.ncores, callback_timeout=_SECONDS_TO_RESTART).values())
    except (OSError, AttributeError):
        raise ValueError("The Dask scheduler does not answer, or the client is closed.") from None


def _wait_for_threads(client: "Client") -> int:
    """A scheduler cannot say whether workers will come. Only a client made from a cluster sees them requested."""
    started, has_warned = time.monotonic(), False
    while not (threads := _threads(client)):
        address, waited = client.scheduler.address, time.monotonic() - started
        patience = _SECONDS_TO_SCALE if getattr(client.cluster, "plan", None) else _SECONDS_TO_RESTART
        if waited > patience:
            raise ValueError(f"The Dask scheduler at {address} has no workers. Start one: dask worker {address}")
        if waited > _SECONDS_TO_CONNECT and not has_warned:
            message = f"The Dask scheduler at {address} has no workers yet. Waiting up to {patience:g} seconds for one."
            warnings.warn(message, PricingWarning, stacklevel=2)
            has_warned = True
        time.sleep(0.1)
    return threads


def _release() -> str:
    return metadata.version("seven-league")


def _distributed() -> ModuleType:
    return optional_module("distributed", "dask")
