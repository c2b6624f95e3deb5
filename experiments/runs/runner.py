"""Runs policies through the plant, and scores them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from disturbances.realisation import DisturbanceError
from experiments.runs.orders import Checked, OrderReader, as_known, can_resume
from experiments.runs.predictions import Predictions
from experiments.saved.checkpoint import Checkpoints
from experiments.saved.revision import user_code
from experiments.scenario.loading import Scenario
from mpc.control.controllers import Controller, OnePlan, Optimising, SolverCounts
from mpc.control.forecasting.forecaster import Forecaster
from mpc.control.horizon import Horizon
from mpc.control.planner import Planner, SolverError
from mpc.control.policies import Policies, feedback_policies
from mpc.control.settings import PolicySettings, check_policy_names
from mpc.program.model import Model
from mpc.solvers.settings import SolverSettings
from plant.arrays import Array
from plant.equipment.storage.ending import REFILL
from plant.errors import InputError
from plant.simulation.simulator import Record, Simulation

GAP = "gap_per_hour"  # among the solver's counts; 0.2 did not keep it

Controllers = Mapping[str, Controller]
Added = Mapping[str, PolicySettings]  # policies that a study adds to the scenario's, or puts in their place


@dataclass(frozen=True, eq=False)
class Outcome:
    """One policy's run."""

    record: Record
    figures: dict[str, Any]
    proven: bool = False  # that no policy can do better on the series that it planned for
    predictions: pd.DataFrame | None = None

    def frame(self, model: Model) -> pd.DataFrame:
        """The policy's CSV."""
        frame = model.frame(self.record.readings, self.record.labels)
        own = self.record.recorded
        return frame.join(pd.DataFrame.from_dict(own, orient="index")) if own else frame


class Runner:
    """It builds a scenario's programs once, for any number of runs."""

    def __init__(
        self, scenario: Scenario, controllers: Controllers | None = None, added: Added | None = None
    ) -> None:
        settings = scenario.settings
        self.scenario, self.model, self._own = scenario, scenario.model, dict(controllers or {})
        self.names = all_policies(scenario, self._own, added)
        named = {**settings.policies, **(added or {})}
        self.policies = Policies(self.model, settings.controller, settings.solver, settings.plant, named)
        self.delayed = settings.controller.measurement == "delayed"
        self._reader = OrderReader(self.model, lambda: self.policies.receding.program.move_index)
        self._forecaster = forecaster_of(scenario)

    def run(
        self,
        number: int,
        checkpoints: Checkpoints | None = None,
        advance: Callable[[int], None] | None = None,
        *,
        predictions: bool = False,
        finished: Mapping[str, Outcome] | None = None,
        names: Sequence[str] | None = None,
    ) -> dict[str, Outcome]:
        """Every policy, or those in `names`, on one realisation. `finished` adds runs that were done by hand."""
        actual = realisation(self.scenario, number)
        outcomes = {
            name: self.policy(name, actual, checkpoints, advance, predictions=predictions)
            for name in names or self.names
        }
        last = {name: outcomes.pop(name) for name in outcomes.keys() & {"perfect_foresight"}}
        return ranked(self.model, {**outcomes, **(finished or {}), **last})

    def policy(
        self,
        name: str,
        actual: Array,
        checkpoints: Checkpoints | None,
        advance: Callable[[int], None] | None,
        *,
        predictions: bool = False,
    ) -> Outcome:
        """One policy on one realisation, before it is set beside the others."""
        controller: Controller
        if name in self._own:
            controller, delayed = Checked(name, self._own[name], self._reader), self.delayed
        else:
            controller, delayed = self.policies.controller(name, actual), self.policies.is_delayed(name)
        controller.start(as_known(self.model.case))
        saved = plans = None
        if predictions:
            plans = Predictions(self.model, controller) if isinstance(controller, Optimising) else None
        elif checkpoints and name not in self._own:
            saved = checkpoints.of(name, controller, self.model)
        elif checkpoints and can_resume(own := self._own[name]):
            saved = checkpoints.of(name, controller, self.model, user_code(self.scenario, {name: own}))
        record = saved.load() if saved else None
        if advance and record:
            advance(record.steps_done)

        def after_step(record: Record) -> None:
            if plans:
                plans.after_step(record)
            if saved:
                saved.save_if_due(record)
            if advance:
                advance(1)

        simulation = Simulation(
            self.model,
            actual,
            controller,
            delayed=delayed,
            record=record,
            foresee=self._forecaster.for_run(actual).expect if name in self._own else None,
            after_step=after_step,
        )
        outcome = score(self.model, simulation.run(), controller)
        return replace(outcome, predictions=plans.frame()) if plans else outcome


