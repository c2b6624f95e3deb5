"""What the results and checkpoints of version 0.1 do not say about themselves. The tables of meters are frozen."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from mpc.program.model import Model
from plant import Meter
from plant.simulation.device import Chart

_OUTPUTS = Chart("outputs", "Output of each unit", "stack", limits=())
_CURTAILMENT = Chart("curtailment", "Load curtailed by each customer", "stack", "Curtailed")
_INCENTIVES = Chart("incentives", "Incentive paid to each customer", "stack")
_RENEWABLES = Chart("renewables", "Renewable output by source", "stack", "Output", companion="spilled")
_STORAGE = Chart("storage", "Energy held in storage", "panels")
_FLOWS = Chart("line_flows", "Power flow on each line", "panels")
_LOADS = Chart("shiftable_loads", "Draw of each shiftable load", "stack")
_HEAT = Chart("heat", "Heat from each CHP unit", "stack")
_IMPORTS = Chart("imports", "Power that each hub imports", "panels")

_METERS = (
    Meter.power("demand", "Demand", "demand_mwh"),
    Meter.power("baseline", "Demand without response"),
    Meter("tariff", label="Tariff", unit="money/MWh"),
    Meter("offer", label="Incentive", unit="money/MWh"),
    Meter.money("bill", "Customers' bill", 0),
    Meter.money("fuel_cost", "Fuel cost", 0),
    Meter("emissions", "emissions", label="Emissions", unit="mass/h"),
    Meter.money("emission_cost", "Emission cost", 0),
    Meter("excess_emissions", "excess_emissions", label="Emissions above the cap", unit="mass/h"),
    Meter.power("generated", "Generation", "generated_mwh", supply=1),
    Meter.power("output", "Output", members=(), chart=_OUTPUTS),
    Meter.power("curtailed", "Curtailment", "curtailed_mwh", members=(), supply=1, chart=_CURTAILMENT),
    Meter.money("incentive", "Incentive", 0),
    Meter.money("incentive", "Incentive", 0, members=(), chart=_INCENTIVES),
    Meter.money("interruption_value", "Value of interruptions", 0),
    Meter.power("renewable", "Renewable energy", "renewable_mwh", members=(), supply=1, chart=_RENEWABLES),
    Meter.power("spilled", "Spilled", "spilled_mwh"),
    Meter.money("renewable_cost", "Renewable cost", 0),
    Meter.money("obligation_penalty", "Obligation penalty", 0),
    Meter.power("charge", "Charged", "charged_mwh", members=(), supply=-1),
    Meter.power("discharge", "Discharged", "discharged_mwh", members=(), supply=1),
    Meter("level", label="Level", unit="MWh", members=(), chart=_STORAGE),
    Meter.power("flow", "Flow", members=(), chart=_FLOWS),
    Meter.power("overload", "Overload", "overload_mwh"),
    Meter.money("reserve_cost", "Reserve cost", 0),
    Meter.power("reserve_shortfall", "Reserve shortfall", "reserve_shortfall_mwh"),
    Meter.power("load", "Draw", members=(), chart=_LOADS),
    Meter.power("heat", "Heat", members=(), chart=_HEAT),
    Meter.power("import", "Import", members=(), chart=_IMPORTS),
    Meter.money("customer_utility", "Customer utility", 0),
    Meter("price", label="Market price", unit="money/MWh"),
    Meter.money("revenue", "Revenue", 0),
    Meter.money("lost_revenue", "Lost revenue", 0),
    Meter.power("supply", "Supply"),
    Meter.power("loss", "Losses", "loss_mwh", supply=-1),
    Meter.power("regulation", "Regulation"),
    Meter.power("control_effort", "Regulation", "regulation_mwh"),
    Meter.power("unserved", "Unserved energy", "unserved_mwh", supply=1),
    Meter.power("surplus", "Surplus energy", "surplus_mwh", supply=-1),
    Meter.power("purchased", "Purchased", "purchased_mwh", supply=1),
    Meter("marginal_price", label="Marginal price", unit="money/MWh"),
)
METERS = {meter.key: meter for meter in _METERS}

# The meters of the equipment whose results no later release has mended, in the order that 0.1 gave them.
# fmt: off
_CHECKPOINTED = (
    "demand", "baseline", "fuel_cost", "emissions", "emission_cost", "generated", "output.*",
    "curtailed.*", "incentive.*", "interruption_value", "tariff", "bill", "offer", "incentive",
    "supply", "loss", "regulation", "control_effort", "unserved", "surplus", "purchased", "marginal_price",
    "price", "revenue", "reserve", "reserve_cost", "reserve_shortfall",
)
# fmt: on


def priced_meters(scenario: Mapping[str, Any]) -> dict[str, Meter]:
    """With the prices that a stored scenario tells. Others are missing, so check them against the objective."""
    weights, plant = scenario.get("weights", {}), scenario.get("plant", {})
    fuel, emission = weights.get("fuel", 0), weights.get("emission", 0)
    response = weights.get("demand_response", fuel)
    prices = {
        **dict.fromkeys(("fuel_cost", "renewable_cost", "reserve_cost"), fuel),
        **dict.fromkeys(("obligation_penalty", "lost_revenue"), fuel),
        "revenue": -fuel,
        "emission_cost" if scenario.get("model") == "edrp-deed" else "emissions": emission,
        "incentive": response,
        "incentive.*": response,
        "interruption_value": -response,
        "customer_utility": -weights.get("utility", 0),
        "control_effort": plant.get("regulation_price", 0),
        "unserved": plant.get("shortage_price", 0),
        "surplus": plant.get("surplus_price", 0),
        "overload": plant.get("overload_price", 0),
        "reserve_shortfall": plant.get("reserve_shortfall_price", 0),
    }
    return {key: replace(meter, price=prices.get(key, 0.0)) for key, meter in METERS.items()}


def timing(summary: Mapping[str, Any], frames: Mapping[str, pd.DataFrame]) -> tuple[int, float]:
    """The number of steps, and the hours in each. Where the summary lacks them, the tables tell."""
    if "step_hours" in summary:
        return summary["steps"], summary["step_hours"]
    hours = (summary.get("scenario", {}).get("case", {}).get("step_minutes") or 60) / 60
    for policy, figures in summary.get("results", {}).items():
        if policy in frames and (demand := frames[policy]["demand"]).sum() > 0:
            return len(demand), round(60 * figures["demand_mwh"] / demand.sum()) / 60
    if "paths" not in frames or frames["paths"].empty:
        return summary.get("steps", 0), hours
    # A long run's path holds means over blocks of steps, of which the last may be short.
    paths, runs = frames["paths"], frames["runs"]
    path = paths[(paths[["run", "policy"]] == paths[["run", "policy"]].iloc[0]).all(axis=1)]
    block = int(path["step"].iloc[1]) if len(path) > 1 else 1
    energy = runs.merge(path[["run", "policy"]][:1])["demand_mwh"].iloc[0]
    if path["demand"].sum() > 0:
        hours = max(round(60 * energy / (block * path["demand"].sum())), 1) / 60
    return block * len(path), hours


def column_names(model: Model, labels: Mapping[str, Sequence[str]]) -> list[str] | None:
    """Of a checkpoint, which holds its readings by position. None if its steps may hold a fault since mended."""
    timeline = model.timeline
    whole_days = timeline.minute[0] == 0 and timeline.minute[-1] + timeline.step_minutes == 24 * 60
    if not (whole_days or len(timeline.days) == 1):  # a part of a day was given the whole day's allowance
        return None
    if "planned" in labels["cause"] or not model.meters.keys() <= set(_CHECKPOINTED):
        return None
    return [column for key in _CHECKPOINTED if key in model.meters for column in model.meters[key].columns]
