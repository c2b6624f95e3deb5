"""The named models. Each is a base and its programmes, and nothing outside this package knows their names."""

from mpc.models.hubs import CoordinationSettings, among_hubs
from mpc.models.programmes import PROGRAMMES
from mpc.models.recipe import Recipe
from mpc.models.setup import Inputs

_COST = {"fuel": 1.0, "emission": 0.0}
_PRICED = Inputs(series=("price",))

MODELS = {
    # Nwulu and Xia 2015
    "deed": Recipe(),
    "pbdeed": Recipe(own=_PRICED, for_profit=True),
    "gtdr-deed": Recipe(("contracts",), {"fuel": 1 / 3, "emission": 1 / 3, "demand_response": 1 / 3}),
    "gtdr-pbdeed": Recipe(("contracts",), own=_PRICED, for_profit=True),
    "tou-deed": Recipe(("time_of_use",)),
    # Dehnavi, Abdi and Mohammadi 2016
    "edrp-deed": Recipe(("emergency",), _COST, penalty_factors=True),
    # Dzobo and Xia 2017
    "hub-deed": Recipe(
        own=Inputs(("hubs",), sections={"coordination": CoordinationSettings}), base=among_hubs
    ),
    # Hlalele et al. 2021
    "ro-dlc": Recipe(("load_control",), _COST | {"demand_response": 1.0, "utility": 1.0}),
}

ALL_INPUTS = sum((recipe.inputs for recipe in MODELS.values()), Inputs())

__all__ = ["ALL_INPUTS", "MODELS", "PROGRAMMES"]
