"""Ctrl-C inside native solvers, which would otherwise swallow it or report a failed solve."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def interruptible(*, abort: bool) -> Iterator[threading.Event]:
    """Raise KeyboardInterrupt on leaving, if Ctrl-C came meanwhile.

    With `abort` it is also raised at once, which is how CasADi learns of it. Other solvers poll the event.
    """
    pressed = threading.Event()
    ours = threading.current_thread() is threading.main_thread()
    if not ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield pressed
        return

    def note(*_: object) -> None:
        pressed.set()
        if abort:
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, note)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if pressed.is_set():
            raise KeyboardInterrupt from None
