"""Each policy's imports, against the peak of each month."""

from collections.abc import Iterator

import pandas as pd

from experiments.output.plots import style
from experiments.output.plots.limits import LIMIT_COLOUR
from experiments.output.plots.runs import Runs
from experiments.output.policies import in_words, policy_label
from experiments.output.report import Plot
from plant.equipment.grid import IMPORTED

_MOST_PANELS = 6
_PALE, _DARK, _CHARGED = "#A9CCE3", "#4A7FA5", "#F7D774"


def imports(runs: Runs, bills: pd.DataFrame) -> Iterator[Plot]:
    """Daily means would hide the peaks, so a long run shows each day's highest too."""
    curves, time = runs.curves(IMPORTED), runs.time
    if not runs.matters(curves.values(), IMPORTED):
        return
    day = runs.frames[runs.featured]["day"].to_numpy()
    charged = runs.charged()
    timed = not charged.all()
    peaks = {
        policy: runs.shown(rows["peak_import_mw"], IMPORTED).repeat(rows["days"].tolist()).to_numpy()[day]
        for policy, rows in bills.groupby("policy")
    }
    shown = sorted(curves, key=lambda policy: policy != runs.featured)[:_MOST_PANELS]
    figure, panels = time.grid(len(shown), sharey=True, means=False)
    for axes, policy in zip(panels, shown, strict=True):
        curve = curves[policy]
        if time.daily:
            time.band(axes, 0 * curve, runs.extreme(curve, "max"), color=_PALE, label="Highest of the day")
            inner = runs.extreme(curve * charged, "max") if timed else curve
            words = "Highest in the charged hours" if timed else "Mean of the day"
            time.band(axes, 0 * curve, inner, color=_DARK, label=words)
        else:
            time.shade(axes, charged.to_numpy() & timed, _CHARGED, "Hours that are charged")
            time.band(axes, 0 * curve, curve, color=_DARK, alpha=0.55, label="Imports")
        time.line(axes, peaks[policy], color=LIMIT_COLOUR, linewidth=2, label="Peak of the month")
        if policy != runs.featured:
            label = style.plain(f"Peak under {style.shorten(in_words(runs.featured))}")
            time.line(axes, peaks[runs.featured], color=style.INK, linewidth=1.2, linestyle="--", label=label)
        style.panel_title(axes, style.shorten(policy_label(policy)))
    panels[0].set_ylim(bottom=0)
    style.shared_y_label(panels, runs.label(IMPORTED))
    caption = "Imports from the grid, against each month's peak."
    if any((curves[policy] > 1.001 * peaks[policy]).any() for policy in shown):
        caption += " Imports above it fall outside the hours that are charged."
    if len(shown) < len(curves):
        caption += f" These are {len(shown)} of the {len(curves)} policies."
    yield style.with_legend("peaks", caption, figure)
