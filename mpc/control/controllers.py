"""The policies that are compared, behind one interface."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from mpc.control.day_ahead import DAY_AHEAD, with_day_ahead
from mpc.control.forecasting.forecaster import Forecaster
from mpc.control.horizon import Steps, next_plan
from mpc.control.planner import Plan, Planner
from mpc.control.stages.chain import Chain
from mpc.control.stages.commitment import CommitmentStage
from mpc.control.stages.stage import Moment, Stage
from mpc.program.handover import Handover, within
from mpc.program.window import Situation
from mpc.solvers.nlp import Answer, Point
from plant.arrays import Array
from plant.case import Case
from plant.equipment.commitment.settings import GAP
from plant.simulation.device import Move
from plant.simulation.simulator import Observation

_VERDICT = ("objective", "converged", "fell_back", "proven", "lower_bound")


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
    """Subclass this to compare a policy of your own. docs/stepping.md has a worked example."""

    status = "ok"  # of the latest move: ok, fallback or failed

    def start(self, case: Case) -> None:
        """Called before each run. Forget the previous run here."""

    def decide(self, observation: Observation) -> Move:
        """The orders for this step, such as `output` and `curtailed` in MW. A missing one means: carry on."""
        raise NotImplementedError

    def state(self) -> Mapping[str, Any] | None:
        """All that it remembers, as arrays or as what JSON holds. With None, a stopped run of it starts again."""
        return None

    def restore(self, state: Mapping[str, Any]) -> None:
        """Called after `start`, to carry on from what `state` gave."""


class Optimising(Controller):
    """A controller that follows its latest plan. One is made for each run; the planner is what lasts."""

    def __init__(self, planner: Planner) -> None:
        self.planner = planner
        self.counts = SolverCounts()
        self.plan: Plan | None = None
        self.solution: Point | None = None  # the warm start; a failure clears it, so that it spoils nothing
        self.expected: Array | None = None  # the series that the latest solve assumed, for its predictions
        self.handovers: dict[str, Handover] = {}  # of its stages

    def state(self) -> dict[str, Any]:
        plan, solution = self.plan, self.solution
        assert plan is not None
        return {
            **{f"orders/{key}": plan.orders[:, at] for key, at in self.planner.program.move_index.items()},
            **({"x": solution.x, "multipliers": solution.multipliers} if solution else {}),
            **({"basis": solution.basis} if solution and solution.basis is not None else {}),
            "counts": asdict(self.counts),
            "status": self.status,
            "plan_start": plan.start,
            "answer": plan.answer and {name: getattr(plan.answer, name) for name in _VERDICT},
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """What does not fit the program is left out. Without its orders, the plan is made again."""
        program, counts, orders = (
            self.planner.program,
            SolverCounts(**state["counts"]),
            within(state, "orders/"),
        )
        answer = state["answer"] and Answer(np.zeros(0), np.zeros(0), **state["answer"])
        if orders.keys() >= program.move_index.keys():
            self.plan = Plan(
                state["plan_start"], np.hstack([orders[k] for k in program.move_index]), answer, 0.0
            )
            if "x" in state and (len(state["x"]), len(state["multipliers"])) == (
                program.nlp.size,
                program.nlp.rows,
            ):
                self.solution = Point(state["x"], state["multipliers"], basis=state.get("basis"))
        elif state["finished"]:
            self.plan = Plan(state["plan_start"], np.zeros((0, 0)), answer, 0.0)
        elif isinstance(self, OnePlan):
            counts = SolverCounts()
        self.counts, self.status = counts, state["status"]

    def reaches(self, step: int) -> bool:
        """Whether the plan in force has orders for that step."""
        return self.plan is not None and step < self.plan.start + len(self.plan.schedule)

    def gap(self, share: float) -> Move:
        """The order that reports what the search for the schedule in force reached."""
        return {GAP: np.array([100 * share])} if GAP in self.planner.model.orders else {}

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
                self.adopt(
                    planner.audited(Situation(0, series, model.initial_state()), planner.guess(0, None))
                )
        assert self.plan is not None
        return {**planner.move(self.plan, observation.step), **self.gap(self.plan.gap)}


class RecedingHorizon(Optimising):
    """Plans again from the metered state, `every` so many steps, and follows that plan until the next."""

    foresight = False

    def __init__(self, chain: Chain, forecaster: Forecaster, every: Steps = 1) -> None:
        super().__init__(chain.dispatch)
        self.forecaster, self.every, self._chain = forecaster, every, chain

    def state(self) -> dict[str, Any]:
        flat = (
            (f"memory/{stage}.{k}", v)
            for stage, plan in self.handovers.items()
            for k, v in plan.flat().items()
        )
        return super().state() | dict(flat)

    def restore(self, state: Mapping[str, Any]) -> None:
        keys = [DAY_AHEAD, *(key for stage in self._chain.stages for key in stage.keys)]
        saved = {key: within(state, f"memory/{key}.") for key in keys}
        handovers = {key: Handover.from_flat(arrays) for key, arrays in saved.items() if arrays}
        super().restore(state)
        self.handovers = handovers

    def decide(self, observation: Observation) -> Move:
        now = Moment(observation, self.forecaster, self.handovers, self.foresight)
        commitment = self._chain.commitment
        schedules = self._commit(now, commitment) if commitment else []
        if self.is_due(now.step):
            self.adopt(self.solve(now))
        else:
            self.solution = self.planner.guess(now.step, self.solution)  # it moves with the window
        if any(schedule.status == "failed" for schedule in schedules):
            self.status = "failed"
        assert self.plan is not None
        move = self.planner.move(self.plan, now.step)
        if commitment:
            move = {**(move or commitment.move(now)), **self.gap(self.handovers[commitment.key].gap)}
        return with_day_ahead(move, now, self.planner.program, self.plan, commitment)

    def _commit(self, now: Moment, stage: CommitmentStage) -> list[Plan]:
        """The schedule that begins now, unless it was fixed earlier; and the next, if that is due already."""
        if stage.begins(now):
            stage.take_over(now)
            self.plan = None  # it was made for the last schedule
        plans = []
        while stage.is_due(now):
            slower = self._renew_if_due(now, self._chain.far)
            plans.append(stage.renew(now, self._chain.above(stage)).after(slower))
            self.counts.count(plans[-1])
        return plans

    def _renew_if_due(self, now: Moment, stage: Stage | None, *, afresh: bool = False) -> list[Plan]:
        due = stage and stage.is_due(now, afresh=afresh)
        return [stage.renew(now, self._chain.above(stage))] if stage and due else []

    def is_due(self, step: int) -> bool:
        """A plan is also made early when a failed solve has left none to follow."""
        return not self.reaches(step) or next_plan(self.planner.model.timeline, self.every, step - 1) == step

    def solve(self, now: Moment) -> Plan:
        planner, chain = self.planner, self._chain
        self.expected = now.expect(planner.horizon.at(now.step))
        guess, far = planner.guess(now.step, self.solution), self._renew_if_due(now, chain.far)
        long: list[Plan] = []
        if chain.long:
            afresh = self.plan is None or bool(far) or planner.model.has_news(self.plan.start, now.step)
            long = self._renew_if_due(now, chain.long, afresh=afresh)
        plan = planner.plan(self.situation(now), guess)
        if chain.long and not long and chain.long.is_overdrawn(plan):
            long, spent = [chain.long.renew(now, chain.above(chain.long))], plan.seconds
            plan = planner.plan(self.situation(now), guess)
            plan = replace(plan, seconds=plan.seconds + spent)
        self.solution = plan.answer if plan.status != "failed" else None
        return plan.after(far + long) if far or long else plan

    def situation(self, now: Moment) -> Situation:
        series, sizing = self.expected, self._chain.sizing
        assert series is not None
        situation = now.situation(self.planner, self._chain.stages, series)
        if sizing is None:
            return situation
        return replace(
            situation, margin=sizing.margins(self.forecaster, now.observation.seen, now.step, series)
        )
