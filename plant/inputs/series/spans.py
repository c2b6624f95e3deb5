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


def _clock(part: SeriesPart) -> Ints:
    """Seconds on the local clock, from some Monday's midnight. A table without dates begins on a Monday."""
    starts = part.steps.starts
    if part.line.dated:
        return zones.to_wall(starts, part.line.zone) - _FIRST_MONDAY
    return starts - int(starts[0]) // DAY * DAY


def period(part: SeriesPart, step: int) -> int | None:
    """The seconds after which it repeats, if it is exactly one day or one week from midnight."""
    clock, seconds = _clock(part), len(part.steps.starts) * step
    is_whole = seconds in (DAY, WEEK) and clock[0] % DAY == 0 and clock[-1] + step - clock[0] == seconds
    return seconds if is_whole else None


def leader(parts: list[SeriesPart], step: int) -> SeriesPart:
    """Of the parts that do not repeat beside a longer one, that which knows the most about the local time."""
    longest = max(len(part.steps.starts) for part in parts)
    whole = [part for part in parts if len(part.steps.starts) == longest or not period(part, step)]
    return max(
        whole, key=lambda part: (part.line.dated, part.line.zone is not None, part.line.zone != dt.UTC)
    )


def rows_on(part: SeriesPart, lead: SeriesPart, step: int, *, partly: bool = False) -> Ints:
    """For each step of `lead`, that of `part`. If it may cover them `partly`, the others have -1."""
    theirs, ours = part.steps.starts, lead.steps.starts
    dated = part.line.dated and lead.line.dated
    repeats = period(part, step)
    if repeats and (len(theirs) < len(ours) or (partly and not dated)):
        if repeats == DAY:
            part.grid.note("the day repeats, on the local clock")
        else:
            part.grid.note("the week repeats, on the local clock" + ("" if dated else ", from Monday"))
        return (_clock(lead) - (int(_clock(part)[0]) if dated else 0)) % repeats // step
    if dated and (lead.line.zone is None) != (part.line.zone is None):
        zoned, plain = (lead, part) if lead.line.zone else (part, lead)
        raise InputError(
            f"The series '{_name(zoned)}' has a time zone, but '{_name(plain)}' ({plain.grid.origin}) "
            "has none. Set its `timezone`."
        )
    if dated and partly:
        rows = np.minimum(np.searchsorted(theirs, ours), len(theirs) - 1)
        return np.where(theirs[rows] == ours, rows, -1)
    if lead.line.dated and not part.line.dated:
        ours = ours - ours[0] + zones.to_wall(ours[:1], lead.line.zone) % DAY
    if not (np.array_equal(theirs, ours) or (partly and len(theirs) == len(ours))):
        raise InputError(
            f"The series cover different spans: {_span(lead, lead, step)}, but {_span(part, lead, step)}. Cut "
            "them to the same days with `start` and `end`, and check each one's `timezone` and `marks`. "
            "Only a table of exactly one day or one week, from midnight, repeats."
        )
    return np.arange(len(ours))


def _name(part: SeriesPart) -> str:
    return part.name or part.grid.title(part.values[0])


def _span(part: SeriesPart, lead: SeriesPart, step: int) -> str:
    starts, show = part.steps.starts, (lead if part.line.zone and lead.line.zone else part).line.show
    extent = (
        f"{show(starts[0])} to {show(starts[-1] + step)}" if part.line.dated else f"from {show(starts[0])}"
    )
    return f"'{_name(part)}' ({part.grid.origin}) has {len(starts)} steps, {extent}"
