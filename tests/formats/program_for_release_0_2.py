"""A user's program, written against the public API of deedmpc 0.2.0. It must run unchanged on every release.

It prints what each of its parts gives as JSON. That of 0.2.0 is in release_0_2/program.json. A list of numbers
must hold. A list of words names columns, keys or flags, to which a later release may add.

Numbers come only from plans with one optimum, and from small forecast errors. Where a better controller could
fairly give another answer, as with ties, rules and commitment in the loop, only names are kept.
"""

import io
import json
import re
import sys
import tempfile
import warnings
from contextlib import redirect_stderr, redirect_stdout
from importlib.metadata import entry_points
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import disturbances
from experiments import Episode, compare, gym_env, load_result, load_scenario, plan, value
from mpc import Block, Controller
from plant import Case, InputError, InputWarning, Meter, Observation

PLAIN = Path(__file__).parent / "release_0_2" / "plain" / "scenario.toml"
SITE = Path(__file__).parent / "release_0_2" / "site" / "scenario.toml"
DEMAND = [90, 100, 140, 150, 135, 105]
OUTPUTS = ["output.A", "output.B"]


def numbers(*values):
    return np.concatenate([np.ravel(np.asarray(each, dtype=float)) for each in values]).tolist()


def series(**columns):
    return pd.DataFrame({"step": range(6), "demand": DEMAND} | columns)


def refused(call, *arguments):
    try:
        call(*arguments)
    except InputError:
        return True
    return False


def columns(result):
    return [f"{name}: {column}" for name, frame in result.frames.items() for column in frame]


def orders(episode):
    """Those that the manual names."""
    return [key for key in episode.advice() if key in ("output", "renewable", "storage", "on", "ceiling")]


class ProRata(Controller):
    def start(self, case: Case):
        units = case.generators
        self.shares = dict(zip(units.names, units.p_max / units.p_max.sum(), strict=True))

    def decide(self, observation: Observation):
        now, coming = observation.forecast("demand", 2)[[0, -1], 0]
        left = len(observation.forecast("demand"))
        observation.record(rise=coming - now, left=left, mood="up" if coming > now else "down")
        return {"output": {name: share * now for name, share in self.shares.items()}}


class Engines(Block):
    """Gas engines, from a table and a series of their own."""

    def __init__(self, case: Case):
        table = case.table("engines")
        self.names, self.makers = table.names(), table.texts("maker", "unknown")
        self.limit = table.numbers("limit", minimum=0, unit="MW") * table.flags("ready", True)
        self.wear = table.numbers("wear", 0.2, maximum=1)
        if not self.limit.any():
            raise table.error(0, "ready", "no engine is ready.")
        self.price = case.signal("gas_price", minimum=0, proportional=False)

    def signals(self):
        return [self.price]

    def meters(self):
        return [
            Meter("engine", members=self.names),
            Meter("gas", total="gas_cost", price=1.0, weight="fuel"),
        ]

    def initial_state(self):
        return {"engines": np.zeros(len(self.names)), "burnt_today": np.zeros(len(self.names))}

    def build(self, window):
        power = window.variable("engines", len(self.names), 0, self.limit)
        window.constrain("warming", power - window.previous(power, window.state("engines")), upper=4)
        left = window.left_today(25.0, "burnt_today")
        window.constrain("gas_supply", window.days.total(power), upper=left, per=window.days)
        window.inject(power)
        window.offer(power, 0, self.limit)
        window.add("engine.*", power)
        for k, wear in enumerate(self.wear):
            window.add("gas", window.series("gas_price") * power[k, :] + wear * power[k, :] ** 2)
        window.move("engines", power)

    def apply(self, step):
        most = np.minimum(self.limit, step.left_today(25.0, "burnt_today") / step.hours)
        step.state["engines"] = power = np.clip(step.order("engines", np.zeros(len(self.names))), 0, most)
        step.inject(power)
        step.book("burnt_today", power)

    def settle(self, step):
        power = step.state["engines"]
        step.add("engine.*", power)
        step.add("gas", step.series("gas_price")[0] * power.sum() + self.wear @ power**2)


