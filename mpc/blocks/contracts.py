"""Curtailment contracts. Each step's incentive is its outage cost, so incentives need no variables."""

import math

import casadi as ca
import numpy as np

from mpc.blocks.elasticity import ElasticDemand
from mpc.blocks.load_control import LoadControl
from mpc.program.block import Block, symbolic
from mpc.program.layout import constant, stretch
from mpc.program.window import Window
from mpc.solvers.nlp import Expr
from plant.arrays import TOLERANCE
from plant.case import Case
from plant.equipment.contracts import ContractsDevice


class Contracts(ContractsDevice, Block):
    """For each customer, who curtails x MW:

    incentive = k1 x^2 + k2 (1 - theta) x
    sum over a day of x h <= daily_limit_mwh
    sum over a day and all customers of incentive h <= daily_budget
    sum over the customers of a place of x <= its load
    """

    elastic: ElasticDemand | None
    control: LoadControl | None

    def coarser(self, case: Case) -> Block:
        elastic, control = (
            self.elastic and self.elastic.coarser(case),
            self.control and self.control.coarser(case),
        )
        return Contracts(case, self._weight, elastic, control)

    def build(self, window: Window) -> None:
        customers, days, count = self.customers, window.days, len(self.customers.names)
        delivery = window.series("delivery")
        energy = window.ledger(customers.daily_limit_mwh, "curtailed_today")
        budget = window.ledger(self.budget, "paid_today")
        # A spent ledger becomes a bound. As a row it would have no interior, and for the budget no multiplier.
        free = ca.DM((customers.cost_quad == 0) & (customers.cost_linear == 0))
        funded = ca.logic_or(
            stretch(budget.most > 100 * TOLERANCE, count, days.count), stretch(free, count, days.count)
        )
        allowed = days.by_step(ca.logic_and(energy.most > TOLERANCE, funded)) * (delivery > 0)
        curtailed = window.variable(
            "curtailed", count, 0, ca.if_else(allowed, np.inf, 0), nodes=customers.node
        )
        paid = symbolic(customers).outage_cost(curtailed)

        window.needs.booked |= {"curtailed_today": curtailed, "paid_today": ca.sum1(paid)}
        window.keep_within("daily_energy", days.total(curtailed), energy)
        if math.isfinite(self.budget):
            window.keep_within("daily_budget", days.total(ca.sum1(paid)), budget)
        # On one bus where nothing else draws power, the balance sees to this.
        if self.control or window.model.nodes > 1 or -1 in window.model.supplies["equipment"].values():
            window.constrain("curtailable", constant(self.members) @ curtailed, upper=self._load(window))
        window.inject(curtailed, customers.node)
        window.add("curtailed.*", curtailed)
        window.add("incentive.*", paid)
        window.add("interruption_value", window.series("interruption_value") * curtailed)
        # The variable is what arrives. Only perfect foresight knows to ask for more.
        window.move("curtailed", curtailed / ca.fmax(delivery, 1e-9))

    def _load(self, window: Window) -> Expr:
        load = constant(self.shares) @ window.series("demand") - window.known(self.controlled)
        return ca.fmax(load * (1 + self.elastic.shares_in(window, load.size1()) if self.elastic else 1), 0)
