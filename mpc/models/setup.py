"""What a model reads, and how it puts its blocks among the common ones."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from mpc.blocks.kind import Context
from mpc.blocks.kinds import SETTLEMENT, SUPPLY
from mpc.models.loss_forecast import Progress as Progress
from mpc.models.loss_forecast import forecast_losses
from mpc.program.block import Block
from mpc.program.model import Model
from plant.case import Case
from plant.equipment.commitment.settings import coarse_minutes
from plant.equipment.demand import refuse_unfound_demand
from plant.settings import Section

BlockMaker = Callable[[Case], Block]


@dataclass(frozen=True, eq=False)
class Setup:
    case: Case
    weights: Mapping[str, float]
    own_blocks: Sequence[BlockMaker]
    progress: Progress
    for_profit: bool = False
    penalty_factors: bool = False

    @property
    def incentive_weight(self) -> str:
        """Every programme's payments share one total, and so one weight."""
        return "demand_response" if "demand_response" in self.weights else "fuel"

    def during(self, steps: slice) -> "Setup":
        return replace(self, case=self.case.during(steps))

    def assemble(self, *own: Block, islands: bool = False) -> Model:
        context = Context(self.case, self.for_profit, islands, self.penalty_factors)
        before, after = (
            [b for kind in kinds for b in kind.blocks(context)] for kinds in (SUPPLY, SETTLEMENT)
        )
        users = [make(self.case) for make in self.own_blocks]
        early, late = ([block for block in users if block.after_balance == last] for last in (False, True))
        model = Model(self.case, [*before, *own, *early, *after, *late], self.weights, own=users)
        refuse_unfound_demand(self.case)
        if minutes := coarse_minutes(self.case):
            model.coarser = partial(self._coarser, minutes, own, islands)
        if self.case.ac and self.case.finer is None:
            forecast_losses(model, self.progress)
        return model

    def _coarser(self, minutes: int, own: Sequence[Block], islands: bool) -> Model:
        case = self.case.coarser(minutes)
        return replace(self, case=case).assemble(*(block.coarser(case) for block in own), islands=islands)


@dataclass(frozen=True)
class Inputs:
    """What a base or a programme takes from a scenario."""

    tables: tuple[str, ...] = ()  # the keys of [case] that it cannot do without
    series: tuple[str, ...] = ()  # and the columns
    reads: tuple[str, ...] = ()  # those that only some models read
    sections: Mapping[str, type[Section]] = field(default_factory=dict)  # its own, in a scenario

    def __add__(self, other: "Inputs") -> "Inputs":
        keys = self.tables + other.tables, self.series + other.series, self.reads + other.reads
        return Inputs(*keys, {**self.sections, **other.sections})
