"""Small scenarios for tests, written as dictionaries."""

import pandas as pd
import pytest

from experiments import compare, load_scenario
from experiments.saved import checkpoint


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


def interrupt(monkeypatch, scenario, policy, steps, out, **options):
    """Runs a comparison until a policy has saved that many steps, then stops it as Ctrl-C would."""
    save = checkpoint.Checkpoint._save

    def save_and_stop(self, record):
        save(self, record)
        if policy in self._name and record.steps_done == steps:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(checkpoint, "INTERVAL_SECONDS", 0)
        patch.setattr(checkpoint.Checkpoint, "_save", save_and_stop)
        compare(scenario, out=out, **options)


def _filled(units):
    costs = [name for name in units if name.startswith(("cost_", "emission_", "valve_"))]
    return units.fillna(dict.fromkeys(costs, 0.0))
