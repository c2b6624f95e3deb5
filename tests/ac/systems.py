"""PYPOWER's cases as scenarios, and a small ring in plain tables."""

import numpy as np
import pandas as pd

from experiments import load_scenario
from experiments.runs.runner import Runner
from tests.builders import dotted, unit
from tests.inputs.formats.test_matpower import as_text

COST = {"model": "deed", "weights": {"fuel": 1, "emission": 0}, "plant": {"power_flow": "ac"}}


def written(folder, case):
    (path := folder / "sample.m").write_text(as_text(case), encoding="utf-8")
    return path


def from_file(path, demand=None, **overrides):
    series = (
        {} if demand is None else {"series": pd.DataFrame({"step": range(len(demand)), "demand": demand})}
    )
    return load_scenario(COST | {"case": {"matpower": str(path), **series}}, dotted(overrides))


def ring_tables():
    """A cheap unit at a, a dear one at b, and most of the load at c. A spur leads on to d."""
    reactive = {"q_min_mvar": -60, "q_max_mvar": 80}
    units = [unit("A", 250, 20, bus="a", **reactive), unit("B", 250, 30, bus="b", **reactive)]
    buses = {"bus": list("abcd"), "load_share": [0, 0.2, 0.7, 0.1], "reactive_share": [0, 0.05, 0.2, 0.03]}
    ends = {"name": ["ab", "bc", "ac", "cd"], "from_bus": list("abac"), "to_bus": list("bccd")}
    lines = {"reactance_pu": 0.08, "resistance_pu": 0.02, "limit_mw": [np.inf, np.inf, 90, np.inf]}
    return {
        "generators": pd.DataFrame(units),
        "buses": pd.DataFrame(buses),
        "branches": pd.DataFrame(ends | lines),
    }


def ring(demand, tables=None, **overrides):
    series = pd.DataFrame({"step": range(len(demand)), "demand": demand})
    return load_scenario(COST | {"case": (tables or ring_tables()) | {"series": series}}, dotted(overrides))


def frames(scenario, *names):
    outcomes = Runner(scenario).run(0, names=names)
    return [outcomes[name].frame(scenario.model) for name in names]


def outage(target, start, steps):
    return {"target": target, "kind": "outage", "start": start, "steps": steps}
