"""What each policy paid the grid in each month, and what it left wanting."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from experiments.core import UNSERVED
from experiments.output.labels import NOISE, Labels, format_number
from experiments.output.policies import policy_label
from experiments.output.report import Table
from experiments.runs.runner import Outcome
from experiments.sampling.bills import cost_and_penalties
from mpc.program.model import Model
from plant.equipment.bills import DEMAND_CHARGE, is_monthly, monthly_bills

BILLS = "bills"
_MONEY = {
    "energy_cost": "Energy",
    "demand_charge": "Demand charge",
    "export_earnings": "Export earnings",
    "total": "Total",
}
_MOST_MEMBERS = 8  # of one meter; more are summed


def bill_names(model: Model) -> list[str]:
    """Of the tables that `bill_frames` gives."""
    return [BILLS] if model.case.grid else []


def bill_frames(model: Model, outcomes: Mapping[str, Outcome]) -> dict[str, pd.DataFrame]:
    """A row for each month and policy, if there is a grid connection."""
    if not model.case.grid:
        return {}
    bills = [monthly_bills(model, o.record.readings).assign(policy=name) for name, o in outcomes.items()]
    frame = pd.concat(bills).sort_index(kind="stable", ignore_index=True)
    return {BILLS: frame[["month", "policy", *frame.columns.drop(["month", "policy"])]]}


def bill_tables(model: Model, frames: Mapping[str, pd.DataFrame], labels: Labels) -> Iterator[Table]:
    if BILLS not in frames:
        return
    bills = frames[BILLS]
    several = bills["month"].nunique() > 1
    if several:
        sums = dict.fromkeys(["days", *_MONEY], "sum") | {"peak_import_mw": "max"}
        bills = pd.concat(
            [bills, bills.groupby("policy", sort=False).agg(sums).reset_index().assign(month="All")]
        )
    bills = bills.assign(policy=bills["policy"].map(policy_label)).set_index(["month", "policy"])
    table = bills[list(_MONEY)].map("{:z,.2f}".format).rename(columns=_MONEY)
    table.insert(0, "Days", bills["days"])
    peak = "Charged peak" if DEMAND_CHARGE in model.meters else "Peak import"
    table[labels.heading(peak, "MW")] = [labels.number(mw, "MW") for mw in bills["peak_import_mw"]]
    note = "The total is the grid cost: energy and demand charge, less export earnings. Wear and fuel are not in it."
    if is_monthly(model):
        note += " The peak is the one that is charged."
        if model.timeline.spans("month").share.min() < 1:
            note += " A month that is run in part pays its whole demand charge."
    elif several and DEMAND_CHARGE in model.meters:
        note += (
            " The demand charge is on the run's peak, so a month pays for what it adds to the peak so far."
        )
    yield Table(labels.heading("Bills by month", "money"), table.rename_axis(["Month", "Policy"]), note)


def shortfall_table(model: Model, outcomes: Mapping[str, Outcome], labels: Labels) -> Table:
    """Every meter with a price that nobody is paid. Those of loads are shown even at 0, which is their news."""
    prices, rows = cost_and_penalties(model)[1], {}
    sums = np.array([o.record.readings.sum(axis=0) for o in outcomes.values()]).T * model.timeline.step_hours
    for key, price in prices.items():
        meter = labels.meters[key]
        words, unit = labels.parts(meter.total) if meter.total else (meter.label, "")
        amounts, factor = np.atleast_2d(sums[model.meter_index[key]]), labels.factor(unit)
        if meter.role == "balance" and key != UNSERVED and np.abs(amounts).max() < NOISE:
            continue
        members = [f"{words}: {member}" for member in meter.members or ()]
        named = zip(members, amounts, strict=True) if 0 < len(members) <= _MOST_MEMBERS else None
        for name, values in named or [(words, amounts.sum(axis=0))]:
            cells = [f"{factor * value:z,.2f}" for value in values]
            rows[labels.heading(name, unit)] = [format_number(price / factor), *cells]
    columns = [labels.heading("Price", "money"), *map(policy_label, outcomes)]
    note = "These are on no bill. Each amount times its price is a penalty, which counts against a saving."
    return Table("Shortfalls", pd.DataFrame.from_dict(rows, orient="index", columns=columns), note)
