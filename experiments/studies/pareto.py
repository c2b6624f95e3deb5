"""The front between two objectives, on the forecast."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from experiments.output.labels import metric_label
from experiments.output.report import Plot, Report, Table, format_number
from experiments.progress import progress
from experiments.result import Out, Result, open_folder
from experiments.runner import run_plan
from experiments.scenario.loading import Scenario, ScenarioLike, load_scenario
from experiments.studies import wording
from mpc.model import Aim, Model
from plant.errors import InputError, suggest

MAXIMISED = ("renewable_mwh", "revenue")
METHODS = ("epsilon", "weights")
MAX_POINTS = 1000
SLACK = 1e-7  # relative room left at an optimum, so that holding it there stays feasible


class Front:
    """Solves for points of the front. Inside, both objectives are minimised: a maximised one has sign -1."""

    def __init__(self, scenario: Scenario, first: str, second: str) -> None:
        self._model, self._solver = scenario.model, scenario.settings.solver
        self.first, self.second = first, second
        self.sign = {name: -1.0 if name in MAXIMISED else 1.0 for name in (first, second)}
        self._measures = {name: self._model.measure(name) for name in (first, second, "penalties")}
        self._within: dict[str, tuple[float, float]] = {}
        alone = [self.solve({name: 1.0}) for name in (first, second)]
        # Otherwise a point could buy its way past a steep end of the front by shedding load.
        self._within = {"penalties": (-math.inf, max(point["penalties"] for point in alone) + 1e-3)}
        # Among the optima of one objective, take the best for the other.
        self.ends = (
            self.solve({second: 1.0}, first, self.score(alone[0], first)),
            self.solve({first: 1.0}, second, self.score(alone[1], second)),
        )

    def score(self, point: Mapping[str, float], name: str) -> float:
        return self.sign[name] * point[name]

    def span(self, name: str) -> float:
        return abs(self.ends[0][name] - self.ends[1][name])

    def solve(
        self, weights: Mapping[str, float], held: str | None = None, worst: float = 0.0
    ) -> dict[str, float]:
        within = dict(self._within)
        if held is not None:
            worst += SLACK * max(abs(worst), 1)
            within[held] = (-math.inf, worst) if self.sign[held] > 0 else (-worst, math.inf)
        aim = Aim({name: weight * self.sign[name] for name, weight in weights.items()}, within)
        model = Model(self._model.case, self._model.blocks, self._model.weights, aim)
        outcome = run_plan(model, self._solver)
        point = {
            name: model.value(measure, outcome.record.readings) for name, measure in self._measures.items()
        }
        figures = {name: value for name, value in outcome.figures.items() if name != "solver"}
        return point | figures | {"solver_failures": outcome.figures["solver"]["failures"]}

    def between(self, share: float, method: str) -> dict[str, float]:
        """`share` runs from the first objective's end of the front, at 0, to the second's."""
        if method == "epsilon":
            worst = self.score(self.ends[0], self.second) - share * self.span(self.second)
            return self.solve({self.first: 1.0}, self.second, worst)
        scale = self.span(self.first) / self.span(self.second) if self.span(self.second) else 1.0
        return self.solve({self.first: 1 - share, self.second: share * scale})


def pareto(
    scenario: ScenarioLike,
    *,
    objectives: Sequence[str] | None = None,
    method: str = "epsilon",
    points: int = 11,
    limits: Mapping[str, float] | None = None,
    out: Out = None,
    formats: Sequence[str] = ("png",),
) -> Result:
    """Plans that trade one objective against another, and the best compromise among them.

    An objective is `cost` or a total of the summary. The default is cost against emissions, or against
    renewable energy where nothing emits. `limits` gives the worst values that the compromise may have.
    """
    scenario, limits = load_scenario(scenario), dict(limits or {})
    first, second = _objectives(scenario, objectives)
    if method not in METHODS:
        raise InputError(f"There is no method '{method}'. {suggest(method, METHODS)}")
    if not 2 <= points <= MAX_POINTS:
        raise InputError(f"A front needs from 2 to {MAX_POINTS:,} points.")
    for name, limit in limits.items():
        if name not in (first, second) or not isinstance(limit, int | float):
            raise InputError(f"A limit is a number for {first} or {second}; '{name}' = {limit!r} is not.")
    folder = open_folder(out, "pareto", "front.csv")

    with progress("Tracing the front", points) as advance:
        front = Front(scenario, first, second)
        rows = [front.ends[0]]
        for share in np.linspace(0, 1, points)[1:-1].tolist():
            advance(1)
            rows.append(front.between(share, method))
        rows.append(front.ends[1])
    table = pd.DataFrame(rows).drop(columns="penalties").rename_axis("point").reset_index()
    chosen = _compromise(table, front.sign, limits)
    table.insert(3, "compromise", table.index == chosen)
    shown = table[[first, second]].rename(columns=_label).rename_axis("Point")
    report = Report(
        wording.heading(scenario),
        _finding(table, first, second, chosen),
        [Table("The front", shown.assign(Compromise=np.where(table["compromise"], "best", "")))],
        lambda: _plots(table, first, second),
        scenario.toml(),
        f"deedmpc pareto scenario.toml --objectives {first},{second} --method {method} --points {points}"
        + "".join(f" --limit {name}={limit}" for name, limit in limits.items()),
        [*scenario.case.notes, *_notes(table)],
    )
    facts = {"objectives": [first, second], "method": method, "limits": limits, "compromise": chosen}
    result = Result._of(
        "pareto", scenario, report, {"front": table}, **facts, points=table.to_dict("records")
    )
    return result._write(folder, formats)


def _objectives(scenario: Scenario, names: Sequence[str] | None) -> tuple[str, str]:
    if names is None:
        units = scenario.case.generators
        emits = units.emission_linear.any() or units.emission_quad.any() or units.emission_exp_scale.any()
        if not emits and scenario.case.renewables is None:
            raise InputError(
                "This case has neither emissions nor renewables to trade cost against. Name two objectives."
            )
        return "cost", "emissions" if emits else "renewable_mwh"
    if len(names) != 2 or names[0] == names[1]:
        raise InputError("Name two different objectives, such as cost,emissions.")
    return names[0], names[1]


def _compromise(table: pd.DataFrame, sign: Mapping[str, float], limits: Mapping[str, float]) -> int | None:
    """Within the limits, the point whose worse objective is nearest its best: the fuzzy max-min rule."""
    scores = pd.DataFrame({name: factor * table[name] for name, factor in sign.items()})
    shortfall = ((scores - scores.min()) / (scores.max() - scores.min())).fillna(0).max(axis=1)
    for name, limit in limits.items():
        shortfall = shortfall.where(scores[name] <= sign[name] * limit)
    return int(shortfall.argmin()) if shortfall.notna().any() else None


def _label(name: str) -> str:
    return "Cost ($)" if name == "cost" else metric_label(name)


def _finding(table: pd.DataFrame, first: str, second: str, chosen: int | None) -> str:
    ends = [[format_number(table[name].iloc[end]) for end in (0, -1)] for name in (second, first)]
    finding = (
        f"{_label(second)} can go from {ends[0][0]} to {ends[0][1]}, "
        f"as {_label(first)} goes from {ends[1][0]} to {ends[1][1]}. "
    )
    if chosen is None:
        return finding + "No point is within the limits."
    best = [format_number(table[name].iloc[chosen]) for name in (second, first)]
    return finding + f"The best compromise is point {chosen}, at {best[0]} and {best[1]}."


def _notes(table: pd.DataFrame) -> Iterator[str]:
    if (table["unserved_mwh"] > 1e-3).any():
        yield f"Up to {format_number(table['unserved_mwh'].max())} MWh is unserved on this front."
    if table["solver_failures"].any():
        points = table.index[table["solver_failures"] > 0].tolist()
        yield f"Points {points} are feasible, but their solves did not converge."


def _plots(table: pd.DataFrame, first: str, second: str) -> Iterator[Plot]:
    from experiments.output.style import UNIT_COLOURS, add_legend, new_figure, plain

    figure, (axes,) = new_figure(height=4.2)
    best = table[table["compromise"]]
    axes.plot(table[second], table[first], marker="o", color=UNIT_COLOURS[0], label="Front")
    if len(best):
        axes.plot(
            best[second], best[first], "*", markersize=16, color=UNIT_COLOURS[1], label="Best compromise"
        )
    axes.set(xlabel=plain(_label(second)), ylabel=plain(_label(first)))
    add_legend(figure)
    yield Plot("front", "Each point is one plan on the forecast.", figure)
