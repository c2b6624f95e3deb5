"""From a MATPOWER .m or .mat file to its tables."""

import re
import warnings
import zlib
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from plant.arrays import Array
from plant.errors import InputError
from plant.inputs.formats.matpower.conversions import Conversions

MAX_BYTES = 50_000_000

# The columns that DC dispatch reads, counted from 1 as in the manual. Old files lack the optional ones.
_COLUMNS = {
    "bus": {"BUS_I": 1, "BUS_TYPE": 2, "PD": 3, "GS": 5},
    "gen": {"GEN_BUS": 1, "GEN_STATUS": 8, "PMAX": 9, "PMIN": 10},
    "branch": {"F_BUS": 1, "T_BUS": 2, "BR_X": 4, "RATE_A": 6, "TAP": 9, "SHIFT": 10, "BR_STATUS": 11},
    "gencost": {"MODEL": 1, "NCOST": 4},
    "dcline": {"F_BUS": 1, "T_BUS": 2, "BR_STATUS": 3, "PMIN": 10, "PMAX": 11, "LOSS0": 16, "LOSS1": 17},
}
_OPTIONAL = {
    "bus": {"BUS_AREA": 7},
    "gen": {"RAMP_10": 18, "RAMP_30": 19},
    "branch": {"ANGMIN": 12, "ANGMAX": 13},
}
# Those that it does not, in the order of the file. Later ones hold a solution.
_UNUSED = {
    "bus": "- - - QD - BS - VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "- PG QG QMAX QMIN VG MBASE - - - PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 - RAMP_Q APF",
    "branch": "- - BR_R - BR_B - RATE_B RATE_C",
    "gencost": "- STARTUP SHUTDOWN",
}
_MAY_BE_INFINITE = ("PMAX", "RATE_A", "RAMP_10", "RAMP_30", "ANGMIN", "ANGMAX")
_NEEDED = ("baseMVA", "bus", "gen", "branch", "gencost")
_READ = (*_NEEDED, "dcline", "dclinecost")
_UNSUPPORTED = {
    "A": "user-defined constraints",
    "N": "user-defined costs",
    "if": "interface limits",
    "reserves": "zonal reserves",
    "softlims": "soft limits",
}

_TEXT = r"'[^'\n]*'|\"[^\"\n]*\""
_COMMENT = re.compile(rf"({_TEXT})|%[^\n]*|(\.\.\.)[^\n]*\n")
_STATEMENT = re.compile(
    r"(?:function[ \t]+mpc[ \t]*=[ \t]*\w+(?:[ \t]*\([ \t]*\))?|end(?:function)?|return"
    r"|mpc\.(?P<field>[\w.]+)[ \t]*=[ \t]*(?P<value>\[[^\[\]]*\]|\{[^{}]*\}|'\w*'|[\w.+-]+))"
    r"[ \t]*(?:[;,\n][\s;,]*|\Z)"
)
_OTHER = re.compile(r"([^;\n]+)[\s;]*")


Contents = tuple[dict[str, Array], tuple[str, ...], tuple[str, ...]]  # matrices, notes and fuels


class Tables(NamedTuple):
    path: Path
    base_mva: float
    bus: pd.DataFrame
    gen: pd.DataFrame
    branch: pd.DataFrame
    gencost: Array
    dcline: Array
    dclinecost: Array
    notes: tuple[str, ...]
    fuels: tuple[str, ...]  # of each row of `gen`
    unused: tuple[str, ...]  # a note on the columns that are not read, if any holds data
    emergency_mw: Array  # of each row of `branch`: RATE_C, or else RATE_B, or else 0
    matrices: dict[str, Array]  # as in the file

    def refuse(self, name: str, wrong: "pd.Series[bool]", problem: str) -> None:
        """Raise an error about the first row of mpc.`name` that is `wrong`, if any is."""
        if wrong.any():
            raise InputError(f"{self.path}, mpc.{name} row {wrong.index[wrong][0] + 1}: {problem}")


