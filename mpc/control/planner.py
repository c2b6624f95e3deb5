"""A program with its solver: from a situation to a plan."""

import copy
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mpc.control.audit import audit
from mpc.control.horizon import Horizon
from mpc.program.block import Block
from mpc.program.model import Model
from mpc.program.orders import Orders
from mpc.program.program import Program
from mpc.program.window import Situation
from mpc.solvers.choose import solver_for
from mpc.solvers.interrupts import interruptible
from mpc.solvers.nlp import Answer, Point
from mpc.solvers.settings import SolverSettings
from plant.arrays import Array
from plant.simulation.device import Move
from plant.simulation.simulator import Rehearsal, rehearse


class SolverError(RuntimeError):
    """No solver found an answer that the work cannot go on without."""


@dataclass(frozen=True, eq=False)
class Plan:
    start: int
    schedule: Array | Orders  # steps by orders; it has no steps if the solve failed
    answer: Answer | None
    seconds: float

    @property
    def orders(self) -> Array:
        return self.schedule.whole if isinstance(self.schedule, Orders) else self.schedule

    @property
    def status(self) -> str:
        if self.answer is None or not self.answer.converged:
            return "failed"
        return "fallback" if self.answer.fell_back else "ok"

    @property
    def gap(self) -> float:
        """The share of its objective by which it may miss the optimum; all of it, if the search found no bound."""
        if (answer := self.answer) is None or answer.lower_bound is None:
            return 1.0
        return (
            0.0 if answer.proven else (answer.objective - answer.lower_bound) / max(abs(answer.objective), 1)
        )

    def after(self, slower: Sequence["Plan"]) -> "Plan":
        """With the time of the plans that were made for it, and as a fallback if one of them was in trouble."""
        answer = self.answer
        if answer is not None and any(plan.status != "ok" for plan in slower):
            answer = replace(answer, fell_back=True)
        return replace(self, answer=answer, seconds=self.seconds + sum(plan.seconds for plan in slower))


def with_blocks(model: Model, more: Sequence[Block]) -> Model:
    """The same model, with blocks that have no part in the plant."""
    extended = copy.copy(model)
    extended.blocks = (*model.blocks, *more)
    return extended


class Planner:
    def __init__(self, model: Model, horizon: Horizon, settings: SolverSettings) -> None:
        self.model, self.horizon, self.settings = model, horizon, settings
        with interruptible(abort=True):
            self.program = program = Program(model, horizon)
            # Perfect foresight starts from the open loop's plan, unless a search would be led by it.
            repeated = horizon.moving or program.continuous
            chosen = solver_for(program.nlp, settings, program.searches, repeated=repeated)
        self._solver, self._warm_starts = chosen

    def plan(self, situation: Situation, guess: Point | None = None) -> Plan:
        began = time.monotonic()
        problem = self.program.problem(situation)
        answer = self._solver.solve(problem, guess, time.monotonic() + self.settings.time_limit)
        schedule: Array | Orders = np.zeros((0, 0))
        if answer is not None:
            schedule = Orders(self.program, problem, answer, len(situation.series))
        return Plan(situation.start, schedule, answer, time.monotonic() - began)

    @cached_property
    def nominal(self) -> Plan:
        """The first window on the forecast, solved once however many runs follow."""
        return self.audited(Situation(0, self.model.forecast[self.horizon.at(0)], self.model.initial_state()))

    def audited(self, situation: Situation, guess: Point | None = None) -> Plan:
        plan = self.plan(situation, guess)
        if self.model.own and isinstance(plan.schedule, Orders) and plan.answer:
            claims = self.program.claims(plan.schedule.problem, plan.answer)
            audit(self.model, situation, self._moves(plan), claims)
        return plan

    def _moves(self, plan: Plan) -> list[Move]:
        return [self.move(plan, plan.start + ahead) for ahead in range(len(plan.schedule))]

    def rehearse(self, plan: Plan, situation: Situation) -> Rehearsal:
        moves = self._moves(plan)[: len(situation.series)]
        return rehearse(self.model, plan.start, situation.state, situation.series, moves)

    def guess(self, start: int, last: Point | None) -> Point | None:
        """Where to start from, given the previous step's solution.

        A run starts from the nominal plan, never from another run, so results do not depend on their order.
        """
        new_day = start > 0 and bool(self.model.timeline.day_end[start - 1] == start)
        if start == 0 or (new_day and self.horizon.to_midnight):
            return self.nominal.answer if self._warm_starts else None
        return last and self.program.shifted(last, new_day=new_day)

    def move(self, plan: Plan, step: int) -> Move:
        """The plan's orders for a step of the run; none if it does not reach that far."""
        if step - plan.start >= len(plan.schedule):
            return {}
        orders = plan.schedule[step - plan.start]
        return {key: orders[index] for key, index in self.program.move_index.items()}
