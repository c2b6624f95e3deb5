"""The front between two objectives, on the forecast."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import casadi as ca
import numpy as np
import pandas as pd

from experiments.output.labels import Labels
from experiments.output.report import Table
from experiments.output.report.wording import power_flow_notes, told_apart
from experiments.progress import progress
from experiments.result import Out, Result
from experiments.runs.runner import run_plan
from experiments.scenario.loading import Scenario, ScenarioLike
from experiments.studies.skeleton import Study
from mpc.control.horizon import Horizon
from mpc.program.layout import flatten
from mpc.program.model import Aim, Model
from mpc.program.window import Window
from plant.errors import InputError, suggest

MAXIMISED = ("renewable_mwh", "revenue")  # as is any total that the objective rewards
METHODS = ("epsilon", "weights")
MAX_POINTS = 1000
SLACK = 1e-7  # relative room left at an optimum, so that holding it there stays feasible
SAME = 1e-6  # relative difference below which two values of an objective are one
TIE_BREAK = 1e-5  # the other objective's weight at an end, with both scaled to the front's extent
SCALES = (1.0, 1e-3, 1e-6)  # of the objectives, beside the prices of shortages and overloads
NO_PENALTY = 0.1  # what solver noise in the slacks may cost

Point = dict[str, float]


class Front:
    """Solves for points of the front. Inside, both objectives are minimised: a maximised one has sign -1."""

    def __init__(self, scenario: Scenario, first: str, second: str) -> None:
        self._model, self._solver = scenario.model, scenario.settings.solver
        self.first, self.second = names = first, second
        self._measures = {name: self._model.measure(name) for name in (*names, "penalties")}
        self.sign = {name: _sign(self._model, name) for name in names}
        linear = _linearity(self._model, names)
        self.ends = {name: self.solve({name: 1.0}) for name in names}
        # A linear objective has many optima, so its end comes first and sets the scale for the other.
        for name, other in sorted([names, names[::-1]], key=lambda pair: not linear[pair[0]]):
            if self.conflicts(other):
                best = self._break_tie(name, other, linear=linear[name])
                self.ends[name] = min(self.ends[name], best, key=lambda point: self.score(point, other))

    def _break_tie(self, name: str, other: str, *, linear: bool) -> Point:
        """Among the optima of one objective, the best for the other."""
        if linear:
            return self.solve({other: 1.0}, name, self.score(self.ends[name], name))
        # A quadratic is flat at its optimum, so a bound on it would let the point move by the square root of SLACK.
        return self.solve({name: 1.0, other: TIE_BREAK * self.span(name) / self.span(other)})

    def score(self, point: Point, name: str) -> float:
        return self.sign[name] * point[name]

    def span(self, name: str) -> float:
        return abs(self.ends[self.first][name] - self.ends[self.second][name])

    def conflicts(self, name: str) -> bool:
        """Whether this objective loses anything at the other's end."""
        return self.span(name) > SAME * max(abs(self.ends[name][name]), 1)

    def solve(self, weights: Mapping[str, float], held: str | None = None, worst: float = 0.0) -> Point:
        within = {}
        if held is not None:
            worst += SLACK * max(abs(worst), 1)
            within[held] = (-math.inf, worst) if self.sign[held] > 0 else (-worst, math.inf)
        # Where the front is steeper than the slack prices, a point would buy its way along it by shedding
        # load. Scaling the objectives down prevents that; a limit on the slacks would leave no interior.
        for scale in SCALES:
            point = self._plan({name: scale * weight for name, weight in weights.items()}, within)
            if point["penalties"] <= NO_PENALTY or point["penalties"] <= self._unavoidable:
                break
        return point

    @cached_property
    def _unavoidable(self) -> float:
        """What shortages and overloads cost in a plan that cares for little else."""
        return self._plan({self.first: SCALES[1]}, {})["penalties"] * (1 + SAME) + NO_PENALTY

    def _plan(self, weights: Mapping[str, float], within: Mapping[str, tuple[float, float]]) -> Point:
        aim = Aim({name: weight * self.sign[name] for name, weight in weights.items()}, within)
        model = Model(self._model.case, self._model.blocks, self._model.weights, aim)
        outcome = run_plan(model, self._solver)
        readings = outcome.record.readings
        point = {name: model.value(measure, readings) for name, measure in self._measures.items()}
        figures = {name: value for name, value in outcome.figures.items() if name != "solver"}
        return point | figures | {"solver_failures": outcome.figures["solver"]["failures"]}

    def at(self, share: float, method: str) -> Point:
        """`share` runs from the first objective's end of the front, at 0, to the second's."""
        first, second = self.first, self.second
        if not self.conflicts(second):
            return self.ends[first]
        if share == 1 or not self.conflicts(first):
            return self.ends[second]
        if share == 0:
            return self.ends[first]
        if method == "epsilon":
            worst = self.score(self.ends[first], second) - share * self.span(second)
            return self.solve({first: 1.0}, second, worst)
        return self.solve({first: 1 - share, second: share * self.span(first) / self.span(second)})


def _sign(model: Model, name: str) -> float:
    rewarded = any(meter.total == name and meter.price < 0 for meter in model.meters.values())
    return -1.0 if rewarded or name in MAXIMISED else 1.0


