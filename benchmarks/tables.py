"""Figures as Markdown."""

from collections.abc import Sequence


def print_table(title: str, rows: Sequence[dict[str, object]]) -> None:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    cells = [[f"{cell:,.2f}" if isinstance(cell, float) else str(cell) for cell in line] for line in lines]
    print(f"\n### {title}\n", *(f"| {' | '.join(line)} |" for line in cells), sep="\n", flush=True)