class CarbonPrice(Block):
    def meters(self):
        return [Meter("taxed", total="taxed_lb", price=2.0, weight="fuel")]

    def build(self, window):
        window.add("taxed", window.rate("emissions"))

    def settle(self, step):
        step.add("taxed", step.rate("emissions"))


class Drift(disturbances.Disturbance):
    mw_per_hour: float

    def apply(self, values, rng, clock):
        return values + self.mw_per_hour * clock.step_hours * np.arange(len(values)) + rng.random()


def last_error_fades(name, actual, past, ahead):
    assert name == "demand"
    return [each + (actual[-1] - past[-1]) * 0.9 ** (k + 1) for k, each in enumerate(ahead)]


def the_case(folder):
    scenario = load_scenario(PLAIN)
    case, site = scenario.case, load_scenario(SITE).case
    units, timeline = case.generators, site.timeline
    read = "p_min p_max ramp_up ramp_down cost_const cost_linear cost_quad emission_linear loss_linear"
    held = (
        "settings timeline series generators actual loss_matrix customers renewables storage grid network hubs "
        "elasticity customer_loads notes sources nodes during table signal"
    )
    assert isinstance(case, Case) and isinstance(scenario.name, str)
    return {
        "attributes": [name for name in held.split() if hasattr(case, name)],
        "names": [*units.names, *site.storage.names, *site.renewables.names, *case.nodes],
        "units": numbers(*(getattr(units, column) for column in read.split())),
        "timeline": numbers(timeline.step_hours, timeline.day, timeline.hour),
        "series": numbers(case.series.numbers("demand"), site.series.numbers("import_price")),
        "refused": numbers(refused(case.table, "absent")),
    }


def worth_of_feedback(folder):
    result = value(PLAIN, runs=3, jobs=1, scheduler=None, controllers={"pro_rata": ProRata()})
    parts = result["parts"].set_index("part")
    known = ["measuring", "looking_ahead", "uncertainty", "gap", "late_measurement"]
    policies = ["open_loop", "myopic", "closed_loop", "closed_loop_delayed", "pro_rata", "perfect_foresight"]
    two_days = value(SITE, runs=1, jobs=1)
    return {
        "parts": numbers(parts.loc[known, ["mean", "ci_low", "ci_high"]]),
        "objectives": numbers(result.table.loc["objective", policies]),
        "recorded": numbers(result["pro_rata"][["rise", "left"]], result["pro_rata"]["mood"] == "up"),
        "columns": columns(result),
        "two_days": [*two_days["parts"]["part"], *two_days.table],
    }


def stepping_by_hand(folder):
    episode = Episode(PLAIN, run=2)
    advice = episode.advice()
    first = episode.step(advice)
    branch, seen = episode.copy(), episode.observation
    told = numbers(seen.step, seen.state["output"], seen.series("demand"), seen.forecast("demand", 3))
    wrong = refused(episode.step, {"outputs": [60, 40]})
    while not episode.done:
        episode.step(episode.advice())
    moves = [{"output": [65, 35]}, {"output": {"B": 60, "A": 75}}, {}]
    rows = [branch.step(move)[[*OUTPUTS, "regulation"]] for move in moves]
    table, objective = episode.result().table, episode.objective
    episode.restart(3)
    return {
        "orders": orders(episode),
        "row": list(first.index),
        "told": told,
        "advised": numbers(advice["output"], objective, table.loc["objective", ["episode", "closed_loop"]]),
        "branch": numbers(*rows, branch.objective, branch.done),
        "restarted": numbers(episode.observation.series("demand"), episode.case.generators.p_max),
        "refused": numbers(wrong),
    }


