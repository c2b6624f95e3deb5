"""Time zones, as settings, headers, timestamps and the remarks around a table name them."""

import datetime as dt
import re
import zoneinfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from plant.errors import InputError, suggest

Ints = NDArray[np.int64]
NO_TIME = np.iinfo(np.int64).min  # how pandas stores NaT

# Hours ahead of UTC, and the region whose clocks go by that name.
_ABBREVIATIONS = {
    name: (hours + summer, region)
    for names, hours, region in [
        ("UTC", 0, "UTC"),
        ("GMT BST", 0, "Europe/London"),
        ("WET WEST", 0, "Europe/Lisbon"),
        ("CET CEST", 1, "Europe/Brussels"),
        ("MEZ MESZ", 1, "Europe/Berlin"),
        ("EET EEST", 2, "Europe/Athens"),
        ("SAST", 2, "Africa/Johannesburg"),
        ("JST", 9, "Asia/Tokyo"),
        ("AEST AEDT", 10, "Australia/Sydney"),
        ("NZST NZDT", 12, "Pacific/Auckland"),
        ("EST EDT", -5, "America/New_York"),
        ("CST CDT", -6, "America/Chicago"),
        ("MST MDT", -7, "America/Denver"),
        ("PST PDT", -8, "America/Los_Angeles"),
    ]
    for summer, name in enumerate(names.split())
}
_PREVAILING = {f"{zone}PT": f"{zone}ST" for zone in "ECMP"} | {name: name for name in ("CET", "EET", "WET")}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(\d{1,2}):?([0-5]\d)?")
_STATED = re.compile(
    r"(?i)(?:time[ _-]?zone|\btz|zeitzone|fuseau(?: horaire)?|utc offset)(?: is| used)?\s*[:=]?\s*(.+)"
    r"|(?:\b|_)(?:times?|time ?stamps?|hours?|dates?)(?: (?:are|is|given|shown|reported|expressed))*"
    r"(?: in| are| is|:)\s+(.+)"
    r"|\b(?:all )?times? \(?((?:UTC|GMT).*)"
)
# When the file was made says nothing about its rows.
_ASIDE = re.compile(
    r"(?i)generat(ed|ion time)|creat|export|updat|publi|download|print|(?<![+\-\d])\d\d?:\d\d"
)
_REGIONS = {
    "central european": "CET CEST",
    "eastern european": "EET EEST",
    "western european": "WET WEST",
    "australian eastern standard": "AEST",
    "japan standard": "JST",
    "greenwich mean": "UTC",
    "universal": "UTC",
    **{
        f"{region} {kind}time": f"{region[0].upper()}{letter}T"
        for region in ("eastern", "central", "mountain", "pacific")
        for kind, letter in (("standard ", "S"), ("daylight ", "D"), ("prevailing ", "P"), ("", "P"))
    },
}


def _fixed(seconds: float) -> dt.tzinfo:
    return dt.timezone(dt.timedelta(seconds=seconds))


def offset_of(text: str, zone: dt.tzinfo | None = None) -> int | None:
    """Seconds ahead of UTC for `Z`, `+02:00` or `PDT`. `zone` settles names such as CST and IST."""
    text = text.upper()
    if (found := _OFFSET.fullmatch(text)) and int(found[2]) <= 14:
        return (int(found[2]) * 3600 + int(found[3] or 0) * 60) * (-1 if found[1] == "-" else 1)
    for month in (1, 7):
        moment = dt.datetime(2020, month, 1, tzinfo=zone)
        if moment.tzname() == text and (offset := moment.utcoffset()) is not None:
            return int(offset.total_seconds())
    text = "UTC" if text == "Z" else text
    return _ABBREVIATIONS[text][0] * 3600 if text in _ABBREVIATIONS else None


def parse_zone(name: str | None, origin: str) -> dt.tzinfo | None:
    if name is None:
        return None
    text = name.strip().upper()
    if (text in ("UTC", "GMT", "Z") or _OFFSET.fullmatch(text)) and (offset := offset_of(text)) is not None:
        return _fixed(offset)
    try:
        return zoneinfo.ZoneInfo(name.strip())
    except (KeyError, ValueError, OSError):
        known = sorted(zoneinfo.available_timezones())
    cities = [zone for zone in known if zone.upper().endswith("/" + text.replace(" ", "_"))]
    region = _ABBREVIATIONS.get(_PREVAILING.get(text, text), (0, name))[1]
    hint = suggest(cities[0] if cities else region, known)
    if not hint.startswith("Did"):
        hint = 'Give a name such as "Europe/Berlin" or an offset such as "UTC+10".'
    raise InputError(f"{origin}: the `timezone` '{name}' is not known. {hint}")


