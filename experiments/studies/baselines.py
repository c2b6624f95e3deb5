"""The standard policies that a study sets beside the scenario's own."""

from collections.abc import Iterable, Mapping

from experiments.output.report.wording import policy_settings
from experiments.scenario.loading import Scenario
from mpc.control.rules import RULES, rules_fit
from mpc.control.settings import PolicySettings
from plant.equipment.commitment.settings import CommitmentSettings, is_committed

DAY_AHEAD_HOURS = 36  # past midnight, so that a day does not end with the fleet out of reach of the next
# These forecasters assume that errors persist, which can spoil a whole day's plan. "auto" learns whether they do.
PERSISTENT = ("bias", "ar")


def simple_baselines(scenario: Scenario) -> list[str]:
    """What would be run without any planning, the simplest first. The rules stand only where they fit."""
    case, model = scenario.case, scenario.model
    if not (case.grid or (case.storage and not case.network)) or not rules_fit(model):
        return ["myopic"]
    # The rules run a unit only when the grid cannot serve, however cheap it is.
    undercuts = (
        case.grid and (case.generators.cost_linear < case.grid.dearest(case))[case.generators.p_max > 0].any()
    )
    shaving = ["peak_shaving"] if case.storage and case.grid and case.grid.demand_charge else []
    return ["idle", "self_consumption", *shaving, *(["myopic"] if undercuts else [])]


def standard_policies(scenario: Scenario, names: Iterable[str]) -> dict[str, PolicySettings]:
    """Each is the scenario's closed loop with the fewest changes. A policy of the same name takes its place."""
    closed = policy_settings(scenario)["closed_loop"]
    changes: dict[str, Mapping[str, object]] = {
        **{rule: {"rule": rule, "measurement": "current"} for rule in RULES},
        "day_ahead": _day_ahead(scenario, closed),
        "myopic": {"measurement": "current", "horizon": 1, "terminal": "share"},
        "committing_daily": {"measurement": "current", "commitment_every": "day"},
        "closed_loop": {"measurement": "current"},
        "committing_hourly": {"measurement": "current", "commitment_every": _hourly(scenario, closed)},
        "closed_loop_delayed": {"measurement": "delayed"},
    }
    own = scenario.settings.policies
    return {name: own.get(name) or closed.model_copy(update=changes[name]) for name in names}


def _day_ahead(scenario: Scenario, closed: PolicySettings) -> dict[str, object]:
    steps = DAY_AHEAD_HOURS * 60 // scenario.case.timeline.step_minutes
    reach = max(steps, 0 if closed.horizon == "day" else closed.horizon)
    changes: dict[str, object] = {"every": "day", "measurement": "delayed", "horizon": reach}
    if commitment_steps(scenario, closed):
        changes["commitment_every"] = "day"
    if closed.forecast in PERSISTENT and has_forecast_errors(scenario):
        changes["forecast"] = "auto"
    return changes


def commitment_rungs(scenario: Scenario) -> list[str]:
    """The closed loop, after a policy that commits daily and before one that commits hourly, unless it is one."""
    closed = policy_settings(scenario)["closed_loop"]
    steps, timeline = commitment_steps(scenario, closed), scenario.case.timeline
    often = 0 < steps < min(timeline.steps_per_day, len(timeline))
    seldom = min(steps, len(timeline)) > _hourly(scenario, closed)
    return [*["committing_daily"] * often, "closed_loop", *["committing_hourly"] * seldom]


def commitment_steps(scenario: Scenario, policy: PolicySettings) -> int:
    """The steps between a policy's commitments; 0 if the units are always on."""
    if not is_committed(scenario.case):
        return 0
    if policy.commitment_every:
        return in_steps(scenario, policy.commitment_every)
    return max(in_steps(scenario, span) for span in (scenario.case[CommitmentSettings].every, policy.every))


def in_steps(scenario: Scenario, span: int | str) -> int:
    return scenario.case.timeline.steps_per_day if span == "day" else int(span)


def _hourly(scenario: Scenario, policy: PolicySettings) -> int:
    """The steps in an hour, or between the policy's plans if that is longer."""
    return max(60 // scenario.case.timeline.step_minutes, in_steps(scenario, policy.every))


def has_forecast_errors(scenario: Scenario) -> bool:
    """Outages, and equipment that differs from its model, give a forecaster nothing to learn from."""
    model = scenario.model
    pairs = zip(model.channels, model.knowledge, strict=True)
    return any(known == "measured" and channel.name in model.uncertain for channel, known in pairs)
