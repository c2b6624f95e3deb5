"""What every stage has in common: a plan that is made now and then, and what it hands to the faster ones."""

from collections.abc import Sequence, Set
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from mpc.control.forecasting.forecaster import Forecaster
from mpc.control.planner import Plan, Planner
from mpc.control.stages.resolution import Resolution
from mpc.control.terminal import Links
from mpc.program.handover import STOCKS, Handover
from mpc.program.orders import Orders
from mpc.program.situation import Situation
from plant.arrays import TOLERANCE, Array
from plant.simulation.simulator import Observation


@dataclass(frozen=True, eq=False)
class Moment:
    """A controller at one step."""

    observation: Observation
    forecaster: Forecaster
    handovers: dict[str, Handover]  # the latest of each stage
    foresight: bool = False  # its series are given, and it knows what is yet to be announced
    _expected: dict[int, Array] = field(default_factory=dict, init=False)  # by the window's stop

    @property
    def step(self) -> int:
        return self.observation.step

    def expect(self, window: slice) -> Array:
        """From what is known now, even if the window begins later."""
        if (stop := window.stop) not in self._expected:
            self._expected[stop] = self.forecaster.expect(self.observation.seen, slice(self.step, stop))
        return self._expected[stop][window.start - self.step :].copy()

    def spread(self, planner: Planner, steps: int) -> Array | None:
        """Nothing is in doubt about the present step: regulation and the next plan see to that."""
        if not planner.program.needs.spread or steps < 2 or self.foresight:
            return None
        window, signs = slice(self.step, self.step + steps), planner.model.net_load
        return np.append(0, self.forecaster.net_load(self.observation.seen, window, signs)[1])

    def situation(self, planner: Planner, above: Sequence["Stage"], series: Array) -> Situation:
        """For a window on these series, which follows those stages. The slowest comes first."""
        spread = self.spread(planner, len(series))
        situation = Situation(
            self.step, series, self.observation.state, spread=spread, foresight=self.foresight
        )
        for stage in above:
            situation = stage.tell(self, situation)
        return situation


class Stage:
    """It serves every run, so all that it remembers is in the `Moment`. `links` are the kinds that it hands on."""

    key: ClassVar[str]

    def __init__(self, planner: Planner, links: Sequence[str], resolution: Resolution | None = None) -> None:
        self.planner, self.resolution = planner, resolution or Resolution(planner.model)
        self._model = self.resolution.fine
        self._links = [Links(planner.program, key) for key in links if planner.horizon.steps > 1]
        self._signs, self._status = self._model.net_load, self._model.knowledge == "status"

    @property
    def keys(self) -> tuple[str, ...]:
        """Of its handovers."""
        return (self.key,)

    def is_due(self, now: Moment, *, afresh: bool) -> bool:
        """`afresh` says that what it followed has changed."""
        raise NotImplementedError

    def renew(self, now: Moment, above: Sequence["Stage"]) -> Plan:
        raise NotImplementedError

    def tell(self, now: Moment, situation: Situation) -> Situation:
        """The situation of a faster window, with what this stage hands it."""
        if (plan := self._recall(now)) is None:
            return situation
        if STOCKS in plan.links and plan.links[STOCKS].size:
            spare = -self._news(plan, now, situation) @ self._signs
            plan = replace(plan, windfall=spare[spare > TOLERANCE].sum() * self._model.timeline.step_hours)
        return replace(situation, plans=(plan, *situation.plans))

    def _news(self, plan: Handover, now: Moment, situation: Situation) -> Array:
        """By how much the series have left the plan's, from its start to the window's end."""
        assumed = plan.series
        since = np.vstack([now.observation.seen[plan.start : now.step], situation.series])
        return np.asarray(since[: len(assumed)] - assumed[: len(since)])

    def _recall(self, now: Moment) -> Handover | None:
        plan = now.handovers.get(self.key)
        return plan if plan and plan.start <= now.step < plan.stop else None

    def _is_of_today(self, plan: Handover, now: Moment) -> bool:
        return bool(self._model.timeline.day[plan.start] == self._model.timeline.day[now.step])

    def _has_tripped(self, plan: Handover, now: Moment) -> bool:
        """Whether equipment has gone out or come back, other than as the plan assumed."""
        seen, assumed = now.observation.seen, plan.series[now.step - plan.start]
        return len(seen) > 0 and bool(np.count_nonzero((seen[-1] != assumed) & self._status))

    def _handed(self, situation: Situation, plan: Plan, steps: int | None = None) -> Handover:
        """Of the plan's first `steps`. A solve that fails hands on nothing, so windows end by their own rules."""
        program, series = self.planner.program, situation.series[: steps if plan.answer else 0]
        if plan.answer is None or not self._links:
            return Handover(plan.start, series)
        assert isinstance(plan.schedule, Orders)
        needs, orders, problem = program.needs, plan.orders[:steps], plan.schedule.problem
        prices = orders[:, program.move_index[needs.prices[1]]] * self._model.money_weight
        ordered = needs.orders if any(links.key != STOCKS for links in self._links) else ()
        return Handover(
            plan.start,
            series,
            {links.key: links.edges(problem, plan.answer, prices)[: len(series)] for links in self._links},
            {
                name: plan.answer.x[program.nlp.variables[name]]
                for name in needs.lasting.keys() - needs.ledgers.keys()
            },
            {key: orders[:, program.move_index[key]].T for key in ordered},
        )

    def _with_ledgers(self, handed: Handover, situation: Situation, plan: Plan, keys: Set[str]) -> Handover:
        """Unless the program says what the plan books, the plant does, so a block needs to declare nothing."""
        if plan.answer is None or not keys:
            return handed
        program, hours = self.planner.program, self.planner.model.timeline.step_hours
        opening = {key: situation.state[key].ravel() for key in keys}
        if keys <= program.needs.booked.keys():
            assert isinstance(plan.schedule, Orders)
            used = program.booked(plan.schedule.problem, plan.answer)
        else:
            steps = self.planner.rehearse(plan, replace(situation, series=handed.series)).steps
            used = {
                k: np.array([np.ravel(s.booked.get(k, 0 * v)) for s in steps]) for k, v in opening.items()
            }
        rows = {row: program.nlp.constraints[row] for key in keys for row in program.needs.ledgers[key]}
        return replace(
            handed,
            opening=opening,
            used={key: used[key][: len(handed.series)] for key in keys},
            price={row: np.abs(plan.answer.multipliers[index]) * hours for row, index in rows.items()},
        )
