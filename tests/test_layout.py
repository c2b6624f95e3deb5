"""The rules of docs/architecture.md that import-linter's layers do not cover."""

import ast
import re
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


GENERIC = ("plant/simulation", "mpc/program", "mpc/control", "mpc/solvers", "experiments")
PARTICULAR = re.compile(r"rules|papers|release_|version")  # these are about particular kinds
BY_NAME = re.compile(
    r"(nlp\.\w+|\.[xgp]\.\w+|\.(meters|objective|state|moves|orders?|rates?|series|curves|(meter|signal|move)_index))$"
)


def test_no_generic_module_looks_up_a_kinds_names():
    paths = [path.relative_to(ROOT) for folder in GENERIC for path in (ROOT / folder).rglob("*.py")]
    assert not [
        f"{path}:{key.lineno} {key.value}"
        for path in paths
        if not PARTICULAR.search(str(path))
        for table, key in _lookups(ast.parse((ROOT / path).read_text(encoding="utf-8")))
        if isinstance(key, ast.Constant) and isinstance(key.value, str) and BY_NAME.search(ast.unparse(table))
    ]


def _lookups(tree):
    """Each `table[key]`, `table(key)`, `table.get(key)` and `key in table`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Subscript):
            yield node.value, node.slice
        elif isinstance(node, ast.Call) and node.args:
            yield node.func.value if getattr(node.func, "attr", "") == "get" else node.func, node.args[0]
        elif isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.In | ast.NotIn):
            yield node.comparators[0], node.left
