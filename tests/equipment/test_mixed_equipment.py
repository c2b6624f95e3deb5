"""Balance, flows, levels and money, recomputed from the CSVs of random sites."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from experiments import compare
from tests.audit import MW, POLICIES, assert_balanced, family
from tests.builders import small, unit

STEPS, BUSES = 5, list("abcd")
ENDS = [(0, 1), (1, 2), (2, 0), (2, 3)]
KINDS = ("network", "grid", "storage", "renewables", "dc_lines", "reserve", "outages")


def random_site(rng, kinds, regulation):
    def bus():
        return {"bus": rng.choice(BUSES)} if "network" in kinds else {}

    units = [
        unit(f"G{k}", 80, rng.uniform(10, 60), rng.uniform(0, 15), cost_quad=rng.uniform(0, 0.1), **bus())
        | {"ramp_up": 30, "ramp_down": 30, "participation": rng.choice([0.5, 1, 2])}
        for k in range(2)
    ]
    tables, series, targets = {}, {}, ["G0"]
    options = {"plant__regulation": regulation, "controller__horizon": int(rng.integers(1, STEPS + 1))}
    options |= {"controller__measurement": rng.choice(["current", "delayed"]), "case__step_minutes": 30}
    if "network" in kinds:
        tables["buses"] = {"bus": BUSES, "load_share": rng.uniform(0.1, 1, 4)}
        tables["branches"] = [
            {"name": f"L{k}", "from_bus": BUSES[a], "to_bus": BUSES[b], "reactance_pu": rng.uniform(0.1, 0.3)}
            | {"limit_mw": rng.uniform(15, 70)}
            for k, (a, b) in enumerate(ENDS)
        ]
        options["plant__overload_price"] = rng.choice([5e3, 5e4])
        targets += ["L1", "L3"]
        if "dc_lines" in kinds:
            tables["dc_lines"] = [
                {"name": "D", "from_bus": "a", "to_bus": "d", "limit_mw": 20, "loss_share": 0.03}
            ]
            targets.append("D")
    if "grid" in kinds:
        options["case__grid"] = {"import_mw": 30, "export_mw": 20, "demand_charge": 9, **bus()}
        series |= {"import_price": rng.uniform(20, 80, STEPS), "export_price": 8}
        targets.append("grid")
    if "storage" in kinds:
        tables["storage"] = [
            {
                "name": "S",
                "power_mw": 20,
                "charge_mw": 10,
                "energy_mwh": 30,
                "min_mwh": 3,
                "cycle_cost": 2,
                **bus(),
            }
            | {"round_trip_efficiency": 0.81, "self_discharge": 0.02, "regulates": rng.random() < 0.5}
        ]
        targets.append("S")
    if "renewables" in kinds:
        tables["renewables"] = [{"name": "W", "kind": "wind", "tariff": 3, **bus()}]
        series["available_w"] = rng.uniform(0, 70, STEPS)
    if "reserve" in kinds:
        options["case__reserve_fraction"] = 0.1
    noise = [
        {"target": target, "kind": "gaussian", "std": 0.2}
        for target in ["demand", *["W"] * ("renewables" in kinds)]
    ]
    for target in targets if "outages" in kinds else ():
        noise.append({"target": target, "kind": "forced_outage", "mttf_hours": 2, "mttr_hours": 0.7})
    demand = rng.uniform(40, 130, STEPS)
    return small(units, demand, tables=tables, series=series, disturbance=noise, **options), units, tables


def assert_flows(frame, units, tables, grid_bus):
    """Kirchhoff's two laws."""
    shares = tables["buses"]["load_share"] / tables["buses"]["load_share"].sum()
    load, shed = np.outer(frame["demand"], shares), family(frame, "unserved")[BUSES].to_numpy()
    net = shed - load - family(frame, "surplus")[BUSES].to_numpy()
    sources = [(each["bus"], frame[f"output.{each['name']}"]) for each in units]
    sources += [(row["bus"], frame["discharge.S"] - frame["charge.S"]) for row in tables.get("storage", ())]
    sources += [(row["bus"], frame["renewable.W"]) for row in tables.get("renewables", ())]
    sources += [(grid_bus, frame["imported"] - frame["exported"])] if grid_bus else []
    if "dc_lines" in tables:
        sent = frame["dc_flow.D"]
        sources += [("a", -sent * np.where(sent > 0, 1, 0.97)), ("d", sent * np.where(sent > 0, 0.97, 1))]
    flows = family(frame, "flow").to_numpy()
    sources += [
        (BUSES[end], sign * flows[:, k])
        for k, ends in enumerate(ENDS)
        for end, sign in zip(ends, (-1, 1), strict=True)
    ]
    for bus, power in sources:
        net[:, BUSES.index(bus)] += power
    np.testing.assert_allclose(net, 0, atol=MW)
    drops = flows[:, :3] @ [row["reactance_pu"] for row in tables["branches"][:3]]
    np.testing.assert_allclose(drops[flows[:, 1] != 0], 0, atol=MW)
    over = np.maximum(np.abs(flows) - [row["limit_mw"] for row in tables["branches"]], 0).sum(axis=1)
    np.testing.assert_allclose(frame["overload"], over, atol=MW)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from(["room", "merit"]))
def test_invariants_hold(seed, regulation):
    rng = np.random.default_rng(seed)
    scenario, units, tables = random_site(rng, {kind for kind in KINDS if rng.random() < 0.7}, regulation)
    result, grid = compare(scenario), scenario.settings.case.grid
    for policy in POLICIES:
        frame, figures = result[policy], result.summary["results"][policy]
        assert_balanced(frame)
        assert figures["solver"]["failures"] == 0
        assert figures["regret"] >= -1e-5 * abs(figures["objective"])
        if "buses" in tables:
            assert_flows(frame, units, tables, grid and grid.bus)
        if "storage" in tables:
            level = np.concatenate([[15], frame["level.S"]])
            inflow = 0.9 * frame["charge.S"] - frame["discharge.S"] / 0.9
            np.testing.assert_allclose(level[1:], 0.98**0.5 * level[:-1] + inflow / 2, atol=MW)
            assert 2.8 < level.min() <= level.max() <= 30
            assert figures["cycle_cost"] == pytest.approx(frame["discharge.S"].sum())
        if grid:
            assert not (frame["imported"] * frame["exported"]).any()
            bill = (frame["imported"] @ frame["import_price"] - 8 * frame["exported"].sum()) / 2
            assert figures["grid_cost"] == pytest.approx(bill + 9 * frame["imported"].max())
