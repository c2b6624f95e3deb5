"""The declared columns as one table's reader knows them, and which header stands for each."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from plant.errors import InputError
from plant.inputs.tables.columns import Column
from plant.inputs.tables.headers import Header, fold, parse_header
from plant.inputs.tables.units import MW, Unit, declared_unit, factor

# fmt: off
_EVERY_TABLE = (
    Column("name", synonyms="id, uid, label"),
    Column("in_service", rarer="active, status, enabled, online, in operation, in use, gen status, br status, "
           "available, operational, operating status, unit status, service status"),
    Column("out_of_service", rarer="outserv, inactive, disabled, offline, retired"),
)
# fmt: on
_CLOCK = "hour, hour ending, hour beginning, step, time, date, datetime, timestamp, year, month, day, period"

# Folded headers of the columns that tell the time.
HOURS = "hour hours hr h he hourending hourbeginning hourofday stunde heure hora ora uur".split()  # noqa: SIM905
PERIODS = "period settlementperiod tradingperiod interval timestep timeperiod t".split()  # noqa: SIM905
TIMES = "time timestamp datetime date".split()  # noqa: SIM905
YEARS = ["year", "yr", "yyyy", "jahr", "annee", "ano", "anno", "年"]
MONTHS = ["month", "mo", "mm", "monat", "mois", "mes", "mese", "月"]
DAYS = ["day", "dy", "dd", "dayofmonth", "tag", "jour", "dia", "giorno", "日"]
DAY_COUNTS = ["day", "doy", "dayofyear", "dayno", "daynumber"]
TIME_WORDS = frozenset([*HOURS, *PERIODS, *TIMES, *YEARS, *MONTHS, *DAYS, "step", "datum", "zeit", "fecha"])
# How the header of a column of units ends.
UNIT_WORDS = ("unit", "units", "uom", "ofmeasure", "ofmeasurement", "einheit", "unite", "unidad", "単位")


@lru_cache(maxsize=1024)
def _folded(words: str) -> frozenset[str]:
    return frozenset(fold(word) for word in words.split(",")) - {""}


class Vocabulary:
    """A table's `own` columns give defaults and limits. Those of `others` lend it only their meanings."""

    def __init__(
        self, own: Sequence[Column] = (), others: Sequence[Column] = (), lone: Sequence[str] = ("", "")
    ) -> None:
        self.demand, self.price = lone  # what a series with no name is taken for
        self.own = {column.name: column for column in own}
        self.columns = [*own, *_EVERY_TABLE, *(column for column in others if not column.local)]
        self._families = [column for column in self.columns if column.family or "*" in column.name]
        self._meanings: dict[str, Column] = {}  # a cache, which copies share
        self._declared: dict[str, Column] = {}
        named = [column for column in self.columns if column.synonyms]
        stems = {parse_header(column.name).stem for column in named}
        self.field_words = stems.union(*(_folded(column.synonyms) for column in named))
        others_words = (c.name if c.telltale else c.rows for c in self.columns)
        self.header_words = self.field_words.union(*map(_folded, (_CLOCK, *others_words)))

    def __getitem__(self, name: str) -> Column:
        """The declaration that gives the name its meaning: its own, else that of the narrowest family."""
        if name not in self._meanings:
            found = [column for column in self.columns if column.name == name]
            found += (column for column in self._families if column.covers(name))
            found.sort(key=lambda c: (not c.has_meaning, c.name != name, c.name[0] == "*", -len(c.name)))
            self._meanings[name] = found[0] if found else Column(name)
        return self._declared.get(name) or self._meanings[name]

    def copy(self) -> "Vocabulary":
        """For one case, whose blocks may `declare` units."""
        twin = copy.copy(self)
        twin._declared = dict(self._declared)
        return twin

    def is_field(self, name: str) -> bool:
        return any(column.name == name for column in self.columns) or self[name].has_meaning

    def unit(self, name: str) -> Unit | None:
        return declared_unit(self[name].unit)

    def declare(self, name: str, unit: str) -> bool:
        """From now on `name` is read in `unit` wherever it is given. False if it already was."""
        known, wanted = parse_header(name).unit or self.unit(name), declared_unit(unit)
        if known and not (wanted and factor(known, wanted) == 1 and known.zero == wanted.zero):
            raise InputError(f"The series '{name}' is read in {known.text}. Ask for that unit, not {unit}.")
        self._declared[name] = replace(self[name], unit=unit)
        return known is None

    def row_nouns(self, label: str) -> list[str]:
        lists = (column.rows.split(", ") for column in self.columns if column.rows)
        return [noun for nouns in lists if nouns[0] in label for noun in nouns]

    def matches(self, name: str, headers: list[Header], label: str = "") -> list[int]:
        """The columns that match `name` best, by their own headers or else by any level of them."""
        found = self._best(name, headers, label)
        if len(found) == 1 or not any(header.aliases for header in headers):
            return found
        aliases = [(i, alias) for i, header in enumerate(headers) for alias in header.aliases]
        others = sorted({aliases[k][0] for k in self._best(name, [alias for _, alias in aliases], label)})
        return others if len(others) == 1 or not found else found

    def _best(self, name: str, headers: list[Header], label: str) -> list[int]:
        """As written, then folded, then without units, then by synonym."""
        if found := [i for i, header in enumerate(headers) if header.text == name]:
            return found
        key, asked = fold(name), parse_header(name)
        if not key:
            return []
        wanted = asked.unit or self.unit(name)
        column = self[name] if self[name].name == name else Column(name)  # members have no synonyms

        def fits(header: Header) -> bool:
            return bool(header.unit and wanted and factor(header.unit, wanted))

        pool = [(i, h) for i, h in enumerate(headers) if h.stem or h.unit]
        if column.strict:
            pool = [(i, h) for i, h in pool if not h.unit or fits(h) or _same(h.unit, MW)]
        usual, rarer, with_unit = map(_folded, (column.synonyms, column.rarer, column.with_unit))
        if name == "name":
            endings = ("", "name", "id", "no", "number")
            usual |= {fold(noun + ending) for noun in self.row_nouns(label) for ending in endings}
        tiers = (
            [i for i, h in pool if fold(h.text) == key],
            [i for i, h in pool if h.stem and h.stem == asked.stem and not asked.aside],
            [i for i, h in pool if h.stem in usual],
            [i for i, h in pool if h.stem in rarer and (not (wanted and h.unit and h.unit.of) or fits(h))],
            [i for i, h in pool if h.stem in with_unit and fits(h) and _same(h.unit, wanted)],
        )
        return next(filter(None, tiers), [])


def _same(stated: Unit | None, wanted: Unit | None) -> bool:
    """In the powers of MW and of hours. `Cost ($/MW)` may be a capital cost, and `Cost ($)` anything."""
    return bool(stated and wanted and (stated.power, stated.hours) == (wanted.power, wanted.hours))
