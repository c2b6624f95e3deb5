"""Small measured sites, made up."""

import numpy as np
import pandas as pd

from experiments import load_scenario
from experiments.runs.orders import as_known
from experiments.runs.runner import Runner, realisation
from mpc.control.forecasting.forecaster import Forecaster
from plant.simulation.simulator import Simulation
from tests.builders import dotted

BATTERY = {"name": "B", "power_mw": 2, "energy_mwh": 6, "initial_mwh": 3}
TARIFF = pd.DataFrame({"step": range(24), "import_price": [100] * 6 + [250] * 18})


def meter(days=10, seed=0, start="2024-03-04", zone=None, minutes=60):
    """It starts on a Monday."""
    rng = np.random.default_rng(seed)
    time = pd.date_range(start, periods=days * 1440 // minutes, freq=f"{minutes}min", tz=zone)
    sun = np.maximum(np.sin((time.hour - 6) / 12 * np.pi), 0).to_numpy().round(6)
    return pd.DataFrame(
        {
            "time": time,
            "demand": rng.uniform(0.5, 2, len(time)) + (time.hour >= 17),
            "available_pv": 3 * sun * rng.uniform(0.2, 1, len(time)),
            "import_price": rng.uniform(50, 150, len(time)) + 100 * (time.hour >= 17),
        }
    )


def site(actual, **overrides):
    case = {
        "actual": actual,
        "grid": {"import_mw": 10, "export_mw": 10},
        "renewables": pd.DataFrame({"name": ["PV"], "kind": ["pv"]}),
        "storage": pd.DataFrame([BATTERY]),
    }
    document = {"model": "deed", "case": case, "weights": {"fuel": 1, "emission": 0}}
    return load_scenario(document, dotted(overrides))


def expected(scenario, step, steps, key="demand"):
    """What the closed loop expects of a signal from this step on."""
    model, actual = scenario.model, realisation(scenario, 0)
    forecaster = Forecaster.of(model, scenario.settings.controller).for_run(actual)
    return forecaster.expect(actual[: step + 1], slice(step, step + steps))[
        :, model.signal_index[key]
    ].ravel()


def run(scenario, policy="closed_loop"):
    """One policy's steps."""
    model, actual, policies = scenario.model, realisation(scenario, 0), Runner(scenario).policies
    controller = policies.controller(policy, actual)
    controller.start(as_known(model.case))
    record = Simulation(model, actual, controller, delayed=policies.is_delayed(policy)).run()
    return model.frame(record.readings, record.labels)
