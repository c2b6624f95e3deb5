"""A step of the AC plant: regulation and the power flow, in turn, until the losses that it covers are the true ones."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from plant.arrays import TOLERANCE, Array, Indices, total
from plant.case import Case
from plant.equipment.ac.data import AcData
from plant.equipment.demand import demand_shares
from plant.equipment.grid import Grid
from plant.equipment.network.lines import TOPOLOGIES_KEPT, Network
from plant.equipment.network.power_flow import PowerFlow
from plant.equipment.thermal.generators import Generators
from plant.simulation.device import Chart, Device, Meter, State, Step
from plant.simulation.regulation import Regulation

if TYPE_CHECKING:
    from plant.equipment.ac.newton import Conditions, Newton, Solution

FAILURES, RELAXATIONS = "power_flow_failures", "reactive_limits_dropped"  # counts of steps
UNSUPPORTED = "no_reactive_range"  # also of steps: an island had none, and was lent one without limit
STATUS = "power_flow"  # a step's label: ok, limits_dropped or failed
PASSES = 20
SETTLED = 2 * TOLERANCE  # MW by which the losses that regulation has covered may miss the true ones
VOLTAGE_NOISE = 1e-6


class AcDevice(Device):
    """Its state has where the next power flow starts, and what a controller can measure of the last."""

    def __init__(self, case: Case) -> None:
        self.network, self.data = case[Network], case[AcData]

    def meters(self) -> Sequence[Meter]:
        network, data = self.network, self.data
        band = tuple(zip(data.min_voltage_pu.tolist(), data.max_voltage_pu.tolist(), strict=True))
        ratings = tuple(map(tuple, np.column_stack(network.limits).tolist()))
        voltages = Chart("voltages", "The range of the buses' voltages", "range", limits=band)
        loadings = Chart(
            "line_loadings", "Loading of the lines against their ratings", "loading", limits=ratings
        )
        return (
            Meter("voltage", members=network.buses, label="Voltage", unit="pu", chart=voltages),
            Meter("loading", members=network.branches, label="Loading", unit="MVA", chart=loadings),
            Meter("voltage_violation", "voltage_violation_hours", label="Voltage out of limits"),
            Meter(RELAXATIONS, RELAXATIONS, label="Steps without reactive limits"),
            Meter(UNSUPPORTED, UNSUPPORTED, label="Steps with no reactive range"),
            Meter(FAILURES, FAILURES, label="Failed power flows"),
        )

    def initial_state(self) -> State:
        buses, branches = len(self.network.buses), len(self.network.branches)
        by_bus = ("voltage", "voltage_angle", "reactive_limit", "loss_at_bus", "loss_factor")
        return {
            **{key: np.zeros(buses) for key in by_bus},
            "dc_branch_mw": np.zeros(branches),  # what the DC model makes of the measured injections
            "branch_mw": np.zeros(2 * branches),  # towards the to end: at the from ends, then at the to ends
            "branch_mvar": np.zeros(2 * branches),
            "network_measured": np.zeros(1),  # 0 before the first step, and after a failure
            "measured_demand": np.zeros(1),
            "measured_price": np.zeros(buses),
            "measured_closed": np.zeros(branches),
        }


class AcPowerFlow(PowerFlow):
    """Regulation sees the losses as a draw that each island's buses share by their load."""

    def __init__(self, case: Case) -> None:
        super().__init__(case, islands=False)
        self.network, self.data, self._units = case[Network], case[AcData], case[Generators]
        self._shares, self._grid = demand_shares(case)[1], case.get(Grid)
        self._newtons: dict[tuple[bytes, float], Newton] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_newtons": {}}

    def newton(self, availability: Array, losses: float = 1) -> "Newton":
        """`losses` is a factor on every resistance."""
        from plant.equipment.ac.newton import Newton  # SciPy is slow to import

        if (key := ((availability > 0).tobytes(), losses)) not in self._newtons:
            if len(self._newtons) >= TOPOLOGIES_KEPT:
                self._newtons.clear()
            data = replace(self.data, resistance_pu=losses * self.data.resistance_pu)
            self._newtons[key] = Newton(self.network, data, availability)
        return self._newtons[key]

    def balanced(self, step: Step, regulation: Regulation, balance: Callable[[], Array]) -> Array:
        newton = self.newton(step.series("branch"), step.series("losses")[0])
        island, base = regulation.area, self.data.base_mva
        spread = shares_within(island, self.network.load_share.clip(0))
        last = np.bincount(island, step.state["loss_at_bus"]).astype(float)
        loss, drawn, before = last, 0 * spread, None
        share = shares_within(island, self._at_nodes(step.highest - step.lowest), spread)
        solution, status = self._last(step, newton), "ok"

        def covering(loss: Array) -> Array:
            nonlocal drawn
            regulation.undo()
            step.located += drawn - spread * loss[island]
            drawn = spread * loss[island]
            return balance()

        for _ in range(PASSES):
            slack = covering(loss)
            injection = self.mismatch(step) + slack + drawn
            if before is not None:  # regulation has now shown who takes up a change
                share = _secant(island, injection - before, share)
            given, before = self._conditions(step, island, injection, slack, share), injection
            solution, given, status = _solved(newton, given, solution, status, injection - drawn)
            if solution is None:
                break
            lacking = np.where(np.bincount(island, given.live) > 0, base * solution.lacking, -loss)
            if np.abs(lacking).max() <= SETTLED:
                self._meter(step, newton, given, solution, spread)
                break
            loss = loss + lacking
        else:
            solution = None
        flows = newton.topology.flows
        if solution is None:
            # What has gone dark since has no losses.
            status, slack = "failed", covering(last * (np.bincount(island, given.live) > 0))
            self._meter_flows(step, dc := flows(self.mismatch(step) + slack), dc)
            step.add("voltage_violation", 1)
        step.labels[STATUS] = status
        step.add("loss", total(drawn))
        step.add(FAILURES, (status == "failed") / step.hours)
        step.add(RELAXATIONS, (status == "limits_dropped") / step.hours)
        step.state |= {
            "loss_at_bus": drawn,
            "dc_branch_mw": flows(self.mismatch(step) + slack),
            "network_measured": np.array([float(status != "failed")]),
            "measured_demand": np.array([total(step.series("demand"))]),
            "measured_price": step.order("nodal_price").copy(),
            "measured_closed": 1.0 * (step.series("branch") > 0),
        }
        return slack

    def _at_nodes(self, values: Array) -> Array:
        return np.bincount(self._node, values, len(self.network.buses)).astype(float)

    def _last(self, step: Step, newton: "Newton") -> "Solution | None":
        from plant.equipment.ac.newton import Solution

        state = step.state
        if not state["network_measured"][0]:
            return None
        voltage = np.where(state["voltage"] > 0, state["voltage"], 1)
        return Solution(voltage, state["voltage_angle"], state["reactive_limit"], np.zeros(0))

    def _conditions(
        self, step: Step, island: Indices, injection: Array, slack: Array, share: Array
    ) -> "Conditions":
        from plant.equipment.ac.newton import Conditions

        data, units = self.data, self._units
        load = self._shares @ step.series("demand")
        served = load - np.clip(slack, 0, np.maximum(load, 0))
        running = (step.series("availability") > 0) & ((step.state.get("on", 1) > 0) | (units.p_max == 0))
        low = data.support_min_mvar + self._at_nodes(np.where(running, data.q_min_mvar, 0))
        high = data.support_max_mvar + self._at_nodes(np.where(running, data.q_max_mvar, 0))
        if self._grid and step.series("grid")[0] > 0:
            low[self._grid.node], high[self._grid.node] = -np.inf, np.inf
        active = np.abs(served) + np.maximum(injection - slack, 0) + self._at_nodes(step.highest.clip(0))
        live = np.bincount(island, active) > 100 * TOLERANCE
        # Where nothing else holds a voltage, the bus that feeds in the most does, as an inverter would.
        for alone in (unsupported := np.flatnonzero(live & (np.bincount(island, low < high) == 0))):
            former = np.where(island == alone, injection + served, -np.inf).argmax()
            low[former], high[former] = -np.inf, np.inf
        wanted, kept = (np.bincount(island, np.abs(mw)) for mw in (load, served))
        whole = total(load) * np.where(wanted > 0, kept / np.maximum(wanted, 1e-30), 1)[island]
        reactive = data.reactive_ratio * served + data.reactive_alone * whole
        # A shunt's draw is a part of the load, and the admittances hold it too.
        power = np.asarray(injection + data.conductance_mw - 1j * reactive, complex) / data.base_mva
        limits = low / data.base_mva, high / data.base_mva
        return Conditions(power, share, *limits, live[island], lent=len(unsupported) > 0)

    def _meter(
        self, step: Step, newton: "Newton", given: "Conditions", solution: "Solution", spread: Array
    ) -> None:
        data, on = self.data, given.live[self.network.from_bus]
        sent, returned = (data.base_mva * on * power for power in newton.branch_power(solution))
        flow, voltage = (sent - returned).real / 2, solution.magnitude * given.live
        self._meter_flows(step, flow, np.copysign(np.maximum(np.abs(sent), np.abs(returned)), flow))
        beyond = np.maximum(data.min_voltage_pu - voltage, voltage - data.max_voltage_pu)
        step.add("voltage.*", voltage)
        step.add(UNSUPPORTED, given.lent / step.hours)
        step.add("voltage_violation", float((beyond[given.live] > VOLTAGE_NOISE).any()))
        step.state |= {
            "voltage": voltage,
            "voltage_angle": solution.angle,
            "reactive_limit": solution.limit,
            "loss_factor": newton.loss_factors(given, solution, spread),
            "branch_mw": np.append(sent.real, -returned.real),
            "branch_mvar": np.append(sent.imag, -returned.imag),
        }

    def _meter_flows(self, step: Step, flow: Array, loading: Array) -> None:
        overloads = np.abs(self.network.overloads(loading, step.series("branch")))
        step.add("flow.*", flow)
        step.add("loading.*", loading)
        step.add("overload", overloads[overloads > 10 * TOLERANCE].sum())


