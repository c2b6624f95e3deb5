"""Runs any controller through our plant, with a stopwatch on its decisions."""

import time
from dataclasses import dataclass

import numpy as np

from experiments import Scenario
from mpc import Controller
from mpc.control.policies import Policies
from plant import Observation
from plant.arrays import Array
from plant.simulation.device import Move
from plant.simulation.simulator import Simulation

AGREEMENT = 0.01  # MW on gtdr6, and in proportion on a larger system, as the peers stop at a relative gap
GTDR6_MW = 1300
SAME_COST = 1e-6


@dataclass(frozen=True, eq=False)
class Lap:
    """One closed loop, with a row for each step."""

    moves: Array  # outputs, then any curtailments
    seconds: Array
    cost: float  # the objective, as the plant metered it
    fallbacks: int = 0  # and failures


class Stopwatch(Controller):
    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self.moves: list[Array] = []
        self.seconds: list[float] = []
        self.fallbacks = 0

    def decide(self, observation: Observation) -> Move:
        began = time.process_time()
        move = self._controller.decide(observation)
        self.seconds.append(time.process_time() - began)
        self.moves.append(np.concatenate([move[key] for key in ("output", "curtailed") if key in move]))
        self.fallbacks += self._controller.status != "ok"
        return move


class Replay(Controller):
    """Outputs that were decided without our plant."""

    def __init__(self, outputs: Array) -> None:
        self._outputs = outputs

    def decide(self, observation: Observation) -> Move:
        return {"output": self._outputs[observation.step]}


def our_policies(scenario: Scenario) -> Policies:
    settings = scenario.settings
    return Policies(scenario.model, settings.controller, settings.solver, settings.plant)


def realisation(scenario: Scenario, number: int) -> Array:
    return scenario.model.realise(scenario.disturbances, scenario.settings.run.seed, number)


def drive(scenario: Scenario, controller: Controller, actual: Array) -> Lap:
    """The plant stops where `actual` does, which may be before the windows meet the end of the run."""
    controller.start(scenario.case)
    watch = Stopwatch(controller)
    readings = Simulation(scenario.model, actual, watch).run().readings[: len(actual)]
    cost = scenario.model.value(scenario.model.objective, readings)
    return Lap(np.array(watch.moves), np.array(watch.seconds), cost, watch.fallbacks)


def check(name: str, theirs: Lap, ours: Lap, *, moves: bool) -> None:
    """Times mean nothing unless both closed loops cost the same. With `moves`, their first moves must agree too."""
    if not abs(theirs.cost / ours.cost - 1) <= SAME_COST:
        raise RuntimeError(
            f"{name}: its closed loop costs {theirs.cost:,.2f}, and deedmpc's {ours.cost:,.2f}."
        )
    differences = np.abs(theirs.moves - ours.moves).max(axis=1)
    allowed = AGREEMENT * max(round(ours.moves.sum(axis=1).max() / GTDR6_MW), 1)
    if moves and not differences.max() <= allowed:
        raise RuntimeError(
            f"{name} differs from deedmpc by {differences.max():.4f} MW at step {differences.argmax()}; "
            f"at most {allowed:g} MW is allowed."
        )
