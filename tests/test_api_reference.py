"""docs/api.md names exactly what each package exports, with each function's arguments."""

import importlib
import inspect
import re
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["experiments", "mpc", "plant", "disturbances"])
def test_the_reference_matches_the_package(name):
    package, section = importlib.import_module(name), PAGE.split(f"## `{name}`")[1].split("\n## ")[0]
    first_cells = " ".join(re.findall(r"(?m)^\| (`.*?) \|", section))
    listed = dict(re.findall(r"`(\w+)(?:\((.*?)\))?`", first_cells))
    assert sorted(listed) == sorted(package.__all__)
    for member, arguments in listed.items():
        if arguments:
            taken = inspect.signature(getattr(package, member)).parameters
            assert arguments.split(", ") == [key for key in taken if key not in ("out", "formats", "plots")]
