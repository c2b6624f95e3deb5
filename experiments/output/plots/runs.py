"""The policies' runs on one realisation, in the units that are shown."""

import math
from collections.abc import Iterable, Mapping
from typing import Literal, TypeVar

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from experiments.core import DEMAND
from experiments.output.labels import Labels
from experiments.output.plots.style import compress, policy_styles, y_label
from experiments.output.plots.time_axis import TimeAxis
from experiments.output.policies import policy_label
from plant.arrays import Array
from plant.equipment.grid import CHARGED

Curves = Mapping[str, "pd.Series[float]"]  # by policy
Families = Mapping[str, pd.DataFrame]  # by policy, with a column for each member
Values = TypeVar("Values", "pd.Series[float]", pd.DataFrame)

_FEATURED = ("episode", "closed_loop")
BASELINE = "self_consumption"


class Runs:
    """The frames cover the same steps. Meters are named by their keys.

    The `baseline` is shown beside the featured policy. By default it is what a user would otherwise follow.
    """

    def __init__(
        self, frames: Mapping[str, pd.DataFrame], step_hours: float, labels: Labels, baseline: str = ""
    ) -> None:
        self.frames, self.step_hours, self.labels = frames, step_hours, labels
        self.featured = next((name for name in _FEATURED if name in frames), next(iter(frames)))
        others = (name for name in (baseline, BASELINE, "open_loop") if name != self.featured)
        self.baseline = next((name for name in others if name in frames), "")
        self.pair = [self.featured, *filter(None, [self.baseline])]
        first = frames[self.featured]
        self.time = TimeAxis(first, step_hours)
        self.styles = policy_styles(frames)
        self._digits = noise_digits(first[DEMAND].abs().max() if DEMAND in first else math.inf)

    def unit(self, key: str) -> str:
        return meter.unit if (meter := self.labels.meters.get(key)) else ""

    def label(self, key: str, words: str = "") -> str:
        return self.labels.heading(words or self.labels.words(key), self.unit(key))

    def shown(self, values: Values, key: str) -> Values:
        # Unrounded, a solver's noise around a constant would be magnified to fill the panel.
        return values.astype(float).round(self._digits) * self.labels.factor(self.unit(key))

    def matters(self, values: Iterable["pd.Series[float] | pd.DataFrame"], key: str) -> bool:
        noise = 1.5 * 10.0**-self._digits * self.labels.factor(self.unit(key))
        return any(bool((abs(each.to_numpy()) > noise).any()) for each in values)

    def curves(self, key: str) -> Curves:
        """A meter with members gives their sum."""
        if key.endswith(".*"):
            return {policy: family.sum(axis=1) for policy, family in self.families(key).items()}
        return {
            policy: self.shown(frame[key], key)
            for policy, frame in self.frames.items()
            if key in frame and frame[key].notna().any()
        }

    def families(self, key: str) -> Families:
        families = {policy: members(frame, key) for policy, frame in self.frames.items()}
        return {policy: self.shown(family, key) for policy, family in families.items() if family.size}

    def objective_rates(self, policy: str) -> Array:
        """What each step adds to the objective, for each of its hours."""
        rates = np.zeros(len(frame := self.frames[policy]))
        for key, meter in self.labels.meters.items():
            if meter.price:
                rates += meter.price * members(frame, key).to_numpy(float).sum(axis=1)
        return rates

    def charged(self) -> "pd.Series[bool]":
        """The steps whose imports count for the billed peak."""
        frame = self.frames[self.featured]
        return frame[CHARGED] > 0 if CHARGED in frame else pd.Series(True, frame.index)

    def extreme(self, values: "pd.Series[float]", pick: Literal["min", "max"]) -> "pd.Series[float]":
        """Where days are drawn whole, that of each day, which a mean would hide."""
        if not self.time.daily:
            return values
        return values.groupby(self.frames[self.featured]["day"].to_numpy()).transform(pick)

    def tame_spikes(self, axes: Axes) -> str:
        """One step at the shortage price would flatten all the others. Gives the words for the caption."""
        if not (linear := compress(axes, "y")):
            return ""
        return f" The price's scale is logarithmic beyond {linear:,.10g} {self.labels.unit('money/MWh')}."

    def draw(self, axes: Axes, curves: Curves, label: str = "") -> None:
        for policy, curve in curves.items():
            self.time.line(axes, curve, **self.styles[policy])
        y_label(axes, label)


def members(frame: pd.DataFrame, key: str) -> pd.DataFrame:
    """A meter's columns, named by member. A meter without members has one, under its own name."""
    if not key.endswith(".*"):
        return frame[[key] if key in frame else []]
    prefix = key.removesuffix("*")
    columns = [column for column in frame.columns if column.startswith(prefix)]
    return frame[columns].rename(columns=lambda column: column.removeprefix(prefix))


def noise_digits(peak_mw: float) -> int:
    """The decimals of a value in MW that mean something. A site of a few kW needs more than a country."""
    return min(max(4, 5 - math.floor(math.log10(peak_mw))), 7) if 0 < peak_mw < math.inf else 4


def left_out(policies: Iterable[str]) -> str:
    """For a caption, the policies whose panels would be empty."""
    names = [policy_label(policy) for policy in policies]
    return f" It is zero throughout for: {'; '.join(names)}." if names else ""
