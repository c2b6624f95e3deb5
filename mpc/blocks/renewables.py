"""Renewable plant with curtailment, and the daily obligation to use it."""

import casadi as ca

from mpc.block import Block
from mpc.window import Window
from plant.devices.renewables import ObligationDevice, RenewablesDevice


class RenewablePlants(RenewablesDevice, Block):
    def build(self, window: Window) -> None:
        plants, available = self.plants, window.series("available")
        output = window.variable("renewable", len(plants.names), 0, available, nodes=plants.node)
        window.inject(ca.DM(plants.efficiency) * output, plants.node)
        window.add("renewable.*", output)
        window.add("loss", ca.DM(1 - plants.efficiency) * output)
        window.add("spilled", available - output)
        window.add("renewable_cost", ca.DM(plants.tariff) * output)
        # A ceiling, not an order: each future takes what its own weather gives.
        window.move("renewable", output, "report")


class Obligation(ObligationDevice, Block):
    """A day that the window sees in part answers for that part of the credit so far, and of the penalty."""

    def build(self, window: Window) -> None:
        days = window.days
        share = days.share()
        so_far = ca.horzcat(window.state("obligation_credit"), ca.MX.zeros(1, days.count - 1)) * share
        planned = days.total(window.rate("renewable.*") - self.share * window.rate("demand"))
        # Twice the baseline's quota covers any demand that rebound or elasticity can add.
        waiver = 2 * self.share * days.total(ca.sum1(window.series("demand"))) + ca.fmax(-so_far, 0) + 1
        missed = window.variable("obligation_missed", 1, 0, 1, per=days, integer=True)
        window.constrain("obligation", planned + waiver * missed, lower=-so_far, per=days)
        window.add_amount("obligation_penalty", self.penalty * share * missed)
