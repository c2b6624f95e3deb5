"""One run, stepped by hand."""

import copy
from collections.abc import Mapping
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from experiments.result import Result
from experiments.runs.orders import OrderReader, as_known
from experiments.runs.runner import Outcome, Runner, forecaster_of, realisation
from experiments.scenario.loading import Scenario, ScenarioLike, load_scenario
from experiments.studies.compare import comparison
from mpc.control.controllers import Optimising, SolverCounts
from plant.arrays import Array
from plant.case import Case
from plant.errors import InputError
from plant.simulation.device import Move
from plant.simulation.simulator import Observation, Record, Stepper

NAME = "episode"


class _Bench:
    """What an episode and its copies share. No program is built until advice or a result is asked for."""

    def __init__(self, scenario: Scenario) -> None:
        if NAME in map(str.casefold, scenario.settings.policies):
            raise InputError(f"{scenario.name}: policies.{NAME} has the name that this run needs. Rename it.")
        self.scenario, self.model, self.forecaster = scenario, scenario.model, forecaster_of(scenario)
        self.reader = OrderReader(self.model, lambda: self.runner.policies.receding.program.move_index)
        self.prices = np.zeros(len(self.model.columns))  # of each column, in the objective of one step
        for key, price in self.model.objective.items():
            self.prices[self.model.meter_index[key]] = price * self.model.timeline.step_hours

    @cached_property
    def runner(self) -> Runner:
        return Runner(self.scenario)


class Episode:
    """The plant of `compare(scenario, run=run)`, waiting for your move at each step.

    Read `observation`, and pass a move to `step`, until `done`. `advice()` is the closed loop's move.
    """

    def __init__(self, scenario: ScenarioLike, *, run: int = 0) -> None:
        self._bench = _Bench(load_scenario(scenario))
        self.restart(run)

    def restart(self, run: int = 0) -> None:
        """Go back to the first step, of that run. It is quicker than a new episode, which builds its programs."""
        self._actual, self.run = realisation(self._bench.scenario, run), int(run)
        self._foresee = self._bench.forecaster.for_run(self._actual).expect
        self._record = Record.blank(self._bench.model)
        self._adviser: Optimising | None = None
        self._moves: list[Move] = []
        self._advised_from = 0  # the adviser's first step
        self._advised_at, self._advice, self._counts = -1, dict[str, Array](), SolverCounts()
        self._connect()

    def _connect(self) -> None:
        bench = self._bench
        delayed = bench.scenario.settings.controller.measurement == "delayed"
        self._plant = Stepper(
            bench.model, self._actual, delayed=delayed, record=self._record, foresee=self._foresee
        )
        if not self.done:
            self._observation = self._plant.observe()

    def __repr__(self) -> str:
        name, steps = self._bench.scenario.name, len(self._actual)
        return f"<Episode of {name}, run {self.run}: {self._record.steps_done} of {steps} steps done>"

    @property
    def done(self) -> bool:
        return self._record.steps_done == len(self._actual)

    @property
    def case(self) -> Case:
        """The equipment, the timeline and the forecast, as a controller's `start` gets them."""
        return as_known(self._bench.model.case)

    @property
    def observation(self) -> Observation:
        """What a controller is told before this step."""
        if self.done:
            raise InputError("This episode is done. Ask for its result(), or restart() it.")
        return self._observation

    @property
    def objective(self) -> float:
        """Of the steps so far."""
        return self._bench.model.value(self._bench.model.objective, self._record.readings)

    def advice(self) -> dict[str, Array]:
        """What the closed loop would order now, from the state that your moves have led to."""
        observation = self.observation
        if self._advised_at != observation.step:
            # An adviser that has missed a step may hold a plan that is out of date.
            if self._adviser is None or self._advised_at != observation.step - 1:
                self._adviser = self._bench.runner.policies.controller("closed_loop", self._actual)
                self._adviser.counts, self._advised_from = self._counts, observation.step
                self._adviser.start(self.case)
            self._advice, self._advised_at = dict(self._adviser.decide(observation)), observation.step
        return {key: order.copy() for key, order in self._advice.items()}

    def step(self, move: Mapping[str, Any]) -> "pd.Series[Any]":
        """Apply the move, and give this step's row of the policy's CSV. A move that is refused changes nothing."""
        index, model, record = self.observation.step, self._bench.model, self._record
        self._advance(self._bench.reader.read(move, f"At step {index}"))
        timeline = model.timeline
        day, hour = int(timeline.day[index]), timeline.minute[index] / 60
        row: dict[str, Any] = {"step": index, "day": day, "hour": hour}
        if timeline.time is not None:
            row["time"] = timeline.time[index]
        row |= dict(zip(model.columns, (record.readings[index] + 0.0).tolist(), strict=True))
        row |= {name: labels[index] for name, labels in record.labels.items()}
        row |= record.recorded.get(index, {})
        return pd.Series(row, name=index)

    def _advance(self, move: Move) -> float:
        """Gives the step's part of the objective."""
        index = self.observation.step
        self._plant.step(move, self._adviser.status if self._adviser and self._advised_at == index else "ok")
        self._moves.append(move)
        if not self.done:
            self._observation = self._plant.observe()
        return float(self._bench.prices @ self._record.readings[index])

    def copy(self) -> "Episode":
        """A branch: the same past and the same future draws, from which either may go its own way."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _record=copy.deepcopy(self._record), _counts=copy.copy(self._counts))
        twin._moves = list(self._moves)
        if self._adviser is not None:
            twin._adviser = adviser = copy.copy(self._adviser)
            adviser.counts, adviser.handovers = twin._counts, dict(adviser.handovers)
        twin._connect()
        if not self.done:
            twin._observation.record(**self._observation._recorded)
        return twin

    __copy__ = copy

    def __deepcopy__(self, memo: object) -> "Episode":
        return self.copy()

    def __getstate__(self) -> dict[str, Any]:
        """Plain data. Programs cannot be pickled, so the moves are played again, with the advice that still counts."""
        lasts = self._advised_at >= len(self._moves) - 1 and not self.done
        return {
            "scenario": self._bench.scenario,
            "run": self.run,
            "moves": self._moves,
            "advised": range(self._advised_from, self._advised_at + 1 if lasts else 0),
            "record": self._record,
            "counts": self._counts,
            "recorded": {} if self.done else self._observation._recorded,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._bench = _Bench(state["scenario"])
        self.restart(state["run"])
        for step in range(state["advised"].stop):
            if step in state["advised"]:
                self.advice()
            if step < len(state["moves"]):
                self._advance(state["moves"][step])
        self._moves, self._record, self._counts = state["moves"], state["record"], state["counts"]
        if self._adviser is not None:
            self._adviser.counts = self._counts
        self._connect()
        if not self.done:
            self._observation.record(**state["recorded"])

    def result(self) -> Result:
        """What `compare` gives on this run, with your moves among its policies as `episode`."""
        if not self.done:
            left = len(self._actual) - self._record.steps_done
            raise InputError(
                f"This episode has {left:,} steps to go. Step on until it is done, or read its objective."
            )
        bench = self._bench
        figures = {**bench.model.figures(self._record.readings), "solver": asdict(self._counts)}
        outcomes = bench.runner.run(self.run, finished={NAME: Outcome(self._record, figures)})
        return comparison(bench.scenario, self.run, outcomes, [NAME])
