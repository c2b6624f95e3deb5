"""Every kind of equipment, through everything that it may meet. A new kind adds a function to `EQUIPMENT`."""

import warnings

import numpy as np
import pandas as pd
import pytest

from examples.heated_building import Building
from experiments import compare, gym_env, load_scenario, plan
from experiments.runs.runner import Runner
from mpc.control.rules import rules_fit
from plant import InputError, InputWarning
from plant.equipment.kinds import KINDS
from tests.builders import dotted, interrupt, unit

pytestmark = pytest.mark.filterwarnings("error::plant.InputWarning")

HOURS, DAY, MW = 2, 12, 1e-4
STEP = np.arange(3 * DAY)
WAVE = np.sin(2 * np.pi * STEP / DAY)


class System:
    """Two units and three like days, to which a kind adds itself."""

    def __init__(self):
        self.units = [unit("A", 90, 20, ramp_up=30), unit("B", 150, 60)]
        self.series = {"step": STEP, "demand": 100 - 40 * WAVE, "price": 45 - 20 * WAVE}
        self.case, self.blocks = {"step_minutes": 60 * HOURS}, []
        self.document = {"model": "deed", "weights": {"fuel": 1, "emission": 0}}
        self.for_profit, self.sources = "pbdeed", ["units"]

    def scenario(self, **overrides):
        case = {"generators": self.units, "series": self.series, **self.case}
        case = {
            key: pd.DataFrame(v) if isinstance(v, list) or key == "series" else v for key, v in case.items()
        }
        return load_scenario({**self.document, "case": case}, dotted(overrides), blocks=self.blocks)


def units(system):
    system.units[0] |= {"emission_linear": 1}
    system.units[1] |= {"emission_linear": 0.2}
    system.case |= {"daily_emission_cap": 1900, "reserve_mw": 5}


def commitment(system):
    system.units = [each | {"p_min": 10, "min_up": 4, "start_cost": 50} for each in system.units]
    system.document["commitment"] = {}


def losses(system):
    system.case |= {"losses": [{"A": 1e-4, "B": 0}, {"A": 0, "B": 1e-4}], "loss_constant": 1}


def network(system):
    system.units = [each | {"bus": bus} for each, bus in zip(system.units, "ab", strict=True)]
    ends = {"from_bus": "a", "to_bus": "b"}
    system.case["buses"] = [{"bus": "a", "load_share": 0.2}, {"bus": "b", "load_share": 0.8}]
    system.case["branches"] = [{"name": "L", **ends, "reactance_pu": 0.1, "limit_mw": 40}]
    system.case["dc_lines"] = [{"name": "D", **ends, "limit_mw": 15}]


def contingencies(system):
    network(system)
    system.case["branches"].append(system.case["branches"][0] | {"name": "M", "limit_mw": 45})
    system.case["contingencies"] = "all"


def ac_network(system):
    network(system)
    storage(system)
    system.units = [each | {"q_min_mvar": -20, "q_max_mvar": 30} for each in system.units]
    system.case["buses"] = [bus | {"reactive_share": 0.3 * bus["load_share"]} for bus in system.case["buses"]]
    system.case["branches"][0] |= {"resistance_pu": 0.03, "charging_pu": 0.02}
    system.case["storage"][0]["bus"] = "b"
    system.case["base_mva"], system.document["plant"] = 80, {"power_flow": "ac"}


def renewables(system):
    system.case |= {
        "renewables": [{"name": "W", "kind": "wind"}],
        "obligation": 0.1,
        "obligation_penalty": 500,
    }
    system.series["available_w"] = 25 + 20 * WAVE
    system.sources.append("renewables")


def storage(system):
    system.case["storage"] = [{"name": "S", "power_mw": 20, "energy_mwh": 80, "round_trip_efficiency": 0.9}]
    system.sources.append("stores")


def grid(system):
    system.case["grid"] = {"import_mw": 50, "export_mw": 10, "demand_charge": 100}
    system.series |= {"import_price": 40 - 25 * WAVE, "export_price": 5}
    system.sources.append("grid")
    system.for_profit = None


def reservoir(system):
    system.case["storage"] = [
        {"name": "R", "power_mw": 20, "charge_mw": 0, "energy_mwh": 80, "daily_cycles": 1.5}
    ]
    system.series["inflow_R"] = 8 + 4 * WAVE
    system.sources.append("stores")


def monthly_bill(system):
    grid(system)
    storage(system)
    system.case["storage"][0]["regulates"] = True
    system.case["grid"] |= {"billing": "month", "initial_peak_mw": 10}
    system.series |= {"demand_period": 1 * (WAVE < 0), "import_emissions": 0.4}


