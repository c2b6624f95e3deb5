"""Networks that PyPSA builds, solves and exports, whose objective a plan must match."""

import logging
import warnings

import numpy as np
import pandas as pd
import pytest

from experiments import load_scenario, plan
from experiments.scenario.export import start_study

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::plant.InputWarning")]


def network(steps, minutes=60, buses=("a",)):
    import pypsa  # here, since it takes seconds

    logging.getLogger("pypsa").setLevel(logging.ERROR)
    logging.getLogger("linopy").setLevel(logging.ERROR)
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-03-01", periods=steps, freq=f"{minutes}min"))
    n.snapshot_weightings *= minutes / 60
    n.add("Bus", list(buses))
    return n


def solve(n):
    with warnings.catch_warnings(action="ignore"):
        options = {"output_flag": False, "mip_rel_gap": 1e-9}
        assert (
            n.optimize(solver_options=options, include_objective_constant=False, io_api="direct")[0] == "ok"
        )
    return n.objective


def scenario(n, folder):
    n.export_to_csv_folder(folder / "network")
    minutes = round(60 * n.snapshot_weightings.stores.iloc[0])
    case = {"pypsa": str(folder / "network"), "step_minutes": minutes}
    document = {"model": "deed", "case": case, "weights": {"fuel": 1, "emission": 0}, "solver": {"gap": 1e-8}}
    return load_scenario(document | ({"commitment": {}} if n.generators.committable.any() else {}))


def cost(source):
    """PyPSA gives nothing for what is left in a store."""
    summary = plan(source).summary["results"]["plan"]
    return summary["objective"] - summary.get("refill_cost", 0)


def drawn(seed, committed):
    """A meshed network of two voltages and an island, with some of everything."""
    rng = np.random.default_rng(seed)
    draw, steps = rng.uniform, 8
    n = network(steps, (30, 60, 180)[seed % 3], list("abcde"))
    n.buses["v_nom"] = [380.0, 380.0, 220.0, 220.0, 110.0]
    for k, (start, end) in enumerate(["ab", "ba", "cd"]):
        n.add("Line", str(k), bus0=start, bus1=end, x=draw(10, 60), s_nom=draw(30, 90), s_max_pu=draw(0.7, 1))
    for k, (start, end) in enumerate(["ac", "db"]):
        shape = {"x": draw(0.05, 0.15), "tap_ratio": draw(0.9, 1.1), "phase_shift": draw(-2, 2)}
        n.add("Transformer", str(k), bus0=start, bus1=end, s_nom=draw(50, 100), **shape)
    n.add("Link", "out", bus0="a", bus1="e", p_nom=draw(20, 50), efficiency=draw(0.8, 1))
    n.add("Link", "both", bus0="e", bus1="d", p_nom=draw(10, 30), p_min_pu=-draw(0.3, 1))
    for bus in "bcde":
        n.add("Load", bus, bus=bus, p_set=draw(20, 110, steps))
        n.add("Generator", f"peak {bus}", bus=bus, p_nom=200, marginal_cost=draw(150, 250))
    n.add("Load", "steady", bus="b", p_set=draw(5, 20))
    for k, bus in enumerate("abcd"):
        least, up, down = draw(0.2, 0.5) if committed else draw(0, 0.1), draw(0.15, 0.6), draw(0.15, 0.6)
        unit = {"p_min_pu": least, "p_max_pu": draw(0.8, 1), "marginal_cost": draw(10, 90)}
        unit |= {"ramp_limit_up": up, "ramp_limit_down": down} if k else {}
        if committed:
            on, before = rng.random() < 0.5, int(rng.integers(0, 4))
            unit |= {"committable": True, "start_up_cost": draw(0, 1500), "stand_by_cost": draw(0, 600)}
            unit |= {"min_up_time": int(rng.integers(0, 5)), "min_down_time": int(rng.integers(0, 5))}
            unit |= {"up_time_before": before * on, "down_time_before": before * (not on)}
            ends = {"ramp_limit_start_up": least + up * draw(), "ramp_limit_shut_down": least + down * draw()}
            unit |= ends if k else {}
        n.add("Generator", f"unit {k}", bus=bus, p_nom=draw(50, 110), **unit)
    wind = draw(0, 1, steps)
    n.add("Generator", "Wind", bus="a", p_nom=60, p_max_pu=wind, p_min_pu=wind / 10, marginal_cost=draw(1, 5))
    n.add("Generator", "roof", bus="d", p_nom=10, p_set=draw(0, 10, steps))
    price = draw(40, 140, steps)
    n.add("Generator", "market", bus="c", p_nom=25, p_min_pu=-0.6, marginal_cost=price)
    n.add(
        "StorageUnit",
        "battery",
        bus="b",
        p_nom=20,
        p_min_pu=-draw(0.5, 1),
        max_hours=3,
        efficiency_store=draw(0.8, 1),
        efficiency_dispatch=draw(0.8, 1),
        standing_loss=draw(0, 0.03),
        marginal_cost=draw(0, 4),
        state_of_charge_initial=draw(0, 50),
        cyclic_state_of_charge=rng.random() < 0.5,
    )
    n.add("StorageUnit", "dam", bus="e", p_nom=15, p_min_pu=0, max_hours=2, inflow=draw(0, 18, steps))
    n.add("Store", "bare", bus="d", e_nom=25, e_min_pu=0.2, e_initial=draw(5, 25))
    n.add("Bus", "h2", carrier="H2")
    n.add("Store", "tank", bus="h2", e_nom=80, e_initial=draw(0, 40), e_cyclic=rng.random() < 0.5)
    n.add("Link", "electrolyser", bus0="c", bus1="h2", p_nom=20, efficiency=0.75)
    n.add("Link", "fuel cell", bus0="h2", bus1="c", p_nom=30, efficiency=0.45, marginal_cost=draw(0, 3))
    return n


