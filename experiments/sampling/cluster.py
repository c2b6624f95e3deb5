"""A Dask cluster as a pool of workers, and what to say when it lets a study down."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager
from typing import Any

from mpc.control.planner import SolverError
from plant.errors import InputError, warn

CONNECT_SECONDS = 10.0
QUIET_SECONDS = 3.0  # without workers, before the user is told
PATIENCE_SECONDS = 1800.0  # a batch queue can take long to start them
KEPT = "With --out, the finished runs are kept, and the same command carries on."


@contextmanager
def cluster(address: str) -> Iterator[tuple[Executor, Callable[[], int]]]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("--scheduler needs the cluster extra: pip install '.[cluster]'") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from None
    try:
        with _no_tracebacks(), client:
            # The scheduler itself sends a lost worker's batches to another.
            yield _Submitter(client), _Workers(client, address).threads
    except (CancelledError, _LostError):
        raise SolverError(f"The Dask scheduler at {address} was lost. Start it again. {KEPT}") from None
    except KilledWorker:
        raise SolverError(
            f"One batch of runs killed several Dask workers, perhaps for lack of memory. {KEPT}"
        ) from None


@contextmanager
def _no_tracebacks() -> Iterator[None]:
    """The client logs one for each attempt to reach a lost scheduler, which our own message covers."""
    logger = logging.getLogger("distributed.client")

    def plain(record: logging.LogRecord) -> bool:
        return not record.exc_info

    logger.addFilter(plain)
    try:
        yield
    finally:
        logger.removeFilter(plain)


class _LostError(Exception):
    pass


@contextmanager
def _connected(client: Any) -> Iterator[None]:
    """Dask reports a closed connection by many kinds of error, one of them a bare Exception."""
    try:
        yield
    except Exception as error:
        if isinstance(error, OSError) or client.status != "running" or client.scheduler is None:
            raise _LostError from error
        raise


class _Submitter(Executor):
    def __init__(self, client: Any) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)

    def submit(self, function: Any, /, *arguments: Any, **options: Any) -> Any:
        with _connected(self._client):
            return self._executor.submit(function, *arguments, **options)


class _Workers:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._last_seen, self._told = time.monotonic(), False

    def threads(self) -> int:
        """At least 1, since a cluster that adapts starts workers only once it has been sent work."""
        with _connected(self._client):
            threads: int = sum(self._client.nthreads().values())
        if threads:
            self._last_seen, self._told = time.monotonic(), False
        waited = time.monotonic() - self._last_seen
        if waited > PATIENCE_SECONDS:
            raise SolverError(
                f"The Dask scheduler at {self._address} still has no workers. Start some. {KEPT}"
            )
        if waited > QUIET_SECONDS and not self._told:
            self._told = True
            warn(
                f"The Dask scheduler at {self._address} has no workers. Start one with `dask worker {self._address}`; "
                f"this waits for {PATIENCE_SECONDS / 60:.0f} minutes, or until Ctrl-C. {KEPT}"
            )
        return max(threads, 1)