def parse(path: Path, used: Collection[str] = ()) -> Tables:
    """`used` are further columns that the scenario has a use for."""
    if path.suffix.lower() not in (".m", ".mat") or not path.is_file():
        raise InputError(f"{path} is not a MATPOWER .m or .mat file. Check case.matpower.")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB.")
    try:
        fields, notes, fuels = _binary(path) if path.suffix.lower() == ".mat" else _text(path)
    except OSError as fault:
        raise InputError(f"{path} cannot be read: {fault.strerror}.") from None
    for field in _NEEDED:
        if field not in fields:
            raise InputError(f"{path} has no mpc.{field}. Add it: dispatch needs the costs and the network.")
    base, none = fields["baseMVA"], np.zeros((0, 0))
    if base.size != 1 or not 0 < base.item() < 1e9:
        raise InputError(f"{path}: mpc.baseMVA must be one positive number below 1e9, such as 100.")
    bus, gen, branch, _ = (named(path, name, fields[name]) for name in _NEEDED[1:])
    links = fields.get("dcline", none), fields.get("dclinecost", none)
    if fuels and len(fuels) != len(gen):
        notes += (f"mpc.genfuel is not used, since it names {len(fuels)} fuels for {len(gen)} generators.",)
    fuels = fuels if len(fuels) == len(gen) else ("",) * len(gen)
    short_term, emergency = np.fmax(fields["branch"][:, 6:8].reshape(-1, 2), 0).T
    further = _unused(path, fields, used), np.where(emergency > 0, emergency, short_term)
    read = bus, gen, branch, fields["gencost"], *links
    return Tables(path, base.item(), *read, notes, fuels, *further, matrices=fields)


def _unused(path: Path, fields: dict[str, Array], used: Collection[str]) -> tuple[str, ...]:
    """A column of zeros says nothing."""
    found = []
    for table, names in _UNUSED.items():
        columns = zip(names.split(), fields[table].T, strict=False)
        if held := [name for name, values in columns if name not in ("-", *used) and values.any()]:
            found.append(f"{', '.join(held)} of mpc.{table}")
    return (f"Not used in {path.name}: {'; '.join(found)}.",) if found else ()


def _refuse_unsupported(path: Path, field: str) -> None:
    if feature := _UNSUPPORTED.get(field.split(".")[0]):
        raise InputError(f"{path}: {feature} (mpc.{field}) are not supported. Remove them from the file.")


def _unpacked_size(content: bytes) -> int:
    """Of a MAT-file's compressed variables, counted no further than the limit. A damaged one is left to SciPy."""
    order: Literal["little", "big"] = "little" if content[126:128] == b"IM" else "big"
    place, total = 128, 0
    while place + 8 <= len(content) and total <= MAX_BYTES:
        kind, length = (int.from_bytes(content[k : k + 4], order) for k in (place, place + 4))
        place += 8 + length
        if kind == 15:  # miCOMPRESSED
            with suppress(zlib.error):
                total += len(zlib.decompressobj().decompress(content[place - length : place], MAX_BYTES + 1))
    return total


def _binary(path: Path) -> Contents:
    from scipy.io import loadmat

    if _unpacked_size(path.read_bytes()) > MAX_BYTES:
        raise InputError(f"{path} unpacks to more than the limit of {MAX_BYTES // 10**6} MB. Save only mpc.")
    try:
        with warnings.catch_warnings(action="error"):
            saved = loadmat(path)
        arrays = (value for value in saved.values() if hasattr(value, "dtype"))
        structs = [array for array in arrays if "bus" in (array.dtype.names or ())]
        (mpc,) = [{name: struct[name].item() for name in struct.dtype.names} for struct in structs]
        given = {name: value for name, value in mpc.items() if np.prod(value.shape)}
        fields = {name: np.array(given[name], dtype=float, ndmin=2) for name in _READ if name in given}
        fuels = tuple(
            "".join(map(str, np.ravel(cell))).strip() for cell in np.ravel(given.get("genfuel", ()))
        )
    except MemoryError:
        raise
    except Exception:  # SciPy has no one error for a damaged file
        raise InputError(
            f"{path} does not hold one MATPOWER case. Save it again with savecase, or with save('-v7', ..., 'mpc')."
        ) from None
    if "version" in given and str(given["version"].item()) == "1":
        raise InputError(f"{path}: the version 1 format is not supported. Save it again with savecase.")
    for field in given:
        _refuse_unsupported(path, field)
    return fields, (), fuels


