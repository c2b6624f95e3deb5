"""Small scenarios for tests, written as dictionaries."""

import pandas as pd

from experiments import load_scenario


def unit(name, p_max=200.0, cost_linear=20.0, p_min=0.0, **more):
    return {"name": name, "p_min": p_min, "p_max": p_max, "cost_linear": cost_linear, **more}


def small(units, demand, *, model="deed", series=None, tables=None, **overrides):
    """A scenario with a row of `demand` for each step. In overrides, `__` stands for a dot."""
    frame = pd.DataFrame({"step": range(len(demand)), "demand": demand, **(series or {})})
    case = {"generators": _filled(pd.DataFrame(units)), "series": frame}
    case |= {key: pd.DataFrame(rows) for key, rows in (tables or {}).items()}
    return load_scenario({"model": model, "case": case}, dotted(overrides))


def bundled(name, **overrides):
    return load_scenario(name, dotted(overrides))


def dotted(overrides):
    return {key.replace("__", "."): value for key, value in overrides.items()}


def _filled(units):
    costs = [name for name in units if name.startswith(("cost_", "emission_", "valve_"))]
    return units.fillna(dict.fromkeys(costs, 0.0))