def header_zone(header: str, stated: dt.tzinfo | None = None) -> dt.tzinfo | None:
    """The zone of a column such as `Time (CET/CEST)` or `start_utc`, else the `stated` one."""
    text = header.upper()
    if found := re.search(r"(?:UTC|GMT) ?[+-]\d{1,2}(?::?\d\d)?", text):
        return _fixed(offset_of(found[0]) or 0)
    words = [word for word in re.findall("[A-Z]+", text) if word in _ABBREVIATIONS or word in _PREVAILING]
    if words in (["UTC"], ["GMT"]) or text.endswith(("TIMEUTC", "HOURUTC")):
        return dt.UTC
    # One name alone leaves open whether the clocks change, so the setting has the last word.
    if not words or (stated and len(words) == 1 and not words[0].endswith("PT")):
        return stated
    hours, region = _ABBREVIATIONS[_PREVAILING.get(words[0], words[0])]
    return zoneinfo.ZoneInfo(region) if len(words) > 1 or words[0] in _PREVAILING else _fixed(hours * 3600)


def zone_named_in(remarks: list[str], other_columns: list[str]) -> str | None:
    """The words for the zone. A remark about one of the `other_columns` does not count."""
    for remark in remarks:
        found = _STATED.search(remark)
        if not found or _ASIDE.search(remark) or any(f"{title} in " in remark for title in other_columns):
            continue
        name = next(filter(None, found.groups())).strip(" .:")
        if found[1] or written_zone(name, None):
            return name
    return None


def written_zone(name: str, stated: dt.tzinfo | None) -> dt.tzinfo | None:
    """As with a header, the `stated` setting settles what the words leave open."""
    if re.fullmatch(r"[+-]?\d\d?(\.\d+)?", name) and abs(float(name)) <= 14:
        return _fixed(60 * round(float(name) * 60))
    if found := re.search(r"[A-Z][a-z]+(/[A-Z][\w+-]+)+|^[+-]\d\d:?\d\d$", name):
        try:
            return parse_zone(found[0], "")
        except InputError:
            return stated
    letters = next((short for words, short in _REGIONS.items() if words in name.lower()), None)
    return header_zone(letters or (name if len(name) < 12 else re.sub(r"\b\w*[a-z]\w*", "", name)), stated)


def to_index(seconds: Ints, zone: dt.tzinfo | None) -> pd.DatetimeIndex:
    index = pd.DatetimeIndex(seconds.astype("datetime64[s]"))
    return index if zone is None else index.tz_localize("UTC").tz_convert(zone)


def _seconds(index: pd.DatetimeIndex) -> Ints:
    return index.to_numpy(dtype="datetime64[s]").astype(np.int64)


def to_wall(seconds: Ints, zone: dt.tzinfo | None) -> Ints:
    return _seconds(to_index(seconds, zone).tz_localize(None))


def from_wall(wall: Ints, zone: dt.tzinfo | None, *, later: bool = False) -> Ints:
    """UTC for clock times: the earlier or `later` of a repeated one, and NO_TIME for a skipped one."""
    if zone is None:
        return wall
    index = to_index(wall, None).tz_localize(zone, ambiguous=np.full(len(wall), not later), nonexistent="NaT")
    return _seconds(index.tz_convert(None))


def midnights(days: Ints, zone: dt.tzinfo | None) -> Ints:
    """UTC for the first moment of each day, which is 01:00 where clocks skip midnight."""
    first = from_wall(days, zone)
    return np.where(first == NO_TIME, from_wall(days + 3600, zone), first)


def zone_of_offsets(instants: Ints, offsets: Ints, names: set[str]) -> dt.tzinfo | None:
    """A zone whose clocks show these offsets at these instants."""
    regions = [_ABBREVIATIONS[name][1] for name in sorted(names) if name in _ABBREVIATIONS and name != "GMT"]
    constant = bool((offsets == offsets[0]).all())
    for region in regions if constant else regions + [region for _, region in _ABBREVIATIONS.values()]:
        if (to_wall(instants, zoneinfo.ZoneInfo(region)) - instants == offsets).all():
            return zoneinfo.ZoneInfo(region)
    return _fixed(int(offsets[0])) if constant else None