def _text(path: Path) -> Contents:
    """Nothing is run, so a file that computes anything but its units is refused."""
    code = _code(path, path.read_text(encoding="utf-8-sig", errors="replace"))
    literals: dict[str, str] = {}
    fields: dict[str, Array] = {}

    def matrix(name: str) -> Array:
        if name in literals:
            fields[name] = _matrix(path, name, literals.pop(name))
        return fields[name]

    conversions, at = Conversions(matrix), 0
    while at < len(code):
        if statement := _STATEMENT.match(code, at):
            if statement["field"]:
                literals[statement["field"]] = statement["value"]
        elif not ((statement := _OTHER.match(code, at)) and conversions.recognise(statement[1].strip())):
            shown = code[at : at + 60].split("\n")[0]
            raise InputError(
                f"{path}: {shown!r} is code or an unfinished table, which is not supported: the file is read, "
                "never run. Load it in MATPOWER and save it again with savecase."
            )
        at = statement.end()
    for field, literal in list(literals.items()):
        if literal.strip("[]; \t\n"):
            _refuse_unsupported(path, field)
        if field in _READ:
            matrix(field)
    scaled = f"{path.name} converts its units: {'; '.join(conversions.scaled)}."
    return (
        fields,
        (scaled,) * bool(conversions.scaled),
        tuple(re.findall(r"'(\w*)'", literals.get("genfuel", ""))),
    )


def _code(path: Path, text: str) -> str:
    """Without comments and continuation marks."""
    lines, depth = [], 0
    for line in text.split("\n"):
        depth += line.strip() == "%{"
        lines.append("" if depth else line)
        depth -= depth > 0 and line.strip() == "%}"

    def bare(match: re.Match[str]) -> str:
        """Names may hold brackets and are never read, so only their letters stay."""
        return "'" + re.sub(r"\W", "", match[1]) + "'" if match[1] else " " * bool(match[2])

    code = _COMMENT.sub(bare, "\n".join(lines)).strip()
    if re.match(r"function\s*\[", code) or re.search(r"mpc\.version\s*=\s*'1'", code):
        raise InputError(f"{path}: the version 1 format is not supported. Save it again with savecase.")
    return code


def _matrix(path: Path, name: str, literal: str) -> Array:
    try:
        from matpowercaseframes.reader import parse_file
    except ImportError:
        raise InputError("case.matpower needs the matpower extra: pip install '.[matpower]'") from None
    # The parser wants a row to a line, and takes a comma for a decimal point.
    body = literal.strip("[]").replace(";", "\n").replace(",", " ")
    rows = parse_file("table", f"mpc.table = [\n{body}\n];")
    for number, row in enumerate(rows, 1):
        where = f"{path}, mpc.{name} row {number}"
        for column, value in enumerate(row, 1):
            if isinstance(value, str):
                raise InputError(
                    f"{where}, column {column}: {value[:30]!r} is not a number. Write its value."
                )
        if len(row) != len(rows[0]):
            raise InputError(
                f"{where} has {len(row)} values, and row 1 has {len(rows[0])}. Give every row the same number."
            )
    return np.array(rows, dtype=float) if rows else np.zeros((0, 0))


def named(path: Path, name: str, matrix: Array) -> pd.DataFrame:
    if len(matrix) and matrix.shape[1] < (needed := max(_COLUMNS[name].values())):
        raise InputError(f"{path}: mpc.{name} has {matrix.shape[1]} columns. Give at least {needed}.")
    frame = pd.DataFrame(index=range(len(matrix)))
    for column, position in (_COLUMNS[name] | _OPTIONAL.get(name, {})).items():
        values = matrix[:, position - 1] if position <= matrix.shape[1] else np.zeros(len(matrix))
        for row in np.flatnonzero(np.isnan(values) if column in _MAY_BE_INFINITE else ~np.isfinite(values)):
            raise InputError(f"{path}, mpc.{name} row {row + 1}: {column} is {values[row]}. Enter a number.")
        frame[column] = values
    return frame