def _linearity(model: Model, names: Sequence[str]) -> dict[str, bool]:
    """Whether each objective is linear in a plan's decisions. One that no decision reaches is refused."""
    window = Window(model, Horizon.whole(model.timeline))
    for block in model.blocks:
        block.build(window)
    decisions = flatten([window.x.vector(), *window.held.values()])
    totals = {
        name: sum((window.total(key) for key in model.measure(name)), ca.MX(0))
        for name in ("cost", *(meter.total for meter in model.meters.values() if meter.total))
    }
    decided = [name for name, total in totals.items() if ca.depends_on(total, decisions)]
    for name in names:
        if name not in decided:
            raise InputError(
                f"No decision of a plan changes '{name}' in this model, so it cannot be an objective. "
                f"Choose from: {', '.join(decided)}."
            )
    return {name: bool(ca.is_linear(totals[name], decisions)) for name in names}


def pareto(
    scenario: ScenarioLike,
    *,
    objectives: Sequence[str] | None = None,
    method: str = "epsilon",
    points: int = 11,
    limits: Mapping[str, float] | None = None,
    out: Out = None,
    formats: Sequence[str] = ("png",),
    plots: bool = True,
) -> Result:
    """Plans that trade one objective against another, and the best compromise among them.

    An objective is `cost` or a total of the summary. The default is cost against emissions, or against
    renewable energy where nothing emits. `limits` gives the worst values that the compromise may have.
    """
    study, limits = Study("pareto", scenario), dict(limits or {})
    first, second = _objectives(study.scenario, objectives)
    if method not in METHODS:
        raise InputError(f"There is no method '{method}'. {suggest(method, METHODS)}")
    if not isinstance(points, int | np.integer) or not 2 <= points <= MAX_POINTS:
        raise InputError(f"A front needs from 2 to {MAX_POINTS:,} points.")
    for name, limit in limits.items():
        if name not in (first, second) or not isinstance(limit, int | float) or math.isnan(limit):
            raise InputError(f"A limit is a number for {first} or {second}; '{name}' = {limit!r} is not.")
    with study.opened(out, formats, plots, "front"):
        return _trace(study, first, second, method, points, limits)


def _trace(
    study: Study, first: str, second: str, method: str, points: int, limits: dict[str, float]
) -> Result:
    scenario, labels = study.scenario, study.labels
    with progress("Tracing the front", points) as advance:
        front = Front(scenario, first, second)
        rows = []
        for share in np.linspace(0, 1, points).tolist():
            rows.append(front.at(share, method))
            advance(1)
    table = pd.DataFrame(rows).drop(columns="penalties").rename_axis("point").reset_index()
    chosen = _compromise(table, front.sign, limits)
    table.insert(3, "compromise", table.index == chosen)
    shown = labels.by_column(table[[first, second]]).rename_axis("Point")
    shown["Compromise"] = np.where(table["compromise"], "best", "")
    cost_counts = _what_cost_counts(scenario.model, table, labels) if "cost" in (first, second) else ""
    finding, tables = _finding(table, first, second, chosen, labels), [Table("The front", shown, cost_counts)]
    notes = [*scenario.case.notes, *_notes(table, front, labels)]
    asked = {"objectives": [first, second], "method": method, "limits": limits}
    found = {"compromise": chosen, "cost_counts": cost_counts, "points": table.to_dict("records")}
    options = f"--objectives {first},{second} --method {method} --points {points}"
    options += "".join(f" --limit {name}={limit}" for name, limit in limits.items())
    return study.result(finding, tables, {"front": table}, notes, {**asked, **found}, options)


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


def _what_cost_counts(model: Model, table: pd.DataFrame, labels: Labels) -> str:
    """Nothing where cost is a single term."""
    terms = {model.meters[key].total: price for key, price in model.measure("cost").items()}
    incurred = [total for total in terms if total and table[total].any()]
    words = {labels.parts(total)[0].lower(): terms[total] for total in incurred}
    if len(words) < 2:
        return ""
    paid, earned = ([name for name, price in words.items() if sign * price > 0] for sign in (1, -1))
    if not earned:
        return f"Cost is {' plus '.join(paid)}."
    return (
        f"Cost is {' plus '.join(paid) or 'nothing'}, less {' and '.join(earned)}, "
        f"so it can lie below the {paid[0] if paid else 'sum paid'}."
    )


def _finding(table: pd.DataFrame, first: str, second: str, chosen: int | None, labels: Labels) -> str:
    def at(name: str, point: int) -> str:
        points = [0, -1, chosen or 0]
        values = table[name].iloc[points] * labels.scale(name)
        return told_apart(values.tolist(), labels.parts(name)[1])[points.index(point)]

    finding = (
        f"{labels.metric(second)} can go from {at(second, 0)} to {at(second, -1)}, "
        f"as {labels.metric(first)} goes from {at(first, 0)} to {at(first, -1)}. "
    )
    if chosen is None:
        return finding + "No point is within the limits."
    return f"{finding}The best compromise is point {chosen}, at {at(second, chosen)} and {at(first, chosen)}."


def _notes(table: pd.DataFrame, front: Front, labels: Labels) -> Iterator[str]:
    if not (front.conflicts(front.first) and front.conflicts(front.second)):
        yield "These objectives do not conflict: one plan is best for both, and every point is that plan."
    noise = 1e-3 / labels.factor("MWh")
    if (unserved := table["unserved_mwh"].max()) > noise:
        yield f"Up to {labels.amount(unserved, 'MWh')} is unserved on this front."
    if "overload_mwh" in table and (overload := table["overload_mwh"].max()) > noise:
        yield f"Lines are overloaded by up to {labels.amount(overload, 'MWh')} on this front."
    yield from power_flow_notes({f"point {i}": {c: table[c][i] for c in table.columns} for i in table.index})
    if table["solver_failures"].any():
        points = table.index[table["solver_failures"] > 0].tolist()
        yield f"Points {points} are feasible, but their solves did not converge."
