"""The daily obligation to use renewable energy."""

import casadi as ca
import numpy as np

from mpc.blocks.kind import Context
from mpc.program.block import Block
from mpc.program.ledgers import Allowance
from mpc.program.window import Window
from mpc.solvers.nlp import Expr
from plant.equipment.obligation import ObligationDevice, ObligationKeys

MARGIN = 0.05  # of the quota still to come, which a closed loop tries to keep in hand


class Obligation(ObligationDevice, Block):
    """sum over a day of (renewable - obligation demand) h >= 0, or else the day's penalty is paid.

    A window that sees a day in part delivers what the day's plan does there, and leaves it to that plan
    whether to pay the penalty.
    """

    def build(self, window: Window) -> None:
        days, worth = window.days, self._worth(window)
        credit = window.ledger(0, "obligation_credit", worth=worth, credit=True)
        behind = days.total(self.share * window.rate("demand") - window.rate("renewable.*"))
        # Twice the baseline's quota covers any demand that rebound or elasticity can add.
        waiver = (
            2 * self.share * days.total(ca.sum1(window.series("demand"))) + ca.fmax(-credit.allowed, 0) + 1
        )
        missed = window.variable("obligation_missed", 1, credit.lost, 1 - credit.kept, per=days, integer=True)
        window.keep_within("obligation", behind - waiver * missed, credit)
        penalty = self.penalty * (window.run_share("obligation_credit") if self.prorated else 1)
        window.add_amount("obligation_penalty", penalty * days.share() * missed)
        if window.horizon.moving and window.model.uncertain:
            window.guide(worth * self._lack_of_margin(window, credit, behind))

    def _worth(self, window: Window) -> float:
        """A MWh is worth its part of the penalty, but never enough to pay for a surplus or an overload."""
        model, objective = window.model, window.model.objective
        daily = 24 * self.share * model.forecast[:, model.signal_index["demand"]].sum(axis=1).mean()
        breaches = ("surplus", "overload", "insecurity", "reserve_shortfall")
        slacks = [objective[key] for key in breaches if key in objective]
        worth = objective.get("obligation_penalty", 0) * self.penalty / max(daily, 1)
        return float(min([worth, *(price / 10 for price in slacks)]))

    def _lack_of_margin(self, window: Window, credit: Allowance, behind: Expr) -> Expr:
        """Aim above today's quota, since a plan that only just meets it loses the penalty to any error.

        The first window goes without, because it is also the plan of the open loop and of perfect foresight.
        """
        days, so_far = window.days, credit.allowed
        quota = self.share * ca.sum1(window.series("demand"))
        margin = MARGIN * (days.total(quota)[0] - quota[0] * window.hours)
        at_best = so_far[0] + days.total(ca.sum1(window.series("available")) - quota)[0]
        wanted = window.calendar(1, days.count, lambda start: np.array([[float(start > 0)]]))
        wanted *= (at_best > -2 * margin) * (1 - credit.lost)  # otherwise the day is lost
        lack = window.variable("obligation_lack", per=days)
        window.constrain(
            "obligation_margin", lack - behind, ca.if_else(wanted, margin - so_far, -np.inf), per=days
        )
        return ca.sum2(lack)


def blocks(context: Context) -> list[Block]:
    return [Obligation(context.case)] if context.case[ObligationKeys].obligation else []
