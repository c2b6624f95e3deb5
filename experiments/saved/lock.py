"""One study at a time in a folder."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from plant.errors import InputError

LOCK = ".deedmpc.lock"


@contextmanager
def locked(out: str | os.PathLike[str] | None) -> Iterator[None]:
    """Enter this before the folder is opened. Where the system holds the lock, it ends with the process."""
    with ExitStack() as held:
        if out is not None:
            from filelock import FileLock, Timeout

            # A folder that cannot be written is refused as it is opened, and some disks have no locks.
            with suppress(OSError, NotImplementedError):
                Path(out).mkdir(parents=True, exist_ok=True)
                try:
                    held.enter_context(FileLock(Path(out) / LOCK, blocking=False))
                except Timeout:
                    raise InputError(
                        f"Another study is running in {out}, and was left alone. "
                        "Wait for it to finish, or choose another folder with --out. On a disk without locks, "
                        f"a study that was killed leaves {Path(out) / LOCK} behind: if none is running, delete it."
                    ) from None
                held.callback(_remove, Path(out) / LOCK)
        yield


def _remove(path: Path) -> None:
    with suppress(OSError):  # a file that stays, as after a kill, locks nothing
        path.unlink()
