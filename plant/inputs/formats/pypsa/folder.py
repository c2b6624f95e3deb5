"""A folder's components: a file with a row for each, and a file for each attribute that changes with time."""

import difflib
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from plant.arrays import Array, Indices
from plant.errors import InputError, some, suggest, warn
from plant.inputs.cells.numerals import is_blank
from plant.inputs.formats.pypsa.sheets import Flags, Sheet
from plant.inputs.formats.pypsa.snapshots import Snapshots
from plant.inputs.tables.headers import fold
from plant.inputs.tables.service import FLAGS

SUFFIXES = (".csv", ".csv.gz", ".xlsx", ".xls", ".ods")
# What PyPSA writes when it solves. These are left out without a word for each.
RESULTS = (
    "p q p0 p1 p2 q0 q1 e status start_up shut_down p_dispatch p_store state_of_charge spill marginal_price v_ang "
    "v_mag_pu sub_network generator control x_pu r_pu x_pu_eff r_pu_eff v_nom"
)
# Attributes that do not bear on a dispatch, and so are no misspelling of one that does.
ASIDE = "q_set p_nom_min p_nom_max s_nom_min s_nom_max e_nom_min e_nom_max v_ang_min p_nom_set s_nom_set e_nom_set"


class Folder:
    def __init__(self, path: Path) -> None:
        self.path, self.notes, self.read = path.resolve(), list[str](), set[str]()
        self._components: list[Components] = []
        try:
            listed = sorted(self.path.iterdir())
        except OSError:
            listed = []
        self.files = {
            file.name.lower().removesuffix(suffix): file
            for suffix in reversed(SUFFIXES)
            for file in listed
            if file.name.lower().endswith(suffix) and not file.name.startswith((".", "~"))
        }
        if "buses" not in self.files:
            raise InputError(
                f"{path} is no folder with a buses.csv. Point case.pypsa at the folder that PyPSA's "
                "export_to_csv_folder wrote."
            )
        for name, remedy in (
            (
                "scenarios",
                "Export one scenario's network, and describe the uncertainty with [[disturbance]].",
            ),
            ("processes", "Describe each as a generator or a link."),
        ):
            if name in self.files:
                raise InputError(f"{self.files[name]}: PyPSA's {name} are not supported. {remedy}")
        self.snapshots = Snapshots(self.take("snapshots"))
        about = Sheet(file, ("name", "pypsa_version")) if (file := self.take("network")) else None
        facts = {fold(h): "".join(about.texts(k)) for k, h in enumerate(about.headers)} if about else {}
        self.is_solved = not is_blank(facts.get("objective", ""))
        self.is_before_1 = facts.get("pypsaversion", "").startswith("0")

    def take(self, name: str) -> Path | None:
        self.read.add(name)
        return self.files.get(name)

    def components(self, name: str) -> "Components":
        self._components.append(Components(self, name))
        return self._components[-1]

    def left_out(self) -> Iterator[str]:
        """Call once everything has been asked for."""
        yield from filter(None, (each.unused() for each in self._components))
        rest = sorted(self.files.keys() - self.read - {"sub_networks", "investment_periods"})
        if files := [self.files[name].name for name in rest if not _is_result(name.partition("-")[2])]:
            yield f"Left out: {some(files, 40)}."
        if self.is_solved:
            yield "PyPSA's own dispatch and prices are left out."
        for name in (name for name in rest if "-" in name and not _is_result(name.partition("-")[2])):
            absent = [other for other in self.read - self.files.keys() if "-" in other]
            if name.partition("-")[2] not in ASIDE.split() and (near := _nearest(name, absent)):
                warn(f"{self.files[name]} is not used. Did you mean '{near}.csv'?")


