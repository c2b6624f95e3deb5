"""Each policy's accounts and congested lines, under `[settlement]`."""

from collections.abc import Iterator, Mapping

import pandas as pd

from experiments.output.policies import policy_label
from experiments.runs.runner import Outcome
from mpc.program.model import Model
from plant.equipment.settlement.payments import LOAD_PAYMENT
from plant.equipment.settlement.sellers import is_settled
from plant.equipment.settlement.tables import accounts, congestion

_TABLES = {"accounts": accounts, "congestion": congestion}


def account_names(model: Model) -> list[str]:
    """Of the tables that `account_frames` gives."""
    return list(_TABLES)[: 2 if model.case.network else 1] if is_settled(model.case) else []


def account_frames(model: Model, outcomes: Mapping[str, Outcome]) -> dict[str, pd.DataFrame]:
    frames = {}
    for name in account_names(model):
        tables = {policy: _TABLES[name](model, each.record.readings) for policy, each in outcomes.items()}
        frames[name] = pd.concat(tables, names=["policy"]).reset_index("policy").reset_index(drop=True)
    return frames


def account_notes(outcomes: Mapping[str, Outcome]) -> Iterator[str]:
    for policy, outcome in outcomes.items():
        if outcome.figures.get(LOAD_PAYMENT) == 0:
            yield f"{policy_label(policy)} has no prices, so nothing is paid. Its accounts hold energy and cost."
