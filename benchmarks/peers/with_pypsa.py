"""Loss-free `deed` through PyPSA's own rolling horizon, solved by HiGHS."""

import logging
import os
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

from benchmarks.peers.loop import Lap, Replay, drive
from benchmarks.peers.problem import HORIZON, Dispatch
from experiments import Scenario
from plant.arrays import Array


class _FinishedError(Exception):
    """Leaves the rolling horizon, which would go on through 23 ever shorter windows that no one times."""


def roll(scenario: Scenario, actual: Array, steps: int) -> Lap:
    """The first `steps` windows, each timed from one call of the hook to the next.

    PyPSA has no plant. It needs none here: with no losses and this step's demand known, each first move is
    what happens. Our plant meters those moves afterwards.
    """
    problem, stamps = Dispatch(scenario), []

    def update_forecast(network: pypsa.Network, snapshots: pd.Index) -> None:
        stamps.append(time.process_time())
        start = int(snapshots[0])
        if start == steps:
            raise _FinishedError
        demand = problem.expect(actual[: start + 1], start, len(snapshots))["demand"][0]
        balance = network.model.constraints["Bus-nodal_balance"]
        balance.rhs = balance.rhs.copy(data=demand.reshape(balance.rhs.shape))

    with silenced(), suppress(_FinishedError):
        network = _network(problem, steps + HORIZON)
        network.optimize.optimize_with_rolling_horizon(
            horizon=HORIZON,
            overlap=HORIZON - 1,
            extra_functionality=update_forecast,
            solver_name="highs",
            io_api="direct",  # no problem file on disk
            log_to_console=False,
            include_objective_constant=False,
        )
    outputs = network.generators_t.p[list(problem.units.names)].to_numpy()
    return replace(drive(scenario, Replay(outputs), actual[:steps]), seconds=np.diff(stamps))


def _network(problem: Dispatch, snapshots: int) -> pypsa.Network:
    units, network = problem.units, pypsa.Network()
    network.set_snapshots(range(snapshots))
    network.add("Carrier", "AC")
    network.add("Bus", "system", carrier="AC")
    nominal = problem.model.forecast[:snapshots, problem.model.signal_index["demand"]]
    network.add("Load", "demand", bus="system", p_set=nominal[:, 0])
    network.add(
        "Generator",
        list(units.names),
        bus="system",
        p_nom=units.p_max,
        p_min_pu=units.p_min / units.p_max,
        ramp_limit_up=units.ramp_up / units.p_max,
        ramp_limit_down=units.ramp_down / units.p_max,
        marginal_cost=problem.linear,
        marginal_cost_quadratic=problem.quadratic,
    )
    network.add(
        "Generator",
        ["unserved", "surplus"],
        bus="system",
        p_nom=units.p_max.sum(),
        sign=[1, -1],
        marginal_cost=[problem.shortage_price, problem.surplus_price],
    )
    return network


@contextmanager
def silenced() -> Iterator[None]:
    """Warnings in the log stay on: they are how the rolling horizon reports a failed window."""
    logging.disable(logging.INFO)
    sys.stdout.flush()
    console = os.dup(1)
    try:
        with Path(os.devnull).open("w") as nowhere, warnings.catch_warnings():
            os.dup2(nowhere.fileno(), 1)  # HiGHS prints its banner before linopy passes on any option
            warnings.simplefilter("ignore", FutureWarning)
            yield
    finally:
        os.dup2(console, 1)
        os.close(console)
        logging.disable(logging.NOTSET)
