"""What one solve starts from."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpc.program.handover import EDGE, Handover
from mpc.solvers.nlp import Problem
from plant.arrays import Array
from plant.simulation.device import State


@dataclass(frozen=True, eq=False)
class Situation:
    start: int
    series: Array  # steps of the window by channels
    state: State
    plans: tuple[Handover, ...] = ()  # of the slower stages, the nearest first
    margin: Array | None = None  # MW to keep in hand, up and down, then each bus's share of it; by step
    spread: Array | None = None  # the standard deviation of the net load in each step, where a block needs it
    schedule: Array | None = None  # units by steps from the start: 1 for on. Without it, the solve commits
    settled: bool = False  # all is as the schedule assumed, so a shorter window has no ground to add to it
    repeats: Array | None = None  # in a coarse window, how many steps each stands for
    foresight: bool = False  # it knows even what is yet to be announced, as a plan of the whole run does
    lead: int = 0  # the steps by which it is planned before its start

    @property
    def stop(self) -> int:
        return self.start + len(self.series)

    @property
    def counts(self) -> Array:
        return np.ones(len(self.series)) if self.repeats is None else self.repeats

    def plan_with(self, has: Callable[[Handover], bool]) -> Handover | None:
        """The nearest plan that has what is wanted, and goes on past the window."""
        return next((plan for plan in self.plans if self.stop < plan.stop and has(plan)), None)

    def planned_orders(self, key: str) -> Array | None:
        """A longer plan's orders of a name in `Needs.orders`, as members by the steps that follow the window."""
        plan = self.plan_with(lambda plan: EDGE in plan.links and key in plan.order)
        return plan.order[key][:, self.stop - plan.start :] if plan else None


@dataclass(frozen=True, eq=False)
class Posed(Problem):
    """A problem with the situation that it stands for, which tells a search more than the parameters do."""

    situation: Situation
