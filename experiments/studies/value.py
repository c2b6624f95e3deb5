"""What feedback is worth, and which part of it earns that."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from experiments.output.labels import listed, plural
from experiments.output.policies import in_words, policy_label
from experiments.output.report import Table, wording
from experiments.output.report.findings import Evidence, is_many_days
from experiments.output.rounding import cells
from experiments.result import Out, Result
from experiments.runs.runner import Controllers, all_policies
from experiments.sampling import statistics
from experiments.sampling.sample import TABLES, check_size, draw
from experiments.scenario.loading import Scenario, ScenarioLike
from experiments.studies.baselines import commitment_rungs, commitment_steps, standard_policies
from experiments.studies.montecarlo import means, reliability, sample_notes
from experiments.studies.skeleton import Study, own_facts, refuse_table_names
from mpc.control.settings import PolicySettings
from plant.errors import warn

UNMEASURED = "network_unmeasured"


@dataclass(frozen=True)
class Part:
    """What is saved by going from `baseline` to `policy`."""

    name: str
    label: str
    baseline: str
    policy: str
    saves: str  # the clause, with {} for the amount
    costs: str  # the same, if the saving is negative
    nothing: str

    @classmethod
    def step(cls, name: str, label: str, baseline: str, policy: str, doing: str = "") -> "Part":
        doing = doing or label.lower()
        clauses = f"{doing} saves {{}}", f"{doing} costs {{}}", f"{doing} changes next to nothing"
        return cls(name, label, baseline, policy, *clauses)

    @property
    def pair(self) -> tuple[str, str]:
        return self.policy, self.baseline

    def clause(self, evidence: Evidence) -> str:
        if evidence.is_tie(*self.pair):
            return self.nothing
        return (self.saves if evidence.gains(*self.pair).mean() > 0 else self.costs).format(
            evidence.size(*self.pair)
        )


def value(
    scenario: ScenarioLike,
    runs: int = 100,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    controllers: Controllers | None = None,
    out: Out = None,
    formats: Sequence[str] = ("png",),
    plots: bool = True,
) -> Result:
    """Split the gap between the open loop and perfect foresight. `result["parts"]` has a row for each part.

    The parts are what is gained by planning daily, by measuring, by looking ahead, by measuring an AC network and
    by committing again, and what is left to uncertainty. Beside them is the cost of measuring a step late.
    The options are those of `montecarlo`.
    """
    check_size(runs, jobs)
    study = Study("value", scenario, controllers)
    scenario, controllers = study.scenario, study.controllers
    ladder = _ladder(scenario)
    names = all_policies(scenario, controllers, ladder)
    refuse_table_names(names)
    if runs > 1 and not scenario.disturbances:
        warn(f"{scenario.name} has no [[disturbance]], so all {runs:,} runs will be the same. One is enough.")
    with study.opened(out, formats, plots, *TABLES, "parts", *names) as folder:
        sample = draw((scenario, controllers, ladder), runs, jobs, scheduler, folder, show_first=True)
        evidence = Evidence.of_sample(sample, ladder)
        parts, labels = _parts(ladder), evidence.labels
        frame = _frame(parts, evidence)
        finding = _finding(parts, evidence, [name for name in names[1:-1] if name not in ladder])
        tables = [_table(parts, frame, evidence), means(sample, labels), reliability(sample, labels)]
        frames = {"parts": frame} | sample.frames() | sample.shown
        notes = [*sample_notes(sample), *_notes(scenario, ladder)]
        facts = sample.facts() | own_facts(controllers) | wording.time_facts(scenario.model)
        facts |= {"run": 0, "parts": frame.to_dict("records")}
        return study.result(finding, tables, frames, notes, facts, f"--runs {runs}", plural(runs, "run"))


def _ladder(scenario: Scenario) -> dict[str, PolicySettings]:
    names = ["day_ahead", "myopic", *commitment_rungs(scenario), "closed_loop_delayed"]
    ladder = standard_policies(scenario, names if is_many_days(scenario) else names[1:])
    if "committing_daily" in ladder and "myopic" not in scenario.settings.policies:
        # Or the gain from committing again would be booked as measuring.
        ladder["myopic"] = ladder["myopic"].model_copy(update={"commitment_every": "day"})
    return _with_network(scenario, ladder) if scenario.case.ac else ladder


def _with_network(scenario: Scenario, ladder: Mapping[str, PolicySettings]) -> dict[str, PolicySettings]:
    """The rungs up to looking ahead do not measure the network, and the later ones do."""
    early = [name for name in ("day_ahead", "myopic") if name in ladder]
    rungs = {name: ladder[name] for name in early} | {UNMEASURED: ladder[commitment_rungs(scenario)[0]]}
    return {
        name: scenario.settings.policies.get(name)
        or policy.model_copy(update={"network_feedback": name not in rungs})
        for name, policy in (rungs | dict(ladder)).items()
    }


def _committing(ladder: Mapping[str, PolicySettings]) -> Iterator[Part]:
    again, hourly = ("committing_again", "Committing again"), ("committing_hourly", "Committing hourly")
    if "committing_daily" in ladder:
        yield Part.step(*again, "committing_daily", "closed_loop", "committing again during the day")
    if "committing_hourly" in ladder:
        name = hourly if "committing_daily" in ladder else again
        doing = "committing each hour, which the closed loop does not,"
        yield Part.step(*name, "closed_loop", "committing_hourly", doing)


def _parts(ladder: Mapping[str, PolicySettings]) -> list[Part]:
    daily, committing = "day_ahead" in ladder, list(_committing(ladder))
    planned = "day_ahead" if daily else "open_loop"
    first, last = (committing[0].baseline, committing[-1].policy) if committing else ("closed_loop",) * 2
    ahead = UNMEASURED if UNMEASURED in ladder else first
    parts = [
        Part.step("planning_daily", "Planning daily", "open_loop", "day_ahead"),
        Part.step("measuring", "Measuring", planned, "myopic"),
        Part.step("looking_ahead", "Looking ahead", "myopic", ahead),
        *[Part.step("measuring_network", "Measuring the network", ahead, first)] * (ahead != first),
        *committing,
        Part(
            "uncertainty",
            "Left to uncertainty",
            last,
            "perfect_foresight",
            "{} is left to uncertainty",
            f"{in_words(last)} beats perfect foresight, which is no proven bound here, by {{}}",
            "next to nothing is left to uncertainty",
        ),
        Part(
            "gap",
            "The whole gap",
            "open_loop",
            "perfect_foresight",
            "perfect foresight beats the open loop by {}",
            "the open loop beats perfect foresight, which is no proven bound here, by {}",
            "the open loop does as well as perfect foresight, so feedback has nothing to gain",
        ),
        Part(
            "late_measurement",
            "Cost of measuring late",
            "closed_loop_delayed",
            "closed_loop",
            "Measuring a step late would cost {}.",
            "Measuring a step late would save {}.",
            "Measuring a step late would change next to nothing.",
        ),
    ]
    return parts if daily else parts[1:]


def _frame(parts: Sequence[Part], evidence: Evidence) -> pd.DataFrame:
    whole = "perfect_foresight", "open_loop"
    gap, rows = float("inf") if evidence.is_tie(*whole) else evidence.gains(*whole).mean(), []
    for part in parts:
        gains = evidence.gains(part.policy, part.baseline)
        figures = statistics.interval(gains) | statistics.shares(gains, evidence.objectives[part.baseline])
        pair = {"part": part.name, "baseline": part.baseline, "policy": part.policy}
        rows.append(pair | figures | {"share_pct": 100 * figures["mean"] / gap})
    return pd.DataFrame(rows)


def _table(parts: Sequence[Part], frame: pd.DataFrame, evidence: Evidence) -> Table:
    labels, money, rows = evidence.labels, evidence.money, {}
    cancel = (frame["share_pct"].round(1) < 0).any()  # parts that cancel can be many times the gap
    for part, row in zip(parts, frame.to_dict("records"), strict=True):
        shown = {"From": policy_label(part.baseline), "To": policy_label(part.policy)}
        if money:
            gains = money.gains(*part.pair)
            saving, ends = cells(float(gains.mean()), money.ends(gains), money=True)
            shown[labels.heading("Saving", "money")] = saving + f" ({ends})" * (not money.is_one_draw(gains))
        shown |= wording.mean_cells(row, labels.objective)
        rows[part.label] = shown | ({} if cancel else {"Share": f"{row['share_pct']:z,.1f}%"})
    what = "cost and penalties, and in the weighted objective," if money else f"the {labels.score}"
    note = (
        f"Each row is the fall in {what} from one policy to the next. Those above the whole gap add up to it."
    )
    title = labels.heading("What each part of feedback is worth", labels.objective)
    return Table(title, pd.DataFrame(rows).T.rename(columns={"Mean": "Objective"} if money else {}), note)


def _finding(parts: Sequence[Part], evidence: Evidence, others: Sequence[str]) -> str:
    # A part can be large only because its baseline is poor, so the closed loop is set against the better plan.
    plans = [part.baseline for part in parts if part.name in ("planning_daily", "measuring")]
    best = min(plans, key=lambda name: evidence.objectives[name].mean())
    return evidence.among([evidence.contrast("closed_loop", best), _split(parts, evidence.plainest)], others)


def _split(parts: Sequence[Part], evidence: Evidence) -> Iterator[str]:
    *steps, gap, late = parts
    opening = "In all" if evidence.labels.objective else "In the weighted objective"
    yield f"{opening}, {gap.clause(evidence)}: {listed([part.clause(evidence) for part in steps])}."
    yield late.clause(evidence)
    yield from evidence.doubts({f'"{part.label.lower()}"': part.pair for part in parts})
    if any(part.name in ("planning_daily", "measuring") and evidence.is_worse(*part.pair) for part in steps):
        yield "Where a part is a loss, the next includes undoing it."
    myopic = evidence.settings["myopic"]
    if commitment_steps(evidence.scenario, myopic) and not myopic.rule:
        yield "Looking ahead is of the dispatch alone, since the myopic policy's commitment looks ahead too."
    if evidence.scenario.case.ac:
        yield "Perfect foresight plans on a DC model of an AC network, so it is no bound on what could be saved."


def _notes(scenario: Scenario, ladder: Mapping[str, PolicySettings]) -> Iterator[str]:
    if scenario.settings.controller.measurement == "delayed":
        yield "The scenario's controller measures a step late, so here it is closed_loop_delayed."
    if scenario.case.ac and scenario.settings.controller.network_feedback is False:
        yield "The scenario's controller does not measure the network, but the closed loop here does."
    yield from wording.redefined(scenario, ladder)
