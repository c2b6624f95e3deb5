"""Where no decision can matter, no policy may seem to gain: one flat price, lossless stores and ample supply."""

import numpy as np
import pandas as pd
import pytest

from experiments import backtest, compare, load_scenario, montecarlo, value
from tests import audit
from tests.builders import small, unit

GAIN = 0.005
BASELINES = {
    "rule": {"rule": "self_consumption"},
    "rest": {"rule": "idle"},
    "short": {"horizon": 1},
    "daily": {"horizon": "day", "every": "day"},
    "late": {"measurement": "delayed", "horizon": 4},
    "guided": {"horizon": 3, "terminal": "plan", "forecast": "auto"},
}


def random_store(rng, name):
    size = rng.uniform(20, 600)
    store = {
        "name": name,
        "power_mw": rng.uniform(10, 120),
        "energy_mwh": size,
        "regulates": rng.random() < 0.6,
    }
    return store | {"initial_mwh": size * rng.choice([0, 0.5, 1, rng.random()])}


def random_disturbances(rng, steps, targets):
    start = int(rng.integers(steps))
    laws = [
        {"kind": "gaussian", "std": 0.1},
        {"kind": "ar1", "std": 0.1, "correlation_hours": 6},
        {"kind": "scale", "factor": rng.uniform(0.7, 1.3)},
        {"kind": "step", "start": start, "size": rng.uniform(-0.3, 0.3)},
        {"kind": "spike", "start": steps - 1, "size": rng.uniform(-0.3, 0.3)},
    ]
    trips = [
        {"kind": "outage", "start": start, "steps": int(rng.integers(1, steps))},
        {"kind": "forced_outage", "mttf_hours": 6, "mttr_hours": 3},
    ]
    found = [{"target": "demand", **laws[rng.integers(len(laws))]}]
    return found + [{"target": target, **trips[rng.integers(2)]} for target in targets if rng.random() < 0.4]


def null_system(seed):
    rng = np.random.default_rng(seed)
    steps, price, kind = int(rng.choice([8, 24, 36])), rng.choice([0.5, 30, 200, 3e4]), rng.integers(4)
    series = {"step": range(steps), "demand": 100 + rng.choice([0, 40]) * rng.uniform(-1, 1, steps)}
    tables = {"storage": [random_store(rng, f"S{k}") for k in range(rng.integers(1, 3))]}
    case, more, targets = {"step_minutes": int(rng.choice([30, 60]))}, {}, ["S0"]
    if kind != 0:
        tables["generators"] = [unit(f"G{k}", 600, price) for k in range(2)]
        targets.append("G0")
    if kind < 2:
        case["grid"] = {"import_mw": 1000, "export_mw": rng.choice([0, 1000])}
        series |= {"import_price": price, "export_price": price}
        targets += ["grid"] * int(kind)
    if kind == 3 and rng.random() < 0.5:
        more["commitment"] = {}
    elif kind == 3:
        tables["buses"] = {"bus": ["a", "b"], "load_share": [0.3, 0.7]}
        tables["branches"] = [
            {"name": "L", "from_bus": "a", "to_bus": "b", "reactance_pu": 0.1, "limit_mw": 2000}
        ]
        for row in tables["generators"] + tables["storage"]:
            row["bus"] = rng.choice(["a", "b"])
    if (
        kind != 3 and rng.random() < 0.5
    ):  # it is spilled nowhere: either it can be sold, or it is below demand
        tables["renewables"] = [{"name": "PV"}]
        series["available_pv"] = rng.uniform(0, 130 if kind == 0 and case["grid"]["export_mw"] else 25, steps)
        targets.append("PV")
    disturbances = random_disturbances(rng, steps, targets)
    if kind == 0 and rng.random() < 0.3:
        disturbances.append({"target": "price", "kind": "scale", "factor": rng.uniform(0.5, 2)})
    case |= {key: pd.DataFrame(rows) for key, rows in (tables | {"series": series}).items()}
    weights = {"fuel": float(rng.choice([0.5, 1])), "emission": 0}
    settings = {"plant": {"regulation": str(rng.choice(["room", "merit"]))}, "policies": BASELINES, **more}
    return load_scenario(
        {"model": "deed", "case": case, "weights": weights, "disturbance": disturbances, **settings}
    )


def assert_no_gain(result):
    scores = {name: figures["objective"] for name, figures in result.summary["results"].items()}
    assert max(scores.values()) - min(scores.values()) <= GAIN * min(scores.values()), scores


