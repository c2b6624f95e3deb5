"""The `[labels]` section of a scenario."""

from typing import Annotated, Literal

from pydantic import AfterValidator

from plant.settings import Section

LONGEST_NAME = 12


def _name(text: str) -> str:
    text = text.strip()
    if not 0 < len(text) <= LONGEST_NAME or not text.isprintable():
        raise ValueError(f'give a name of 1 to {LONGEST_NAME} characters, such as "EUR" or "kg"')
    return text


class LabelSettings(Section):
    """Power is converted for display. Money and mass are only named, by default as the headers name them."""

    power: Literal["W", "kW", "MW", "GW"] = "MW"
    money: Annotated[str, AfterValidator(_name)] | None = None
    mass: Annotated[str, AfterValidator(_name)] | None = None
