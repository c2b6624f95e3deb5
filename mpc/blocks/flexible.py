"""What the plans of sessions, thermal loads and shiftable loads have in common."""

from collections.abc import Callable, Sequence

import casadi as ca
import numpy as np

from mpc.program.handover import EDGE, STOCKS, Handover
from mpc.program.window import Situation, Window
from mpc.solvers.nlp import Expr
from plant.arrays import Array
from plant.equipment.penalties import cost_ceiling, peak_price, shedding_price
from plant.simulation.device import Meter

NEAR_SHEDDING = (
    0.94  # of the shedding price, which is at least 1.1 times any cost and peak that it could save
)
CAN_WAIT = 0.98  # of a shortfall's price, for what a window only leaves to the next


def charge_shortfall(window: Window, meter: Meter, power: Expr) -> float:
    """Meter it, and count it as dearer than any energy or peak, yet cheaper than shedding. Gives that price."""
    case = window.model.case
    is_enough = meter.price > 2 * (cost_ceiling(case) + peak_price(case))
    price = meter.price if is_enough else NEAR_SHEDDING * shedding_price(case)
    window.add(meter.name, power)
    window.guide((price - meter.price) * window.total(meter.name))
    return price


def carried_on_by(window: Window, now: Situation, links: str = EDGE) -> Handover | None:
    """The longer plan that says where this window ends, by links of that kind."""
    follows = window.horizon.steered if links == STOCKS else window.horizon.follows == "plan"
    return now.plan_with(lambda plan: links in plan.links) if follows else None


def parameters(
    window: Window, name: str, rows: int, count: int, fill: Callable[[Situation], Sequence[Array]]
) -> list[Expr]:
    """So many matrices that are worked out together, each with a column for each step."""
    stacked = window.parameter(name, count * rows, window.steps, lambda now: np.vstack(fill(now)))
    return list(ca.vertsplit(stacked, rows))


def last_step(window: Window, value: Expr) -> Expr:
    """Unlike `at_end`, also in a window that the run's end cuts short."""
    if not window.horizon.moving:
        return value[:, -1]
    return value @ window.calendar.last_step().T


def unlinked(window: Window, name: str, value: Expr, lower: Expr, upper: Expr) -> None:
    """Rows for each step that count from the window's start, and so must not be carried by a terminal plan."""
    window.constrain_where(name, window.active, value, lower, upper)