def all_policies(scenario: Scenario, own: Controllers, added: Added | None = None) -> list[str]:
    settings = scenario.settings
    for name, controller in own.items():
        if not isinstance(controller, Controller):
            raise InputError(f"controllers['{name}'] must be an instance of a subclass of mpc.Controller.")
    named = {**(added or {}), **settings.policies}
    try:
        check_policy_names([*(name for name in named if name != "closed_loop"), *map(str, own)])
    except ValueError as error:
        raise InputError(f"{scenario.name}: {error}.") from None
    feedback = dict.fromkeys([*(added or {}), *feedback_policies(settings.controller, settings.policies)])
    return ["open_loop", *feedback, *own, "perfect_foresight"]


def realisation(scenario: Scenario, number: int) -> Array:
    if not isinstance(number, int | np.integer) or number < 0:
        raise InputError(f"There is no run {number!r}. Runs count from 0.")
    try:
        return scenario.model.realise(scenario.disturbances, scenario.settings.run.seed, int(number))
    except DisturbanceError as error:
        raise InputError(f"{scenario.name}: {error}") from None


def forecaster_of(scenario: Scenario) -> Forecaster:
    """A user's controller is offered the forecast that the closed loop uses."""
    return Forecaster.of(scenario.model, scenario.settings.controller)


def ranked(model: Model, outcomes: Mapping[str, Outcome]) -> dict[str, Outcome]:
    """With the figures that set one policy beside another."""
    best = min(outcome.figures["objective"] for outcome in outcomes.values())
    if "perfect_foresight" in outcomes and foresight_is_bound(model, outcomes):
        best = outcomes["perfect_foresight"].figures["objective"]
    moved, placed = _redispatch(model, outcomes), {}
    for name, outcome in outcomes.items():
        figures = beside_others(outcome.figures, best, moved.get(name))
        if name != "perfect_foresight":  # the open loop's bound is on the forecast, not on what happened
            figures = {key: value for key, value in figures.items() if key not in ("lower_bound", "gap_pct")}
        placed[name] = replace(outcome, figures=figures)
    return placed


def _redispatch(model: Model, outcomes: Mapping[str, Outcome]) -> dict[str, float]:
    """How far each policy's set-points lie from the open loop's, where that is known."""
    if "open_loop" not in outcomes:
        return {}
    planned, hours = outcomes["open_loop"].record.set_points, model.timeline.step_hours
    moved = {name: float(np.abs(o.record.set_points - planned).sum() * hours) for name, o in outcomes.items()}
    return moved if np.isfinite(list(moved.values())).all() else {}  # a checkpoint of version 1 holds none


def beside_others(figures: Mapping[str, Any], best: float, redispatch: float | None) -> dict[str, Any]:
    """Regret follows the objective, and redispatch follows regulation."""
    placed = {}
    for key, value in figures.items():
        placed[key] = value
        if key == "objective":
            placed["regret"] = value - best
        if key == "regulation_mwh" and redispatch is not None:
            placed["redispatch_mwh"] = redispatch
    return placed


def foresight_is_bound(model: Model, outcomes: Mapping[str, Outcome]) -> bool:
    foresight = outcomes["perfect_foresight"]
    least = foresight.figures["objective"] - 1e-6 * abs(foresight.figures["objective"])
    # The price at which a store's last level is settled is an estimate, which a run may happen to gain by.
    gained = any(o.figures.get(REFILL.name) and o.figures["objective"] < least for o in outcomes.values())
    return foresight.proven and not gained and all(block.foresight_bounds for block in model.blocks)


def score(model: Model, record: Record, controller: Controller) -> Outcome:
    figures: dict[str, Any] = model.figures(record.readings)
    answer = controller.plan.answer if isinstance(controller, OnePlan) and controller.plan else None
    # A bound on the DC model says nothing of what an AC plant meters.
    if answer is not None and answer.lower_bound is not None and model.aim is None and not model.case.ac:
        objective = figures["objective"]
        figures["lower_bound"] = bound = min(answer.lower_bound * model.timeline.step_hours, objective)
        figures["gap_pct"] = 100 * (objective - bound) / max(abs(objective), 1)
    counts = asdict(controller.counts if isinstance(controller, Optimising) else SolverCounts())
    figures["solver"] = reported(counts)
    return Outcome(record, figures, answer is not None and answer.proven)


def reported(counts: Mapping[str, float]) -> dict[str, float]:
    """Only a policy whose searches stopped short has a gap."""
    return {name: count for name, count in counts.items() if count or name != GAP}


def run_plan(model: Model, settings: SolverSettings) -> Outcome:
    """One plan on the forecast, metered by the plant like any other policy."""
    controller = OnePlan(Planner(model, Horizon.whole(model.timeline), settings))
    if controller.planner.nominal.answer is None:
        raise SolverError(
            "No solver found a feasible plan. Raise solver.time_limit or solver.max_iterations; "
            "if you added a block, check that its limits can be met."
        )
    return score(model, Simulation(model, model.forecast, controller).run(), controller)
