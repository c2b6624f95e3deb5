"""The papers' demand response, which any model can take on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from mpc.blocks.contracts import Contracts
from mpc.blocks.elasticity import ElasticDemand
from mpc.blocks.load_control import LoadControl
from mpc.models.emergency import EmergencySettings, incentives
from mpc.models.setup import Inputs, Setup
from mpc.models.time_of_use import TariffSettings, tariffs
from mpc.program.block import Block
from plant.equipment.load_control import LoadControlSettings

Found = TypeVar("Found")


@dataclass(frozen=True)
class Programme:
    block: Callable[[Setup, Sequence[Block]], Block]  # it is given those of the programmes before it
    inputs: Inputs
    weights: tuple[str, ...] = ()  # that it adds to a model which lacks them
    elastic: bool = False  # it moves all demand, by case.elasticity
    sets_price: bool = False


def _among(blocks: Sequence[Block], kind: type[Found]) -> Found | None:
    return next((block for block in blocks if isinstance(block, kind)), None)


def _load_control(setup: Setup, earlier: Sequence[Block]) -> Block:
    elastic = _among(earlier, ElasticDemand)
    return LoadControl(setup.case, setup.incentive_weight, elastic, for_profit=setup.for_profit)


def _contracts(setup: Setup, earlier: Sequence[Block]) -> Block:
    others = _among(earlier, ElasticDemand), _among(earlier, LoadControl)
    return Contracts(setup.case, setup.incentive_weight, *others)


_ELASTIC = Inputs(("elasticity",), ("price",), ("elasticity",))

# In the order in which they act: each finds the load that those before it leave.
PROGRAMMES = {
    "time_of_use": Programme(
        lambda setup, _: tariffs(setup),
        _ELASTIC + Inputs(reads=("customer_loads",), sections={"tariff": TariffSettings}),
        elastic=True,
        sets_price=True,
    ),
    "emergency": Programme(
        lambda setup, _: incentives(setup),
        _ELASTIC + Inputs(sections={"emergency": EmergencySettings}),
        elastic=True,
    ),
    "load_control": Programme(
        _load_control, Inputs(sections={"load_control": LoadControlSettings}), ("demand_response", "utility")
    ),
    "contracts": Programme(
        _contracts, Inputs(("customers",), reads=("customers", "daily_budget")), ("demand_response",)
    ),
}
