"""RTS-GMLC on one bus in PyPSA, solved by HiGHS.

The fleet has many equal units, so equally good plans differ in their moves. PyPSA therefore solves the very windows
that our closed loop met, from the same states, and the optimal costs are compared.
"""

import time

import numpy as np
import pypsa

from benchmarks.peers.problem import HORIZON
from benchmarks.peers.with_pypsa import silenced
from experiments import Scenario
from mpc.program.window import Situation


class RtsInPypsa:
    def __init__(self, scenario: Scenario) -> None:
        case, plant = scenario.case, scenario.settings.plant
        self._model, self._units, self._stores = scenario.model, case.generators, case.storage
        units, stores, self._plants = self._units, self._stores, list(case.renewables.names)
        self._must_take = np.isin(self._plants, case.renewables.must_take)
        with silenced():
            self._network = network = pypsa.Network()
            network.set_snapshots(range(HORIZON))
            network.add("Carrier", "AC")
            network.add("Bus", "system", carrier="AC")
            network.add("Load", "demand", bus="system")
            ramps = {"ramp_limit_up": units.ramp_up, "ramp_limit_down": units.ramp_down}
            ramps = {
                key: np.where(ramp < units.p_max, ramp / units.p_max, np.nan) for key, ramp in ramps.items()
            }
            network.add(
                "Generator",
                list(units.names),
                bus="system",
                p_nom=units.p_max,
                marginal_cost=units.cost_linear,
                **ramps,
            )
            network.add("Generator", self._plants, bus="system", p_nom=1)
            prices = [plant.shortage_price, plant.surplus_price]
            network.add(
                "Generator",
                ["unserved", "surplus"],
                bus="system",
                p_nom=1e5,
                sign=[1, -1],
                marginal_cost=prices,
            )
            network.add(
                "StorageUnit",
                list(stores.names),
                bus="system",
                p_nom=stores.power_mw,
                p_min_pu=-stores.charge_mw / stores.power_mw,
                max_hours=stores.energy_mwh / stores.power_mw,
                efficiency_store=stores.charge_efficiency,
                efficiency_dispatch=stores.discharge_efficiency,
            )

    def solve(self, now: Situation) -> tuple[float, float]:
        """The window's optimal cost, and the CPU seconds that it took."""
        began, network, units = time.process_time(), self._network, self._units
        series = {key: now.series[:, index] for key, index in self._model.signal_index.items()}
        lowest, highest = np.zeros((HORIZON, len(units))), np.ones((HORIZON, len(units)))
        if now.state["output_known"].all():
            lowest[0] = np.maximum(now.state["output"] - units.ramp_down, 0) / units.p_max
            highest[0] = np.minimum((now.state["output"] + units.ramp_up) / units.p_max, 1)
        available, names = series["available"], [*units.names, *self._plants]
        varying = network.generators_t
        varying.p_min_pu = varying.p_min_pu.reindex(columns=names)
        varying.p_max_pu = varying.p_max_pu.reindex(columns=names)
        varying.p_min_pu.loc[:, :] = np.hstack([lowest, available * self._must_take])
        varying.p_max_pu.loc[:, :] = np.hstack([highest, available])
        network.loads_t.p_set["demand"] = series["demand"][:, 0]
        network.storage_units["state_of_charge_initial"] = now.state["level"]

        def as_ours(network: pypsa.Network, _: object) -> None:
            model = network.model
            model.add_constraints(
                model["StorageUnit-state_of_charge"].isel(snapshot=-1) >= self._stores.final_mwh[0],
                name="end",
            )

        with silenced():
            status, _ = network.optimize(
                extra_functionality=as_ours,
                solver_name="highs",
                io_api="direct",
                log_to_console=False,
                include_objective_constant=False,
            )
        if status != "ok":
            raise RuntimeError(f"PyPSA failed at step {now.start}.")
        return float(network.objective), time.process_time() - began