class Components:
    """Those of one kind that are active. A column that is left out, or a blank, takes PyPSA's default."""

    def __init__(self, folder: Folder, kind: str) -> None:
        self.folder, self.kind, self._asked = folder, kind, {"name"}
        self._series: dict[str, dict[int, Array]] = {}
        self.names: list[str] = []
        self._listed: list[str] = []
        self._sheet: Sheet | None = None
        if (file := folder.take(kind)) is None:
            for name in (name for name in folder.files if name.startswith(f"{kind}-")):
                raise InputError(
                    f"{folder.files[name]} has no {kind}.csv beside it. Add that, or delete this."
                )
            return
        self._sheet = sheet = Sheet(file, ("name", "bus", "bus0", "v_nom"))
        self._name = sheet.find("name") or 0
        sheet.names = self._listed = self.names = sheet.texts(self._name)
        first: dict[str, int] = {}
        for row, name in enumerate(self.names):
            if not name or first.setdefault(name.casefold(), row) != row:
                problem = "Each row needs a name of its own, whatever the letter case. Rename or remove this."
                raise sheet.error(row, sheet.headers[self._name], problem)
        if not (active := self.flags("active", default=True)).all():
            folder.notes.append(f"Left out of {kind}.csv as not active: {self.some(~active)}.")
            sheet.keep(np.flatnonzero(active).tolist())
            self.names = list(sheet.names)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def headers(self) -> list[str]:
        return self._sheet.headers if self._sheet is not None else []

    def some(self, which: Flags) -> str:
        return some(np.array(self.names)[which], 10)

    def refuse(self, wrong: Flags, attribute: str, problem: str) -> None:
        """About the first that is `wrong`, in the file that gives its value."""
        wrong = np.asarray(wrong.any(axis=1)) if wrong.ndim > 1 else wrong
        if self._sheet is None or not wrong.any():
            return
        if (row := int(wrong.argmax())) in self._series.get(attribute, ()):
            file = self.folder.files[f"{self.kind}-{attribute}"]
            raise InputError(f"{file.parent.name}/{file.name}, column '{self.names[row]}': {problem}")
        raise self._sheet.error(row, attribute, problem)

    def _find(self, attribute: str) -> int | None:
        self._asked.add(attribute)
        return None if self._sheet is None else self._sheet.find(attribute)

    def has(self, attribute: str) -> bool:
        return self._find(attribute) is not None

    def texts(self, attribute: str, default: str = "") -> list[str]:
        if self._sheet is None or (column := self._find(attribute)) is None:
            return [default] * len(self)
        return [cell or default for cell in self._sheet.texts(column)]

    def flags(self, attribute: str, *, default: bool = False) -> Flags:
        words = [word.casefold() for word in self.texts(attribute, str(default))]
        self.refuse(np.array([word not in FLAGS for word in words], bool), attribute, "Write True or False.")
        return np.array([FLAGS[word] for word in words], bool)

    def buses(self, attribute: str, buses: "Components") -> Indices:
        position = {name.casefold(): row for row, name in enumerate(buses.names)}
        names = self.texts(attribute)
        rows = np.array([position.get(name.casefold(), -1) for name in names], dtype=np.int64)
        for name in [names[row] for row in np.flatnonzero(rows < 0)[:1]]:
            self.refuse(rows < 0, attribute, f"'{name}' is not in buses.csv. {suggest(name, buses.names)}")
        return rows

    def static(self, attribute: str, default: float) -> Array:
        if self._sheet is None or (column := self._find(attribute)) is None:
            return np.full(len(self), default, dtype=float)
        values = self._sheet.numbers(column)
        if (blank := np.isnan(values)).any() and np.isfinite(default):
            self.folder.notes.append(
                f"{attribute} is blank, and so {default:g}, in {self.kind}.csv: {self.some(blank)}."
            )
        return np.where(np.isnan(values), default, values)

    def series(self, attribute: str, default: float, *, static: bool = True, infinite: bool = False) -> Array:
        """Components by snapshots, or by one column if the attribute has no file."""
        values = (self.static(attribute, default) if static else np.full(len(self), float(default)))[:, None]
        if attribute not in self._series:
            self._series[attribute] = self._read(attribute, may_be_blank=bool(np.isnan(default)))
        if given := self._series[attribute]:
            values = np.repeat(values, len(self.folder.snapshots), axis=1)
            values[list(given)] = list(given.values())
        if not infinite and not np.isinf(default):
            self.refuse(np.isinf(values), attribute, "Enter a finite number.")
        return values

    def _read(self, attribute: str, *, may_be_blank: bool) -> dict[int, Array]:
        if (file := self.folder.take(f"{self.kind}-{attribute}")) is None:
            return {}
        sheet = Sheet(file, self._listed)
        self.folder.snapshots.order(sheet)
        rows, found = {name.casefold(): row for row, name in enumerate(self.names)}, {}
        listed = {name.casefold() for name in self._listed}
        for column, name in list(enumerate(sheet.headers))[1:]:
            if name and name.casefold() not in listed:
                hint = suggest(name, self._listed)
                raise InputError(f"{sheet.origin}: the column '{name}' is not in {self.kind}.csv. {hint}")
            if (row := rows.get(name.casefold())) is not None:
                found[row] = sheet.numbers(column)
                sheet.refuse(
                    np.isnan(found[row]) & (not may_be_blank), name, "the cell is blank. Enter a number."
                )
        return found

    def numbers(
        self,
        attribute: str,
        default: float,
        least: float = -np.inf,
        most: float = np.inf,
        *,
        infinite: bool = False,
    ) -> Array:
        """An attribute that must be the same in every snapshot."""
        values = self.series(attribute, default, infinite=infinite)
        self.refuse(
            varies(values), attribute, f"{attribute} cannot change with time here. Give it one value."
        )
        self.refuse(values < least, attribute, f"This is out of range. Enter {least:g} or more.")
        self.refuse(values > most, attribute, f"This is out of range. Enter {most:g} or less.")
        return values[:, 0]

    def unsupported(self, defaults: Mapping[str, float], remedy: str = "") -> None:
        """Attributes that would change the answer, and that have no counterpart."""
        for attribute, default in defaults.items():
            values = self.set_points() if attribute == "p_set" else self.series(attribute, default)
            wrong = ~np.isnan(values) if np.isnan(default) else values != default
            self.refuse(wrong, attribute, f"{attribute} is not supported for {self.kind}. Remove it{remedy}.")
        for name in (name for name in self.folder.files if name.startswith(f"{self.kind}-")):
            if name.endswith("-pw") and "capital_cost" not in name:
                raise InputError(
                    f"{self.folder.files[name]}: piecewise curves are not read. Give one value each."
                )

    def set_points(self) -> Array:
        """Before PyPSA 1.0, a `p_set` that is no series served only the power flow."""
        return self.series("p_set", np.nan, static=not self.folder.is_before_1)

    def capacity(self, nominal: str, *, infinite: bool = False) -> Array:
        """What was built, where PyPSA was to choose."""
        given, chosen = self.numbers(nominal, 0, 0, infinite=infinite), self.flags(f"{nominal}_extendable")
        # PyPSA leaves out a column of zeros.
        if not self.has(f"{nominal}_opt") and not self.folder.is_solved:
            problem = (
                f"This capacity was never optimised. Solve the network before exporting it, or give {nominal}"
            )
            self.refuse(chosen, f"{nominal}_extendable", f"{problem} and write False here.")
        if not chosen.any():
            return given
        self.folder.notes.append(
            f"Extendable {self.kind} are fixed at {nominal}_opt, with no capital cost: {self.some(chosen)}."
        )
        return np.where(chosen, self.numbers(f"{nominal}_opt", 0, -1e-6).clip(0), given)

    def unused(self) -> str:
        """A column of zeros says nothing."""
        if (sheet := self._sheet) is None:
            return ""
        found = {attribute: sheet.find(attribute) for attribute in self._asked}
        absent, titles = {fold(name): name for name, column in found.items() if column is None}, []
        for column, title in enumerate(sheet.headers):
            cells = (cell for cell in sheet.texts(column) if not is_blank(cell))
            if column in (self._name, *found.values()) or _is_result(title) or not title:
                continue
            if not any(cell.strip("0.,") for cell in cells):
                continue
            titles.append(title)
            if (stem := fold(re.split(r"[(\[]", title)[0])) in absent:
                raise InputError(
                    f"{sheet.origin}: name the column '{title}' {absent[stem]}, in PyPSA's unit."
                )
            if title not in ASIDE.split() and len(stem) > 3 and (near := _nearest(stem, list(absent))):
                warn(f"{sheet.origin}: column '{title}' is not used. Did you mean '{absent[near]}'?")
        return f"Not used in {self.kind}.csv: {some(titles, 40)}." if titles else ""


def varies(values: Array) -> Flags:
    return np.asarray(~((values == values[:, :1]) | np.isnan(values) & np.isnan(values[:, :1])).all(axis=1))


def _is_result(attribute: str) -> bool:
    return attribute in RESULTS.split() or attribute.startswith("mu_") or attribute.endswith("_opt")


def _nearest(word: str, choices: list[str]) -> str:
    return "".join(difflib.get_close_matches(word, choices, n=1, cutoff=0.88))
