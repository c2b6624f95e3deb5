"""The meters of a program: what its blocks add to each, and who has read it."""

from collections.abc import Mapping

import casadi as ca

from mpc.program.objective import WeightedSystem
from mpc.solvers.evaluation.vectors import dense
from mpc.solvers.nlp import Expr
from plant.errors import InputError, suggest


class Rates:
    def __init__(self, model: WeightedSystem, counts: Expr) -> None:
        """`counts` has how many steps each stands for."""
        self._model, self._counts = model, counts
        self.by_step: dict[str, list[Expr]] = {}
        self.amounts: dict[str, list[Expr]] = {}
        self.block = ""  # the one that is being built
        self.supplied = 0  # how often power has been metered
        self._readers: dict[str, str] = {}

    def add(self, to: dict[str, list[Expr]], meter: str, value: Expr) -> None:
        if meter not in self._model.meters:
            raise InputError(f"No block declares the meter '{meter}'. {suggest(meter, self._model.meters)}")
        if (reader := self._readers.get(meter, self.block)) != self.block:
            raise InputError(
                f"{reader} reads the meter '{meter}' before {self.block} has added to it. "
                f"Set after_balance = True on {reader}, or list it later."
            )
        self.supplied += self._model.meters[meter].supply != 0
        to.setdefault(meter, []).append(value)

    def rate(self, meter: str, default: float | None) -> Expr:
        nothing = ca.MX(*self._counts.shape)
        if meter not in self._model.meters:
            return nothing + self._model.absent(meter, default)
        self._readers.setdefault(meter, self.block)
        return sum(self.by_step.get(meter, []), nothing)

    def refuse_unplanned(self) -> None:
        """A meter with a total is 0 if nothing adds to it. Most others are kept by the plant alone."""
        for meter, reader in self._readers.items():
            if meter not in self.by_step and (meter in self.amounts or not self._model.meters[meter].total):
                raise InputError(
                    f"{reader} reads the meter '{meter}', which a plan does not have for each step. "
                    f"Choose from: {', '.join(self.by_step)}."
                )

    def priced(self, prices: Mapping[str, float]) -> Expr:
        """The sum of some meters' totals, each at its price."""
        rate, amount = (
            [price * sum(parts[key][1:], parts[key][0]) for key, price in prices.items() if key in parts]
            for parts in (self.by_step, self.amounts)
        )
        if rate:
            amount.append(
                ca.dot(dense(sum(rate[1:], rate[0])), dense(self._counts)) * self._model.timeline.step_hours
            )
        return sum(amount, ca.MX(0))
