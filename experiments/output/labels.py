"""The words, numbers and units that the terminal, the plots and the report use. Files stay in MW and MWh."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from experiments.core import MARGINAL_PRICE
from experiments.output.meters import Meters, restored_meter, stored_meter
from experiments.output.rounding import NOISE as NOISE
from experiments.output.rounding import Ends, spoken
from experiments.saved import release_0_1
from plant import Meter
from plant.equipment.network import NODAL_PRICE

if TYPE_CHECKING:
    from experiments.scenario.loading import Scenario
    from mpc.program.model import Model

MISSING = "\N{EN DASH}"

# Figures of a summary that are no meter's total.
_FIGURES = {
    "objective": ("Objective", "objective"),
    "regret": ("Regret", "objective"),
    "lower_bound": ("Lower bound", "objective"),
    "gap_pct": ("Gap to the bound", "%"),
    "cost": ("Cost", "money"),
    "penalties": ("Penalties", "money"),
    "saving": ("Saving", "money"),
    "profit": ("Profit", "money"),
    "uplift": ("Uplift", "money"),
    "expected_unserved_mwh": ("Expected unserved energy", "MWh"),
    "seconds": ("Time", "s"),
}
_ENDINGS = {"mwh": "MWh", "mw": "MW", "pct": "%", "lb": "mass", "hours": "h", "seconds": "s"}
_TOTALS = {"MW": "MWh", "money/h": "money", "mass/h": "mass"}  # the unit of a rate, and of its sum over time
_RATES: dict[str, Any] = {total: rate for rate, total in _TOTALS.items()}
_PER_MW = {"W": 1e6, "kW": 1e3, "MW": 1.0, "GW": 1e-3}
_CODES = {"$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY", "₹": "INR", "R": "ZAR"}
_MULTIPLIERS = (MARGINAL_PRICE, NODAL_PRICE)  # Lagrange multipliers, so they include weighted emissions


@dataclass(frozen=True)
class Labels:
    """Units are given as meters give them: "MW", "MWh", "money", "mass", "money/MWh", "money/h", "mass/h"."""

    power: str = "MW"
    money: str = "$"
    mass: str = "lb"
    objective: str = ""  # "money", unless it weighs its terms unevenly or adds mass to money
    emissions: Sequence[str] = ()  # the totals that the objective weighs as emissions
    meters: Meters = field(default_factory=lambda: release_0_1.METERS, repr=False)

    @classmethod
    def of(cls, scenario: "Scenario") -> "Labels":
        model, given = scenario.model, scenario.settings.labels
        stated = model.case.stated_units
        meters = _described(model)
        weights = {key: weight for key in model.objective if (weight := model.meters[key].weight)}
        emissions = [key for key, weight in weights.items() if weight == "emission"]
        even = all(model.weights[weight] == 1 for weight in weights.values())
        return cls(
            given.power,
            given.money or stated.get("money", cls.money),
            given.mass or stated.get("mass", cls.mass),
            "money" if even and all(meters[key].unit == "money/h" for key in emissions) else "",
            [total for key in emissions if (total := meters[key].total)],
            meters,
        )

    def stored(self) -> dict[str, Any]:
        """The entries of a summary from which `restored` makes this again."""
        names = ("power", "money", "mass", "objective", "emissions")
        meters = {key: stored_meter(meter) for key, meter in self.meters.items()}
        return {"labels": {name: getattr(self, name) for name in names}, "meters": meters}

    @classmethod
    def restored(cls, summary: Mapping[str, Any]) -> "Labels":
        if "meters" in summary:
            meters = {key: restored_meter(key, meter) for key, meter in summary["meters"].items()}
            return cls(**summary["labels"], meters=meters)
        scenario = summary.get("scenario", {})
        emissions = ["emissions"] if scenario.get("weights", {}).get("emission") else []
        labels = cls(emissions=emissions, meters=release_0_1.priced_meters(scenario))
        return labels.given(summary.get("results", {}))

    def given(self, results: Mapping[str, Mapping[str, Any]]) -> "Labels":
        """If nothing was emitted, prices hold no weighted emissions, and labels should not say that they do."""
        emitted = any(row.get(total) for row in results.values() for total in self.emissions)
        return self if emitted or not results else replace(self, emissions=())

    def sweeping(self, key: str) -> "Labels":
        """The objective has no one unit while its weights vary."""
        return replace(self, objective="") if key.partition(".")[0] in ("weights", "model") else self

    def renamings(self, stated: Mapping[str, str]) -> list[str]:
        """Notes on names that differ from those in the headers, since a reader would assume a conversion."""
        return [
            f"labels.{key} is '{name}', but the headers say '{stated[key]}'. No value was converted."
            for key, name in (("money", self.money), ("mass", self.mass))
            if len({_CODES.get(each, each).casefold() for each in (name, stated.get(key, name))}) > 1
        ]

    @property
    def score(self) -> str:
        """The objective's name in a sentence."""
        return "objective" if self.objective else "weighted objective"

    def describe(self) -> str:
        converted = "; result files stay in MW and MWh" if self.power != "MW" else ""
        return f"Shown in {self.power}, {self.money} and {self.mass}{converted}."

    # By unit

    def unit(self, unit: str) -> str:
        names = {"MW": self.power, "MWh": f"{self.power}h", "money": self.money, "mass": self.mass}
        return "/".join(names.get(part, part) for part in unit.split("/"))

    def factor(self, unit: str) -> float:
        """What a value in a file is multiplied by to be shown."""
        above, _, below = unit.partition("/")
        return float(_PER_MW[self.power] ** ((above in ("MW", "MWh")) - (below in ("MW", "MWh"))))

    def number(self, value: float, unit: str, spec: str = "") -> str:
        shown = value * self.factor(unit)
        return format(shown, spec) if spec else format_number(shown)

    def amount(self, value: float, unit: str, spec: str = "") -> str:
        """As a sentence has it: "250.00 kWh", "-$12.50", "12.50 EUR"."""
        return self.named(self.number(value, unit, spec), unit)

    def about(self, value: float, unit: str, ends: Ends | None = None) -> str:
        """Rounded to what its interval supports: "$7.8 million (7.5 to 8.0)"."""
        factor = self.factor(unit)
        shown = ends and (factor * ends[0], factor * ends[1])
        number, interval = spoken(factor * value, shown, money=unit == "money")
        return self.named(number, unit) + (f" ({interval})" if interval else "")

    def size(self, value: float, unit: str, ends: Ends | None = None) -> str:
        """Of a difference, without its sign, and with its interval in the same direction."""
        return self.about(abs(value), unit, (-ends[1], -ends[0]) if ends and value < 0 else ends)

    def named(self, number: str, unit: str) -> str:
        name = self.unit(unit)
        if unit.startswith("money") and self.money in _CODES:  # a sign goes first, and a code last
            digits = number.lstrip("+-")
            return number.removesuffix(digits) + self.money + digits + name.removeprefix(self.money)
        return number + name if name in ("", "%") else f"{number} {name}"

    def heading(self, words: str, unit: str) -> str:
        return f"{words} ({self.unit(unit)})" if unit else words

    # By the name of a figure of the summary

    def metric(self, name: str) -> str:
        return self.heading(*self.parts(name))

    def scale(self, name: str) -> float:
        return self.factor(self.parts(name)[1])

    def figure(self, name: str, value: float, spec: str = "") -> str:
        return self.amount(value, self.parts(name)[1], spec)

    def by_metric(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table with a row for each figure, converted and labelled."""
        return table.mul([self.scale(name) for name in table.index], axis=0).rename(index=self.metric)

    def by_column(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table with a column for each figure, converted and labelled."""
        scaled = {name: table[name] * self.scale(name) for name in table.select_dtypes("number").columns}
        return table.assign(**scaled).rename(columns=self.metric)

    def parts(self, name: str) -> tuple[str, str]:
        """A figure's words and unit. Where no meter gives them, they are read from its name."""
        if name in _FIGURES:
            words, unit = _FIGURES[name]
            return words, self.objective if unit == "objective" else unit
        words, unit = _from_name(name)
        for meter in self.meters.values():
            if meter.total == name:
                return meter.label, _TOTALS.get(meter.unit, unit)
        return (self.words(name), self.meters[name].unit) if name in self.meters else (words, unit)

    # By the key of a meter

    def words(self, key: str) -> str:
        """For a meter's value at each step. Its label names the total, so "energy" becomes "power"."""
        meter = self.meters.get(key) or Meter(key, label=_sentence(key.removesuffix(".*")))
        words = meter.label.replace(" energy", " power") if meter.unit == "MW" else meter.label
        weighted = self.emissions and key.removesuffix(".*") in _MULTIPLIERS
        return f"{words} with weighted emissions" if weighted else words


def format_number(value: Any) -> str:
    """Two decimals, more for small values and none for huge ones. Text is left as it is."""
    if pd.isna(value) is True:
        return MISSING
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{int(value):,}"
    if not isinstance(value, Real):
        return str(value)
    number = float(value)
    size = abs(number)
    if size < NOISE:
        return "0.00"
    if size < 1e-4 or size >= 1e15:
        return f"{number:.2e}"
    if size < 1:
        digits = f"{number:.3g}"
        return digits if len(digits.partition(".")[2]) > 2 else f"{number:.2f}"
    return f"{number:,.{2 if size < 1e7 else 0}f}"


def listed(phrases: Sequence[str]) -> str:
    return phrases[0] if len(phrases) == 1 else f"{', '.join(phrases[:-1])} and {phrases[-1]}"


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def metric_label(name: str) -> str:
    """In MW, dollars and pounds. Where there is a scenario, use its `Labels`."""
    return Labels().metric(name)


def _described(model: "Model") -> Meters:
    """The model's meters as a result keeps them, with a label and a unit guessed where they have none."""
    keys, described = {meter.name: key for key, meter in model.meters.items()}, {}
    for key, meter in model.meters.items():
        words, total_unit = _from_name(meter.total or meter.name)
        chart = meter.chart and replace(meter.chart, companion=keys.get(meter.chart.companion or ""))
        unit = meter.unit or (_RATES.get(total_unit, "") if meter.total else "")
        price = float(model.objective.get(key, 0))
        described[key] = replace(meter, label=meter.label or words, unit=unit, price=price, chart=chart)
    return described


def _from_name(name: str) -> tuple[str, str]:
    stem, _, ending = name.rpartition("_")
    if name.endswith("_per_mwh"):
        return _sentence(name.removesuffix("_per_mwh")), "money/MWh"
    if ending in ("cost", "charge", "payment", "payments", "revenue"):
        return _sentence(name), "money"
    if stem and ending in _ENDINGS:
        return _sentence(stem), _ENDINGS[ending]
    return _sentence(name), ""


def _sentence(name: str) -> str:
    words = name.replace("_", " ").strip()
    return words[:1].upper() + words[1:]
