"""Checkpoints of deedmpc 0.1, which hold their readings by position and do not name them."""

from collections.abc import Mapping, Sequence

from mpc.program.model import Model

# The meters of the equipment whose results no later release has mended, in the order that 0.1 gave them.
# fmt: off
_METERS = (
    "demand", "baseline", "fuel_cost", "emissions", "emission_cost", "generated", "output.*",
    "curtailed.*", "incentive.*", "interruption_value", "tariff", "bill", "offer", "incentive",
    "supply", "loss", "regulation", "control_effort", "unserved", "surplus", "purchased", "marginal_price",
    "price", "revenue", "reserve", "reserve_cost", "reserve_shortfall",
)
# fmt: on


def column_names(model: Model, labels: Mapping[str, Sequence[str]]) -> list[str] | None:
    """None if the steps may hold a fault that has since been mended."""
    timeline = model.timeline
    whole_days = timeline.minute[0] == 0 and timeline.minute[-1] + timeline.step_minutes == 24 * 60
    if not (whole_days or len(timeline.days) == 1):  # a part of a day was given the whole day's allowance
        return None
    if "planned" in labels["cause"] or not model.meters.keys() <= set(_METERS):
        return None
    return [column for key in _METERS if key in model.meters for column in model.meters[key].columns]
