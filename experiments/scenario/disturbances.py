"""The `[[disturbance]]` entries of a scenario, including those fitted to a history."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from disturbances import Disturbance
from disturbances.kinds import KINDS
from disturbances.realisation import DisturbanceError
from experiments.scenario.schema import explained, validated
from plant.equipment.kinds import vocabulary
from plant.errors import InputError, suggest
from plant.inputs import SeriesFile, read_series, read_table
from plant.settings import CaseSettings, Section


class Errors(Section):
    forecast: SeriesFile
    actual: SeriesFile


class Measurements(Section):
    measurements: SeriesFile


def read_disturbance(entry: Any, position: int, origin: str, folder: Path, case: CaseSettings) -> Disturbance:
    if isinstance(entry, Disturbance):
        return entry
    where, prefix = f"{origin}: disturbance.{position}", ("disturbance", position)
    if not isinstance(entry, Mapping) or not isinstance(entry.get("kind"), str):
        raise InputError(f"{where} needs a kind. Choose from: {', '.join(KINDS)}.")
    if entry["kind"] not in KINDS:
        raise InputError(f"{where}.kind: there is no kind '{entry['kind']}'. {suggest(entry['kind'], KINDS)}")
    kind: Any = KINDS[entry["kind"]]
    if "fit" not in entry or not hasattr(kind, "fit"):
        return validated(KINDS[entry["kind"]], entry, origin, prefix)

    fields = {"target": None} | {key: value for key, value in entry.items() if key != "fit"}
    if "relative" in kind.model_fields:
        history = validated(Errors, entry["fit"], origin, (*prefix, "fit"))
        table = read_series(dict(history), folder, "history", vocabulary(), case.step_minutes, case.timezone)
        data = {name: table.numbers(name) for name in ("forecast", "actual")} | {
            "step_hours": case.step_minutes / 60
        }
    else:
        source = validated(Measurements, entry["fit"], origin, (*prefix, "fit")).measurements
        if source.column is None or isinstance(source.column, list):
            raise InputError(f"{where}.fit.measurements needs a column. Add the header of the measurements.")
        read = read_table(source, folder, "measurements", vocabulary())
        column = read.raw.require(source.column, "column") if isinstance(source.column, int) else None
        name = str(source.column) if column is None else read.raw.title(column)
        data = {"measurements": read.numbers(name, float("nan"))}
    try:
        fitted: Disturbance = kind.fit(**(fields | data))
    except ValidationError as error:
        raise explained(error, kind, origin, prefix) from None
    except DisturbanceError as error:
        raise InputError(f"{where}: {error}") from None
    return fitted
