"""What every stage has in common: a plan that is made now and then, and kept in the controller's memory."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from mpc.control.forecasts import Outlook
from mpc.control.planner import Plan, Planner
from mpc.control.spread import net_load_signs
from mpc.control.terminal import Links
from mpc.program.ledgers import ORDER, PLANNED, STOCKS, LongPlan
from mpc.program.orders import Orders
from mpc.program.situation import Situation
from plant.arrays import TOLERANCE, Array
from plant.simulation.simulator import Observation

Memory = dict[str, Array]


@dataclass(frozen=True, eq=False)
class Moment:
    """A controller at one step."""

    observation: Observation
    outlook: Outlook
    memory: Memory

    @property
    def step(self) -> int:
        return self.observation.step

    def expect(self, window: slice) -> Array:
        return self.outlook.expect(self.observation.seen, window)

    def situation(self, above: Sequence["Stage"], series: Array) -> Situation:
        """For a window on these series, which follows those stages. The slowest comes first."""
        situation = Situation(self.step, series, self.observation.state)
        for stage in above:
            situation = stage.tell(self, situation)
        return situation


class Stage:
    """It serves every run, so all that it remembers is in the `Moment`. `links` are the kinds that it hands on."""

    key: ClassVar[str]  # begins its entries in the memory

    def __init__(self, planner: Planner, links: Sequence[str]) -> None:
        self.planner, self._model = planner, planner.model
        self._links = [Links(planner.program, key) for key in links if planner.horizon.steps > 1]
        self._signs, self._status = net_load_signs(self._model), self._model.knowledge == "status"

    def is_due(self, now: Moment, *, afresh: bool) -> bool:
        """`afresh` says that what it followed has changed."""
        raise NotImplementedError

    def renew(self, now: Moment, above: Sequence["Stage"]) -> Plan:
        raise NotImplementedError

    def tell(self, now: Moment, situation: Situation) -> Situation:
        """The situation of a faster window, with what this stage hands it."""
        if (plan := self._recall(now)) is None:
            return situation
        if np.size(plan.arrays.get(STOCKS, ())):
            spare = -self._news(plan, now, situation) @ self._signs
            plan = replace(plan, windfall=spare[spare > TOLERANCE].sum() * self._model.timeline.step_hours)
        return replace(situation, plans=(plan, *situation.plans))

    def _news(self, plan: LongPlan, now: Moment, situation: Situation) -> Array:
        """By how much the series have left the plan's, from its start to the window's end."""
        assumed = plan.arrays["series"]
        since = np.vstack([now.observation.seen[plan.steps.start : now.step], situation.series])
        return np.asarray(since[: len(assumed)] - assumed[: len(since)])

    def _recall(self, now: Moment) -> LongPlan | None:
        arrays = {k.removeprefix(self.key): v for k, v in now.memory.items() if k.startswith(self.key)}
        plan = LongPlan(self._model.timeline, arrays)
        return plan if arrays and now.step in plan.steps else None

    def _remember(self, now: Moment, arrays: Memory) -> None:
        for key in [key for key in now.memory if key.startswith(self.key)]:
            del now.memory[key]
        now.memory.update({self.key + key: value for key, value in arrays.items()})

    def _is_of_today(self, plan: LongPlan, now: Moment) -> bool:
        return bool(self._model.timeline.day[plan.steps.start] == self._model.timeline.day[now.step])

    def _has_tripped(self, plan: LongPlan, now: Moment) -> bool:
        """Whether equipment has gone out or come back, other than as the plan assumed."""
        seen, assumed = now.observation.seen, plan.arrays["series"][now.step - plan.steps.start]
        return len(seen) > 0 and bool((seen[-1, self._status] != assumed[self._status]).any())

    def _handed(self, situation: Situation, plan: Plan, steps: int | None = None) -> Memory:
        """Of the plan's first `steps`. A solve that fails hands on nothing, so windows end by their own rules."""
        if plan.answer is None:
            return {}
        program, series = self.planner.program, situation.series[:steps]
        arrays = {"steps": np.array([plan.start, plan.start + len(series)], float), "series": series}
        if not self._links:
            return arrays
        assert isinstance(plan.schedule, Orders)
        orders = plan.orders[:steps]
        prices = orders[:, program.move_index["marginal_price"]] * self._model.money_weight
        for links in self._links:
            arrays[links.key] = links.edges(plan.schedule.problem, plan.answer, prices)[: len(series)]
        for name in program.needs.lasting:
            arrays[f"{PLANNED}.{name}"] = plan.answer.x[program.nlp.variables[name]]
        if any(links.key != STOCKS for links in self._links):
            arrays |= {f"{ORDER}.{key}": orders[:, program.move_index[key]].T for key in program.needs.orders}
        return arrays