@pytest.mark.parametrize("committed", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_random_network_costs_what_it_does_in_pypsa_and_so_does_its_copy(tmp_path, seed, committed):
    n = drawn(seed, committed)
    theirs = solve(n)
    assert cost(ours := scenario(n, tmp_path)) == pytest.approx(theirs, rel=1e-6)
    assert not [note for note in ours.case.notes if "Unlike" in note]
    start_study(str(tmp_path / "network"), tmp_path / "copy", {"solver.gap": 1e-8})
    assert cost(tmp_path / "copy" / "scenario.toml") == pytest.approx(theirs, rel=1e-6)


def test_quadratic_costs_signs_and_a_first_output(tmp_path):
    n = network(4)
    n.add("Load", "town", bus="a", p_set=[60, 120, 90, 30])
    n.add("Load", "feeds in", bus="a", p_set=10, sign=1)
    n.add(
        "Generator",
        "curved",
        bus="a",
        p_nom=150,
        marginal_cost=10,
        marginal_cost_quadratic=0.2,
        stand_by_cost=99,
    )
    n.add("Generator", "slow", bus="a", p_nom=80, marginal_cost=5, ramp_limit_up=0.2, p_init=10)
    n.add("Generator", "buyer", bus="a", p_nom=40, sign=-1, marginal_cost=-30, ramp_limit_up=0.25)
    n.add("Generator", "in kW", bus="a", p_nom=9000, sign=1e-3, marginal_cost=0.02)
    n.add("Generator", "retired", bus="a", p_nom=500, active=False)
    n.add("StorageUnit", "full", bus="a", p_nom=10, state_of_charge_initial=10, standing_loss=0.1)
    assert cost(scenario(n, tmp_path)) == pytest.approx(solve(n), rel=1e-6)


def test_standard_types_dc_buses_and_angle_limits(tmp_path):
    n = network(2, buses="abcxyz")
    n.buses["v_nom"], n.buses["carrier"] = [380.0, 380.0, 110.0, 1, 1, 1], ["AC"] * 3 + ["DC"] * 3
    n.add(
        "Line",
        "ab",
        bus0="a",
        bus1="b",
        type="Al/St 240/40 4-bundle 380.0",
        length=90,
        s_nom=500,
        v_ang_max=0.6,
    )
    n.add(
        "Transformer", ["ac", "bc"], bus0=["a", "b"], bus1="c", type="160 MVA 380/110 kV", tap_position=[2, 0]
    )
    n.add(
        "Line",
        ["xy", "yz", "xz"],
        bus0=list("xyx"),
        bus1=list("yzz"),
        r=[1, 2, 4],
        x=[5, 1, 1],
        s_nom=[99, 99, 20],
    )
    n.add("Link", "converter", bus0="a", bus1="x", p_nom=200)
    n.add("Load", list("bz"), bus=list("bz"), p_set=[200, 100])
    n.add("Generator", list("abz"), bus=list("abz"), p_nom=400, marginal_cost=[10, 50, 70])
    theirs = solve(n)
    assert n.generators_t.p.to_numpy().min() > 1  # both limits bind
    assert cost(scenario(n, tmp_path)) == pytest.approx(theirs, rel=1e-6)


def test_an_expanded_network_costs_the_same_less_its_capital_and_emits_the_same(tmp_path):
    n = network(4, buses="ab")
    n.add("Carrier", "gas", co2_emissions=0.2)
    n.add("Load", "town", bus="b", p_set=[50, 90, 70, 40])
    grows = {"p_nom_extendable": True}
    n.add(
        "Generator", "gas", bus="b", carrier="gas", efficiency=0.4, marginal_cost=60, capital_cost=20, **grows
    )
    n.add("Generator", "wind", bus="a", p_max_pu=[0.9, 0.1, 0.5, 0.7], capital_cost=50, **grows)
    n.add("StorageUnit", "too dear", bus="a", capital_cost=1e4, **grows)
    n.add("Link", "cable", bus0="a", bus1="b", capital_cost=5, **grows)
    theirs = solve(n) - n.generators.eval("p_nom_opt * capital_cost").sum() - 5 * n.links.p_nom_opt.sum()
    summary = plan(scenario(n, tmp_path)).summary["results"]["plan"]
    assert summary["objective"] == pytest.approx(theirs, rel=1e-6)
    assert summary["emissions"] == pytest.approx(n.generators_t.p["gas"].sum() / 2, rel=1e-6)
    start_study(str(tmp_path / "network"), tmp_path / "copy", {})
    assert cost(tmp_path / "copy" / "scenario.toml") == pytest.approx(theirs, rel=1e-6)


@pytest.mark.parametrize(
    ("unit", "ours", "theirs"),
    [
        # PyPSA cannot stop the unit from 40 MW, which is below its start limit less its ramp.
        ({"ramp_limit_up": 0.3}, 400 + 3 * 500, 2000 + 3 * 500),
        ({"shut_down_cost": 70}, 400 + 3 * 500, 400 + 3 * 500 + 70),
    ],
)
def test_where_pypsa_differs_a_note_says_so(tmp_path, unit, ours, theirs):
    n = network(4)
    n.add("Load", "town", bus="a", p_set=[40, 10, 10, 10])
    n.add("Generator", "coal", bus="a", p_nom=100, p_min_pu=0.3, marginal_cost=10, committable=True, **unit)
    n.add("Generator", "gas", bus="a", p_nom=100, marginal_cost=50)
    read = scenario(n, tmp_path)
    assert (cost(read), solve(n)) == pytest.approx((ours, theirs), rel=1e-6)
    assert [note for note in read.case.notes if note.startswith("Unlike in PyPSA") and "coal" in note]
