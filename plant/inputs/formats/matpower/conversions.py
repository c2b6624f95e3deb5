"""The lines at the foot of a distribution case that turn ohms into per unit and kW into MW.

They are recognised, never run: only arithmetic on numbers, and whole columns scaled by the result.
"""

import ast
import math
import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from plant.arrays import Array
from plant.errors import InputError

# Counted from 1, as in the manual.
COLUMNS = {
    "bus": {"PD": 3, "QD": 4, "GS": 5, "BS": 6, "BASE_KV": 10},
    "gen": {"PG": 2, "QG": 3, "QMAX": 4, "QMIN": 5, "PMAX": 9, "PMIN": 10},
    "branch": {"BR_R": 3, "BR_X": 4, "BR_B": 5, "RATE_A": 6, "RATE_B": 7, "RATE_C": 8},
}
_NAMING = re.compile(r"\[[\w\s,]*\]\s*=\s*idx_(bus|brch|gen|cost)|define_constants")
_SLICE = r"mpc\.(bus|gen|branch)\s*\(\s*:\s*,\s*(\[[\w\s,]*\]|\w+)\s*\)"
_SCALING = re.compile(rf"{_SLICE}\s*=\s*{_SLICE}\s*\.?([*/].*)")
_ENTRY = re.compile(r"mpc\.(bus|gen|branch)\s*\(\s*(\d{1,6})\s*,\s*(\w+)\s*\)")
_OPERATORS: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
}
_FUNCTIONS = {"sqrt": math.sqrt, "sin": math.sin, "cos": math.cos, "acos": math.acos}


class Conversions:
    def __init__(self, matrix: Callable[[str], Array]) -> None:
        """`matrix` gives a field of mpc as it stands, to be changed in place."""
        self._matrix, self._names = matrix, dict[str, float]()
        self.scaled: list[str] = []

    def recognise(self, statement: str) -> bool:
        """Apply the statement, if it is one of these."""
        try:
            if len(statement) > 1000:
                return False
            if scaling := _SCALING.fullmatch(statement):
                self._scale(*scaling.groups())
            elif number := re.fullmatch(r"([A-Za-z]\w*)\s*=([^=]*)", statement):
                self._names[number[1]] = self._value(self._tree(number[2]))
            else:
                return bool(_NAMING.fullmatch(statement))
        except InputError:
            raise
        except (ArithmeticError, LookupError, RecursionError, SyntaxError, TypeError, ValueError):
            return False
        return True

    def _scale(self, table: str, columns: str, source: str, source_columns: str, by: str) -> None:
        names, source_names = (re.findall(r"\w+", text) for text in (columns, source_columns))
        tree = self._tree(f"1 {by}")
        if source != table or len(names) != len(source_names) or isinstance(tree.op, ast.Add | ast.Sub):
            raise ValueError("not a scaling")
        factor, matrix = self._value(tree), self._matrix(table)
        to, of = ([COLUMNS[table][name] - 1 for name in listed] for listed in (names, source_names))
        with np.errstate(all="ignore"):
            matrix[:, to] = matrix[:, of] * factor
        self.scaled.append(f"{' and '.join(names)} by {factor:.6g}")

    def _tree(self, text: str) -> Any:
        def entry(match: re.Match[str]) -> str:
            row = range(1, len(self._matrix(match[1])) + 1).index(int(match[2]))
            return f"({float(self._matrix(match[1])[row, COLUMNS[match[1]][match[3]] - 1])!r})"

        if not re.fullmatch(r"[\w\s.,()*/^+-]*", text) or re.search(r"\*\*|//|\^[^*/+]*\^", text):
            raise ValueError("not plain arithmetic")
        text = re.sub(r"mpc\.baseMVA\b", lambda _: repr(self._matrix("baseMVA").item()), text)
        return ast.parse(_ENTRY.sub(entry, text).replace("^", "**").strip(), mode="eval").body

    def _value(self, node: ast.AST) -> float:
        match node:
            case ast.Constant(int() | float() as value):
                return float(value)
            case ast.Name(name):
                return self._names[name]
            case ast.UnaryOp(ast.USub(), operand):
                return -self._value(operand)
            case ast.BinOp(left, sign, right):
                return _OPERATORS[type(sign)](self._value(left), self._value(right))
            case ast.Call(ast.Name(name), [argument], []):
                return _FUNCTIONS[name](self._value(argument))
        raise ValueError("not plain arithmetic")
