"""What `tune` may claim, and the section that it offers."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from experiments.output.labels import Labels, listed, plural
from experiments.output.report import Table
from experiments.output.report.findings import percent
from experiments.output.report.makeup import Makeup, in_money, money_terms
from experiments.output.report.wording import failed_solves, paragraphs, told_apart
from experiments.sampling import statistics
from experiments.scenario.document import plain
from experiments.scenario.loading import Scenario
from experiments.studies.tune.halves import BEST, OURS, TUNED, Halves, Judged
from experiments.studies.tune.options import Changes
from experiments.studies.tune.search import Search

OWN = "the scenario's own"


def _lines(keys: Changes) -> list[str]:
    return tomli_w.dumps(plain(keys)).splitlines()


@dataclass(frozen=True, eq=False)
class Verdict:
    scenario: Scenario
    labels: Labels
    halves: Halves
    search: Search
    judged: Judged

    @cached_property
    def controller(self) -> dict[str, Any]:
        """The keys that the scenario gives, and the changes."""
        return dict(self.scenario.document.get("controller", {})) | dict(self.search.best.changes)

    @property
    def section(self) -> str:
        """A function cannot be written in a file."""
        written = {key: value for key, value in self.controller.items() if not callable(value)}
        given = [f"# {key} is your function" for key in self.controller if key not in written]
        return "\n".join(["[controller]", *_lines(written), *given])

    @property
    def is_tie(self) -> bool:
        return bool(abs(self.judged.saving.value) <= statistics.tie(np.array(self._objective(OURS))))

    @property
    def is_better(self) -> bool:
        saving = self.judged.saving
        is_sure = self.halves.is_exact or (saving.bounds is not None and saving.bounds[0] > 0)
        failed = [self.judged.results[name]["solver"]["failures"] for name in (TUNED, OURS)]
        return saving.value > 0 and is_sure and not self.is_tie and failed[0] <= failed[1]

    def trials(self) -> pd.DataFrame:
        rows = [
            {
                "round": trial.round,
                "changes": ", ".join(_lines(trial.changes)) or OWN,
                "objective": trial.score.objectives.mean(),
                "saving": trial.saving,
                "solver_failures": trial.score.failures,
                "chosen": int(trial is self.search.best),
            }
            for trial in self.search.trials
        ]
        return pd.DataFrame(rows)

    def table(self, trials: pd.DataFrame) -> Table:
        figures = {name.capitalize(): trials[name].round(2).tolist() for name in ("objective", "saving")}
        texts = {name: told_apart(values, self.labels.objective) for name, values in figures.items()}
        shown = pd.DataFrame(texts, pd.Index(trials["changes"]))
        if trials["solver_failures"].any():
            shown["Failed solves"] = trials["solver_failures"].to_numpy()
        title = self.labels.heading(f"The trials, on {self.halves.spans[0]}", self.labels.objective)
        note = "The best is chosen on these figures, so they flatter it."
        return Table(title, shown.rename_axis("Changes"), note)

    def finding(self) -> str:
        if self.is_better:
            advice = "That is clearly better. To adopt it, put this in place of the scenario's [controller]:"
        else:
            advice = f"Nothing is clearly better than {OWN} settings, so keep them. The tuned loop has:"
        return "\n".join(
            [paragraphs([self._choice(), self._test(), self._caveats()]), advice, "", self.section]
        )

    def _choice(self) -> Iterator[str]:
        search, span = self.search, self.halves.spans[0]
        tried = plural(len(search.trials) - 1, "other setting")
        if search.best.changes:
            yield f"Of {tried} tried on {span}, the best has {listed(_lines(search.best.changes))}."
        elif len(search.trials) > 1:
            yield f"Of {tried} tried on {span}, none gained enough to count."
        elif search.is_perfect:
            yield f"On {span} the closed loop does as well as perfect foresight, so no other setting was tried."
        else:
            yield "None of the settings that are tuned can matter for this scenario."

    def _test(self) -> Iterator[str]:
        saving, regret = self.judged.saving, self._objective(OURS) - self._objective(BEST)
        span = self.halves.spans[1]
        opening = f"On {span}" if self.halves.is_exact else f"On {span}, which had no part in the choice,"
        if not self.search.best.changes:
            if regret > statistics.tie(np.array(self._objective(OURS))):
                above = f"{self._amount(regret)} above perfect foresight's"
                yield f"On {span} the closed loop's {self.labels.score} is {above}."
            return
        if self.is_tie:
            yield f"{opening} that left the objective unchanged."
            return
        size = self.labels.size(saving.value, self.labels.objective, saving.bounds)
        verb, share = (
            "lowered" if saving.value > 0 else "raised",
            percent(saving.value, self._objective(OURS)),
        )
        yield f"{opening} that {self._in_money()}{verb} the {self.labels.score} by {size}, or {share}."
        if saving.bounds and saving.bounds[0] * saving.bounds[1] <= 0:
            yield "That is within its interval, so it may be chance. More runs or days would narrow it."
            return
        model, results = self.judged.scenario.model, self.judged.results
        tuned, ours = (Makeup.of(model, self.labels, results[name]) for name in (TUNED, OURS))
        yield from tuned.against(ours, self._amount)
        if 0 < saving.value <= regret * (1 + 1e-4):
            yield f"It closes {saving.value / regret:.0%} of the gap to perfect foresight."

    def _in_money(self) -> str:
        model = self.judged.scenario.model
        if self.labels.objective or not (terms := money_terms(model)):
            return ""
        tuned, ours = (in_money(model, terms, self.judged.results[name]) for name in (TUNED, OURS))
        size = self.labels.size(ours - tuned, "money")
        return f"{'saved' if tuned <= ours else 'added'} {size} in cost and penalties, and "

    def _caveats(self) -> Iterator[str]:
        yield from failed_solves(self.judged.results)
        yield from self.judged.doubts if self.search.best.changes else ()

    def _objective(self, policy: str) -> float:
        return float(self.judged.results[policy]["objective"])

    def _amount(self, value: float) -> str:
        return self.labels.about(value, self.labels.objective)