def gymnasium(folder):
    env = gym_env(PLAIN, ahead=2)
    observation, _ = env.reset(seed=1)
    advice = env.advice()
    after, reward, done, truncated, _ = env.step(advice)
    names = ["time.sin", "time.cos", "time.left", "state.output[0]", "demand+0", "demand+1"]
    places = [list(env.observation_names).index(name) for name in names]
    assert env.observation_space.contains(after)
    midway = env.controller(lambda observation: np.zeros(env.action_space.shape))
    return {
        "names": list(env.action_names),
        "spaces": numbers(env.action_space.low, env.action_space.high),
        "step": numbers(observation[places], advice, after[places], reward, done, truncated),
        "midway": numbers(compare(PLAIN, controllers={"midway": midway})["midway"][OUTPUTS]),
    }


def named_policies(folder):
    exact = {
        "myopic": {"horizon": 1, "terminal": "share"},
        "seldom": {"horizon": "4h", "every": 2, "measurement": "delayed", "forecast": "nominal"},
        "guided": {"horizon": 1, "terminal": "plan", "forecast": "nominal"},
        "careful": {"margin": 0.99, "spread": [0.1, 0.15], "forecast": "nominal"},
        "fading": {"forecast": last_error_fades},
    }
    free = {
        "daily": {"horizon": "day", "every": "day"},
        "learning": {"horizon": "3h", "terminal": "plan", "margin": 0.99, "forecast": "auto"},
        "regressing": {"forecast": "ar", "repair_hours": 2},
        "sampling": {"scenarios": 4, "cvar": 0.5},
    }
    result = compare(load_scenario(PLAIN, {"policies": exact | free}), run=1)
    figures = {name: numbers(result.table.loc["objective", name], result[name][OUTPUTS]) for name in exact}
    return figures | {"policies": list(result.table), "totals": list(result.table.index)}


def forecasts_and_predictions(folder):
    issued = pd.DataFrame({"step": [3, 4, 4], "issued": [1, 1, 3], "demand": [158, 128, 131]})
    scenario = load_scenario(PLAIN, {"case.forecasts": issued, "controller.forecast": "nominal"})
    result = compare(scenario, predictions=True)
    plans = result["predictions"].query("policy == 'closed_loop'")
    synthetic = compare(load_scenario(PLAIN, {"case.forecasts.skill_hours": 6}))
    return {
        "plans": numbers(plans[["made_at", "step", "demand", *OUTPUTS]]),
        "issued": numbers(result["closed_loop"][OUTPUTS]),
        "columns": columns(result),
        "synthetic": list(synthetic.table),
    }


def a_site(folder):
    """No two prices of the plan are equal, and its store's last level is stated."""
    store = {"name": ["Battery"], "power_mw": 30, "energy_mwh": 50, "initial_mwh": 10, "final_mwh": 10}
    case = {
        "series": series(import_price=[20, 26, 61, 75, 52, 31], export_price=5, available_pv=[0, 5, 20] * 2),
        "storage": pd.DataFrame(store | {"round_trip_efficiency": 0.81, "cycle_cost": 1}),
        "renewables": pd.DataFrame({"name": ["PV"], "kind": "pv", "capacity": 30}),
        "grid": {"import_mw": 200, "export_mw": 20, "demand_charge": 2},
    }
    planned = plan({"model": "deed", "case": case, "weights": {"fuel": 1, "emission": 0}})
    totals = ["objective", "grid_cost", "demand_charge", "imported_mwh", "charged_mwh", "discharged_mwh"]
    policies = {"rule": {"rule": "self_consumption"}, "guided": {"horizon": 2, "terminal": "plan"}}
    compared = compare(load_scenario(SITE, {"policies": policies, "plant.regulation": "merit"}))
    return {
        "totals": numbers(planned.table.loc[totals, "plan"]),
        "levels": numbers(planned["plan"]["level.Battery"]),
        "columns": columns(compared),
        "figures": list(compared.table.index),
        "orders": orders(Episode(SITE)),
    }


