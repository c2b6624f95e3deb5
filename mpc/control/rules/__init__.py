"""Policies that follow a fixed rule, as baselines for those that optimise."""

from mpc.control.rules.peak_shaving import PeakShaving
from mpc.control.rules.self_consumption import Idle, SelfConsumption
from mpc.program.calendar import Windows
from mpc.program.model import Model
from mpc.program.program import built

RULES = {"idle": Idle, "self_consumption": SelfConsumption, "peak_shaving": PeakShaving}


def undeclared_orders(model: Model) -> list[str]:
    """Those of users' blocks that do not say what happens when no order is given."""
    planned = built(model, Windows(model.timeline, 1, moving=True))[0].moves if model.own else {}
    return [
        key for key in {**planned, **model.orders} if getattr(model.orders.get(key), "default", None) is None
    ]


def rules_fit(model: Model) -> bool:
    """Whether a rule, which orders only units, stores and the grid, leaves the rest to behave as it would."""
    return not (any(order.needs_plan for order in model.orders.values()) or undeclared_orders(model))
