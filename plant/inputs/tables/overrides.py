"""Cells that a scenario sets, over what the table's file says."""

import copy
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from plant.errors import InputError, suggest
from plant.inputs.cells.numerals import Floats
from plant.inputs.sources import TableFile
from plant.inputs.tables import measures
from plant.inputs.tables.headers import Header, fold
from plant.inputs.tables.raw import RawTable, label_of
from plant.inputs.tables.service import FLAGS
from plant.inputs.tables.units import Unit, factor, parse_unit

_AMOUNT = re.compile(r"\s*([-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf|nan))\s*(.*?)\s*", re.IGNORECASE)
IN_SERVICE = "in_service"


class Overrides:
    """Rows go by name, since those that are out of service leave the table."""

    def __init__(self, raw: RawTable, cells: Mapping[str, Mapping[str, Any]]) -> None:
        self._raw = raw
        self._given: dict[str, dict[str, Any]] = {}  # by field, then by row
        self._read: set[str] = set()
        for row, values in cells.items():
            name = self._named(row)
            for field, value in values.items():
                self._given.setdefault(field, {})[name] = value
                raw.note(f"{field} of {name} is set to {value} by the scenario")

    def _names(self) -> list[str]:
        raw = self._raw
        return [] if raw.name_column is None else list(map(label_of, raw.columns[raw.name_column]))

    def _named(self, row: str) -> str:
        raw, names = self._raw, self._names()
        found = {row} if row in names else {name for name in names if name.casefold() == row.casefold()}
        if len(found) == 1:
            return found.pop()
        nameless = "Its rows have no names, so add a column 'name', or edit the table itself."
        hint = suggest(row, names) if names else nameless
        if (option := suggest(row, TableFile.model_fields)).endswith("?") and not hint.endswith("?"):
            hint = f"{hint} Or is it a reading option? {option}"
        raise InputError(f"case.{raw.label}.{row}: {raw.origin} has no row '{row}'. {hint}")

    def __contains__(self, field: str) -> bool:
        return bool(self.rows(field))

    def rows(self, field: str) -> dict[int, Any]:
        """The values that are set in this field."""
        given = self._given.get(field)
        return {row: given[name] for row, name in enumerate(self._names()) if name in given} if given else {}

    def take(self, field: str) -> dict[int, Any]:
        self._read.add(field)
        return self.rows(field)

    def _key(self, row: int, field: str) -> str:
        return f"case.{self._raw.label}.{self._names()[row]}.{field}"

    def error(self, row: int, field: str, problem: str) -> InputError:
        return InputError(f"{self._raw.origin}, {self._raw.place(row)}, {self._key(row, field)}: {problem}")

    def serving(self, serving: list[bool]) -> list[bool]:
        """Which rows are in service, given what the file says."""
        chosen = self.take(IN_SERVICE)
        for row, value in chosen.items():
            if (word := str(value).casefold()) not in FLAGS:
                raise self.error(row, IN_SERVICE, f"'{value}' is neither true nor false. Write one of them.")
            serving[row] = FLAGS[word]
        for field in self._given:
            for row in (row for row in self.rows(field) if not serving[row] and row not in chosen):
                self._raw.warn(
                    f"{self._key(row, field)} has no effect, as that row is out of service. "
                    f"To bring it back, set {self._key(row, IN_SERVICE)} = true."
                )
        return serving

    def over(self, field: str, values: Floats, wanted: Unit | None, table: object) -> Floats:
        """The file's values, without those that a cell says in another way, and with the cells that are set."""
        if not self._given:
            return values
        values = values.copy()
        for column in self._raw.vocabulary.own.values():
            values = column.reconcile(table, field, values) if column.reconcile else values
        for row, value in self.take(field).items():
            values[row] = self._number(row, field, value, wanted)
        return values

    def _number(self, row: int, field: str, value: Any, wanted: Unit | None) -> float:
        if isinstance(value, int | float) and not (wanted and isinstance(value, bool)):
            return float(value)
        parts = _AMOUNT.fullmatch(str(value))
        stated = parse_unit(parts[2]) if parts and parts[2] else None
        if not parts or (parts[2] and not stated):
            remedy = f"Give one in {wanted.text}" if wanted else "Give one alone"
            raise self.error(row, field, f"'{value}' is not a number. {remedy}, or with a unit, as '75 kWh'.")
        if stated and (factor(stated, wanted) is None if wanted else stated.is_thermal):
            remedy = f"Give it in {wanted.text}" if wanted else "Give the number alone"
            raise self.error(row, field, f"{stated.text} is no unit of this column. {remedy}.")
        # As a column of one cell, it is converted just as the file's are.
        cell = copy.copy(self._raw)
        cell.headers, cell.columns = [Header(self._key(row, field), fold(field), stated)], [(parts[1],)]
        scaled = np.array([float(parts[1]) * measures.conversion(cell, 0, stated, wanted)])
        return float(measures.shifted(cell, 0, scaled, stated, wanted)[0])

    def check_read(self) -> None:
        """Call once every field has been asked for."""
        raw = self._raw
        for field in (field for field in self._given if field not in self._read):
            for row in self.rows(field):
                # The file's own header for a field is the likeliest mistake.
                columns = raw.vocabulary.matches(field, raw.headers)
                meant = [name for name in sorted(self._read) if raw.asked.get(name) in columns]
                hint = suggest(next(iter(meant), field), sorted(self._read))
                raise self.error(row, field, f"nothing in this scenario reads a column '{field}'. {hint}")
