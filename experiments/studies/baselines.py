"""The standard policies that a study sets beside the scenario's own."""

from collections.abc import Iterable, Mapping

from experiments.scenario.loading import Scenario
from experiments.studies.wording import policy_settings
from mpc.control.settings import PolicySettings
from plant.case import Case

DAY_AHEAD_HOURS = 36  # past midnight, so that a day does not end with the fleet out of reach of the next


def simple_baselines(case: Case) -> list[str]:
    """What would be run without any planning, the simplest first."""
    is_site = case.grid or (case.storage and not case.network)
    return ["idle", "self_consumption"] if is_site else ["myopic"]


def standard_policies(scenario: Scenario, names: Iterable[str]) -> dict[str, PolicySettings]:
    """Each is the scenario's closed loop with the fewest changes. A policy of the same name takes its place."""
    closed = policy_settings(scenario)["closed_loop"]
    reach = max(
        DAY_AHEAD_HOURS * 60 // scenario.case.timeline.step_minutes,
        0 if closed.horizon == "day" else closed.horizon,
    )
    changes: dict[str, Mapping[str, object]] = {
        "idle": {"rule": "idle", "measurement": "current"},
        "self_consumption": {"rule": "self_consumption", "measurement": "current"},
        "day_ahead": {"every": "day", "measurement": "delayed", "horizon": reach},
        "myopic": {"measurement": "current", "horizon": 1, "terminal": "share"},
        "closed_loop": {"measurement": "current"},
        "closed_loop_delayed": {"measurement": "delayed"},
    }
    own = scenario.settings.policies
    return {name: own.get(name) or closed.model_copy(update=changes[name]) for name in names}


def prompt_rules(scenario: Scenario) -> dict[str, PolicySettings]:
    """The scenario's own rules. An inverter acts on the present step, so they inherit no delay."""
    sections = {str(name): keys for name, keys in scenario.document.get("policies", {}).items()}
    return {
        name: policy.model_copy(update={"measurement": "current"})
        for name, policy in scenario.settings.policies.items()
        if policy.rule and "measurement" not in sections[name]
    }
