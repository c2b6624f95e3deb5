"""Progress bars: on standard error in a terminal, and in the cell's output in a notebook."""

import importlib
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from html import escape
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

Advance = Callable[[int], None]

_REFRESH_SECONDS = 0.25
_showing = ContextVar("showing", default=False)


@contextmanager
def progress(title: str, total: int, done: int = 0) -> Iterator[Advance]:
    """Gives a function that advances the bar. Only the outermost bar shows, and only where someone looks."""
    console = Console(stderr=True)
    if _showing.get() or not (console.is_terminal or console.is_jupyter):
        yield lambda _: None
        return
    bar = (
        _in_notebook(title, total, done) if console.is_jupyter else _in_terminal(console, title, total, done)
    )
    token = _showing.set(True)
    try:
        with bar as advance:
            yield advance
    finally:
        _showing.reset(token)


@dataclass(frozen=True)
class Counters:
    """How far each task has come, in a file that any process of this machine can count in."""

    path: Path

    def start(self, task: int) -> Advance:
        """From 0, since a task whose worker died is started again."""
        counts = np.memmap(self.path, np.int64, "r+")
        counts[task] = 0

        def advance(count: int) -> None:
            counts[task] += count

        return advance


@contextmanager
def shared_progress(title: str, tasks: int, each: int) -> Iterator[Counters]:
    """One bar for long tasks that other processes do."""
    with (
        progress(title, tasks * each) as advance,
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
    ):
        counters, over = Counters(Path(folder) / "counts"), threading.Event()
        counts = np.memmap(counters.path, np.int64, "w+", shape=tasks)

        def watch() -> None:
            shown = 0
            while not over.wait(_REFRESH_SECONDS):
                advance((now := int(counts.sum())) - shown)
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
def _in_notebook(title: str, total: int, done: int) -> Iterator[Advance]:
    """The browser's own bar, since rich's needs ipywidgets."""
    display = importlib.import_module("IPython.display").display

    def bar() -> dict[str, str]:
        count = f"{done:,}/{total:,}"
        page = f'{escape(title)} <progress max="{total}" value="{done}"></progress> {count}'
        return {"text/html": page, "text/plain": f"{title} {count}"}

    handle, shown_at = display(bar(), raw=True, display_id=True), time.monotonic()

    def advance(count: int) -> None:
        nonlocal done, shown_at
        done += count
        if time.monotonic() - shown_at >= _REFRESH_SECONDS:
            handle.update(bar(), raw=True)
            shown_at = time.monotonic()

    try:
        yield advance
    finally:
        handle.update({"text/plain": ""}, raw=True)
