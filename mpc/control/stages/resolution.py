"""The steps on which a stage plans: the run's own, or the longer ones of `commitment.step_minutes`.

A stage is told its situation, and hands on its plan, at the run's step. So nothing else knows of the difference.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mpc.control.horizon import Horizon, Steps
from mpc.control.planner import Plan
from mpc.control.terminal import Links
from mpc.program.handover import Handover
from mpc.program.model import Model
from mpc.program.situation import Situation
from plant.arrays import Array, Indices
from plant.errors import InputError, InputWarning, warn
from plant.simulation.device import State


class Resolution:
    """The run's own steps. `model` is the one that the stage plans with."""

    is_coarse = False

    def __init__(self, fine: Model) -> None:
        self.fine = self.model = fine
        self.edges: Indices = np.arange(len(fine.timeline) + 1)  # the run's step at which each begins

    def step(self, fine: int) -> int:
        """The one in which a step of the run lies."""
        return int(np.searchsorted(self.edges, fine, side="right")) - 1

    def window(self, horizon: Horizon, start: int) -> slice:
        """The run's steps that a window of the stage covers."""
        return slice(start, int(self.edges[horizon.stop(self.step(start))]))

    def horizon(self, fine: Horizon, every: Steps) -> Horizon:
        return fine

    def situation(self, now: Situation) -> Situation:
        return now

    def series(self, start: int, series: Array) -> Array:
        return series

    def handover(self, handed: Handover, now: Situation, links: Sequence[Links], plan: Plan) -> Handover:
        """At the run's step. `now` is the situation as it was before `situation`."""
        return handed


@dataclass(frozen=True)
class Covering(Horizon):
    """Coarse windows, each of which covers the fine ones that begin in its first step."""

    stops: tuple[int, ...] = ()

    def stop(self, start: int) -> int:
        return self.stops[min(start, len(self.stops) - 1)]


class CoarseResolution(Resolution):
    """A plan that begins within a coarse step counts that step whole."""

    is_coarse = True

    def __init__(self, fine: Model, coarse: Model) -> None:
        self.fine, self.model, self.edges = fine, coarse, coarse.timeline.edges
        self._status = fine.knowledge == "status"
        coarse.uncertain, coarse.disturbances, coarse.secure = fine.uncertain, fine.disturbances, fine.secure
        state, own = self._state(fine.initial_state()), coarse.initial_state()
        for key in (key for key in own if np.shape(state.get(key, ())) != own[key].shape):
            raise InputError(
                f"the size of the state '{key}' depends on the step. Give its block a coarse_state."
            )
        if [channel.name for channel in fine.channels] != [channel.name for channel in coarse.channels]:
            raise InputError("a block's signals depend on the step. Give it the same ones at every step.")

    def horizon(self, fine: Horizon, every: Steps) -> Horizon:
        edges = self.edges
        aligned = every == "day" or np.isin(np.arange(0, edges[-1], every), edges).all()
        starts = edges[:-1] if aligned else edges[1:] - 1
        stops = np.searchsorted(edges, [fine.stop(start) for start in starts.tolist()])
        steps = int((stops - np.arange(len(stops))).max())
        return Covering(self.model.timeline, steps, True, stops=tuple(stops.tolist()))

    def _firsts(self, start: int, steps: int) -> Indices:
        """Where each coarse step begins, among so many of the run's."""
        inside = self.edges[self.step(start) + 1 : self.step(start + steps - 1) + 1]
        return np.append(0, inside - start) if steps else inside[:0]

    def _means(self, start: int, rows: Array) -> Array:
        firsts = self._firsts(start, len(rows))
        return np.asarray((np.add.reduceat(rows, firsts).T / np.diff(firsts, append=len(rows))).T)

    def series(self, start: int, series: Array) -> Array:
        """What is out for a part of a step is not counted on in it."""
        least = np.minimum.reduceat(series, self._firsts(start, len(series)))
        return np.where(self._status, least, self._means(start, series))

    def _state(self, state: State) -> State:
        ratio = self.model.timeline.step_minutes // self.fine.timeline.step_minutes
        for block in self.model.blocks:
            state = state | block.coarse_state(state, ratio)
        return state

    def situation(self, now: Situation) -> Situation:
        start = now.start
        return replace(
            now,
            start=self.step(start),
            series=self.series(start, now.series),
            state=self._state(now.state),
            plans=tuple(self._followed(plan) for plan in now.plans if len(plan.series)),
            margin=None if now.margin is None else self._means(start, now.margin.T).T,
            spread=None if now.spread is None else self._means(start, now.spread),
            lead=self.step(start) - self.step(start - now.lead),
        )

    def _followed(self, plan: Handover) -> Handover:
        """A slower plan, back on the coarse steps."""
        firsts = self._firsts(plan.start, len(plan.series))
        return replace(
            plan,
            start=self.step(plan.start),
            series=self.series(plan.start, plan.series),
            links={key: rows[firsts[firsts <= len(rows)][1:] - 1] for key, rows in plan.links.items()},
            used={key: np.add.reduceat(rows, firsts) for key, rows in plan.used.items()},
        )

    def handover(self, handed: Handover, now: Situation, links: Sequence[Links], plan: Plan) -> Handover:
        series = now.series[: max(self.edges[handed.stop] - now.start, 0)]
        lengths = np.diff(self._firsts(now.start, len(series)), append=len(series))
        known = [each for each in links if each.key in handed.links and len(lengths) > 1]
        return replace(
            handed,
            start=now.start,
            series=series,
            links={
                each.key: _stocks(each, handed.links[each.key], lengths, now.state, plan) for each in known
            },
            order={key: rows.repeat(lengths, axis=1) for key, rows in handed.order.items()},
            used={
                key: (rows / lengths[:, None]).repeat(lengths, axis=0) for key, rows in handed.used.items()
            },
            schedule=None if handed.schedule is None else handed.schedule.repeat(lengths, axis=1),
        )


def _stocks(links: Links, edges: Array, lengths: Indices, state: State, plan: Plan) -> Array:
    """The rows of `Links.edges` for each fine step: every stock moves in a straight line through a coarse one."""
    assert plan.answer is not None
    steps = len(lengths)
    own = np.arange(steps).repeat(lengths)
    nearest = np.minimum(own, steps - 2)  # the last step has no row
    passed = np.concatenate([np.arange(1, length + 1) / length for length in lengths])
    rows, terms = edges[nearest], len(links.members)
    for term, (name, member) in enumerate(links.members):
        levels = plan.answer.x[links.variables[name][member, :steps]]
        # One that the state holds in other terms keeps its first level through the first step.
        before = np.append(state[name].ravel()[member] if name in state else levels[0], levels)
        level = before[own] + passed * (levels - before[:-1])[own]
        for side in (terms, terms + links.count):
            rows[:, side + links.row[term]] += rows[:, term] * (level - levels[nearest])
    return rows


def resolution_of(model: Model) -> Resolution:
    if model.coarser is None:
        return Resolution(model)
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # the run's own model gave them
            return CoarseResolution(model, model.coarser())
    except InputError as error:
        warn(
            "The commitment cannot be planned on means of commitment.step_minutes, so it is planned at every "
            f"step, which is far slower. At the longer step: {error}"
        )
        return Resolution(model)
