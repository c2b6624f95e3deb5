"""A sweep over the size of a store that has an annual cost: what each size saves, under each kind of controller."""

import math
import warnings
from typing import Any

from experiments.output.labels import plural
from experiments.output.report import wording
from experiments.progress import progress
from experiments.result import Result
from experiments.runs.runner import all_policies
from experiments.sampling.workplace import Workplace
from experiments.sampling.yearly import Yearly, to_a_year
from experiments.scenario.loading import Scenario, load_scenario
from experiments.studies.baselines import simple_baselines, standard_policies
from experiments.studies.sizing.appraisal import NONE, Appraisal, Size
from experiments.studies.sizing.verdict import Verdict
from experiments.studies.skeleton import Study, own_facts
from plant.equipment.storage.resizing import DURATION, LEVELS, POWER, SIZE
from plant.inputs import Table

LIFE_YEARS = 10.0  # assumed for the payback, unless another is given
TABLE = "sizing"


def is_size(key: str) -> bool:
    return key.startswith("case.storage.") and key.endswith((f".{SIZE}", f".{DURATION}"))


def sized_store(scenario: Scenario, key: str) -> str | None:
    """The store whose size the key sets, in a scenario that has that key."""
    row = key.removeprefix("case.storage.").removeprefix("cells.").rpartition(".")[0]
    if not (is_size(key) and scenario.case.storage):
        return None
    names = sorted(scenario.case.storage.names, key=lambda name: name != row)
    return next((name for name in names if name.casefold() == row.casefold()), None)


def size_of(scenario: Scenario, store: str) -> Size:
    """As its table gives it, since the case keeps only the part that may be used."""
    stores, sources = scenario.case.storage, scenario.case.sources
    table = next(each for each in sources if isinstance(each, Table) and each.raw.label == "storage")
    row = stores.names.index(store)
    mwh = table.numbers(SIZE) if table.has(SIZE) else stores.power_mw * table.numbers(DURATION)
    return Size(float(mwh[row]), float(stores.annual_cost[row]))


def sizing(
    study: Study,
    key: str,
    store: str,
    variants: list[Scenario],
    options: str,
    life: float | None,
    runs: int,
    place: Workplace,
) -> Result:
    """In a study that is open. `variants` is emptied, so that only one model is held at a time."""
    scenario = study.scenario
    baselines = [name for name in simple_baselines(scenario) if name != "idle"]
    added = standard_policies(scenario, baselines)
    names = [name for name in all_policies(scenario, study.controllers, added) if name != "open_loop"]
    waiting = {size_of(variant, store): variant for variant in variants}
    waiting[NONE] = _without(scenario, key)
    variants.clear()
    paid, notes = dict[Size, Yearly](), [*scenario.case.notes, *wording.window_notes(scenario)]
    spends = False
    with progress("Sizing", len(waiting)) as advance:
        for size in sorted(waiting):
            variant = waiting.pop(size)
            # A rule may take its settings from the store, so each size has its own.
            lineup = variant, study.controllers, standard_policies(variant, baselines)
            if scenario.disturbances:
                paid[size] = Yearly.drawn(lineup, names, place, runs)
            else:
                paid[size] = Yearly.replayed(lineup, names, place)
            found = [*paid[size].notes, *wording.solver_notes(paid[size].results)]
            notes += [f"At {study.labels.amount(size.mwh, 'MWh', ',g')}: {note}" for note in found]
            stores = variant.case.storage
            spends |= bool((stores.final_mwh < stores.initial_mwh)[stores.names.index(store)])
            advance(1)
    appraisal = Appraisal(paid, names, life or LIFE_YEARS)
    verdict = Verdict(scenario, study.labels, store, appraisal, life_given=life is not None)
    notes = [*verdict.notes(runs, spends=spends), *wording.redefined(scenario, baselines), *notes]
    runs = runs if scenario.disturbances else 1
    facts = (
        _facts(scenario, appraisal)
        | {"key": key, "store": store, "runs": runs}
        | own_facts(study.controllers)
    )
    options += f" --life {life:g}" if life else ""
    extent = plural(runs, "run") if scenario.disturbances else plural(len(scenario.case.timeline.days), "day")
    return study.result(
        verdict.finding(), list(verdict.tables()), {TABLE: appraisal.frame}, notes, facts, options, extent
    )


def _without(scenario: Scenario, key: str) -> Scenario:
    """It keeps the store's name, so that a disturbance may still target it, and every draw stays the same."""
    row = key.rpartition(".")[0]
    # A reservoir of no size still passes its inflow through the turbine.
    ratings = () if scenario.case.series.has(f"inflow_{row.split('.', 2)[2]}") else (POWER,)
    cells = dict.fromkeys((SIZE, *ratings, "charge_mw"), 0.0) | dict.fromkeys(LEVELS, math.nan)
    with warnings.catch_warnings(action="ignore"):  # the other sizes have given them
        return load_scenario(scenario, {f"{row}.{field}": value for field, value in cells.items()})


def _facts(scenario: Scenario, appraisal: Appraisal) -> dict[str, Any]:
    return {
        "life_years": appraisal.life,
        "to_a_year": dict(zip(("energy", "demand_charge"), to_a_year(scenario.model), strict=True)),
        "best_mwh": {policy: appraisal.best(policy).mwh for policy in appraisal.policies},
        "foresight_overstates": appraisal.overstatement(),
        "points": appraisal.frame.to_dict("records"),
    }
