"""Dispatch for cost or for profit, with or without curtailment contracts (Nwulu and Xia 2015)."""

from mpc.blocks.contracts import Contracts
from mpc.models.setup import Recipe

MODELS = {
    "deed": Recipe(lambda setup: setup.assemble()),
    "pbdeed": Recipe(lambda setup: setup.assemble(for_profit=True), series=("price",)),
    "gtdr-deed": Recipe(
        lambda setup: setup.assemble(Contracts(setup.case, weight="demand_response")),
        {"fuel": 1 / 3, "emission": 1 / 3, "demand_response": 1 / 3},
        tables=("customers",),
        reads=("customers", "daily_budget"),
    ),
    "gtdr-pbdeed": Recipe(
        lambda setup: setup.assemble(Contracts(setup.case, weight="fuel"), for_profit=True),
        tables=("customers",),
        series=("price",),
        reads=("customers", "daily_budget"),
    ),
}
