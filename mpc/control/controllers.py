"""The policies that are compared, behind one interface."""

from dataclasses import dataclass, replace

import numpy as np

from mpc.control.forecasts import Outlook
from mpc.control.horizon import Steps, next_plan
from mpc.control.long_plan import LongPlanner, is_overdrawn
from mpc.control.margin import Sizing
from mpc.control.planner import Plan, Planner
from mpc.program.window import Situation
from mpc.solvers.nlp import Point
from plant.arrays import Array
from plant.case import Case
from plant.simulation.device import Move
from plant.simulation.simulator import Observation


@dataclass
class SolverCounts:
    solves: int = 0
    fallbacks: int = 0
    failures: int = 0
    seconds: float = 0.0
    gap_per_hour: float = 0.0  # the most by which a search stopped above its bound, for each hour of its plan

    def count(self, plan: Plan) -> None:
        self.solves += 1
        self.fallbacks += plan.status == "fallback"
        self.failures += plan.status == "failed"
        self.seconds += plan.seconds
        if (answer := plan.answer) and not answer.proven and answer.lower_bound is not None:
            gap = float(answer.objective - answer.lower_bound) / max(len(plan.schedule), 1)
            self.gap_per_hour = max(self.gap_per_hour, gap)


class Controller:
    """Subclass this to compare a policy of your own. docs/extending.md has a worked example."""

    status = "ok"  # of the latest move: ok, fallback or failed

    def start(self, case: Case) -> None:
        """Called before each run. Forget the previous run here."""

    def decide(self, observation: Observation) -> Move:
        """The orders for this step, such as `output` and `curtailed` in MW. A missing one means: carry on."""
        raise NotImplementedError


class Optimising(Controller):
    """A controller that follows its latest plan. One is made for each run; the planner is what lasts."""

    def __init__(self, planner: Planner) -> None:
        self.planner = planner
        self.counts = SolverCounts()
        self.plan: Plan | None = None
        self.solution: Point | None = None  # the warm start; a failure clears it, so that it spoils nothing
        self.expected: Array | None = None  # the series that the latest solve assumed, for its predictions
        # Whatever else a subclass must remember between steps. Checkpoints save it and put it back.
        self.memory: dict[str, Array] = {}

    def reaches(self, step: int) -> bool:
        """Whether the plan in force has orders for that step."""
        return self.plan is not None and step < self.plan.start + len(self.plan.schedule)

    def adopt(self, plan: Plan) -> None:
        """A plan that failed outright leaves the last one in force."""
        self.counts.count(plan)
        self.status = plan.status
        if plan.answer is not None or self.plan is None:
            self.plan = plan


class OnePlan(Optimising):
    """Plans the whole run once: on the forecast for the open loop, or on `actual` for perfect foresight."""

    def __init__(self, planner: Planner, actual: Array | None = None) -> None:
        super().__init__(planner)
        self._actual = actual

    def decide(self, observation: Observation) -> Move:
        planner = self.planner
        if self.plan is None:
            model = planner.model
            self.expected = series = model.forecast if self._actual is None else self._actual
            if np.array_equal(series, model.forecast):
                self.adopt(planner.nominal)
            else:
                self.adopt(planner.plan(Situation(0, series, model.initial_state()), planner.guess(0, None)))
        assert self.plan is not None
        return planner.move(self.plan, observation.step)


class RecedingHorizon(Optimising):
    """Plans again from the metered state, `every` so many steps, and follows that plan until the next."""

    def __init__(
        self,
        planner: Planner,
        outlook: Outlook,
        every: Steps = 1,
        long: LongPlanner | None = None,
        sizing: Sizing | None = None,
    ) -> None:
        super().__init__(planner)
        self.outlook, self.every, self._long, self._sizing = outlook, every, long, sizing

    def decide(self, observation: Observation) -> Move:
        step = observation.step
        if self.is_due(step):
            self.adopt(self.solve(observation))
        else:
            self.solution = self.planner.guess(step, self.solution)  # the warm start moves with the window
        assert self.plan is not None
        return self.planner.move(self.plan, step)

    def is_due(self, step: int) -> bool:
        """A plan is also made early when a failed solve has left none to follow."""
        return not self.reaches(step) or next_plan(self.planner.model.timeline, self.every, step - 1) == step

    def solve(self, observation: Observation) -> Plan:
        planner, step, long = self.planner, observation.step, self._long
        self.expected = self.outlook.expect(observation.seen, planner.horizon.at(step))
        guess, renewal, spent = planner.guess(step, self.solution), None, 0.0
        if long and long.is_due(self.memory, observation, self.outlook, afresh=self.plan is None):
            renewal = long.renew(self.memory, observation, self.outlook)
        plan = planner.plan(self.situation(observation), guess)
        if long and renewal is None and is_overdrawn(planner, plan):
            renewal, spent = long.renew(self.memory, observation, self.outlook), plan.seconds
            plan = planner.plan(self.situation(observation), guess)
        self.solution = plan.answer if plan.status != "failed" else None
        if renewal is None:
            return plan
        answer = plan.answer
        if answer is not None and renewal.status != "ok":
            answer = replace(answer, fell_back=True)
        return replace(plan, answer=answer, seconds=plan.seconds + renewal.seconds + spent)

    def situation(self, observation: Observation) -> Situation:
        step, series = observation.step, self.expected
        assert series is not None
        long_plan = self._long.recall(self.memory, step) if self._long else None
        margin = self._sizing.margins(self.outlook, observation.seen, step, series) if self._sizing else None
        return Situation(step, series, observation.state, long_plan, margin)
