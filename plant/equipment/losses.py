"""Transmission losses by Kron's formula."""

from dataclasses import dataclass

import numpy as np

from plant.arrays import Array
from plant.case import Case
from plant.equipment.kind import Kind, Tables
from plant.equipment.thermal.generators import Generators
from plant.errors import InputError
from plant.settings import Amount, Section, TableKey


class LossKeys(Section):
    losses: TableKey = None
    loss_constant: Amount = 0.0


@dataclass(frozen=True, eq=False)
class Losses:
    """loss = P' matrix P + linear' P + constant, in MW."""

    matrix: Array | None
    linear: Array
    constant: float = 0.0

    @classmethod
    def of(cls, case: Case) -> "Losses":
        return cls(case.loss_matrix, case[Generators].loss_linear, case[LossKeys].loss_constant)

    def at(self, output: Array) -> float:
        loss = self.linear.dot(output) + self.constant  # `dot` takes half the time of `@` on short vectors
        return float(loss if self.matrix is None else loss + self.matrix.dot(output).dot(output))

    def along(self, output: Array, direction: Array) -> tuple[float, float]:
        """The coefficients of s and s squared in the loss at `output + s * direction`."""
        first = float(self.linear.dot(direction))
        if self.matrix is None:
            return first, 0.0
        pushed = self.matrix.dot(direction)
        return first + 2 * float(output.dot(pushed)), float(direction.dot(pushed))


def _read(case: Case, tables: Tables) -> Case:
    table, units = tables["losses"], case[Generators]
    given = table.matrix(units.names)
    matrix = (given + given.T) / 2  # the same losses, and the gradient is then 2 B P
    if (np.diag(matrix) < 0).any():
        name = units.names[int(np.argmin(np.diag(matrix)))]
        raise InputError(f"{table.origin}: the diagonal entry of {name} is negative. Check its sign.")
    marginal = 2 * matrix @ units.p_max
    share = units.p_max @ matrix @ units.p_max / units.p_max.sum()
    if marginal.max() >= 1 or share > 0.4:
        raise InputError(
            f"{table.origin}: the scale is wrong. At full output these coefficients lose {share:.0%} of the "
            f"power, and {marginal.max():.0%} of the last MW of {units.names[int(marginal.argmax())]}. "
            "They must be per MW; if they are per unit, divide them by the base power (often 100). "
            'A factor goes in the scenario: losses = { file = "...", scale = 0.01 }.'
        )
    return case.having(loss_matrix=matrix)


def _gather(case: Case, tables: Tables) -> Case:
    return case.having(losses=Losses.of(case))


KIND = Kind(LossKeys, _read, {"loss_matrix": None}, needs={"losses": "generators"})
# Every case has `losses`, with a matrix or without. Only a kind that names no table is always read.
FORMULA = Kind(Section, _gather)
