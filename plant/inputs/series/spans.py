"""How the steps of one series lie on those of another: the same, a part of them, or a day or week that repeats."""

import datetime as dt

import numpy as np

from plant.errors import InputError
from plant.inputs.series import zones
from plant.inputs.series.part import SeriesPart
from plant.inputs.series.stamps import DAY
from plant.inputs.series.zones import Ints

WEEK = 7 * DAY
_FIRST_MONDAY = 4 * DAY  # of 1970
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


def _first_weekday(part: SeriesPart) -> int | None:
    """As a column of a table without dates names it."""
    rows = part.steps.rows
    if len(part.steps.starts) * part.step != WEEK or (rows < 0).any():
        return None
    for column, cells in enumerate(part.raw.columns):
        days = [cells[row].strip().lower() for row in rows[part.steps.firsts[: -1 : DAY // part.step]]]
        if len(set(days)) == 7 and all(day[:1].isalpha() for day in days):
            first = next((k for k, name in enumerate(_WEEKDAYS) if days[0].startswith(name)), None)
            if first is None:
                part.raw.warn(
                    f"'{cells[rows[0]]}' is taken for a Monday. If it is none, name the days in English."
                )
            elif [day[:3] for day in days] != [*_WEEKDAYS[first:], *_WEEKDAYS[:first]]:
                raise part.raw.error(int(rows[0]), column, "the weekdays are out of order. Sort the rows.")
            return first
    return None


def _clock(part: SeriesPart, zone: dt.tzinfo | None = None) -> Ints:
    """Seconds on the local clock, from some Monday's midnight. Steps that name no day begin on a Monday."""
    starts = part.steps.starts
    if part.axis.dated:
        return zones.to_wall(starts, zone or part.axis.zone) - _FIRST_MONDAY
    return starts + ((_first_weekday(part) or 0) - int(starts[0]) // DAY) * DAY


def period(part: SeriesPart, step: int) -> int | None:
    """The seconds after which it repeats, if it is exactly one day or one week from midnight."""
    clock, seconds = _clock(part), len(part.steps.starts) * step
    is_whole = seconds in (DAY, WEEK) and clock[0] % DAY == 0 and clock[-1] + step - clock[0] == seconds
    return seconds if is_whole else None


def leader(parts: list[SeriesPart], step: int) -> SeriesPart:
    """Of the parts that do not repeat beside a longer one, that which knows the most about the local time."""
    files = [part for part in parts if not part.is_constant] or parts
    longest = max(len(part.steps.starts) for part in files)

    def rank(part: SeriesPart) -> tuple[bool, bool, bool, int]:
        axis = part.axis
        return axis.dated, axis.zone is not None, axis.zone != dt.UTC, len(part.steps.starts)

    return max(
        (part for part in files if len(part.steps.starts) == longest or not period(part, step)), key=rank
    )


def _repeated(part: SeriesPart, lead: SeriesPart, step: int, seconds: int) -> Ints:
    zone = None if part.axis.dated else part.stated_zone
    if zone is not None and lead.axis.zone is None:
        part.raw.warn("its time zone is not used, since the other series have none. Set case.timezone.")
        zone = None
    begins = int(_clock(part)[0])
    when = f", from {_WEEKDAYS[begins % WEEK // DAY].title()}" * (seconds == WEEK)
    clock = f"the clock of {zone}" if zone else "the local clock"
    part.raw.note(f"the {'day' if seconds == DAY else 'week'} repeats, on {clock}{when}")
    return (_clock(lead, zone) - begins) % seconds // step


def rows_on(part: SeriesPart, lead: SeriesPart, step: int, *, partly: bool = False) -> Ints:
    """For each step of `lead`, that of `part`. If it may cover them `partly`, the others have -1."""
    theirs, ours = part.steps.starts, lead.steps.starts
    dated = part.axis.dated and lead.axis.dated
    if part.is_constant:
        return np.zeros(len(ours), np.int64)
    if (seconds := period(part, step)) and (len(theirs) < len(ours) or (partly and not dated)):
        return _repeated(part, lead, step, seconds)
    if dated and (lead.axis.zone is None) != (part.axis.zone is None):
        zoned, plain = (lead, part) if lead.axis.zone else (part, lead)
        raise InputError(
            f"The series '{_name(zoned)}' has a time zone, but '{_name(plain)}' ({plain.raw.origin}) "
            "has none. Set its `timezone`."
        )
    if dated and partly:
        rows = np.minimum(np.searchsorted(theirs, ours), len(theirs) - 1)
        return np.where(theirs[rows] == ours, rows, -1)
    if lead.axis.dated and not part.axis.dated:
        ours = ours - ours[0] + zones.to_wall(ours[:1], lead.axis.zone) % DAY
    if not (np.array_equal(theirs, ours) or (partly and len(theirs) == len(ours))):
        raise InputError(
            f"The series cover different spans: {_span(lead, lead, step)}, but {_span(part, lead, step)}. Cut "
            "them to the same days with `start` and `end`, and check each one's `timezone` and `marks`. "
            "Only a table of exactly one day or one week, from midnight, repeats."
        )
    return np.arange(len(ours))


def _name(part: SeriesPart) -> str:
    return part.name or part.raw.title(part.values[0])


def _span(part: SeriesPart, lead: SeriesPart, step: int) -> str:
    starts, show = part.steps.starts, (lead if part.axis.zone and lead.axis.zone else part).axis.show
    extent = (
        f"{show(starts[0])} to {show(starts[-1] + step)}" if part.axis.dated else f"from {show(starts[0])}"
    )
    return f"'{_name(part)}' ({part.raw.origin}) has {len(starts)} steps, {extent}"
