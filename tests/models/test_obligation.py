"""ro-dlc: the reference plans, and its ledgers in closed loop."""

import math
import tomllib
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from experiments import compare, load_scenario, plan
from experiments.output.plots.specified import drawn
from experiments.papers.obligation import reproduce
from experiments.runs.runner import run_plan
from mpc.program.model import Aim, Model
from plant.errors import InputError, InputWarning
from tests import audit
from tests.audit import MW, family
from tests.builders import bundled, dotted, small, unit

TESTS = Path(__file__).parents[1]
TABLES = ("generators", "renewables", "buses", "branches", "series")
RUNS = {
    "no_dlc": {"load_control__enabled": False},
    "dlc_tou": {},
    "dlc_rtp": {"load_control__prices": "rtp"},
    "dlc_operator_cost_only": {"weights__utility": 0},
    "dlc_tou_peak_incentive": {"load_control__paid_on": "shed"},
    **{
        f"dlc_tou_obligation_{share}": {"case__obligation": float(share)}
        for share in ("0.32", "0.40", "0.50")
    },
}


def reference(case, name):
    return pd.read_csv(TESTS / "references" / case / f"{name}.csv", index_col="run")


@cache
def planned(case, run):
    return plan(bundled(case, solver__gap=1e-6, **RUNS[run])).table["plan"]


def aimed(run, minimise, least=None):
    scenario = bundled("dlc30", **RUNS[run])
    model, within = scenario.model, {} if least is None else {"renewable_mwh": (least, math.inf)}
    aim = Aim(minimise, within)
    return run_plan(Model(model.case, model.blocks, model.weights, aim), scenario.settings.solver).figures


@pytest.mark.parametrize(
    ("case", "run"), [*(("dlc30", run) for run in RUNS), ("dlc118", "no_dlc"), ("dlc118", "dlc_tou")]
)
def test_plans_match_the_reference(case, run):
    ours, expected = planned(case, run), reference(case, "runs").loc[run]
    assert ours["objective"] == pytest.approx(expected["total"], rel=1e-4)
    parts = ours["production_cost"] + ours["incentive"] - ours["customer_utility"] * ("only" not in run)
    assert parts == pytest.approx(ours["objective"])
    assert ours["obligation_penalty"] == expected["penalty"]
    assert ours["incentive"] == pytest.approx(expected["incentive"], abs=0.5)
    assert ours["customer_utility"] == pytest.approx(-expected["utility"], abs=0.5)
    assert ours["renewable_mwh"] == pytest.approx(expected["res_mwh"], abs=2)
    for energy in ("shed_mwh", "rebound_mwh", "demand_mwh"):
        assert ours[energy] == pytest.approx(expected[energy], abs=0.1)


def test_the_saving_on_118_buses():
    without, with_control = (planned("dlc118", run)["objective"] for run in ("no_dlc", "dlc_tou"))
    assert 100 * (1 - with_control / without) == pytest.approx(8.38, abs=0.02)


@pytest.mark.parametrize(
    ("run", "least", "objective", "reserve"),
    [
        ("no_dlc", 8241.01, 319_414.0, 8464.5),
        ("dlc_tou", 8296.34, 245_098.6, 8467.6),
    ],
)
def test_plans_with_a_floor_on_renewables(run, least, objective, reserve):
    figures = aimed(run, {"cost": 1}, least)
    assert figures["objective"] == pytest.approx(objective, rel=1e-4)
    assert figures["reserve_mwh"] == pytest.approx(reserve, abs=1)


@pytest.mark.parametrize(("run", "most"), [("no_dlc", 8565.7), ("dlc_tou", 8583.8)])
def test_the_largest_renewable_energy(run, most):
    found = aimed(run, {"renewable_mwh": -1})["renewable_mwh"]
    assert found == pytest.approx(most, abs=0.5)
    # The reference front stops about 0.1 MWh short of it, at a level that is given to one decimal.
    last = reference("dlc30", "pareto").loc[run].iloc[-1]
    below, above = (aimed(run, {"cost": 1}, last["epsilon_mwh"] + d)["objective"] for d in (-0.05, 0.05))
    assert below < last["total"] < above


