"""How far a study is: a bar in a terminal or a notebook, and otherwise a line now and then on standard error."""

import importlib
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from html import escape
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

Advance = Callable[[float], None]

_REFRESH_SECONDS = 0.25
# A log gets its first line after so long. The waits then double, up to the longest.
_FIRST_LINE_SECONDS, _LONGEST_WAIT_SECONDS = 30.0, 600.0


@dataclass
class _Task:
    title: str
    total: int
    done: float
    resumed: float  # what was done before it began, and so says nothing of its pace
    began: float = field(default_factory=time.monotonic)


_open: ContextVar[list[_Task] | None] = ContextVar("open", default=None)  # from the outermost in


@contextmanager
def watched(title: str) -> Iterator[list[_Task]]:
    """Where no bar can show, a thread writes the lines, so that they also come during a long solve."""
    if (tasks := _open.get()) is not None:
        yield tasks
        return
    tasks, began, over, console = list[_Task](), time.monotonic(), threading.Event(), Console(stderr=True)

    def report() -> None:
        wait = _FIRST_LINE_SECONDS
        with suppress(OSError, ValueError):  # a closed log is no reason to stop the study
            while not over.wait(wait):
                line = f"{title}, after {_duration(time.monotonic() - began)}: {_state(list(tasks))}"
                print(line, file=sys.stderr, flush=True)
                wait = min(2 * wait, _LONGEST_WAIT_SECONDS)

    if not (console.is_terminal or console.is_jupyter):
        threading.Thread(target=report, daemon=True).start()
    token = _open.set(tasks)
    try:
        yield tasks
    finally:
        over.set()
        _open.reset(token)


def _state(tasks: list[_Task]) -> str:
    if not tasks:
        return "still working"
    share = 0.0
    for task in reversed(tasks):  # each is one unit of the task around it
        share = min((task.done + share) / max(task.total, 1), 1)
    task = tasks[0]
    state = f"{task.title} {int(task.done):,} of {task.total:,} ({int(100 * share)}%)"
    if (gained := share - task.resumed / max(task.total, 1)) <= 0:
        return f"{state}, time left not yet known"
    return f"{state}, about {_duration((time.monotonic() - task.began) * (1 - share) / gained)} left"


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


@contextmanager
def progress(title: str, total: int, done: int = 0) -> Iterator[Advance]:
    """Gives a function that advances the task. Only the outermost one has a bar."""
    console, task = Console(stderr=True), _Task(title, total, done, done)
    with watched("Running") as tasks:
        bar: AbstractContextManager[Advance] = nullcontext(lambda _: None)
        if not tasks and console.is_jupyter:
            bar = _in_notebook(title, total, done)
        elif not tasks and console.is_terminal:
            bar = _in_terminal(console, title, total, done)
        tasks.append(task)
        try:
            with bar as show:

                def advance(count: float) -> None:
                    task.done += count
                    show(count)

                yield advance
        finally:
            tasks.pop()


@dataclass(frozen=True)
class Counters:
    """How far each task has come, in a file that any process of this machine can count in."""

    path: Path

    def start(self, task: int) -> Advance:
        """From 0, since a task whose worker died is started again."""
        counts = np.memmap(self.path, np.int64, "r+")
        counts[task] = 0

        def advance(count: float) -> None:
            counts[task] += count

        return advance


@contextmanager
def shared_progress(title: str, tasks: int, each: int, done: Sequence[int] = ()) -> Iterator[Counters]:
    """One bar for tasks of `each` steps that other processes do. Those that are `done` were so before."""
    with (
        progress(title, tasks, len(done)) as advance,
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
    ):
        counters, over = Counters(Path(folder) / "counts"), threading.Event()
        counts = np.memmap(counters.path, np.int64, "w+", shape=tasks)
        counts[list(done)] = each

        def watch() -> None:
            shown = float(len(done))
            while not over.wait(_REFRESH_SECONDS):
                advance((now := int(counts.sum()) / each) - shown)
                shown = now

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield counters
        finally:
            over.set()
            watcher.join()


@contextmanager
def _in_terminal(console: Console, title: str, total: int, done: int) -> Iterator[Advance]:
    columns = (*Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(
        *columns,
        console=console,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=1 / _REFRESH_SECONDS,
    ) as bar:
        task = bar.add_task(title, total=total, completed=done)
        yield lambda count: bar.advance(task, count)


@contextmanager
def _in_notebook(title: str, total: int, done: float) -> Iterator[Advance]:
    """The browser's own bar, since rich's needs ipywidgets."""
    display = importlib.import_module("IPython.display").display

    def bar() -> dict[str, str]:
        count = f"{int(done):,}/{total:,}"
        page = f'{escape(title)} <progress max="{total}" value="{done}"></progress> {count}'
        return {"text/html": page, "text/plain": f"{title} {count}"}

    handle, shown_at = display(bar(), raw=True, display_id=True), time.monotonic()

    def advance(count: float) -> None:
        nonlocal done, shown_at
        done += count
        if time.monotonic() - shown_at >= _REFRESH_SECONDS:
            handle.update(bar(), raw=True)
            shown_at = time.monotonic()

    try:
        yield advance
    finally:
        handle.update({"text/plain": ""}, raw=True)