def commitment(folder):
    """The plan must start B, and by far the cheapest way is to run it for just the three steps of the peak."""
    units = {"name": ["A", "B"], "p_min": [10, 30], "p_max": [120, 80], "initial_hours": [5, -5]}
    costs = {"cost_const": [50, 200], "cost_linear": [10, 20], "cost_quad": [0.01, 0.1], "start_cost": 300}
    overrides = {
        "case.generators": pd.DataFrame(units | costs | {"min_up": 2, "min_down": 2}),
        "commitment": {"every": "day", "horizon": 6},
        "policies.hourly.commitment_every": 1,
    }
    scenario = load_scenario(PLAIN, overrides)
    planned, compared = plan(scenario), compare(scenario)
    return {
        "totals": numbers(planned.table.loc[["objective", "starts", "start_cost"], "plan"]),
        "schedule": numbers(planned["plan"][["on.A", "on.B", *OUTPUTS]]),
        "columns": columns(compared),
        "orders": orders(Episode(scenario)),
    }


def blocks(folder):
    engines = pd.DataFrame({"name": ["E1", "E2"], "Limit (kW)": [9000, 6000], "maker": "M", "ready": True})
    overrides = {
        "case.tables.engines": engines,
        "case.series": series(gas_price=[19, 18, 17, 20, 22, 21]),
        "disturbance": [{"target": "gas_price", "kind": "uniform", "low": -0.05, "high": 0.05}],
        "controller": {"horizon": 6, "forecast": "nominal"},
    }
    own = [Engines, lambda case: CarbonPrice()]
    result = compare(load_scenario(PLAIN, overrides, blocks=own))
    idle = overrides | {"case.tables.engines": engines.assign(ready=False)}
    return {
        "totals": numbers(result.table.loc[["objective", "gas_cost", "taxed_lb"], "closed_loop"]),
        "steps": numbers(result["closed_loop"][["engine.E1", "engine.E2", "gas"]]),
        "refused": numbers(refused(lambda: plan(load_scenario(PLAIN, idle, blocks=own)))),
    }


def kinds_of_disturbance(folder):
    """The plant is stepped with fixed orders, so these are the draws and no controller's answer to them."""
    d = disturbances
    sun = {"weight": 0.4, "shape_1": 2, "scale_1": 300, "shape_2": 4, "scale_2": 700}
    kinds = [
        d.Uniform(target="demand", low=0, high=0.02),
        d.Gaussian(target="demand", std=0.01),
        d.AR1(target="demand", std=0.01, correlation_hours=3),
        d.Bootstrap(target="demand", errors=[0.01, -0.02, 0.015, 0], block_hours=2),
        d.Step(target="demand", start=2, size=3, relative=False),
        d.Spike(target="demand", start=4, size=0.05),
        d.Scale(target="demand", factor=1.01),
        Drift(target="demand", mw_per_hour=0.5),
        d.Outage(target="B", start=1, steps=1),
        d.Derate(target="B", start=3, steps=2, remaining=0.8),
        d.ForcedOutage(target="A", mttf_hours=3, mttr_hours=1),
        d.PartialDelivery(target="customers", low=0.7, high=1),
        d.WeibullWind(target="W", shape=2, scale=8, capacity=5),
        d.WeibullIrradiance(target="PV", capacity=5, **sun),
    ]
    overrides = {
        "model": "gtdr-deed",
        "case.series": series(available_w=2, available_pv=2, interruption_value_C=20),
        "case.customers": pd.DataFrame({"name": ["C"], "k1": 0.5, "k2": 5, "theta": 0.2}),
        "case.renewables": pd.DataFrame({"name": ["W", "PV"], "kind": ["wind", "pv"], "capacity": 5}),
        "disturbance": kinds,
    }
    episode = Episode(load_scenario(PLAIN, overrides), run=1)
    rows = pd.DataFrame([episode.step({"output": [50, 30], "curtailed": [4]}) for _ in range(5)])
    forecast, actual = np.full(6, 100.0), np.array([102, 103, 101, 98, 97, 99.0])
    fitted = d.AR1.fit("demand", forecast, actual, step_hours=1, relative=False)
    return {
        "fitted": numbers(fitted.mean, fitted.std, fitted.correlation_hours),
        "series": numbers(*map(episode.observation.series, ["demand", "availability"])),
        "rows": numbers(rows[["curtailed.C", "renewable.W", "renewable.PV"]]),
    }