def assert_flows(frame, tables, substations):
    """A DC power flow of our own, on the metered injections."""
    buses, branches = tables["buses"], tables["branches"]
    share = buses["load_share"] / buses["load_share"].sum()
    rest = frame["demand"] - frame["unserved"] + frame["surplus"] - substations.sum(axis=1)
    injection = pd.DataFrame(-np.outer(rest, share), columns=buses["bus"].astype(str))
    injection[substations.columns] -= substations
    for table, quantity in (("generators", "output"), ("renewables", "renewable")):
        for row in tables[table].itertuples():
            injection[str(row.bus)] += frame[f"{quantity}.{row.name}"]
    start, end = (branches[[side]].to_numpy() == buses["bus"].to_numpy() for side in ("from_bus", "to_bus"))
    incidence = 1.0 * start - end
    weighted = incidence / branches[["reactance_pu"]].to_numpy()
    flows = injection.to_numpy() @ np.linalg.pinv(incidence.T @ weighted, 1e-10) @ weighted.T
    np.testing.assert_allclose(family(frame, "flow")[branches["name"]], flows, atol=MW)
    overload = np.maximum(np.abs(flows) - branches["limit_mw"].to_numpy(), 0).sum(axis=1)
    np.testing.assert_allclose(frame["overload"], overload, atol=10 * MW)


def assert_audited(frame, tables, obligation, reserve):
    """For hourly runs with the default prices, whose events end within the run."""
    audit.assert_balanced(frame)
    audit.assert_units_within_limits(frame, tables["generators"])
    series = tables["series"].iloc[frame["step"] % len(tables["series"])].reset_index(drop=True)
    switched, event = family(frame, "switched"), series["event"].fillna("")
    events = (event != event.shift()).cumsum()
    assert (switched.groupby(events).nunique() == 1).all(axis=None)
    assert not switched[event == ""].any(axis=None)
    before, after = (
        pd.DataFrame({bus: series[f"load_{when}_bus{bus}"] for bus in switched})
        for when in ("before", "after")
    )
    relief = switched * (before - after)
    np.testing.assert_allclose(family(frame, "shed"), relief.clip(lower=0), atol=MW)
    np.testing.assert_allclose(family(frame, "rebound"), (-relief).clip(lower=0), atol=MW)
    rebound = family(frame, "rebound").sum(axis=1).groupby(events)
    np.testing.assert_allclose(frame["owed"], rebound.transform("sum") - rebound.cumsum(), atol=MW)
    net = relief.sum(axis=1)
    np.testing.assert_allclose(frame["demand"], frame["baseline"] - net, atol=MW)
    np.testing.assert_allclose(frame["incentive"], 40 * net, atol=MW)
    np.testing.assert_allclose(frame["customer_utility"], (series["price_tou"] - 120) * net, atol=MW)

    renewable = family(frame, "renewable").sum(axis=1)
    needed = np.maximum(reserve * frame["demand"], renewable)
    spare = tables["generators"]["p_max"].sum() - family(frame, "output").sum(axis=1)
    np.testing.assert_allclose(frame["reserve"], np.minimum(needed, spare), atol=MW)
    np.testing.assert_allclose(frame["reserve"] + frame["reserve_shortfall"], needed, atol=MW)
    missed = (renewable - obligation * frame["demand"]).groupby(frame["day"]).transform("sum") < -1e-3
    ends_day = frame["day"] != frame["day"].shift(-1)
    np.testing.assert_array_equal(frame["obligation_penalty"], 100_000 * (missed & ends_day))
    slack = family(frame, "unserved") - family(frame, "surplus")
    assert_flows(frame, tables, (before - relief).sub(slack, fill_value=0))


@pytest.fixture(scope="module")
def dlc30():
    return {name: audit.table("dlc30", name) for name in TABLES}


@pytest.mark.parametrize("run", ["dlc_rtp", "dlc_tou_obligation_0.32"])
def test_an_undisturbed_closed_loop_matches_the_plan(run):
    figures = compare(bundled("dlc30", disturbance=[], **RUNS[run])).table["closed_loop"]
    assert figures["objective"] == pytest.approx(reference("dlc30", "runs").loc[run, "total"], rel=1e-4)


def documented_weather():
    page = (TESTS.parent / "docs" / "models" / "obligation.md").read_text(encoding="utf-8")
    return tomllib.loads(page.split("## Weather")[1].split("```toml")[1].split("```")[0])["disturbance"]


@pytest.mark.slow
@pytest.mark.parametrize(("horizon", "obligation"), [(24, 0.1), (2, 0.28)])
def test_a_disturbed_week_passes_the_audit(tmp_path, dlc30, horizon, obligation):
    noise = {"target": "demand", "kind": "uniform", "low": -0.03, "high": 0.03}
    scenario = bundled(
        "dlc30",
        run__days=7,
        controller__horizon=horizon,
        case__obligation=obligation,
        disturbance=[noise, *documented_weather()],
    )
    summary, frames = audit.saved_runs(scenario, tmp_path)
    audit.assert_no_negative_regret(summary)
    for policy, frame in frames.items():
        assert_audited(frame, dlc30, obligation, 0.3)
        assert summary["results"][policy]["rebound_mwh"] > 0
        assert summary["results"][policy]["owed_mwh"] == 0
    closed = frames["closed_loop"]
    available = family(closed, "renewable").sum(axis=1) + closed["spilled"]
    assert available.groupby(closed["day"]).sum().std() > 500
    assert closed["obligation_penalty"].any() == (obligation > 0.1)
    assert summary["results"]["closed_loop"]["regret"] < summary["results"]["open_loop"]["regret"]


