"""The rules of docs/architecture.md that import-linter's layers do not cover."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = ("disturbances", "plant", "mpc", "experiments")


def test_no_module_imports_itself_by_way_of_others():
    """Imports inside functions and for types alone count too."""
    paths = [path.relative_to(ROOT) for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    modules = {".".join(path.with_suffix("").parts).removesuffix(".__init__"): path for path in paths}
    graph = {}
    for name, path in modules.items():
        nodes = list(ast.walk(ast.parse((ROOT / path).read_text(encoding="utf-8"))))
        graph[name] = {
            alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names
        } | {
            inner if (inner := f"{node.module}.{alias.name}") in modules else node.module
            for node in nodes
            if isinstance(node, ast.ImportFrom)
            for alias in node.names
        }
    assert set(TopologicalSorter(graph).static_order()) >= set(modules)  # a circle raises CycleError


def test_a_kind_has_one_name_on_both_sides():
    def names(folder):
        return {path.stem for path in (ROOT / folder).iterdir() if not path.name.startswith("_")}

    assert names("plant/equipment") ^ names("mpc/blocks") == {"bills", "penalties", "one_way"}


def test_no_generic_module_looks_up_a_kinds_names():
    """Rules, named models, papers and the tables of older releases are about particular kinds."""
    tables = {
        "variables",
        "constraints",
        "parameters",
        "matrices",
        "index",
        "meters",
        "objective",
        "state",
        "moves",
    }
    tables |= {"meter_index", "signal_index", "move_index", "orders", "rate", "rates", "series", "curves"}
    found = []
    for folder in ("plant/simulation", "mpc/program", "mpc/control", "mpc/solvers", "experiments"):
        for path in (ROOT / folder).rglob("*.py"):
            if path.stem.startswith(("rules", "release_", "version")) or {"papers", "rules"} & set(
                path.parts
            ):
                continue
            for table, key in _lookups(ast.parse(path.read_text(encoding="utf-8"))):
                if (
                    isinstance(key, ast.Constant)
                    and isinstance(key.value, str)
                    and getattr(table, "attr", "") in tables
                ):
                    found.append(f"{path.relative_to(ROOT)}:{key.lineno} {key.value}")
    assert not found


def _lookups(tree):
    """Each `table[key]`, `table(key)`, `table.get(key)` and `key in table`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Subscript):
            yield node.value, node.slice
        elif isinstance(node, ast.Call) and node.args:
            yield node.func.value if getattr(node.func, "attr", "") == "get" else node.func, node.args[0]
        elif isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.In | ast.NotIn):
            yield node.comparators[0], node.left
