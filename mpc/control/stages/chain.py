"""Which stages a policy has, and the programs that go with them."""

from dataclasses import dataclass, replace
from functools import cached_property

from mpc.control.horizon import Horizon, Steps, to_midnight_after
from mpc.control.margin import Margin, Sizing
from mpc.control.planner import Planner, with_blocks
from mpc.control.settings import ControllerSettings
from mpc.control.stages.commitment import CommitmentStage, WithinSchedule, interval, lead_steps, look_ahead
from mpc.control.stages.far import FarStage, Reach
from mpc.control.stages.long import LongStage
from mpc.control.stages.resolution import Resolution, resolution_of
from mpc.control.stages.stage import Stage
from mpc.control.terminal import Links, Terminal
from mpc.program.block import Block
from mpc.program.handover import EDGE, STOCKS
from mpc.program.model import Model
from mpc.program.program import Program
from mpc.solvers.settings import SolverSettings
from plant.equipment.commitment.settings import is_committed
from plant.errors import warn


@dataclass(frozen=True, eq=False)
class Chain:
    """A dispatch, and the stages before it."""

    dispatch: Planner
    sizing: Sizing | None = None
    far: FarStage | None = None
    commitment: CommitmentStage | None = None
    long: LongStage | None = None

    @cached_property
    def stages(self) -> list[Stage]:
        """The slowest first."""
        return [stage for stage in (self.far, self.commitment, self.long) if stage]

    def above(self, stage: Stage) -> list[Stage]:
        return self.stages[: self.stages.index(stage)]


class Chains:
    """Policies share the programs that they have in common."""

    def __init__(self, model: Model, solver: SolverSettings) -> None:
        self._model, self._solver, self._committed = model, solver, is_committed(model.case)
        self._own, self.resolution = (
            Resolution(model),
            resolution_of(model),
        )  # of the dispatch, and of the commitment
        self._samples: dict[Resolution, Program] = {}
        self._planners: dict[tuple[Horizon, Margin | None], Planner] = {}
        self._far: dict[Horizon, FarStage | None] = {}

    def of(self, policy: ControllerSettings, *, foresight: bool = False) -> Chain:
        """With `foresight` it plans on series that are given, so it gains nothing by waiting to commit."""
        model, timeline, planned = self._model, self._model.timeline, policy.terminal == "plan"
        sizing = Sizing(model, policy.margin, policy.spread) if policy.margin > 0.5 else None
        horizon = self._within_schedule(Horizon.receding(timeline, policy.horizon, policy.every), policy)
        short = horizon.stop(0) < len(timeline)
        longer = self._within_schedule(to_midnight_after(horizon, spare=int(planned)), policy)
        if model.case.ac and policy.network_feedback is not False:
            horizon, longer = (replace(each, measures_network=True) for each in (horizon, longer))
        elif policy.network_feedback:
            warn('network_feedback is not used unless plant.power_flow is "ac".')
        far = commitment = long = None
        # A window of one step is meant to see no further.
        sees_far = planned or (horizon.steps > 1 and any(block.needs_far_plan for block in model.blocks))
        if self._committed:
            every = interval(model.case, policy)
            far, planner = self.committing(every, sees_far=sees_far or foresight, margin=bool(sizing))
            lead = 0 if foresight else lead_steps(model.case)
            commitment = CommitmentStage(planner, self.resolution, every, sizing, planned=planned, lead=lead)
        elif policy.commitment_every:
            message = "commitment_every is not used without a [commitment] section."
            warn(message)
        if short and sees_far and not commitment:
            far = self._far_stage(longer if planned else horizon)
        steered = short and bool(far or (commitment and commitment.planner.program.needs.hours))
        if short:
            horizon = replace(horizon, follows="plan" if planned else "limits", steered=planned or steered)
        dispatch = self._planner(horizon, Margin() if sizing and horizon.steps > 1 else None)
        if short and (planned or dispatch.program.needs.allotted):
            long = LongStage(self._planner(replace(longer, steered=steered)), dispatch)
        return Chain(dispatch, sizing, far, commitment, long)

    def committing(self, every: Steps, *, sees_far: bool, margin: bool) -> tuple[FarStage | None, Planner]:
        horizon = self.resolution.horizon(look_ahead(self._model.case, every), every)
        far = self._far_stage(horizon) if sees_far else None
        return far, self._planner(
            replace(horizon, steered=bool(far)), Margin(schedule=True) if margin else None
        )

    def _within_schedule(self, horizon: Horizon, policy: ControllerSettings) -> Horizon:
        return WithinSchedule.of(horizon, self._model.case, policy) if self._committed else horizon

    def _far_stage(self, follower: Horizon) -> FarStage | None:
        if follower not in self._far:
            resolution, short = self._resolution_of(follower), follower.stop(0) < len(follower.timeline)
            reach = Reach.of(self.sample(resolution), follower) if short else None
            self._far[follower] = FarStage(resolution, reach, follower, self._solver) if reach else None
        return self._far[follower]

    def _resolution_of(self, horizon: Horizon) -> Resolution:
        return self._own if horizon.timeline is self._model.timeline else self.resolution

    def sample(self, resolution: Resolution) -> Program:
        """Two steps show what a model needs of a longer plan, and how its steps are linked."""
        if resolution not in self._samples:
            self._samples[resolution] = Program(
                resolution.model, Horizon(resolution.model.timeline, 2, moving=True)
            )
        return self._samples[resolution]

    def _planner(self, horizon: Horizon, margin: Margin | None = None) -> Planner:
        if (horizon, margin) not in self._planners:
            kinds = [EDGE] * (horizon.follows == "plan") + [STOCKS] * horizon.steered
            resolution = self._resolution_of(horizon)
            more: list[Block] = [Terminal(Links(self.sample(resolution), kind)) for kind in kinds]
            more += [margin] if margin else []
            model = with_blocks(resolution.model, more) if more else resolution.model
            self._planners[horizon, margin] = Planner(model, horizon, self._solver)
        return self._planners[horizon, margin]
