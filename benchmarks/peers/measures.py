"""The comparisons. Contenders take turns in rounds, so that a change in load falls on all alike."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

import casadi as ca
import numpy as np

from benchmarks.fleets import fleet
from benchmarks.peers.loop import Lap, check, drive, our_policies, realisation
from benchmarks.peers.problem import HORIZON
from benchmarks.peers.with_cvxpy import Cvxpy
from benchmarks.peers.with_piqp import ParametrisedPiqp, SqpOnPiqp
from benchmarks.workloads import rts_gmlc
from experiments import Scenario, load_scenario
from experiments.runs.runner import Runner
from experiments.sampling.work import run_batch
from experiments.scenario.bundled import BETTER
from experiments.scenario.document import parse_value
from mpc import Controller
from mpc.program.window import Situation
from plant import Observation
from plant.arrays import Array
from plant.simulation.device import Move
from plant.simulation.simulator import Simulation

OURS, OURS_IPOPT, OURS_INIT = "deedmpc", "deedmpc, IPOPT only", "deedmpc, `init`'s settings"
DO_MPC, PYPSA, PIQP = "do-mpc", "PyPSA's rolling horizon", "parametrised PIQP"
SQP, CVXPY, CVXPY_CONES = "SQP on PIQP", "CVXPY, losses linearised", "CVXPY, losses as cones"
ROUGH = ", to the same cost only"  # ends the name of a peer that stops too early for its moves to agree
INIT = {f"controller.{key}": parse_value(value) for key, (value, _) in BETTER.items()}
RUNS_A_ROUND = 8  # of Monte Carlo, so that its turn lasts about as long as do-mpc's

Supplier = Callable[[], Controller]  # gives a built controller for the next run


@dataclass
class Timing:
    seconds: list[float] = field(default_factory=list)
    build: float = 0.0
    fallbacks: int = 0
    difference: float = 0.0  # MW, from our first moves
    cost: float = 0.0  # the share by which a closed loop cost more than ours, in the round furthest from it

    def add(self, name: str, lap: Lap, ours: Lap) -> None:
        if name != OURS_INIT:  # which is another controller
            check(name, lap, ours, moves=not name.endswith(ROUGH))
        self.seconds += lap.seconds.tolist()
        self.fallbacks += lap.fallbacks
        self.difference = max(self.difference, float(np.abs(lap.moves - ours.moves).max()))
        self.cost = max(self.cost, lap.cost / ours.cost - 1, key=abs)


def controller_steps(days: int, rounds: int) -> dict[str, Timing]:
    """A peer that iterates stops at the loosest power of ten of MW that passes its check."""
    scenario = load_scenario("gtdr6", {"run.days": days + 1})
    plain, better = (load_scenario(scenario, keys) for keys in ({"solver.method": "ipopt"}, INIT))
    builders: dict[str, Callable[[], Supplier]] = {
        OURS: lambda: _ours(scenario),
        OURS_INIT: lambda: _ours(better),
        OURS_IPOPT: lambda: _ours(plain),
        SQP: lambda: _always(SqpOnPiqp(scenario, 0.1)),
        SQP + ROUGH: lambda: _always(SqpOnPiqp(scenario, 10, gap=1e-7)),
        CVXPY_CONES: lambda: _always(Cvxpy(scenario, cones=True)),
        CVXPY + ROUGH: lambda: _always(Cvxpy(scenario, 100, gap=1e-7)),
    }
    if find_spec("do_mpc"):
        from benchmarks.peers.with_do_mpc import DoMpc

        builders[DO_MPC] = lambda: _always(DoMpc(scenario))
    ca.load_nlpsol("ipopt")  # like an import, this is no one's build
    return _in_turns(scenario, builders, days * HORIZON, rounds)


def fleet_steps(units: int, steps: int, rounds: int) -> dict[str, Timing]:
    scenario = fleet(units, run__days=2 + steps // HORIZON)
    builders: dict[str, Callable[[], Supplier]] = {
        OURS: lambda: _ours(scenario),
        SQP: lambda: _always(SqpOnPiqp(scenario, 1)),
        SQP + ROUGH: lambda: _always(SqpOnPiqp(scenario, 10, gap=1e-7)),
        CVXPY: lambda: _always(Cvxpy(scenario, 1)),
        CVXPY + ROUGH: lambda: _always(Cvxpy(scenario, 100, gap=1e-7)),
    }
    return _in_turns(scenario, builders, steps, rounds)


def loss_free_steps(days: int, rounds: int) -> dict[str, Timing]:
    scenario = _loss_free(days + 1)
    builders = {OURS: lambda: _ours(scenario), PIQP: lambda: _always(ParametrisedPiqp(scenario))}
    return _in_turns(scenario, builders, days * HORIZON, rounds)


def _in_turns(
    scenario: Scenario, builders: Mapping[str, Callable[[], Supplier]], steps: int, rounds: int
) -> dict[str, Timing]:
    """Each round is a new realisation. A day more is described than is run, so every window is full."""
    suppliers, timings, opening = {}, {}, realisation(scenario, rounds)[:2]
    for name, build in builders.items():
        began = time.process_time()
        suppliers[name] = build()
        drive(scenario, suppliers[name](), opening)  # some of the building waits for the first solves
        timings[name] = Timing(build=time.process_time() - began)
    for number in range(rounds):
        actual = realisation(scenario, number)[:steps]
        laps = {name: drive(scenario, supplier(), actual) for name, supplier in suppliers.items()}
        for name, lap in laps.items():
            timings[name].add(name, lap, laps[OURS])
    return timings


def weeks(rounds: int) -> dict[str, Timing]:
    """A week of `gtdr6` as `compare` runs it: the build and three policies, with the plant."""
    timings = {OURS: Timing(), OURS_INIT: Timing()}
    for number in range(rounds):
        costs = []
        for name, keys in ((OURS, {}), (OURS_INIT, INIT)):
            scenario, began = load_scenario("gtdr6", {"run.days": 7, **keys}), time.process_time()
            figures, timing = Runner(scenario).run(number)["closed_loop"].figures, timings[name]
            timing.seconds.append(time.process_time() - began)
            timing.fallbacks += figures["solver"]["fallbacks"] + figures["solver"]["failures"]
            costs.append(figures["objective"])
            timing.cost = max(timing.cost, costs[-1] / costs[0] - 1, key=abs)
    return timings


def rts_windows(folder: Path, steps: int) -> dict[str, Timing]:
    """Against PyPSA on RTS-GMLC. The difference is in the windows' optimal costs, relative to them."""
    from benchmarks.peers.rts_in_pypsa import RtsInPypsa

    scenario = rts_gmlc(folder, 2 + steps // HORIZON, network=False)
    policies, peer = our_policies(scenario), RtsInPypsa(scenario)
    actual, timings = realisation(scenario, 0)[:steps], {OURS: Timing(), PYPSA: Timing()}
    drive(scenario, policies.controller("closed_loop", actual), actual[:2])
    controller, windows = policies.controller("closed_loop", actual), []

    def note(observation: Observation, decide: Callable[[Observation], Move] = controller.decide) -> Move:
        move = decide(observation)
        assert controller.plan and controller.plan.answer and controller.expected is not None
        now = Situation(observation.step, controller.expected, observation.state)
        windows.append((now, controller.plan.answer.objective))
        return move

    controller.decide = note  # type: ignore[method-assign, assignment]
    lap = drive(scenario, controller, actual)
    timings[OURS].add(OURS, lap, lap)
    peer.solve(windows[0][0])
    for now, objective in windows:
        cost, seconds = peer.solve(now)
        timings[PYPSA].seconds.append(seconds)
        timings[PYPSA].difference = max(timings[PYPSA].difference, abs(cost / objective - 1))
    if timings[PYPSA].difference > 1e-6:
        raise RuntimeError(
            f"PyPSA's optimal cost differs from ours by {timings[PYPSA].difference:.1e} of it."
        )
    return timings


def monte_carlo_runs(rounds: int) -> dict[str, Timing]:
    """Our whole run of one day, against do-mpc's decisions alone over one day."""
    from benchmarks.peers.with_do_mpc import DoMpc

    runner, longer = Runner(load_scenario("gtdr6")), load_scenario("gtdr6", {"run.days": 2})
    peer, timings = DoMpc(longer), {OURS: Timing(), DO_MPC: Timing()}
    run_batch(runner, [rounds * RUNS_A_ROUND])
    drive(longer, peer, realisation(longer, rounds)[:HORIZON])
    for number in range(rounds):
        for run in range(number * RUNS_A_ROUND, (number + 1) * RUNS_A_ROUND):
            began = time.process_time()
            batch = run_batch(runner, [run])
            timings[OURS].seconds.append(time.process_time() - began)
            for row in batch.rows:
                if row["error"] != "none":  # a batch records a failure and carries on, quickly
                    raise RuntimeError(f"Monte Carlo run {run} failed: {row['error']}")
                timings[OURS].fallbacks += row["solver_fallbacks"] + row["solver_failures"]
        lap = drive(longer, peer, realisation(longer, number)[:HORIZON])
        timings[DO_MPC].seconds.append(float(lap.seconds.sum()))
    return timings


def rolling_windows(steps: int, rounds: int) -> dict[str, Timing]:
    """End to end: all that happens between one step's decision and the next."""
    from benchmarks.peers import with_pypsa

    scenario = _loss_free(-(-steps // HORIZON) + 1)
    supplier, timings = _ours(scenario), {OURS: Timing(), PYPSA: Timing()}
    drive(scenario, supplier(), realisation(scenario, rounds)[:2])
    for number in range(rounds):
        actual = realisation(scenario, number)
        # PyPSA's turn is long and cannot be split, so ours is taken on either side of it.
        before = _end_to_end(scenario, supplier(), actual[:steps])
        theirs = with_pypsa.roll(scenario, actual, steps)
        after = _end_to_end(scenario, supplier(), actual[:steps])
        for name, lap in ((OURS, before), (PYPSA, theirs), (OURS, after)):
            timings[name].add(name, lap, before)
    return timings


def _loss_free(days: int) -> Scenario:
    unused = dict.fromkeys(("case.losses", "case.customers", "case.daily_budget"))
    return load_scenario("gtdr6", {"model": "deed", "run.days": days, **unused})


def _end_to_end(scenario: Scenario, controller: Controller, actual: Array) -> Lap:
    model, stamps = scenario.model, [time.process_time()]
    record = Simulation(
        model, actual, controller, after_step=lambda _: stamps.append(time.process_time())
    ).run()
    fallbacks = sum(status != "ok" for status in record.labels["solver_status"])
    readings = record.readings[: len(actual)]
    cost = model.value(model.objective, readings)
    return Lap(readings[:, model.meter_index["output.*"]], np.diff(stamps), cost, fallbacks)


def _ours(scenario: Scenario) -> Supplier:
    policies = our_policies(scenario)
    return lambda: policies.controller("closed_loop", scenario.model.forecast)


def _always(controller: Controller) -> Supplier:
    return lambda: controller