def seeds(quick, slow):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, slow))]


@pytest.mark.parametrize("seed", seeds(12, 200))
def test_a_comparison_finds_no_gain(seed):
    result = compare(null_system(seed))
    assert_no_gain(result)
    for policy in result.summary["results"]:
        audit.assert_balanced(result[policy])


@pytest.mark.parametrize("seed", seeds(3, 40))
def test_a_flat_load_has_no_peak_to_shave(seed):
    rng = np.random.default_rng(seed)
    stores = pd.DataFrame([random_store(rng, f"S{k}") for k in range(rng.integers(1, 3))])
    stores = stores.assign(final_mwh=stores["initial_mwh"]) if rng.random() < 0.3 else stores
    series = pd.DataFrame({"step": range(rng.choice([6, 30])), "demand": 100, "import_price": 200})
    grid = {"import_mw": 1000, "demand_charge": rng.choice([50, 3000, 15_000])}
    case = {"series": series, "storage": stores, "grid": grid, "step_minutes": int(rng.choice([15, 60]))}
    assert_no_gain(compare({"model": "deed", "case": case, "policies": BASELINES}))


@pytest.mark.parametrize("study", [montecarlo, value])
@pytest.mark.parametrize("seed", seeds(1, 15))
def test_nor_does_a_study_of_many_runs(study, seed):
    assert_no_gain(study(null_system(1000 + seed), 2, jobs=1))


@pytest.mark.parametrize("seed", seeds(1, 10))
def test_nor_does_a_backtest(seed):
    rng = np.random.default_rng(seed)
    time = pd.date_range("2024-01-01", periods=24 * 9, freq="h")
    measured = {"time": time, "demand": rng.uniform(60, 140, len(time)), "import_price": 90}
    case = {"actual": pd.DataFrame(measured), "storage": pd.DataFrame([random_store(rng, "S")])}
    assert_no_gain(backtest({"model": "deed", "case": case | {"grid": {"import_mw": 1000}}}))


STORE = {"storage": [{"name": "B", "power_mw": 5, "energy_mwh": 40}]}
PLAIN = {"weights": {"fuel": 1, "emission": 0}, "policies": BASELINES}
ONE_LINE = {
    "buses": {"bus": ["a", "b"], "load_share": [0.5, 0.5]},
    "branches": [{"name": "L", "from_bus": "a", "to_bus": "b", "reactance_pu": 0.1, "limit_mw": 100}],
}


@pytest.mark.parametrize("feature", ["ramps", "commitment", "network"])
def test_a_standby_unit_that_is_never_needed_sets_no_price(feature):
    more = {"ramps": {"ramp_up": 20, "ramp_down": 20}, "commitment": {}, "network": {"bus": "a"}}[feature]
    tables = {"storage": [STORE["storage"][0] | {"bus": "b"}], **ONE_LINE} if feature == "network" else STORE
    sections = PLAIN | ({"commitment": {}} if feature == "commitment" else {})
    units = [unit("G", 30, 50, **more), unit("H", 30, 500, **more)]
    assert_no_gain(compare(small(units, [10] * 24, tables=tables, **sections)))


def test_a_spike_long_past_does_not_price_the_refill():
    site = {
        "series": {"import_price": [2000] + [50] * 23},
        "case__grid": {"import_mw": 40, "demand_charge": 1},
    }
    sections = PLAIN | {"policies": {"rule": {"rule": "self_consumption"}}}
    result = compare(small([unit("G", 0)], [10] * 24, tables=STORE, **site, **sections))
    assert_no_gain(result)


@pytest.mark.parametrize("run", range(4))
def test_a_rule_keeps_a_required_level_without_a_new_peak(run):
    noise = [{"target": "demand", "kind": "ar1", "std": 0.15, "correlation_hours": 5}]
    site = {"series": {"import_price": [50] * 24}, "case__grid": {"import_mw": 40, "demand_charge": 1000}}
    tables = {"storage": [STORE["storage"][0] | {"final_mwh": 20}]}
    sections = PLAIN | {"policies": {"rule": {"rule": "self_consumption"}}, "disturbance": noise}
    steps = compare(small([unit("G", 0)], [10] * 24, tables=tables, **site, **sections), run=run)["rule"]
    assert steps["imported"].max() <= steps["demand"].max() + 1e-6
    assert steps["level.B"].iloc[-1] == pytest.approx(20)
