"""Policies through one long run, in parallel and saved as they go."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from experiments.progress import Counters, shared_progress
from experiments.runs.runner import Outcome, Runner, realisation
from experiments.sampling.pools import Lineup, run_all
from experiments.saved.checkpoint import Checkpoints, file_name
from experiments.saved.folder import OutputFolder
from experiments.saved.revision import equivalent_revisions, user_code
from experiments.scenario.loading import Scenario
from mpc.control.policies import feedback_policies
from mpc.control.settings import PolicySettings
from plant.timeline import Timeline

RUN = 0


@dataclass(frozen=True)
class _Task:
    name: str
    place: int  # among the counters
    checkpoints: Checkpoints | None


def replay(
    lineup: Lineup, names: Sequence[str], jobs: int | None, scheduler: str | None, folder: OutputFolder | None
) -> dict[str, Outcome]:
    """Each of these policies of the lineup, on run 0. Those that the folder holds are not run again.

    The checkpoints stay, each bound to its own policy, so a policy that is added or changed is run alone.
    """
    scenario, _, added = lineup
    model, steps = scenario.model, len(scenario.case.timeline)
    policies = feedback_policies(scenario.settings.controller, {**scenario.settings.policies, **added})
    saved = {name: _checkpoints(folder, lineup, name, policies.get(name)) for name in names} if folder else {}
    outcomes = _finished(scenario, saved)
    if folder:  # now, so that no worker has to change the folder's list of files
        folder.claim(*map(file_name, names))
    left = [name for name in names if name not in outcomes]
    left.sort(key=lambda name: -_effort(name, policies, model.timeline))
    local = scheduler is None  # a cluster's workers may not see our disk
    with shared_progress("Replaying", len(names), steps, [*map(names.index, outcomes)]) as counters:

        def receive(done: Mapping[str, Outcome]) -> None:
            for name, outcome in done.items():
                if saved:
                    score = {"figures": outcome.figures, "proven": outcome.proven}
                    saved[name].of(name, None, model).save_finished(outcome.record, score)
                counters.start(names.index(name))(steps)
            outcomes.update(done)

        tasks = [_Task(name, names.index(name), saved.get(name) if local else None) for name in left]
        run_all(lineup, partial(_work, counters if local else None), tasks, jobs, scheduler, receive)
    return {name: outcomes[name] for name in names}


def _work(counters: Counters | None, runner: Runner, tasks: list[_Task]) -> dict[str, Outcome]:
    actual = realisation(runner.scenario, RUN)
    outcomes = {}
    for task in tasks:
        advance = counters.start(task.place) if counters else None
        outcomes[task.name] = runner.policy(task.name, actual, task.checkpoints, advance)
    return outcomes


def _checkpoints(
    folder: OutputFolder, lineup: Lineup, name: str, policy: PolicySettings | None
) -> Checkpoints:
    """Bound to the scenario as it would be with no other named policy."""
    scenario, controllers, _ = lineup
    alone = copy.copy(scenario)
    alone.settings = scenario.settings.model_copy(update={"policies": {name: policy} if policy else {}})
    own = {name: controllers[name]} if name in controllers else {}
    fingerprint = alone.fingerprint("replay", [[controller, vars(controller)] for controller in own.values()])
    return Checkpoints(folder, fingerprint, user_code(alone, own), equivalent_revisions(alone))


def _finished(scenario: Scenario, saved: Mapping[str, Checkpoints]) -> dict[str, Outcome]:
    """A checkpoint that is of no use goes, so that no worker warns of it again."""
    outcomes = {}
    for name, checkpoints in saved.items():
        found = checkpoints.of(name, None, scenario.model).load_scored()
        if found is None:
            checkpoints.clear()
        elif score := found[1]:
            outcomes[name] = Outcome(found[0], score["figures"], score["proven"])
    return outcomes


def _effort(name: str, policies: Mapping[str, PolicySettings], timeline: Timeline) -> float:
    """Roughly, the steps that are planned for each that is run. A user's controller is taken to be an MPC."""
    if name == "perfect_foresight":
        return 10.0  # one large program takes longer than the same steps in small ones
    policy = policies.get(name, policies["closed_loop"]).in_steps(timeline)
    horizon, every = (timeline.steps_per_day if s == "day" else s for s in (policy.horizon, policy.every))
    return 0.0 if policy.rule else float(max(horizon / every, 1) * (1 + policy.scenarios))