def figures_and_tables(folder):
    result = plan(PLAIN)
    result.figures["outputs"].axes[0].set_title("A title of my own")
    result.save(folder / "paper", formats=["svg", "tex"])
    loaded = load_result(folder / "paper")
    assert "A title of my own" in (folder / "paper" / "outputs.svg").read_text(encoding="utf-8")
    assert result.figures.caption("outputs") and loaded.finding == result.finding
    assert "\\toprule" in result.to_latex() and loaded.to_latex(1) == result.to_latex()
    return {
        "files": sorted(path.name for path in (folder / "paper").glob("[!.]*")),
        "figures": list(compare(PLAIN).figures),
        "refused": numbers(refused(result.to_latex, 99)),
    }


def deedmpc(*arguments):
    """The installed command's exit status and output. It runs in this process, to import the libraries once."""
    main, printed = entry_points(group="console_scripts")["deedmpc"].load(), io.StringIO()
    with (
        patch.object(sys, "argv", ["deedmpc", *map(str, arguments)]),
        redirect_stdout(printed),
        redirect_stderr(io.StringIO()),
        warnings.catch_warnings(),
    ):
        try:
            main()
        except SystemExit as stop:
            return stop.code or 0, printed.getvalue()
    return 0, printed.getvalue()


def command_line(folder):
    studies = {
        "plan": "--set weights.emission=0 --format tex",
        "compare": "--run 1 --predictions --set policies.myopic.horizon=1",
        "montecarlo": "--runs 2 --jobs 1",
        "value": "--runs 2 --jobs 1",
        "sweep": "--key controller.horizon --values 1,day --runs 2 --jobs 1",
        "converge": "--starts 0,2 --levels 0.5 --tolerance 1",
        "pareto": "--objectives cost,emissions --method weights --points 3 --limit emissions=5000",
        "reproduce": "",
    }
    found = {}
    for study, flags in studies.items():
        subject = "gtdr6" if study == "reproduce" else PLAIN
        status, printed = deedmpc(study, subject, *flags.split(), "--json", "--out", folder / study)
        assert status == 0, study
        summary = json.loads(printed)
        found[f"{study} keys"] = list(summary)
        found[f"{study} columns"] = columns(load_result(folder / study))
        if "results" in summary:
            policy = "plan" if study == "plan" else "closed_loop"
            found[f"{study} objective"] = numbers(summary["results"][policy]["objective"])
    for command in [*studies, "check"]:
        found[f"{command} flags"] = sorted(set(re.findall(r"--[a-z]+", deedmpc(command, "--help")[1])))
    others = [
        ["--version"],
        ["init", "microgrid", folder / "site"],
        ["check", folder / "site" / "scenario.toml", "--set", "run.days=1"],
        ["plan", PLAIN],
        ["plan", PLAIN, "--set", "controller.horizon=0"],
    ]
    return found | {
        "statuses": numbers([deedmpc(*arguments)[0] for arguments in others]),
        "cases": [line.split()[0] for line in deedmpc("cases")[1].splitlines()],
    }


PARTS = [
    the_case,
    worth_of_feedback,
    stepping_by_hand,
    gymnasium,
    named_policies,
    forecasts_and_predictions,
    a_site,
    commitment,
    blocks,
    kinds_of_disturbance,
    figures_and_tables,
    command_line,
]

if __name__ == "__main__":
    warnings.simplefilter("error", InputWarning)
    with tempfile.TemporaryDirectory() as spare:
        given = {part.__name__: part(Path(spare)) for part in PARTS}
    print(json.dumps(json.loads(json.dumps(given), parse_float=lambda text: round(float(text), 5))))
