"""A daily cap on emissions, with a priced excess."""

import math

import casadi as ca
import numpy as np

from mpc.blocks.kind import Context
from mpc.program.block import Block
from mpc.program.window import Window
from plant.equipment.emission_cap import EmissionCapDevice, EmissionCapKeys


class EmissionCap(EmissionCapDevice, Block):
    """sum over a day of emissions h <= daily_emission_cap + excess, where the excess is priced."""

    def build(self, window: Window) -> None:
        model, days = window.model, window.days
        # The day's plan allots the cap. Should that plan fail, demand is a better guide than time.
        demand = model.forecast[:, model.signal_index["demand"]].sum(axis=1)
        cap = window.ledger(self.cap, "emitted_today", demand, worth=model.objective["excess_emissions"] / 2)
        excess = window.variable("excess_emissions", upper=ca.if_else(cap.kept, 0, np.inf), per=days)
        window.keep_within("emission_cap", days.total(window.rate("emissions")) - excess, cap)
        window.add_amount("excess_emissions", excess)


def blocks(context: Context) -> list[Block]:
    return (
        [EmissionCap(context.case)] if math.isfinite(context.case[EmissionCapKeys].daily_emission_cap) else []
    )
