"""A backtest's figures by day, by period and in all."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from experiments.output.labels import MISSING
from experiments.output.policies import in_words, policy_label
from experiments.output.report import Table
from experiments.output.rounding import cells
from experiments.runs.runner import Outcome
from experiments.sampling.bills import Bills
from experiments.studies.backtest.verdict import BEST, Verdict
from mpc.program.model import Model
from plant.equipment.bills import month_names, month_starts
from plant.timeline import Timeline

MOST_DAYS_BY_WEEK = 56
UNDATED_MONTH = 30


def periods(timeline: Timeline, *, monthly: bool) -> tuple[str, dict[str, slice]]:
    """The kind of period, and the days of each by its name. Weeks count from the run's first day.

    A `monthly` charge would fall on whichever week began the month, so it is never split into weeks.
    """
    count, dates = len(timeline.days), _dates(timeline)
    kind, length = ("week", 7) if count <= MOST_DAYS_BY_WEEK else ("month", UNDATED_MONTH)
    if monthly or (dates and kind == "month"):
        firsts = timeline.day[month_starts(timeline)]
        return "month", dict(
            zip(month_names(timeline), map(slice, firsts, [*firsts[1:], count]), strict=True)
        )
    spans = [slice(first, min(first + length, count)) for first in range(0, count, length)]
    return kind, {dates[s.start] if dates else f"days {s.start} to {s.stop - 1}": s for s in spans}


def _dates(timeline: Timeline) -> list[str]:
    if timeline.time is None:
        return []
    return list(timeline.time[[day.start for day in timeline.days]].strftime("%Y-%m-%d"))


def by_day(timeline: Timeline, bills: Bills, baseline: str) -> pd.DataFrame:
    clock = {"day": np.arange(bills.days)} | ({"date": dates} if (dates := _dates(timeline)) else {})
    frames = [
        pd.DataFrame(clock).assign(
            policy=name, cost=cost, penalties=bills.penalties[name], saving=bills.gains(name, baseline)
        )
        for name, cost in bills.cost.items()
    ]
    return pd.concat(frames).sort_values("day", kind="stable", ignore_index=True)


def by_period(
    model: Model, outcomes: Mapping[str, Outcome], bills: Bills, baseline: str, spans: Mapping[str, slice]
) -> pd.DataFrame:
    rows = []
    for period, span in spans.items():
        days = model.timeline.days[span]
        for name, outcome in outcomes.items():
            money = {
                "cost": bills.cost[name][span].sum(),
                "penalties": bills.penalties[name][span].sum(),
                "saving": bills.gains(name, baseline)[span].sum(),
            }
            figures = model.figures(outcome.record.readings[days[0].start : days[-1].stop])
            rows.append({"period": period, "policy": name, "days": len(days)} | money | figures | money)
    return pd.DataFrame(rows)


def shown_by_period(frame: pd.DataFrame, kind: str, verdict: Verdict) -> Iterator[Table]:
    """One period would only repeat the totals."""
    days = frame.groupby("period", sort=False)["days"].first()
    for figure in ("cost", "penalties")[: 1 + verdict.has_penalties] if len(days) > 1 else ():
        table = frame.pivot(index="period", columns="policy", values=figure)
        table = table.loc[days.index, list(verdict.figures)].map(_cents).rename(columns=policy_label)
        table.insert(0, "Days", days, allow_duplicates=True)
        title = verdict.labels.heading(f"{figure.capitalize()} by {kind}", "money")
        yield Table(title, table.rename_axis(index=kind.capitalize(), columns=None))


def savings(verdict: Verdict) -> Table:
    bills, baseline, rows = verdict.bills, verdict.baseline, {}
    for name in verdict.figures:
        row = {("Cost", ""): _cents(bills.cost[name].sum())}
        if verdict.has_penalties:
            row["Penalties", ""] = _cents(bills.penalties[name].sum())
        saving, share = bills.saving(name, baseline), bills.share(name, BEST, baseline)
        row["Saving", ""], ends = cells(saving.value, saving.bounds, money=True)
        if saving.bounds:
            row["95% interval", "saving"] = MISSING if name == baseline else ends
        else:
            row["Saving", ""] = _cents(saving.value)  # the difference of two bills
        if share:
            row["Share", ""], ends = cells(share.value, share.bounds, unit="%")
        if share and share.bounds:
            row["95% interval", "share"] = MISSING if name in (baseline, BEST) else ends
        rows[policy_label(name)] = row
    table = pd.DataFrame(rows).T
    note = [verdict.terms()]
    if "Share" in table:
        note.append("The share is of perfect foresight's saving.")
    if bills.resamples:
        note.append(bills.method)
    title = verdict.labels.heading(f"Cost, and saving against {in_words(baseline)}", "money")
    return Table(title, table.droplevel(1, axis=1), " ".join(filter(None, note)))


def _cents(amount: float) -> str:
    return f"{amount:z,.2f}"
