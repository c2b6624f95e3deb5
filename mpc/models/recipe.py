"""A model as a base and its programmes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from mpc.models.programmes import PROGRAMMES
from mpc.models.setup import BlockMaker, Inputs, Progress, Setup
from mpc.program.block import Block
from mpc.program.model import Model
from plant.case import Case
from plant.errors import suggest


@dataclass(frozen=True)
class Recipe:
    programmes: tuple[str, ...] = ()
    # The defaults. None stands for the weight of fuel, so that all money counts alike.
    weights: Mapping[str, float | None] = field(default_factory=lambda: {"fuel": 0.5, "emission": 0.5})
    own: Inputs = field(default_factory=Inputs)  # those of the base
    base: Callable[..., Model] = Setup.assemble  # takes the setup, and then the programmes' blocks
    for_profit: bool = False
    penalty_factors: bool = False

    @property
    def inputs(self) -> Inputs:
        return sum((PROGRAMMES[name].inputs for name in self.programmes), self.own)

    def adding(self, names: Sequence[str]) -> "Recipe":
        """Raises ValueError, with the reason, for a choice that makes no sense."""
        for name in names:
            if name not in PROGRAMMES:
                raise ValueError(f"there is no programme '{name}'. {suggest(name, PROGRAMMES)}")
        chosen = {name: each for name, each in PROGRAMMES.items() if name in (*self.programmes, *names)}
        if len(elastic := [name for name, each in chosen.items() if each.elastic]) > 1:
            whose = "".join(f" The model has {name} already." for name in elastic if name in self.programmes)
            raise ValueError(
                f"{' and '.join(elastic)} move the same demand by the same elasticity, so together they would "
                f"count its response twice.{whose} Keep one of them."
            )
        for name in (name for name, each in chosen.items() if each.sets_price and self.for_profit):
            raise ValueError(
                f"a profit model sells at the series' price, and {name} sets another price for the same "
                f"energy. Remove {name}, or choose a model that minimises cost."
            )
        added = [key for name in chosen if name not in self.programmes for key in chosen[name].weights]
        # What customers gain is no part of a seller's profit.
        kept = (key for key in added if not (key == "utility" and self.for_profit))
        weights = dict(self.weights) | {key: None for key in kept if key not in self.weights}
        return replace(self, programmes=tuple(chosen), weights=weights)

    def weighted(self, given: Mapping[str, float]) -> dict[str, float]:
        weights: dict[str, float] = {}
        for name, default in self.weights.items():
            weights[name] = given.get(name, weights["fuel"] if default is None else default)
        return weights

    def build(
        self, case: Case, weights: Mapping[str, float], own_blocks: Sequence[BlockMaker], progress: Progress
    ) -> Model:
        setup = Setup(case, weights, own_blocks, progress, self.for_profit, self.penalty_factors)
        blocks: list[Block] = []
        for name in self.programmes:
            blocks.append(PROGRAMMES[name].block(setup, blocks))
        return self.base(setup, *blocks)
