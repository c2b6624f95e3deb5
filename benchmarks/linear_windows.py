"""Linear windows beside loops written by hand in HiGHS, and a site's year beside release 0.2. Times are CPU time.

The comparison with 0.2 needs a git clone. RTS_GMLC may name that system's folder.
"""

import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.against_first_release import RELEASES, ROOT, release
from benchmarks.commitment import day_by_day
from benchmarks.peers.with_highs import TUNED, KeptLp
from benchmarks.sites import DATA, bare, solar_home
from benchmarks.tables import print_table
from benchmarks.workloads import rts_folder, rts_gmlc
from experiments import Scenario, load_scenario
from experiments.runs.runner import Runner, realisation
from experiments.scenario.bundled import BUNDLED
from mpc import Controller
from mpc.solvers.continuous import Continuous
from mpc.solvers.nlp import Point
from mpc.solvers.quadratic.qp import Qp
from plant import Observation
from plant.simulation.device import Move
from plant.simulation.simulator import Simulation

OPTIONS = {"tuned": TUNED, "as it comes": {}}


def _in_turns(contenders: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Each one's median seconds. A first round builds the programs, and is not timed."""
    laps: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds + 1):
        for name, contender in contenders.items():
            began = time.process_time()
            contender()
            laps[name].append(time.process_time() - began)
    return {name: float(np.median(seconds[1:])) for name, seconds in laps.items()}


class _Replay(Controller):
    """Gives the moves that another controller gave in its first run."""

    def __init__(self, controller: Controller) -> None:
        self._controller, self._moves = controller, list[Move]()

    def decide(self, observation: Observation) -> Move:
        if observation.step == len(self._moves):
            self._moves.append(self._controller.decide(observation))
        return self._moves[observation.step]


def home_step(rounds: int) -> None:
    site, others = solar_home(), {"rule": {"rule": "self_consumption"}, "daily": {"every": "day"}}
    runner = Runner(load_scenario(site.scenario() | {"policies": others}))
    actual = realisation(runner.scenario, 0)
    replay = _Replay(runner.policies.controller("closed_loop", actual))
    peers = {f"bare HiGHS, {name}": partial(bare, site, options=each) for name, each in OPTIONS.items()}
    names = {"closed loop": "closed_loop", "a plan each day": "daily", "rule": "rule"}
    ours = {label: partial(runner.policy, name, actual, None, None) for label, name in names.items()}
    plant = {"plant alone": lambda: Simulation(runner.model, actual, replay).run()}
    seconds = _in_turns(peers | ours | plant, rounds)
    least, steps = min(seconds[name] for name in peers), len(actual)
    rows = [
        {"loop": name, "ms": 1000 * spent / steps, "over bare HiGHS": spent / least}
        | {"over the plant": spent / seconds["plant alone"]}
        for name, spent in seconds.items()
    ]
    print_table("A step of the solar home. The plant alone replays the closed loop's moves", rows)
    print(
        f"A closed loop's takes {seconds['closed loop'] / least:.1f} times a bare one's (target: at most 2.5)."
    )


def programs_alone(name: str, scenario: Scenario, rounds: int) -> dict[str, object]:
    """A closed loop's windows, solved again by both. We also check each answer and break its ties; HiGHS does not."""
    runner, solve, calls = Runner(scenario), Continuous.solve, list[Any]()
    with patch.object(Continuous, "solve", lambda *given: calls.append(given[:3]) or solve(*given)):
        runner.policy("closed_loop", realisation(scenario, 0), None, None)
    nlp = runner.policies.receding.program.nlp
    calls = [call for call in calls if call[2] is not None]
    origin, windows = Point(np.zeros(nlp.size), np.zeros(nlp.rows)), []
    for _, problem, _ in calls:
        lp = Qp.at(nlp, problem, origin)
        windows.append((lp.matrix.pruned(), (lp.cost, lp.lbx, lp.ubx, lp.lbg, lp.ubg)))
    # The last windows are cut short, which changes their matrix.
    count = next((k for k, (matrix, _) in enumerate(windows) if (matrix != windows[0][0]).nnz), len(windows))

    def ours() -> list[Any]:
        return [solve(*call, np.inf).x for call in calls[:count]]

    def theirs(options: Mapping[str, Any]) -> list[Any]:
        kept = KeptLp(windows[0][0], **options)
        return [kept.solve(*numbers) for _, numbers in windows[:count]]

    costs = [
        [numbers[0] @ x for (_, numbers), x in zip(windows, xs, strict=False)]
        for xs in (ours(), theirs(TUNED))
    ]
    np.testing.assert_allclose(
        *costs, rtol=1e-6, atol=1e-6, err_msg="The two did not solve the same programs."
    )
    seconds = _in_turns(
        {"ours": ours} | {key: partial(theirs, each) for key, each in OPTIONS.items()}, rounds
    )
    row = {"case": name, "variables": nlp.size, "windows": count, "our ms": 1000 * seconds["ours"] / count}
    return row | {f"HiGHS {key}, over ours": seconds[key] / seconds["ours"] for key in OPTIONS}


def site_year(days: int) -> None:
    """Its week is repeated, with new draws of its disturbances."""
    week = pd.read_csv(BUNDLED / "microgrid" / "series.csv")
    series = week.iloc[np.arange(96 * days) % len(week)]
    with release(RELEASES["0.2"]) as tree:
        times = pd.date_range(week["time"][0], periods=len(series), freq="15min")
        series.assign(time=times).to_csv(file := tree / "series.csv", index=False)
        scenario = ["microgrid", {"case.series": str(file)}]
        runs = dict(zip(("0.2", "now"), day_by_day(scenario, tree, ROOT), strict=True))
    rows = [
        {
            "version": name,
            "s": sum(run["seconds"]),
            "peak MB": run["peak_mb"],
            "objective": run["figures"]["objective"],
        }
        for name, run in runs.items()
    ]
    print_table(f"The closed loop of `microgrid` for {days} days, at 15 minutes and 24 hours ahead", rows)
    share = sum(runs["now"]["seconds"]) / sum(runs["0.2"]["seconds"])
    print(f"It takes {share:.2f} of the time in 0.2 (target: at most 0.5, in under 500 MB).")


def run(quick: bool) -> None:
    rounds = 2 if quick else 7
    if DATA.is_dir():
        home_step(rounds)
    else:
        print("\nThe solar home is left out: its data is absent.")
    cases = {"microgrid": load_scenario("microgrid")}
    if folder := rts_folder():
        cases["RTS-GMLC, one bus"] = rts_gmlc(folder, 7, network=False)
    print_table("The linear programs alone", [programs_alone(*case, rounds) for case in cases.items()])
    site_year(21 if quick else 365)
