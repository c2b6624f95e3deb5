"""A table for a paper. It needs the booktabs package."""

import re

from experiments.output.labels import MISSING
from experiments.output.report import Table

_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}"}  # the \\ that ends a row would take these as its options
    | {MISSING: "--", "±": r"$\pm$", "≤": r"$\le$", "≥": r"$\ge$", "\n": " "}
)


def latex_table(table: Table) -> str:
    columns = table.columns()
    headings = [_text(column.heading) for column in columns]
    cells = [[(_number if column.numeric else _text)(cell) for cell in column.cells] for column in columns]
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{_text(f'{table.title}. {table.note}'.strip())}}}",
        rf"\begin{{tabular}}{{{''.join('r' if column.numeric else 'l' for column in columns)}}}",
        r"\toprule",
        " & ".join(headings) + r" \\",
        r"\midrule",
        *(" & ".join(row) + r" \\" for row in zip(*cells, strict=True)),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _text(text: str) -> str:
    return text.translate(_ESCAPES)


def _number(cell: str) -> str:
    return re.sub(r"-(?=\d)", "$-$", _text(cell))
