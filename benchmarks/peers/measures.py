"""The comparisons. Contenders take turns in rounds, so that a change in load falls on all alike."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import casadi as ca
import numpy as np

from benchmarks.fleets import fleet
from benchmarks.peers import with_pypsa
from benchmarks.peers.loop import Lap, checked_difference, drive, our_policies, realisation
from benchmarks.peers.problem import HORIZON
from benchmarks.peers.rts_in_pypsa import RtsInPypsa
from benchmarks.peers.with_cvxpy import Cvxpy
from benchmarks.peers.with_do_mpc import DoMpc
from benchmarks.workloads import rts_gmlc
from experiments import Scenario, load_scenario
from experiments.runs.runner import Runner
from experiments.sampling.work import run_batch
from mpc import Controller
from mpc.program.window import Situation
from plant import Observation
from plant.arrays import Array
from plant.simulation.device import Move
from plant.simulation.simulator import Simulation

OURS, OURS_IPOPT, DO_MPC, CVXPY, PYPSA = "deedmpc", "deedmpc, IPOPT only", "do-mpc", "CVXPY", "PyPSA"
RUNS_A_ROUND = 8  # of Monte Carlo, so that its turn lasts about as long as do-mpc's

Supplier = Callable[[], Controller]  # gives a built controller for the next run


@dataclass
class Timing:
    seconds: list[float] = field(default_factory=list)
    build: float = 0.0
    fallbacks: int = 0
    difference: float = 0.0  # MW, from our first moves

    def add(self, name: str, lap: Lap, ours: Lap) -> None:
        self.seconds += lap.seconds.tolist()
        self.fallbacks += lap.fallbacks
        self.difference = max(self.difference, checked_difference(name, lap, ours))


def controller_steps(days: int, rounds: int) -> dict[str, Timing]:
    """Each round is a new realisation. A day more is described than is run, so every window is full."""
    scenario = load_scenario("gtdr6", {"run.days": days + 1})
    plain = load_scenario(scenario, {"solver.method": "ipopt"})
    builders: dict[str, Callable[[], Supplier]] = {
        OURS: lambda: _ours(scenario),
        OURS_IPOPT: lambda: _ours(plain),
        DO_MPC: lambda: _always(DoMpc(scenario)),
        CVXPY: lambda: _always(Cvxpy(scenario)),
    }
    ca.load_nlpsol("ipopt")  # like an import, this is no one's build
    suppliers, timings, opening = {}, {}, realisation(scenario, rounds)[:2]
    for name, build in builders.items():
        began = time.process_time()
        suppliers[name] = build()
        drive(scenario, suppliers[name](), opening)  # some of the building waits for the first solves
        timings[name] = Timing(build=time.process_time() - began)
    for number in range(rounds):
        actual = realisation(scenario, number)[:-HORIZON]
        laps = {name: drive(scenario, supplier(), actual) for name, supplier in suppliers.items()}
        for name, lap in laps.items():
            timings[name].add(name, lap, laps[OURS])
    return timings


def fleet_steps(units: int, steps: int) -> dict[str, Timing]:
    """Against CVXPY on a larger fleet. Our turn is taken on either side of its long one."""
    scenario = fleet(units, run__days=2 + steps // HORIZON)
    ours, peer, timings = _ours(scenario), Cvxpy(scenario), {OURS: Timing(), CVXPY: Timing()}
    for controller in (ours(), peer):
        drive(scenario, controller, realisation(scenario, 1)[:2])
    actual = realisation(scenario, 0)[:steps]
    laps = [
        (name, drive(scenario, peer if name == CVXPY else ours(), actual)) for name in (OURS, CVXPY, OURS)
    ]
    for name, lap in laps:
        timings[name].add(name, lap, laps[0][1])
    return timings


def rts_windows(folder: Path, steps: int) -> dict[str, Timing]:
    """Against PyPSA on RTS-GMLC. The difference is in the windows' optimal costs, relative to them."""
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
    days = -(-steps // HORIZON) + 1
    unused = dict.fromkeys(("case.losses", "case.customers", "case.daily_budget"))
    scenario = load_scenario("gtdr6", {"model": "deed", "run.days": days, **unused})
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


def _end_to_end(scenario: Scenario, controller: Controller, actual: Array) -> Lap:
    model, stamps = scenario.model, [time.process_time()]
    record = Simulation(
        model, actual, controller, after_step=lambda _: stamps.append(time.process_time())
    ).run()
    fallbacks = sum(status != "ok" for status in record.labels["solver_status"])
    return Lap(record.readings[: len(actual), model.meter_index["output.*"]], np.diff(stamps), fallbacks)


def _ours(scenario: Scenario) -> Supplier:
    policies = our_policies(scenario)
    return lambda: policies.controller("closed_loop", scenario.model.forecast)


def _always(controller: Controller) -> Supplier:
    return lambda: controller