def shares_within(island: Indices, weights: Array, otherwise: Array | None = None) -> Array:
    """The weights, scaled to sum to 1 in each island. One that has none takes `otherwise`, or shares evenly."""
    sums = np.bincount(island, weights)[island]
    others = 1 / np.bincount(island)[island] if otherwise is None else otherwise
    return np.where(sums > 0, weights / np.where(sums > 0, sums, 1), others)


def _secant(island: Indices, change: Array, share: Array) -> Array:
    """Each bus's part of its island's change, where that is large enough to tell, and goes mostly one way."""
    net, gross = (np.bincount(island, mw)[island] for mw in (change, np.abs(change)))
    clear = (np.abs(net) > 100 * SETTLED) & (gross < 5 * np.abs(net))
    return np.where(clear, change / np.where(clear, net, 1), share)


def _solved(
    newton: "Newton", given: "Conditions", start: "Solution | None", status: str, balanced: Array
) -> tuple["Solution | None", "Conditions", str]:
    """From the last voltages; then afresh; then without the reactive limits, which stay off for the step."""
    for way in ("ok", "limits_dropped")[status != "ok" :]:
        given = given if way == "ok" else given.unlimited()
        found = newton.solve(given, start or newton.flat(balanced))
        if found := found or newton.solve(given, newton.flat(balanced), in_turn=True):
            return found, given, way
    return None, given, "failed"
