"""Unit commitment. It comes last among the kinds, since its search wraps those of all the others."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from mpc.blocks.kind import Context
from mpc.blocks.reserve import Reserve
from mpc.blocks.thermal.committed import CommittedUnits
from mpc.program.block import Block
from mpc.program.window import Window
from plant.arrays import Array
from plant.case import Case
from plant.equipment.commitment.settings import GAP, CommitmentSettings, coarse_minutes, is_committed
from plant.equipment.thermal.generators import Generators
from plant.errors import InputError
from plant.simulation.device import Meter, Order, Step

MAX_CHOICES = 200_000
MAX_TERMS = 5_000_000  # in the rows for minimum times
REVIEW_MINUTES = 15  # between searches for quick starts, within a schedule that was planned on means


class Commitment(Block):
    """Chooses the schedule, unless it is given one. Then it may only add quick starts."""

    def __init__(self, case: Case) -> None:
        step, timeline = case[CommitmentSettings].step_minutes, case.timeline
        if step is not None and step % timeline.step_minutes:
            raise InputError(
                f"commitment.step_minutes is {step}, which is no multiple of case.step_minutes, "
                f"{timeline.step_minutes}. Change one of them."
            )
        self._switches = timeline.minute % (step or 1) < timeline.step_minutes
        self._switches[0] = True
        reviews = self._switches | (timeline.minute % REVIEW_MINUTES < timeline.step_minutes)
        self._reviews = reviews if coarse_minutes(case) else None
        # A quick start, or a controller of your own, may switch in between.
        self.foresight_bounds = bool(self._switches.all())

    def meters(self) -> Sequence[Meter]:
        return (Meter(GAP, label="Gap of the schedule in force, %"),)

    def orders(self) -> Mapping[str, Order]:
        return {GAP: Order(("schedule",), default=0, role="report")}

    def apply(self, step: Step) -> None:
        step.add(GAP, step.order(GAP)[0])

    def peaks(self, rate: Callable[[str], Array]) -> dict[str, float]:
        return {GAP: float(rate(GAP).max())}

    def build(self, window: Window) -> None:
        from mpc.blocks.commitment.master import Fleet  # SciPy and HiGHS are slow to import
        from mpc.blocks.commitment.search import scheduler

        blocks = window.model.devices
        units = next(block for block in blocks if isinstance(block, CommittedUnits))
        reserve = next((block for block in blocks if isinstance(block, Reserve)), None)
        # A dispatch's own window is solved without a schedule only for a first guess, which needs no MILP.
        horizon = window.horizon
        is_whole = horizon.stop(0) == len(horizon.timeline) and not coarse_minutes(window.model.case)
        commits = not horizon.followed or (is_whole and not window.model.case.ac)
        if commits:
            self._refuse_oversized(units.units, window)
        followed = horizon.followed or window.steps
        in_loop, signals = horizon.moving and not horizon.followed, window.model.signal_index
        accept = (window.model.case[CommitmentSettings].accept_gap or 0.0) * in_loop
        slow, on_means = units.slow(window), window.model.case.finer is not None
        fleet = Fleet(
            units, reserve, signals, slow, self._switches, self._reviews, followed, in_loop, on_means, accept
        )
        window.search(partial(scheduler, fleet, commits), continuous=True)

    def _refuse_oversized(self, units: Generators, window: Window) -> None:
        remedy = "Lower commitment.horizon, or for a plan run.days. `compare` commits a long run day by day."
        if (size := len(units) * window.steps) > MAX_CHOICES:
            raise InputError(
                f"One commitment would decide {size:,} units x steps, above the limit of {MAX_CHOICES:,}. {remedy}"
            )
        spans = np.fmin(np.nan_to_num([units.min_up, units.min_down]) / window.hours, window.steps).sum()
        if (size := round(spans * window.steps * self._switches.mean() ** 2)) > MAX_TERMS:
            raise InputError(
                f"One commitment's minimum times would need {size:,} terms, above the limit of {MAX_TERMS:,}. "
                f"Set commitment.step_minutes = 60 if steps are shorter. {remedy}"
            )


def blocks(context: Context) -> list[Block]:
    return [Commitment(context.case)] if is_committed(context.case) else []
