"""Tables and sentences that several studies share."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from experiments.core import SURPLUS, UNSERVED
from experiments.output.labels import MISSING, NOISE, Labels, listed, plural
from experiments.output.policies import policy_label
from experiments.output.report import Table
from experiments.output.rounding import apart, cells, rounded
from experiments.scenario.loading import Scenario
from mpc.control.day_by_day import is_day_by_day
from mpc.control.policies import feedback_policies
from mpc.control.settings import PolicySettings
from mpc.program.model import Model
from plant.equipment.ac.flow import FAILURES, RELAXATIONS, STATUS, UNSUPPORTED
from plant.equipment.commitment.settings import GAP
from plant.equipment.thermal.units import GENERATED

# The rows of Tables 5 and 6 in Nwulu and Xia (2015) come first, and the verdict last.
_PAPER = ("fuel_cost", "emissions", "incentive", "curtailed_mwh", "generated_mwh", "loss_mwh")
_FIRST = (*_PAPER, "profit", "demand_mwh")
_BALANCING = ("regulation_mwh", "redispatch_mwh", "unserved_mwh", "surplus_mwh")
_LAST = (*_BALANCING, "objective", "lower_bound", "gap_pct", "regret")
_ALWAYS = ("unserved_mwh", "objective", "regret")
_WITH_UNITS = ("fuel_cost", "regulation_mwh", "redispatch_mwh")  # shown even at 0, if any unit generates
_SUMMARY_ONLY = (
    "load_factor_pct",
    "peak_to_valley_pct",
    "peak_compensation_pct",
    "peak_to_valley_deviation_pct",
    "interruption_value",
    GAP,
)

Results = Mapping[str, Mapping[str, Any]]  # each policy's figures

_INTERVAL = re.compile(r"\(-?[\d.,]+ to -?[\d.,]+\)")

_CAUSES = {
    "capacity": "too little capacity",
    "minimum_output": "the units' minimum outputs",
    "ramp": "ramp limits",
    "regulation_band": "the regulation band",
    "lines": "the lines' limits",
    "commitment": "units that were off",
    "planned": "the plan, which accepts it to avoid a dearer outcome",
}


_POWER_FLOW = {
    FAILURES: "the power flow failed. They have DC flows, the last losses and no voltages, and count as out of the "
    f"voltage limits; {STATUS} in the CSV marks them. The load may be more than the network can carry, or the "
    "impedances not per unit.",
    RELAXATIONS: "the power flow found no solution within the reactive limits, and was solved without them, so "
    f"the voltages look better than they could be held. {STATUS} in the CSV marks those steps.",
    UNSUPPORTED: "nothing in an island had a reactive range, so the bus that fed in the most held its voltage "
    f"with no reactive limit. {UNSUPPORTED} in the CSV marks those steps.",
}


def shown_metrics(table: pd.DataFrame) -> list[str]:
    """Of a table with a row per metric, the rows worth reading, in order."""
    rest = [name for name in table.index if name not in (*_FIRST, *_LAST, *_SUMMARY_ONLY, "solver")]
    names = [name for name in (*_FIRST, *rest, *_LAST) if name in table.index]
    nonzero = {name for name in names if (table.loc[[name]].astype(float).abs() > 100 * NOISE).any(axis=None)}
    shown = {*nonzero, *_ALWAYS, *(_WITH_UNITS if "generated_mwh" in nonzero else ())}
    return [name for name in names if name in shown]


def metrics_table(title: str, results: Results, labels: Labels, note: str = "") -> Table:
    table = pd.DataFrame({name: pd.Series(figures, dtype=object) for name, figures in results.items()})
    names = shown_metrics(table)
    table = labels.by_metric(table.loc[names].astype(float))
    table = table.mask(table.abs() < 5e-3, 0.0)  # solver noise would otherwise show as a difference
    if len(results) > 1:  # a single plan keeps its digits, to be checked against a known optimum
        units = (labels.parts(name)[1] for name in names)
        rows = [told_apart(row, unit) for row, unit in zip(table.to_numpy().tolist(), units, strict=True)]
        table = pd.DataFrame(rows, table.index, table.columns)
    return Table(title, table.rename(columns=policy_label), note)


def told_apart(values: Sequence[float], unit: str) -> list[str]:
    place = apart(values, money=unit == "money")
    return [MISSING if pd.isna(value) else rounded(value, place) for value in values]


def mean_cells(row: Any, unit: str) -> dict[str, str]:
    texts = cells(row["mean"], (row["ci_low"], row["ci_high"]), money=unit == "money")
    return dict(zip(("Mean", "95% interval"), texts, strict=True))


def paragraphs(topics: Iterable[Iterable[str]]) -> str:
    """A finding, with a line for each topic."""
    text = "\n".join(filter(None, map(" ".join, topics)))
    return f"{text} Brackets give 95% intervals." if _INTERVAL.search(text) else text


def run_notes(
    model: Model, frames: Mapping[str, pd.DataFrame], results: Results, labels: Labels
) -> Iterator[str]:
    """When, how much and why, for each policy that failed to balance; then the solves that failed."""
    step_hours = model.timeline.step_hours
    for policy, frame in frames.items():
        for column, what in ((UNSERVED, "unserved demand"), (SURPLUS, "surplus output")):
            steps = frame[frame[column] > 0]
            if len(steps) and labels.factor("MW") * steps[column].max() > 1e-3:
                worst = steps.iloc[int(steps[column].argmax())]
                minutes = round(60 * worst["hour"])
                when = worst.get("time", f"day {worst['day']}, {minutes // 60:02}:{minutes % 60:02}")
                yield (
                    f"{policy_label(policy)}: {labels.about(steps[column].sum() * step_hours, 'MWh')} of {what} in "
                    f"{plural(len(steps), 'step')}. The most is {labels.about(worst[column], 'MW')} at step "
                    f"{worst['step']} ({when}), caused by {_cause(worst)}."
                )
    yield from solver_notes(results)


def _cause(step: "pd.Series[Any]") -> str:
    """The plant says "minimum_output" whenever the units can go no lower, even if none is running."""
    if step["cause"] == "minimum_output" and step.get(GENERATED, 0) <= NOISE:
        return "power that could not be used, stored, exported or spilled"
    return _CAUSES.get(step["cause"], str(step["cause"]))


def solver_notes(results: Results) -> Iterator[str]:
    for policy, figures in results.items():
        if failures := figures["solver"]["failures"]:
            yield (
                f"{policy_label(policy)}: {failures:,} of {plural(figures['solver']['solves'], 'solve')} failed. "
                "The best feasible point or the last plan was used instead; solver_status marks those steps."
            )
    yield from power_flow_notes(results)
    if gaps := [f"{policy_label(k)} {v[GAP]:.2f}%" for k, v in results.items() if v.get(GAP, 0) > 0.1]:
        yield (
            f"The widest gap that a commitment left to its bound: {listed(gaps)}. "
            f"Smaller differences may be the solver's doing. {GAP} in a policy's CSV has each schedule's."
        )
    if foresight := results.get("perfect_foresight"):
        least = foresight["objective"] - max(1e-3 * abs(foresight["objective"]), 0.005)
        if better := [policy_label(name) for name, row in results.items() if row["objective"] < least]:
            yield f"Perfect foresight is no bound here. These score better: {listed(better)}."


def power_flow_notes(results: Results) -> Iterator[str]:
    for key, what in _POWER_FLOW.items():
        if counts := [f"{policy_label(k)} {v[key]:,.6g}" for k, v in results.items() if v.get(key)]:
            yield f"In some steps ({', '.join(counts)}) {what}"


def failed_solves(results: Results) -> Iterator[str]:
    if failures := sum(figures["solver"]["failures"] for figures in results.values()):
        yield f"{plural(failures, 'solve')} failed, so these figures are in doubt."
    yield from failed_power_flows(results)


def failed_power_flows(results: Results) -> Iterator[str]:
    if any(figures.get(FAILURES) for figures in results.values()):
        yield "The power flow failed in some steps, so these figures are in doubt."
    elif any(figures.get(RELAXATIONS) for figures in results.values()):
        yield "The reactive limits could not be kept in some steps, so these figures are in doubt."


def redefined(scenario: Scenario, names: Iterable[str]) -> Iterator[str]:
    for name in names:
        if name in scenario.settings.policies:
            yield f"{name} is as the scenario's [policies.{name}] defines it."


def policy_settings(
    scenario: Scenario, added: Mapping[str, PolicySettings] | None = None
) -> dict[str, PolicySettings]:
    """Of each policy with feedback, with its durations in steps."""
    settings = scenario.settings
    policies = feedback_policies(settings.controller, {**settings.policies, **(added or {})})
    return {name: policy.in_steps(scenario.case.timeline) for name, policy in policies.items()}


def window_notes(scenario: Scenario) -> Iterator[str]:
    day = scenario.case.timeline.steps_per_day
    for name, policy in policy_settings(scenario).items():
        if policy.horizon != "day" and policy.horizon < (day if policy.every == "day" else policy.every):
            yield (
                f"{policy_label(name)}: a horizon of {plural(policy.horizon, 'step')} would end before the next "
                "plan, so the window is lengthened to reach it."
            )
    if is_day_by_day(scenario.case):
        yield (
            "The run is too long to commit in one solve, so the open loop and perfect foresight commit day by day. "
            "Perfect foresight may therefore cost more than one plan of the whole run."
        )


def block_tables(model: Model) -> dict[str, pd.DataFrame]:
    return {name: table for block in model.blocks for name, table in block.tables().items()}


def time_facts(model: Model) -> dict[str, Any]:
    """What it takes to read a policy's CSV back."""
    time = model.timeline.time
    zone = None if time is None or time.tz is None else str(time.tz)
    return {"steps": len(model.timeline), "timezone": zone}