def contracts(system):
    system.case["customers"] = [{"name": "C", "k1": 0.5, "k2": 10, "theta": 0, "daily_limit_mwh": 60}]
    system.series["interruption_value"] = 5.0
    system.document["model"], system.for_profit = "gtdr-deed", "gtdr-pbdeed"
    system.document["weights"]["demand_response"] = 1


def elasticity(system):
    system.case["elasticity"] = [
        {"period": "peak", "peak": -0.1, "rest": 0.01},
        {"period": "rest", "peak": 0.01, "rest": -0.1},
    ]
    system.series["period"] = np.where(WAVE < -0.6, "peak", "rest")
    system.document |= {"model": "edrp-deed", "emergency": {"incentive": 20}}
    system.for_profit = None


def load_control(system):
    event = np.select([STEP % DAY == 9, STEP % DAY == 10], [-8, 6])
    system.series |= {
        "load_before_bus1": 20,
        "load_after_bus1": 20 + event,
        "event": np.where(event, STEP // DAY, None),
    }
    system.document |= {"model": "ro-dlc", "load_control": {"incentive": 5}}
    system.document["weights"] |= {"demand_response": 1, "utility": 0}
    system.for_profit = None


def programmes(system):
    for add in (contracts, elasticity, load_control, storage):
        add(system)
    system.document |= {"model": "deed", "programmes": ["contracts", "load_control", "emergency"]}
    system.for_profit = "pbdeed"


def hubs(system):
    system.units = [each | {"hub": hub} for each, hub in zip(system.units, (1, 2), strict=True)]
    window = {"window_start": 1, "window_end": 24, "p_min": 0, "p_max": 20, "daily_energy_mwh": 100}
    system.case |= {"step_minutes": 60, "hubs": [{"hub": 1}, {"hub": 2}]}
    system.case["loads"] = [{"hub": 2, "name": "pump", "kind": "power_shiftable", **window}]
    hourly = {key: np.repeat(values, HOURS) for key, values in system.series.items()}
    halves = dict.fromkeys(("demand_hub1", "demand_hub2"), hourly["demand"] / 2)
    system.series = {"step": range(HOURS * len(STEP)), "price": hourly["price"], **halves}
    system.document["model"] = "hub-deed"


def sessions(system):
    stays = [("van", 6, 20, 60), ("car", 2, 11, 40)]
    system.case["sessions"] = [
        {
            "name": name,
            "arrival": day + first,
            "departure": day + last,
            "announced": 0,
            "energy": mwh,
            "power": 10,
        }
        for day in (0, 24, 48)
        for name, first, last, mwh in stays
    ]


def thermal_loads(system):
    band = {"min_temperature": 19, "max_temperature": 23, "initial_temperature": 21}
    system.case["thermal_loads"] = [
        {"name": "hall", "capacity": 30, "loss": 2, "cop": 3, "power": 25, **band}
    ]
    system.series["ambient"] = 5 + 4 * WAVE


def shiftable(system):
    system.case["shiftable"] = [
        {"name": "mill", "shed": 15, "recover": 10, "rebound": 1.1, "within_hours": 8}
    ]


def reserves(system):
    system.case["reserves"] = [
        {"name": "spin", "direction": "up", "minutes": 10, "requirement": "spin"},
        {"name": "slow", "direction": "up", "minutes": 30, "requirement": 8, "shortfall_price": 500},
        {"name": "back", "direction": "down", "minutes": 10, "requirement": 4, "shortfall_price": 500},
    ]
    system.series["spin"] = 4 + 2 * WAVE


def emission_price(system):
    system.units[0] |= {"emission_linear": 1}
    system.units[1] |= {"emission_linear": 0.2}
    system.case["emission_price"] = 60


def settlement(system):
    network(system)
    system.case["reserve_mw"] = 5
    system.document["settlement"], system.for_profit = {}, None


def own_block(system):
    system.blocks.append(Building)


EQUIPMENT = [
    units,
    commitment,
    losses,
    network,
    contingencies,
    ac_network,
    renewables,
    storage,
    grid,
    reservoir,
    monthly_bill,
    contracts,
    elasticity,
    load_control,
    programmes,
    hubs,
    sessions,
    thermal_loads,
    shiftable,
    reserves,
    emission_price,
    settlement,
    own_block,
]


def having(kind):
    kind(system := System())
    return system


@pytest.fixture(params=EQUIPMENT, ids=lambda kind: kind.__name__)
def system(request):
    return having(request.param)


def supplied(scenario, frame, *roles):
    """The net power of the meters that have these roles."""
    meters = [meter for meter in scenario.model.meters.values() if meter.role in roles]
    return sum(meter.supply * frame[meter.columns].sum(axis=1) for meter in meters)


def assert_sound(scenario, result):
    for name, figures in result.summary["results"].items():
        assert not figures["solver"]["failures"]
        np.testing.assert_allclose(
            supplied(scenario, result[name], "equipment", "customers", "balance"), 0, atol=MW
        )
        assert (result[name]["unserved"] <= result[name]["demand"] + MW).all()


def test_every_kind_is_here():
    given = {"generators", *(key for kind in EQUIPMENT for key in having(kind).case)}
    assert not [
        kind.keys for kind in KINDS if kind.keys.model_fields and not given & {*kind.keys.model_fields}
    ]


def test_nothing_draws_in_a_blackout(system):
    dark = slice(DAY + 3, DAY + 6)
    laws = [{"target": each, "kind": "outage", "start": dark.start, "steps": 3} for each in system.sources]
    scenario = system.scenario(disturbance=laws, run__days=2)
    result = compare(scenario)
    assert_sound(scenario, result)
    draws = [
        meter for meter in scenario.model.meters.values() if meter.role == "equipment" and meter.supply < 0
    ]
    for frame in (result[name][dark] for name in result.summary["results"]):
        assert (frame["unserved"] > 10).all()
        np.testing.assert_allclose(frame[[column for meter in draws for column in meter.columns]], 0, atol=MW)


def test_a_profit_model_earns_only_on_what_leaves_it(system):
    if system.for_profit is None:  # its model is one for cost, or it has prices of its own
        with pytest.raises((InputError, InputWarning)):
            compare(system.scenario(model="pbdeed"))
        return
    scenario = system.scenario(model=system.for_profit, weights={"fuel": 1, "emission": 0}, run__days=1)
    result = compare(scenario)
    assert_sound(scenario, result)
    for frame in (result[name] for name in result.summary["results"]):
        served = frame["demand"] - frame.filter(like="curtailed.").sum(axis=1) - frame["purchased"]
        np.testing.assert_allclose(frame["revenue"], frame["price"] * (served + frame["loss"]), atol=0.01)


def test_a_later_start_day_is_a_run_like_the_first(system):
    first, later = (plan(system.scenario(run__start_day=day, run__days=1)).table["plan"] for day in (0, 2))
    pd.testing.assert_series_equal(later, first, atol=1e-3, rtol=1e-6)


def test_a_short_window_keeps_to_a_terminal_plan(system):
    scenario = system.scenario(controller={"horizon": 2, "terminal": "plan"}, run__days=2)
    result = compare(scenario)
    assert_sound(scenario, result)
    objective = result.table.loc["objective"]
    best = objective["perfect_foresight"]
    if scenario.case.ac:  # there it is no bound, so a window over the whole run stands in
        best = compare(system.scenario(run__days=2)).table.loc["objective", "closed_loop"]
    assert objective["closed_loop"] == pytest.approx(best, rel=1e-3)


def test_a_rule_runs_it_and_is_no_straw_man_where_it_stands_as_a_baseline(system):
    scenario = system.scenario(policies={"rule": {"rule": "self_consumption"}}, run__days=2)
    result = compare(scenario)
    assert_sound(scenario, result)
    assert result.table.loc["regret", "rule"] >= -MW
    if rules_fit(scenario.model):
        penalised = [
            meter.name for meter in scenario.model.meters.values() if meter.price and not meter.weight
        ]
        # It heeds no line and no cap, which its documentation says.
        owed = [name for name in penalised if name not in ("overload", "insecurity", "excess_emissions")]
        np.testing.assert_allclose(result["rule"][owed], 0, atol=MW)


def test_the_gym_can_say_what_the_closed_loop_orders(system):
    scenario = system.scenario(run__days=1)
    env, rewards, done = gym_env(scenario), 0.0, False
    env.reset(seed=0)
    while not done:
        action, move = env.advice(), env.episode.advice()
        for key, order in env._actions.move(action).items():
            if (declared := scenario.model.orders[key]).role != "ceiling":
                np.testing.assert_allclose(order, declared.given(None, move[key]), atol=1e-3)
        observation, reward, done, _, _ = env.step(action)
        assert observation in env.observation_space
        rewards += reward
    assert -rewards == pytest.approx(Runner(scenario).run(0)["closed_loop"].figures["objective"])


@pytest.mark.usefixtures("no_plots")
def test_a_resumed_run_equals_an_unbroken_one(system, tmp_path, monkeypatch):
    noise = [{"target": "demand", "kind": "ar1", "std": 0.05, "correlation_hours": 6}]
    scenario = system.scenario(disturbance=noise, controller={"horizon": 3, "terminal": "plan"}, run__days=2)
    interrupt(monkeypatch, scenario, "closed_loop", DAY - 5, tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # as one that started again would be
        resumed = compare(scenario, out=tmp_path)
    pd.testing.assert_frame_equal(resumed["closed_loop"], compare(scenario)["closed_loop"], atol=1e-5)
