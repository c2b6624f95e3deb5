"""Where runs are done: here, in local processes, or on a Dask cluster."""

import math
import os
import signal
import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection, Pipe
from typing import TypeVar

import cloudpickle

from experiments.runs.runner import Added, Controllers, Runner
from experiments.sampling.cluster import cluster
from experiments.scenario.loading import Scenario
from mpc.control.planner import SolverError

BATCH_SECONDS = 0.25  # long enough to hide the cost of sending, short enough to lose little to a kill
RESTARTS = 3
# CasADi brings its own OpenBLAS, which reads these when it loads.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

Pool = tuple[Executor, Callable[[], int]]  # and how many runs it can do at once
Lineup = tuple[Scenario, Controllers, Added]  # what a Runner is made from
Item = TypeVar("Item")
Done = TypeVar("Done")

_worker = threading.local()  # solvers hold buffers, so the threads of one Dask worker must not share them


def run_all(
    lineup: Lineup,
    work: Callable[[Runner, list[Item]], Done],
    items: Sequence[Item],
    jobs: int | None,
    scheduler: str | None,
    receive: Callable[[Done], None],
    seconds_each: Callable[[Done], float] = lambda _: math.inf,
) -> None:
    """Start the items in order, and hand what `work` makes of each batch to `receive`, in any order.

    A batch is one item, or more once `seconds_each` shows that they are quick.
    """
    import loky

    jobs = min(jobs or loky.cpu_count(), len(items))
    if not items:
        return
    if scheduler is None and jobs == 1:
        runner = Runner(*lineup)
        for item in items:
            receive(work(runner, [item]))
        return
    task = partial(_remotely, uuid.uuid4().hex, cloudpickle.dumps(lineup), work)
    waiting = deque(items)
    for _ in range(1 + RESTARTS):
        pool: AbstractContextManager[Pool] = _processes(jobs) if scheduler is None else cluster(scheduler)
        try:
            with pool as (executor, width):
                return _feed(executor, width, task, waiting, receive, seconds_each)
        except BrokenExecutor:
            continue
    raise SolverError(
        f"Workers died {1 + RESTARTS} times, perhaps for lack of memory. "
        "Lower --jobs; with --out, the finished runs are kept."
    )


def _remotely(
    token: str, payload: bytes, work: Callable[[Runner, list[Item]], Done], items: list[Item]
) -> Done:
    """The payload is made by the study that sends it, and is never read from a file."""
    if getattr(_worker, "token", None) != token:
        _worker.runner, _worker.token = Runner(*cloudpickle.loads(payload)), token
    return work(_worker.runner, items)


def _feed(
    executor: Executor,
    width: Callable[[], int],
    task: Callable[[list[Item]], Done],
    waiting: deque[Item],
    receive: Callable[[Done], None],
    seconds_each: Callable[[Done], float],
) -> None:
    """Keep only a few batches in flight, so that memory does not grow with the runs."""
    flying: dict[Future[Done], list[Item]] = {}
    size = 1
    try:
        while waiting or flying:
            slots = 2 * width()
            while waiting and len(flying) < slots:
                items = [waiting[k] for k in range(max(1, min(size, len(waiting) // slots)))]
                flying[executor.submit(task, items)] = items
                for _ in items:
                    waiting.popleft()
            for future in wait(flying, timeout=1, return_when=FIRST_COMPLETED).done:
                done = future.result()
                receive(done)
                del flying[future]
                size = min(100, 1 + int(BATCH_SECONDS / max(seconds_each(done), 1e-4)))
    finally:
        waiting.extendleft(reversed([item for items in flying.values() for item in items]))


@contextmanager
def _processes(jobs: int) -> Iterator[Pool]:
    import loky

    # Only this process holds the writing end, so the pipe closes when it dies, on any system.
    lifeline, held = Pipe(duplex=False)
    # loky, unlike multiprocessing, needs no main guard and can send classes defined in a script or notebook.
    executor = loky.ProcessPoolExecutor(jobs, initializer=_start_worker, initargs=(lifeline,), env=ONE_THREAD)
    with lifeline, held:
        try:
            yield executor, lambda: jobs
        finally:
            executor.shutdown(kill_workers=True)


def _start_worker(lifeline: Connection) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
