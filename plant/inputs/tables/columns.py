"""What a kind of equipment declares about each column that it reads."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from fnmatch import fnmatchcase
from typing import Any, Literal


@dataclass(frozen=True)
class Column:
    """A column of a table, or a series. With no unit and no synonyms, it borrows those of its namesake."""

    name: str  # or a glob
    unit: str = ""  # not needed if the name ends in it
    default: float | str | None = None  # None if it is required; inf also lets a cell be infinite
    _: KW_ONLY
    minimum: float | None = None
    above: float | None = None
    maximum: float | None = None
    family: bool = False  # it also stands for name_<member>
    local: bool = False  # the word is too common to mean the same in other tables
    # Other headers for it, separated by commas. Each list is tried only if those before it find nothing.
    synonyms: str = ""
    rarer: str = ""
    with_unit: str = ""  # these count only if the header states a unit that fits
    strict: bool = False  # a header in another kind of unit is another column
    telltale: bool = False  # the name shows a row to be a header, as do all names that have synonyms
    rows: str = ""  # for `name`: what the rows are called; it serves every table whose key has the first word
    refers: str = ""  # as "table.column", to rows that take this one with them when they are out of service
    share_of: str = ""  # the rating of which it may be given as a share
    usual_share: float = math.nan  # of PyPSA's `p_nom`, for a blank
    warn_blank: bool = False  # a forgotten value would change the dispatch without making it fail
    advice: Callable[..., str] | None = None  # on which of the unused columns may hold it
    # From its table, a field and the file's values of that, to those that agree with the cells that a scenario sets.
    reconcile: Callable[..., Any] | None = None
    # For a series of power. A load may peak above its rows' means, and an inverter draws a little at night.
    shape: Literal["", "load", "switched", "inverter"] = ""
    easily_missed: bool = (
        False  # an optional series, so a column that begins like it must not go unread in silence
    )
    is_remark: bool = False  # it only describes the row, so nothing need read it
    if_unused: str = ""  # the remedy for a series like it that a site's bill would miss

    def covers(self, name: str) -> bool:
        """Whether `name` is a member of its family or fits its glob. A share of a power is no power."""
        if self.family and name.startswith(f"{self.name}_"):
            return not (self.unit == "MW" and name.startswith(f"{self.name}_share"))
        return "*" in self.name and fnmatchcase(name, self.name)

    @property
    def has_meaning(self) -> bool:
        return bool(self.unit or self.synonyms or self.rarer or self.telltale)
