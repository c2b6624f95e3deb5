"""The files that a new study starts from: a bundled case, or a standard system as plain tables."""

import os
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from experiments.scenario.bundled import bundled_names, copy_case, write_new
from experiments.scenario.document import overridden, plain
from experiments.scenario.loading import Scenario, load_scenario
from plant.case import Case
from plant.equipment.ac.data import AcData
from plant.errors import InputError, InputWarning
from plant.inputs.formats import FORMATS, FormatKeys, format_of
from plant.inputs.formats.plain import as_plain
from plant.series import Series
from plant.span import cut

BY_SUFFIX = {".m": "matpower", ".mat": "matpower", ".json": "pglib_uc"}
LEAST_COST: dict[str, Any] = {"model": "deed", "weights": {"fuel": 1, "emission": 0}}
LABELS = ("period", "event")  # the series that hold text
BETTER = "Its [controller] has the settings recommended for a new study, so the closed loop may differ."


def start_study(source: str, folder: Path, overrides: Mapping[str, Any]) -> tuple[list[Path], list[str]]:
    """Gives the files that it wrote, and what to tell the user of them."""
    if source in bundled_names() or not os.path.exists(source):  # noqa: PTH110 - never raises on a bad name
        if overrides and source in bundled_names():
            raise InputError("A bundled case is copied as it is. Leave out --set, and edit the copy.")
        return copy_case(source, folder, better=True), [BETTER]
    scenario = load_scenario(_document(Path(source)) or source, overrides)
    if (key := format_of(scenario.settings.case)) is None:
        raise InputError(
            f"{source} is in plain tables already: it has no case.{', case.'.join(FORMATS)}. Copy its folder."
        )
    scenario.model  # noqa: B018 - it asks for the series that it needs
    case = _all_days(scenario)
    system = as_plain(case.having(ac=case.ac or _ac_data(scenario)))
    tables = system.tables
    if case.series.derived or system.series:
        tables["series"] = _frame(case, case.series, scenario.case.series).assign(**system.series)
    if case.actual is not None and case.actual.derived and scenario.case.actual is not None:
        tables["actual"] = _frame(case, case.actual, scenario.case.actual)
    document = plain(scenario.document)
    kept = {name: value for name, value in document["case"].items() if name not in FormatKeys.model_fields}
    if case.network is None:
        kept = {name: value for name, value in kept.items() if name not in ("branches", "dc_lines")}
    document = _anchored(document | {"case": kept}, scenario.folder)
    changes = {f"case.{name}": f"{name}.csv" for name in tables} | system.settings
    if case.stated_units.get("mass") and "mass" not in document.get("labels", {}):
        changes["labels.mass"] = case.stated_units["mass"]
    notes = [f"Plain tables cannot hold {lost}. The plan may differ for that." for lost in system.lost]
    head = [f"Written from {Path(getattr(scenario.settings.case, key)).name}.", *notes, *case.notes]
    text = "".join(f"# {' '.join(line.split())}\n" for line in head) + tomli_w.dumps(
        overridden(document, changes)
    )
    contents = {f"{name}.csv": table.to_csv(index=False).encode() for name, table in tables.items()}
    return write_new(folder, contents | {"scenario.toml": text.encode()}), notes


def _document(path: Path) -> dict[str, Any] | None:
    """A scenario of least cost on a system's own files; None if the path is a scenario."""
    is_data = path.is_dir() and not (path / "scenario.toml").is_file()
    if is_data and (path / "buses.csv").is_file():
        from plant.inputs.formats.pypsa import settings_for

        return overridden(LEAST_COST, settings_for(path.resolve()))
    if (key := "rts_gmlc" if is_data else BY_SUFFIX.get(path.suffix.lower())) is None:
        return None
    document = LEAST_COST | {"case": {key: str(path.resolve())}}
    document |= {} if key == "matpower" else {"commitment": {}}
    return document | ({"run": {"days": 1}} if key == "rts_gmlc" else {})


def _all_days(scenario: Scenario) -> Case:
    """So that the copy can be run on any day of the data."""
    series = scenario.case.series
    if not series.derived:  # the scenario's own series stay as they are
        # Each bus's share of them is in the table of buses, even if the lines are switched off.
        changes: dict[str, Any] = {"case.network": True} if scenario.case.demand_columns else {}
    elif format_of(scenario.settings.case) == "matpower":  # its load is constant, and one day repeats
        return cut(scenario.case, scenario.case.timeline.days[0])
    else:
        changes = {"run.start_day": None, "run.days": None, "case.forecasts": None}
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # they have been given once
        return load_scenario(scenario, changes).case


def _ac_data(scenario: Scenario) -> AcData | None:
    """So that the copy can be run with an AC plant too, if the system has the data."""
    with warnings.catch_warnings(action="ignore", category=InputWarning), suppress(InputError):
        if scenario.case.network:
            return load_scenario(scenario, {"plant.power_flow": "ac"}).case[AcData]
    return None


def _frame(case: Case, series: Series, as_run: Series) -> pd.DataFrame:
    time = case.timeline.time
    columns: dict[str, Any] = {"step": range(len(case.timeline))} if time is None else {"time": time}
    for name in (*series.derived, *(as_run.table.used if as_run.table else ())):
        columns[name] = series.texts(name, "") if name in LABELS else series.numbers(name)
    return pd.DataFrame(columns)


def _anchored(value: Any, folder: Path, is_path: bool = False) -> Any:
    """The scenario's other files stay where they are, so the copy names them in full."""
    if isinstance(value, dict):
        paths = [key for key in value if key in ("case", "file") or (is_path and "file" not in value)]
        return {key: _anchored(entry, folder, key in paths) for key, entry in value.items()}
    if isinstance(value, list):
        return [_anchored(entry, folder) for entry in value]
    is_file = is_path and isinstance(value, str) and os.path.isfile(folder / value)  # noqa: PTH113
    return (folder / value).as_posix() if is_file else value