def test_a_closed_loop_keeps_a_margin_on_a_binding_obligation():
    """Demand turns out higher in the last step, when there is no wind left to make up for it."""
    tables = {
        "renewables": {"name": ["W"], "tariff": [50]},
        "actual": {"step": range(4), "demand": [100] * 3 + [104]},
    }
    series = {"available_w": [40, 40, 40, 0]}
    result = compare(small([unit("G")], [100] * 4, series=series, tables=tables, case__obligation=0.2))
    assert result.table.loc["obligation_penalty"].tolist() == [100_000, 0, 0]
    assert result.table.loc["renewable_mwh"].tolist() == pytest.approx([80, 81, 80.8])


def one_substation(after, event, price, series=None, **options):
    """A substation that draws 50 MW of 100, unless it is controlled."""
    columns = {"load_before_bus1": 50, "load_after_bus1": after, "event": event, "price_tou": price}
    columns = {name: values for name, values in (columns | (series or {})).items() if values is not None}
    return small([unit("G")], [100] * len(after), model="ro-dlc", series=columns, **options)


@pytest.mark.parametrize(("rebound_price", "taken"), [(50, 1), (400, 0)])
def test_a_rebound_beyond_the_horizon_is_priced(rebound_price, taken):
    scenario = one_substation([20, 50, 70], ["e"] * 3, [200, 100, rebound_price], controller__horizon=1)
    result = compare(scenario)
    assert result["closed_loop"]["switched.1"].tolist() == [taken] * 3
    assert result.table.loc["regret", "closed_loop"] == pytest.approx(0, abs=1e-3)


def test_a_switch_holds_when_the_rebound_turns_out_dear():
    actual = {"actual": {"step": [0, 1, 2], "price_tou": [200, 900, 900]}}
    result = compare(one_substation([20, 60, 60], ["e"] * 3, [200, 50, 50], tables=actual))
    assert result["closed_loop"]["rebound.1"].tolist() == [0, 10, 10]
    assert result["closed_loop"]["owed"].tolist() == [20, 10, 0]
    assert not result["perfect_foresight"]["switched.1"].any()


def test_an_event_across_midnight_is_owed_at_the_end_and_not_joined_at_the_start():
    options = {"run__days": 2, "case__step_minutes": 360, "controller__horizon": 2}
    result = compare(
        one_substation([70, 50, 50, 20], ["night", "", "", "night"], [50, 50, 50, 200], **options)
    )
    for policy in audit.POLICIES:
        assert result[policy]["switched.1"].tolist() == [0, 0, 0, 1, 1, 0, 0, 1]
        assert result[policy]["owed"].tolist() == [0, 0, 0, 120, 0, 0, 0, 120]
        assert result.summary["results"][policy]["owed_mwh"] == 120


def test_the_penalty_falls_once_a_day_on_realised_energy():
    """Wind is dearer than fuel, so only the obligation buys it. It fails on the second day."""
    tables = {
        "renewables": {"name": ["W"], "tariff": [50]},
        "actual": {"step": range(12), "available_w": [40] * 4 + [10] * 4 + [40] * 4},
    }
    options = {"case__obligation": 0.2, "case__step_minutes": 360, "controller__forecast": "nominal"}
    result = compare(
        one_substation(
            [50] * 12, "", 50, {"available_w": 40}, tables=tables, controller__horizon=4, **options
        )
    )
    for policy in audit.POLICIES:
        frame = result[policy]
        np.testing.assert_allclose(6 * frame["obligation_penalty"], 100_000 * (frame["step"] == 7))
        np.testing.assert_allclose(frame.groupby("day")["renewable.W"].mean()[[0, 2]], 20, atol=MW)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"event": None}, "no column 'event'. Add it"),
        ({"load_before_bus1": None}, "no load under direct control. Add the columns"),
        ({"load_after_bus1": None}, "load_after_bus1"),
        ({"load_after_bus1": [20, -1]}, "load_after_bus1.*0 or more"),
        ({"load_before_bus1": [50, 101]}, r"hour 2\): the load_before columns add up to more than demand"),
        ({"load_after_bus1": [20, 60_000]}, r"hour 2\): the load_after columns.*in MW"),
        ({"price_tou": None}, "price_tou"),
    ],
)
def test_a_bad_programme_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        plan(one_substation([20, 60], "e", 100, change))


