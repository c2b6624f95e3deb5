import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError

import disturbances
from disturbances.base import Clock
from disturbances.kinds import KINDS
from tests.disturbances.sampling import sample

ROOT = Path(__file__).parents[2]
VALID = {
    "uniform": {"low": 0, "high": 0.1},
    "gaussian": {"std": 0.1},
    "ar1": {"std": 0.1, "correlation_hours": 3},
    "bootstrap": {"errors": [0.1, -0.2, 0.3, 0.05, 0.02], "block_hours": 3},
    "step": {"start": 2, "size": 0.1},
    "spike": {"start": 2, "size": 0.1},
    "outage": {"start": 2, "steps": 30},
    "derate": {"start": 2, "steps": 3, "remaining": 0.5},
    "scale": {"factor": 2},
    "forced_outage": {"mttf_hours": 3, "mttr_hours": 2},
    "partial_delivery": {"low": 0.5, "high": 1},
    "weibull_wind": {"shape": 2, "scale": 7, "correlation_hours": 2},
    "weibull_irradiance": {"weight": 0.5, "shape_1": 1, "scale_1": 150, "shape_2": 4, "scale_2": 900},
}


def build(kind, **changes):
    return KINDS[kind](**{"target": "x", **VALID[kind], **changes})


def test_the_exports_are_the_base_class_and_the_kinds():
    assert set(disturbances.__all__) == {"Disturbance", *(cls.__name__ for cls in KINDS.values())}


@pytest.mark.parametrize("kind", KINDS)
def test_a_longer_run_begins_with_the_shorter_one(kind):
    for steps in (0, 1, 23):
        assert sample(build(kind), steps).tolist() == sample(build(kind), 100)[:steps].tolist()


@pytest.mark.parametrize("kind", KINDS)
def test_apply_leaves_its_input_alone(kind):
    values = np.ones(24)
    assert (build(kind).apply(values, np.random.default_rng(0), Clock(1)) != 1).any()
    assert (values == 1).all()


@pytest.mark.parametrize("kind", KINDS)
def test_survives_json(kind):
    assert KINDS[kind].model_validate_json(build(kind).model_dump_json()) == build(kind)


@pytest.mark.parametrize(
    ("kind", "changes", "message"),
    [
        ("uniform", {"low": 0.2}, r"low \(0.2\) must not be above high \(0.1\)"),
        ("uniform", {"high": float("nan")}, "high\n.*finite"),
        ("uniform", {"hihg": 1}, "hihg\n.*not permitted"),
        ("uniform", {"target": ""}, "target\n.*at least 1 character"),
        ("gaussian", {"std": -1}, "std\n.*greater than or equal to 0"),
        ("ar1", {"correlation_hours": -1}, "correlation_hours\n.*greater than or equal to 0"),
        ("bootstrap", {"errors": []}, "errors\n.*at least 1 item"),
        ("bootstrap", {"errors": [0, float("nan")]}, "errors.1\n.*finite"),
        ("spike", {"start": -1}, "start\n.*greater than or equal to 0"),
        ("outage", {"steps": 0}, "steps\n.*greater than or equal to 1"),
        ("derate", {"remaining": 50}, "remaining\n.*less than or equal to 1"),
        ("forced_outage", {"mttr_hours": 0}, "mttr_hours\n.*greater than 0"),
        ("partial_delivery", {"share": 0.5}, "either share, or both low and high"),
        ("partial_delivery", {"high": None}, "either share, or both low and high"),
        ("partial_delivery", {"high": 0.4}, "must not be above high"),
        ("weibull_wind", {"rated_speed": 2}, "speeds must rise"),
        ("weibull_wind", {"scale": 0.1}, "almost no output"),
        ("weibull_irradiance", {"scale_1": 0.15, "scale_2": 0.9}, "W/m2"),
        ("weibull_irradiance", {"knee_irradiance": 2000}, "must not be above standard_irradiance"),
    ],
)
def test_nonsense_is_explained(kind, changes, message):
    with pytest.raises(ValidationError, match=message):
        build(kind, **changes)


def test_the_manual_names_every_key_and_its_examples_are_valid():
    manual = (ROOT / "docs" / "disturbances.md").read_text(encoding="utf-8")
    keys = {name for kind, cls in KINDS.items() for name in (kind, *cls.model_fields)}
    assert {key for key in keys if f"`{key}`" not in manual} == set()
    for example in re.findall(r"```toml\n(.*?)```", manual, re.DOTALL):
        for table in tomllib.loads(example)["disturbance"]:
            assert KINDS[table["kind"]](**table).target == table["target"]


def test_importing_loads_no_heavy_library():
    code = "import sys, disturbances.realisation; print({'scipy', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == "set()"
