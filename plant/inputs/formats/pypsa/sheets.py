"""One file of a PyPSA folder. Its headers are names, which may look like numbers or units, so none is interpreted."""

from collections.abc import Collection, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from plant.arrays import Array
from plant.errors import InputError, warn
from plant.inputs import TableFile
from plant.inputs.cells import numerals
from plant.inputs.cells.files import read_rows
from plant.inputs.tables.raw import label_of

Flags = NDArray[np.bool_]


class Sheet:
    def __init__(self, path: Path, known: Collection[str]) -> None:
        """The header is the first row with a `known` word, in any letter case, or else the first row."""
        words = {word.casefold() for word in known}

        def count(cells: list[str]) -> int:
            return sum(label_of(cell).casefold() in words for cell in cells)

        self.origin = f"{path.parent.name}/{path.name}"
        rows = read_rows(TableFile(file=self.origin), path.parent.parent, path.stem, count)
        if not rows.cells:
            raise InputError(f"{self.origin} is empty. Export the network again, or delete the file.")
        if rows.guessed_encoding:
            warn(
                f"{self.origin} is not UTF-8, so it is read as cp1252. If a name looks wrong, save it as UTF-8."
            )
        top = next((k for k, cells in enumerate(rows.cells[:10]) if count(cells)), 0)
        self.headers = [label_of(cell) for cell in rows.cells[top]]
        self.lines, width = rows.lines[top + 1 :], len(self.headers)
        self._body = [cells + [""] * (width - len(cells)) for cells in rows.cells[top + 1 :]]
        self.names: Sequence[str] = ()  # of the rows, for errors
        unheaded = [column for column, header in enumerate(self.headers) if column and not header]
        for line, cells in zip(self.lines, self._body, strict=True):
            if any(cells[width:]) or any(cells[column] for column in unheaded):
                raise InputError(
                    f"{self.origin}, row {line}: a cell has no header. Remove it, or quote a name that has a comma."
                )
        seen = set()
        for header in filter(None, self.headers):
            if header.casefold() in seen:
                raise InputError(f"{self.origin} has the column '{header}' twice. Rename or remove one.")
            seen.add(header.casefold())
        proven = numerals.proven_mark(islice(chain.from_iterable(self._body), 200_000))
        self._mark = "." if rows.delimiter == "," and not proven else proven

    def __len__(self) -> int:
        return len(self.lines)

    def keep(self, rows: Sequence[int]) -> None:
        self._body, self.lines = [self._body[row] for row in rows], [self.lines[row] for row in rows]
        self.names = self.names and [self.names[row] for row in rows]

    def find(self, *titles: str) -> int | None:
        plain = [header.casefold().replace(" ", "_") for header in self.headers]
        return next((plain.index(title) for title in titles if title in plain), None)

    def error(self, row: int, title: str, problem: str) -> InputError:
        name = f" ({self.names[row][:40]})" if self.names else ""
        return InputError(f"{self.origin}, row {self.lines[row]}{name}, column '{title or '#1'}': {problem}")

    def refuse(self, wrong: Flags, title: str, problem: str) -> None:
        if wrong.any():
            raise self.error(int(wrong.argmax()), title, problem)

    def texts(self, column: int) -> list[str]:
        return [label_of(cells[column]) for cells in self._body]

    def numbers(self, column: int) -> Array:
        """NaN where blank."""
        cells, title = [cells[column] for cells in self._body], self.headers[column]
        if self._mark == "." and (plain := numerals.read_plain(cells)) is not None:
            return plain
        if self._mark is None and (row := numerals.first_doubtful(cells, ".,")) is not None:
            problem = f"the mark in '{cells[row]}' could separate decimals or thousands."
            raise self.error(row, title, f"{problem} Add a decimal 0, or remove the mark.")
        values = [numerals.read_number(cell, self._mark or ".") for cell in cells]
        if None in values:
            row = values.index(None)
            problem = f"'{cells[row][:40]}' is not a number with the decimal mark '{self._mark or '.'}'."
            raise self.error(row, title, f"{problem} Write the number alone, as the others are.")
        return np.array(values, dtype=float)
