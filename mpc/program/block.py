"""A block: a device in the plant, together with its part of the controller's program."""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from typing import Any

import casadi as ca
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mpc.program.window import Window
from plant.arrays import Array, Indices
from plant.case import Case
from plant.simulation.device import Device, State

NET_COST = "net cost"  # among the totals that `figures` gets: every weighted term but emissions, unweighted
OPERATING_COST = "operating cost"  # and the costs that are weighted as fuel is


class Block(Device):
    """Subclass this to add equipment or a rule to any model. docs/extending.md has a worked example."""

    # False if what it allows depends on the forecast, so that perfect foresight can be beaten.
    foresight_bounds = True
    needs_far_plan = False  # whatever `controller.terminal` says
    after_balance = False  # then it can read losses, shortage and revenue, but cannot inject power
    matches_plant = True  # False if `build` differs on purpose from what the plant does

    def build(self, window: Window) -> None:
        """Add variables, limits, injections and metered rates. It is called once, not at each step."""

    def news(self) -> Indices:
        """The steps at which a controller learns something that no series shows."""
        return np.zeros(0, np.int64)

    def unannounced(self, step: int) -> Mapping[str, NDArray[np.bool_]]:
        """By signal, as channels by steps: where it must be 0 to leave out what is still news at that step."""
        return {}

    def coarser(self, case: Case) -> "Block":
        """A named model's own block, made again for a case of longer steps."""
        return type(self)(case)  # type: ignore[call-arg]

    def coarse_state(self, state: State, ratio: int) -> State:
        """Those entries of the plant's state that it reads differently, when its step is `ratio` of the plant's."""
        return {}

    def figures(self, totals: Mapping[str, float]) -> dict[str, float]:
        """Further figures for the summary, from the meters' totals."""
        return {}

    def peaks(self, rate: Callable[[str], Array]) -> dict[str, float]:
        """Figures that need each step's reading of a meter."""
        return {}

    def tables(self) -> dict[str, pd.DataFrame]:
        """What the block decided before the run, such as a tariff. Each table is saved with the results."""
        return {}


def symbolic(part: Any) -> Any:
    """A part of the case whose formulas take CasADi matrices with a row per member and a column per step."""
    arrays = {field.name: getattr(part, field.name) for field in fields(part)}
    numbers = {k: ca.DM(v) for k, v in arrays.items() if isinstance(v, np.ndarray) and v.dtype.kind == "f"}
    return replace(part, **numbers)
