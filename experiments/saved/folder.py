"""A study's result folder: whole files or none, and never a file that is not ours."""

import errno
import json
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from experiments.saved.formats import csv_text, json_text
from plant.errors import InputError

MANIFEST = ".deedmpc.json"
FORMAT_VERSION = 1  # of the manifest
SUMMARY = "summary.json"
MONTE_CARLO = "montecarlo.json"  # says which scenario a folder's saved runs belong to
RESULT_VERSION = 1  # of those two files
UNFINISHED = "unfinished.txt"  # ends with the fingerprint of the sweep that is under way

_TEMPORARY = re.compile(r"\.deedmpc-[0-9a-f]{32}\.tmp")
_NOT_IN_A_NAME = re.compile(r"[/\\:\x00-\x1f]")
# What Windows forbids: these characters, and the name of a device, of which this finds the first letter.
_NOT_PORTABLE = re.compile(r'[<>"|?*]|^(?=(?:con|prn|aux|nul|com\d|lpt\d) *\.).', re.IGNORECASE)


class OutputError(RuntimeError):
    """A result could not be saved. The message says why, and what to do."""


def file_in(folder: Path, name: str) -> Path:
    """What Windows forbids is written as in a URL, unless an earlier release has saved the file as it is named."""
    portable = _NOT_PORTABLE.sub(lambda found: f"%{ord(found[0]):02X}", name)
    return folder / (name if portable == name or os.path.isfile(folder / name) else portable)  # noqa: PTH113


class OutputFolder:
    """Making one proves that the folder can be written, so do it before the work starts.

    A manifest lists the files that are ours. A name enters it before the file is written and leaves it
    after the file is removed, so a kill at any moment leaves no file that a later run would refuse.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._current: set[str] = set()
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            with self._temporary(b"\n"):
                pass
        except OSError as error:
            reason = "it is a file" if isinstance(error, FileExistsError) else _reason(error)
            raise InputError(
                f"Cannot write to the folder {self.path}: {reason}. Choose another folder with --out."
            ) from error
        # Once one of our files is gone, a file that later takes its name is somebody else's.
        self._record({name for name in self._listed() if self._is_plain_file(name)})

    def owns(self, name: str) -> bool:
        """Whether the file exists and this run or an earlier one wrote it."""
        name = self._stored(name)
        return name in self._listed() and self._is_plain_file(name)

    def claim(self, *names: str) -> None:
        """Reserve these names for this run, or raise InputError and reserve none."""
        names = tuple(map(self._stored, names))
        for name in names:
            if not _is_file_name(name):
                raise InputError(f"{name!r} cannot name a result file. Use a name without / \\ or :.")
            if os.path.lexists(self.path / name) and not self.owns(name):
                raise InputError(
                    f"{self.path / name} already exists, and deedmpc did not write it. "
                    "Choose another folder with --out, or move the file."
                )
        self._record(self._listed() | set(names))
        self._current.update(names)

    def write_bytes(self, name: str, data: bytes) -> Path:
        self.claim(name)
        return self._replace(self._stored(name), data)

    def write_text(self, name: str, text: str) -> Path:
        # A path that is not UTF-8 reaches Python with characters that cannot be encoded.
        return self.write_bytes(name, text.encode("utf-8", "backslashreplace"))

    def write_json(self, name: str, data: object) -> Path:
        return self.write_text(name, json_text(data))

    def write_csv(self, name: str, frame: pd.DataFrame) -> Path:
        return self.write_text(name, csv_text(frame))

    def remove(self, name: str) -> None:
        """Remove the file if it is ours; otherwise do nothing."""
        if self.owns(name := self._stored(name)):
            self._unlink(self.path / name)
        self._record(self._listed() - {name})
        self._current.discard(name)

    def remove_stale(self) -> None:
        """Remove what earlier runs left that this one has neither written nor claimed."""
        for name in self._listed() - self._current:
            self.remove(name)
        for path in self.path.glob(".deedmpc-*.tmp"):
            if _TEMPORARY.fullmatch(path.name):
                self._unlink(path)

    def _stored(self, name: str) -> str:
        return file_in(self.path, name).name if _is_file_name(name) else name

    def _is_plain_file(self, name: str) -> bool:
        """We make no links, and appending to one would change a file elsewhere."""
        path = self.path / name
        return os.path.isfile(path) and not path.is_symlink()  # noqa: PTH113 (never raises)

    def _listed(self) -> set[str]:
        path = self.path / MANIFEST
        remedy = "Choose another folder with --out, or empty this one."
        try:
            manifest = json.loads(path.read_bytes())
            if manifest["format_version"] == FORMAT_VERSION:
                return set(filter(_is_file_name, manifest["files"]))
        except FileNotFoundError:
            return set()
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"Cannot read {path}, the list of deedmpc's files. {remedy}") from error
        raise InputError(f"{path} was written by another version of deedmpc. {remedy}")

    def _record(self, names: set[str]) -> None:
        if names != self._listed():
            manifest = {"format_version": FORMAT_VERSION, "files": sorted(names)}
            self._replace(MANIFEST, json_text(manifest).encode())

    def _replace(self, name: str, data: bytes) -> Path:
        path = self.path / name
        try:
            with self._temporary(data) as temporary:
                return temporary.replace(path)
        except OSError as error:
            raise OutputError(f"{cannot_write(path, error)}, or choose another folder with --out.") from error

    def _unlink(self, path: Path) -> None:
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise OutputError(
                f"Cannot remove {path}: {_reason(error)}. Remove it, or choose another folder with --out."
            ) from error

    @contextmanager
    def _temporary(self, data: bytes) -> Iterator[Path]:
        # tempfile would make the results readable by their owner alone.
        path = self.path / f".deedmpc-{uuid.uuid4().hex}.tmp"
        try:
            with path.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())  # some file systems report a full disk only now
            yield path
        finally:
            with suppress(OSError):
                path.unlink()


def of_another_study(folder: OutputFolder) -> InputError:
    return InputError(
        f"{folder.path} holds results of a different scenario or study, and was left as it is. "
        "Choose another folder with --out, or restore the settings and tables to carry on."
    )


def of_a_stopped_sweep(folder: OutputFolder) -> InputError:
    return InputError(
        f"{folder.path} holds a stopped sweep of a different scenario or study, and was left as it is. Run that "
        f"sweep again to finish it, delete {UNFINISHED} there to give it up, or choose another folder with --out."
    )


def cannot_write(path: Path, error: OSError) -> str:
    """With the remedy, as a sentence that is left open."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        remedy = "Free some space on the disk"
    elif isinstance(error, PermissionError) or error.errno == errno.EBUSY:
        remedy = (
            "Close the file if a spreadsheet or another program has it open, and check that it may be written"
        )
    else:
        remedy = "Check that the disk is there and can be written"
    return f"Cannot write {path}: {_reason(error)}. {remedy}"


def _is_file_name(name: str) -> bool:
    return name.casefold() not in ("", ".", "..", MANIFEST) and not _NOT_IN_A_NAME.search(name)


def _reason(error: Exception) -> str:
    text = getattr(error, "strerror", None) or str(error)
    return text[:1].lower() + text[1:]
