"""Read a case from the tables that a scenario names."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np

from plant.case import Case
from plant.equipment.kinds import KINDS, vocabulary
from plant.errors import InputError, some, warn
from plant.forecasts import ForecastKeys, read_forecasts
from plant.inputs import SeriesTable, Table, link, read_series, read_table
from plant.inputs.formats import (
    EXCLUDES,
    FORMATS,
    FormatKeys,
    format_of,
    warn_of_pypsa,
    warn_of_stray_options,
)
from plant.inputs.limits import check_members
from plant.series import align, lay_out
from plant.settings import CaseSettings, PlantSettings, Section, combined
from plant.span import Span, cut, from_day, on_measurements

CaseSection = combined(
    "CaseSection", __name__, CaseSettings, ForecastKeys, FormatKeys, *(kind.keys for kind in KINDS)
)
PlantSection = combined(
    "PlantSection", __name__, PlantSettings, *(kind.plant_keys for kind in KINDS if kind.plant_keys)
)


def load_case(
    settings: CaseSettings,
    sections: Sequence[Section],
    folder: Path,
    span: Span,
) -> Case:
    """Paths are relative to `folder`."""
    given = {key: value for key, value in settings if value is not None}
    _check_keys(given)
    warn_of_stray_options(settings)
    keys = (key for kind in KINDS for key in kind.tables if key in given)
    tables = {key: read_table(given[key], folder, key, vocabulary(key)) for key in keys}
    for table in tables.values():
        check_members(table.origin, len(table))
        warn_of_pypsa(folder / table.origin)
    lent, words = vocabulary(), vocabulary("series").copy()
    own = {
        name: read_table(source, folder, f"tables.{name}", lent) for name, source in settings.tables.items()
    }
    series: dict[str, SeriesTable] = {
        key: read_series(
            given[key], folder, key, words, settings.step_minutes, settings.timezone, whole=False
        )
        for key in ("series", "actual")
        if key in given
    }
    link({**tables, **{f"tables.{name}": table for name, table in own.items()}}, series.values())
    read: list[Table | SeriesTable] = [*tables.values(), *own.values(), *series.values()]
    tables = _in_service(tables, given)
    if settings.interpolate:
        for one in series.values():
            one.interpolate()
    case, start_day = _laid_out(settings, sections, folder, series, _needing(span, given, tables))
    absent = {name: part for kind in KINDS for name, part in kind.parts.items()}
    case = replace(
        case, parts=absent | dict(case.parts), sections=tuple(sections), own_tables=own, vocabulary=words
    )
    for kind in KINDS:
        if kind.read and (tables.keys() & kind.tables or not kind.tables):
            case = kind.read(case, tables)
    for table in tables.values():
        table.warn_unused()
    run = from_day(replace(case, sources=(*case.sources, *read)), start_day)
    return read_forecasts(run, folder, len(case.timeline) - len(run.timeline))


def _needing(span: Span, given: Mapping[str, object], tables: Mapping[str, Table]) -> Span:
    kinds = (kind for kind in KINDS if given.keys() & kind.keys.model_fields)
    return replace(span, needed=(*span.needed, *(name for kind in kinds for name in kind.series(tables))))


def _laid_out(
    settings: CaseSettings,
    sections: Sequence[Section],
    folder: Path,
    tables: Mapping[str, SeriesTable],
    span: Span,
) -> tuple[Case, int]:
    """The case from its data's first step to the run's last, and the day on which the run starts."""
    series, actual = tables.get("series"), tables.get("actual")
    whole = format_of(settings)
    measured = on_measurements(settings, series, actual, span, whole) if actual else None
    if measured is None:
        for table in tables.values():
            table.require(slice(None))
    case: Case
    if whole:
        load = import_module(f"plant.inputs.formats.{whole}").load
        given = measured[0] if measured else series
        case = load(folder / getattr(settings, whole), settings, given, span.last_day, sections)
        for source in case.sources:  # a format has taken all that it needs from its own files
            if isinstance(source, SeriesTable):
                source.close()
        if series and (twice := [name for name in series.headers if name.lower() in case.series.derived]):
            warn(
                f"{series.origin}: {some(twice)} is not used, since case.{whole} brings that series. To edit the "
                "system's own, write it out with `deedmpc init`."
            )
    elif measured:
        case = measured[0]
    else:
        assert series is not None
        case = Case(settings, *lay_out(series, settings.step_minutes, span.last_day))
    if measured:
        return replace(case, actual=measured[0].actual), measured[1]
    start_day = span.first_day(case.timeline, case.series.origin)
    case = cut(case, slice(span.stop(case.timeline, start_day, case.series.origin)))
    return _measured_by(case, actual) if actual else case, start_day


def _measured_by(case: Case, table: SeriesTable) -> Case:
    """A standard system's own measurements stay, for the columns that the table lacks."""
    actual, own = align(table, case.series, case.timeline), case.actual
    for name in (name for name in (own.derived if own else ()) if not table.has(name)):
        assert own is not None
        actual.derived[name] = np.zeros(len(table))
        actual.derived[name][actual.rows] = own.numbers(name)
    return replace(case, actual=actual)


def _in_service(tables: dict[str, Table], given: Mapping[str, object]) -> dict[str, Table]:
    """A table whose every row is out of service is as good as absent, if the case can do without it."""
    empty = [key for key, table in tables.items() if not len(table)]
    try:
        _check_keys({key: value for key, value in given.items() if key not in empty})
    except InputError:
        raise InputError(
            f"{tables[empty[0]].origin} has no row in service. Put at least one back in."
        ) from None
    return {key: table for key, table in tables.items() if key not in empty}


def _check_keys(given: Mapping[str, object]) -> None:
    for excludes in (EXCLUDES, *(kind.excludes for kind in KINDS)):
        for key in given.keys() & excludes:
            for other in given.keys() & excludes[key]:
                raise InputError(f"case.{key} and case.{other} cannot be used together. Remove one of them.")
    if given.keys() & FORMATS:
        given = {**given, **dict.fromkeys(["buses"] * ("branches" in given))}  # the system has its own
    else:
        for choices in ([kind.supplies for kind in KINDS if kind.supplies], ["series", "actual"]):
            if not given.keys() & choices:
                key, others = choices[0], "".join(f", or case.{other}" for other in choices[1:])
                raise InputError(f'case.{key} is missing. Add {key} = "{key}.csv" under [case]{others}.')
    if {"buses", "dc_lines"} <= given.keys():  # these alone may join the buses
        given = {**given, "branches": None}
    for key, needed in (pair for kind in KINDS for pair in kind.needs.items()):
        if key in given and needed not in given:
            raise InputError(f"case.{key} needs case.{needed} too. Add it.")