def test_a_substation_must_stand_at_a_bus(dlc30):
    series = dlc30["series"].rename(columns=lambda name: name.replace("bus26", "bus260"))
    with pytest.raises(InputError, match=r"load_before_bus260.*no bus 260.*Did you mean '26'"):
        plan(bundled("dlc30", case__series=series))


def test_a_change_of_load_outside_an_event_is_ignored_with_a_warning():
    with pytest.warns(InputWarning, match=r"hour 2\).*event is blank"):
        assert plan(one_substation([20, 60], ["e", ""], 200))["plan"]["demand"].tolist() == [70, 100]


def random_tables(rng, buses, units, steps):
    def at(count):
        return rng.integers(1, buses + 1, count)

    def between(low, high, count=units):
        return rng.uniform(low, high, count)

    # A random tree, and one more branch to close a loop.
    ends = [(bus, rng.integers(1, bus)) for bus in range(2, buses + 1)] + [(1, buses)]
    series = {"step": np.arange(steps) + 21, "demand": between(80, 200, steps)}
    series |= {"price_tou": between(20, 250, steps), "event": rng.choice(["a", "a", "b", ""], steps)}
    series |= {f"available_{name}": between(-20, 70, steps).clip(0) for name in "vw"}
    for bus in (1, buses):
        series[f"load_before_bus{bus}"] = before = between(10, 30, steps)
        series[f"load_after_bus{bus}"] = before + between(-10, 10, steps) * (series["event"] != "")
    tables = {
        "generators": {
            "name": [f"G{k}" for k in range(units)],
            "bus": at(units),
            "p_min": between(0, 25),
            "p_max": between(60, 180),
            "ramp_up": between(20, 90),
            "ramp_down": between(20, 90),
            "cost_linear": between(10, 40),
            "cost_quad": between(0.01, 0.1),
            "reserve_cost": between(1, 6),
        },
        "renewables": {"name": ["V", "W"], "bus": at(2), "tariff": between(0, 45, 2)},
        "buses": {"bus": range(1, buses + 1), "load_share": between(0.1, 1, buses)},
        "branches": {
            "name": [f"L{k}" for k in range(buses)],
            "from_bus": [start for start, _ in ends],
            "to_bus": [end for _, end in ends],
            "reactance_pu": between(0.05, 0.4, buses),
            "limit_mw": between(25, 120, buses),
        },
        "series": series,
    }
    return {name: pd.DataFrame(columns) for name, columns in tables.items()}


@pytest.mark.slow
@settings(max_examples=12)
@given(
    seed=st.integers(0, 2**32),
    size=st.tuples(st.integers(2, 5), st.integers(1, 3), st.integers(1, 6)),
    horizon=st.sampled_from([1, 3, "day"]),
    obligation=st.sampled_from([0.1, 0.25, 0.5]),
)
def test_random_cases_pass_the_audit_in_any_order(seed, size, horizon, obligation):
    rng = np.random.default_rng(seed)
    tables = random_tables(rng, *size)

    def scenario(tables):
        case = tables | {"obligation": obligation, "reserve_fraction": 0.2}
        noise = [{"target": name, "kind": "uniform", "low": -0.1, "high": 0.1} for name in ("demand", "W")]
        options = dotted({"controller__horizon": horizon, "solver__gap": 1e-8, "disturbance": noise})
        return load_scenario({"model": "ro-dlc", "case": case}, options)

    result = compare(scenario(tables))
    audit.assert_no_negative_regret(result.summary)
    assert np.isfinite(result.table.drop(["lower_bound", "gap_pct"], errors="ignore")).all(axis=None)
    for policy in audit.POLICIES:
        assert_audited(result[policy], tables, obligation, 0.2)
    shuffled = {name: table.sample(frac=1, random_state=rng) for name, table in tables.items()}
    shuffled["series"] = tables["series"].sample(frac=1, axis=1, random_state=rng)
    again = compare(scenario(shuffled))
    np.testing.assert_allclose(again.table.loc["objective"], result.table.loc["objective"], rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("case", "objective"), [("dlc30", 245_098.6), ("dlc118", 2_896_644.1)])
def test_the_reproduction_keeps_the_parts_apart_and_names_its_stand_ins(case, objective):
    paper = reproduce(case)
    rows = {row.quantity: row for comparison in paper.comparisons for row in comparison.rows}
    assert rows["With control: Objective"].ours == pytest.approx(objective, rel=1e-4)
    assert rows["Change: Production cost ($)"].ours < 0 < rows["Change: Incentive ($)"].ours
    assert all(row.reason and math.isfinite(row.ours) for row in rows.values())
    assert all(words in " ".join(paper.notes) for words in ("stand-in", "PGLib-OPF v23.07", "CC BY 4.0"))
    assert drawn(paper.specs[0]).name == "saving"
