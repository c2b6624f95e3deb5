"""Random meshed networks, and their secure optimum by a model that rebuilds the network without each branch."""

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from tests.builders import small, unit

STEPS = 4
SHORTAGE, OVERLOAD, INSECURITY = 10_000, 5_000, 1_000


class Mesh:
    """A ring with chords, twins and a spur. A dear unit at most buses leaves some insecurity to pay for."""

    def __init__(self, seed, *, curved=False, committed=False, buses=6):
        rng = np.random.default_rng(seed)
        ends = [(k, (k + 1) % (buses - 1)) for k in range(buses - 1)] + [(0, buses - 1)]
        ends += [rng.choice(buses - 1, 2, replace=False) for _ in range(buses // 2)]
        self.buses, self.ends, self.committed, count = buses, np.array(ends), committed, len(ends)
        limit = rng.uniform(20, 50, count)
        self.lines = pd.DataFrame(
            {
                "name": [f"L{k}" for k in range(count)],
                "from_bus": self.ends[:, 0],
                "to_bus": self.ends[:, 1],
                "reactance_pu": rng.uniform(0.05, 0.3, count),
                "limit_mw": limit,
                "emergency_mw": np.where(rng.random(count) < 0.7, limit * rng.uniform(1, 1.3, count), np.nan),
                "shift_mw": rng.choice([0, 0, 0, 8], count),
            }
        )
        self.shares, self.demand = rng.dirichlet(3 * np.ones(buses)), rng.uniform(90, 190, STEPS)
        units = [unit(f"C{k}", 150, rng.uniform(5, 25), bus=k) for k in (0, 1)]
        units += [unit(f"D{k}", 45, rng.uniform(50, 90), bus=k) for k in range(2, buses)]
        self.units = pd.DataFrame(units).assign(cost_quad=0.05 * curved, cost_const=0.0)
        if committed:
            self.units.loc[2:, ["p_min", "cost_const"]] = 8, 150
        self.listed = rng.choice(count, count // 2, replace=False) if seed % 3 == 2 else np.arange(count)
        # A line trips in the third step, and another is derated in the last.
        self.available = np.ones((STEPS, count))
        self.tripped, self.derated = rng.choice(buses - 1, 2, replace=False)
        self.available[2, self.tripped], self.available[3, self.derated] = 0, 0.8

    def scenario(self, **overrides):
        tables = {
            "buses": {"bus": range(self.buses), "load_share": self.shares},
            "branches": self.lines,
            "storage": [{"name": "S", "bus": 2, "power_mw": 10, "energy_mwh": 30, "initial_soc": 0}],
            "dc_lines": [{"name": "H", "from_bus": 0, "to_bus": 3, "limit_mw": 6}],
        }
        events = [
            {"target": f"L{self.tripped}", "kind": "outage", "start": 2, "steps": 1},
            {"target": f"L{self.derated}", "kind": "derate", "start": 3, "steps": 1, "remaining": 0.8},
        ]
        listed = "all" if len(self.listed) == len(self.lines) else [f"L{k}" for k in self.listed]
        keys = {"weights": {"fuel": 1, "emission": 0}, "disturbance": events, "case__contingencies": listed}
        keys |= {"commitment": {}, "solver__gap": 1e-7} if self.committed else {}
        return small(self.units, self.demand, tables=tables, **keys | overrides)

    @property
    def incidence(self):
        return np.eye(self.buses)[self.ends[:, 0]] - np.eye(self.buses)[self.ends[:, 1]]

    def emergency(self, step):
        return self.lines["emergency_mw"].fillna(self.lines["limit_mw"]).to_numpy() * self.available[step]

    def after_outages(self, step):
        """The branches that are left after each listed outage, unless it splits the network."""
        for k in self.listed[self.available[step, self.listed] > 0]:
            closed = (self.available[step] > 0) & (np.arange(len(self.lines)) != k)
            touching = abs(self.incidence[closed])
            if connected_components(touching.T @ touching)[0] == 1:
                yield closed

    def insecurity(self, step, flows):
        """Of each branch, by a power flow for each outage with the same injections."""
        worst, injection = np.zeros(len(flows)), self.incidence.T @ flows
        for closed in self.after_outages(step):
            lines, incidence = self.lines[closed], self.incidence[closed]
            by_angle, shift = incidence / lines[["reactance_pu"]].to_numpy(), lines["shift_mw"].to_numpy()
            after = (
                by_angle @ np.linalg.pinv(incidence.T @ by_angle) @ (injection - incidence.T @ shift) + shift
            )
            worst[closed] = np.maximum(worst[closed], abs(after) - self.emergency(step)[closed])
        return worst

    def optimum(self, *, secure=True, more=0):
        """`more` is further load, as steps by buses."""
        units, place = self.units, np.eye(self.buses)
        output, link = cp.Variable((STEPS, len(units))), cp.Variable(STEPS, bounds=[-6, 6])
        on = cp.Variable(output.shape, boolean=True) if self.committed else np.ones(output.shape)
        stored, load = cp.Variable(STEPS, bounds=[-10, 10]), np.outer(self.demand, self.shares) + more
        shed = cp.Variable(load.shape, nonneg=True)
        rules, cost = [cp.cumsum(stored) >= 0, cp.cumsum(stored) <= 30, shed <= load], SHORTAGE * cp.sum(shed)
        least, most, const, linear, quad = (
            units[key].to_numpy() for key in ("p_min", "p_max", "cost_const", "cost_linear", "cost_quad")
        )

        def flows(injection, closed):
            lines, incidence = self.lines[closed], self.incidence[closed]
            by_angle = incidence[:, 1:] / lines[["reactance_pu"]].to_numpy()
            flow = by_angle @ cp.Variable(self.buses - 1) + lines["shift_mw"].to_numpy()
            rules.append(incidence.T @ flow == injection)
            return cp.abs(flow)

        for t in range(STEPS):
            rules += [cp.multiply(on[t], least) <= output[t], output[t] <= cp.multiply(on[t], most)]
            cost += const @ on[t] + linear @ output[t] + (quad @ output[t] ** 2 if quad.any() else 0)
            injection = output[t] @ place[units["bus"]] + shed[t] - load[t]
            injection += link[t] * (place[3] - place[0]) - stored[t] * place[2]
            closed, limit = self.available[t] > 0, self.lines["limit_mw"].to_numpy() * self.available[t]
            overload, insecurity = (cp.Variable(len(closed), nonneg=True) for _ in range(2))
            rules.append(flows(injection, closed) <= (limit + overload)[closed])
            for left in self.after_outages(t) if secure else ():
                rules.append(flows(injection, left) <= (self.emergency(t) + insecurity)[left])
            cost += OVERLOAD * cp.sum(overload) + INSECURITY * cp.sum(insecurity)
        solver = {"solver": "CLARABEL"} if quad.any() else {"solver": "HIGHS", "mip_rel_gap": 1e-9}
        return cp.Problem(cp.Minimize(cost), rules).solve(**solver)
