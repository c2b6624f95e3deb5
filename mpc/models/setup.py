"""What a named model declares, and how it puts its blocks among the common ones."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from mpc.blocks.kind import Context
from mpc.blocks.kinds import SETTLEMENT, SUPPLY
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
    own_blocks: Sequence[BlockMaker] = ()

    def during(self, steps: slice) -> "Setup":
        return replace(self, case=self.case.during(steps))

    def assemble(self, *own: Block, **choices: bool) -> Model:
        """`choices` are those of `Context`."""
        context = Context(self.case, **choices)
        before, after = (
            [b for kind in kinds for b in kind.blocks(context)] for kinds in (SUPPLY, SETTLEMENT)
        )
        users = [make(self.case) for make in self.own_blocks]
        early, late = ([block for block in users if block.after_balance == last] for last in (False, True))
        model = Model(self.case, [*before, *own, *early, *after, *late], self.weights, own=users)
        refuse_unfound_demand(self.case)
        if minutes := coarse_minutes(self.case):
            model.coarser = partial(self._coarser, minutes, own, choices)
        return model

    def _coarser(self, minutes: int, own: Sequence[Block], choices: Mapping[str, bool]) -> Model:
        case = self.case.coarser(minutes)
        return replace(self, case=case).assemble(*(block.coarser(case) for block in own), **choices)


@dataclass(frozen=True)
class Recipe:
    build: Callable[[Setup], Model]
    weights: Mapping[str, float] = field(default_factory=lambda: {"fuel": 0.5, "emission": 0.5})  # defaults
    tables: tuple[str, ...] = ()  # the keys of [case] that it cannot do without
    series: tuple[str, ...] = ()  # and the columns
    reads: tuple[str, ...] = ()  # those that only some models read
    sections: Mapping[str, type[Section]] = field(default_factory=dict)  # its own, in a scenario
