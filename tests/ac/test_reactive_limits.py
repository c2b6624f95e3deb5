"""Tight reactive limits, against a search of every way in which they can bind."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from tests.ac.systems import frames, ring
from tests.builders import unit

UNITS = 3  # at the first buses


def random_tables(rng):
    size = rng.integers(4, 8)
    ends = [(rng.integers(bus), bus) for bus in range(1, size)]
    ends += [rng.choice(size, 2, replace=False) for _ in range(rng.integers(1, 4))]
    reactance, share = rng.uniform(0.05, 0.25, len(ends)), rng.dirichlet(np.ones(size))
    most = rng.uniform(8, 45) * rng.uniform(0.6, 1.4, UNITS)
    units = [
        unit(f"G{i}", 150, 20 + 5 * i, bus=f"b{i}", q_min_mvar=-q * rng.uniform(0, 1), q_max_mvar=q)
        for i, q in enumerate(most)
    ]
    buses = {
        "bus": [f"b{i}" for i in range(size)],
        "load_share": share,
        "reactive_share": share * rng.uniform(0.1, 0.45, size),
        "setpoint_pu": rng.uniform(0.98, 1.05, size),
        "shunt_mvar": rng.choice([0, 0, 0, 10, -25], size),
    }
    branches = {
        "name": [f"L{i}" for i in range(len(ends))],
        "from_bus": [f"b{start}" for start, _ in ends],
        "to_bus": [f"b{end}" for _, end in ends],
        "reactance_pu": reactance,
        "resistance_pu": reactance * rng.uniform(0.1, 0.35, len(ends)),
        "charging_pu": rng.uniform(0, 0.06, len(ends)),
    }
    tables = {"generators": units, "buses": buses, "branches": branches}
    return {key: pd.DataFrame(table) for key, table in tables.items()}


class Equations:
    """Of one step's metered outputs, with dense matrices. The unknowns are k, the other angles, and magnitudes."""

    def __init__(self, tables, row):
        buses, units = tables["buses"], tables["generators"]
        self.size, self.setpoint = len(buses), buses["setpoint_pu"].to_numpy()[:UNITS]
        self.y = np.diag(0.01j * buses["shunt_mvar"].to_numpy())
        for line in tables["branches"].itertuples():
            ends, series = (
                [int(line.from_bus[1:]), int(line.to_bus[1:])],
                1 / complex(line.resistance_pu, line.reactance_pu),
            )
            self.y[np.ix_(ends, ends)] += series * (2 * np.eye(2) - 1) + 0.5j * line.charging_pu * np.eye(2)
        self.given = -row["demand"] * (buses["load_share"] + 1j * buses["reactive_share"]).to_numpy() / 100
        self.given[:UNITS] += row.filter(like="output.").to_numpy(float) / 100
        self.low, self.high = units[["q_min_mvar", "q_max_mvar"]].to_numpy().T / 100

    def gaps(self, points, limit):
        """For each row of `points`. Also the units' reactive power."""
        angle, magnitude = points[:, : self.size] * (np.arange(self.size) > 0), points[:, self.size :]
        voltage = magnitude * np.exp(1j * angle)
        gap = voltage * (voltage @ self.y).conj() - self.given - points[:, :1] / self.size
        made = gap.imag[:, :UNITS]
        at_units = np.where(
            limit, made - np.where(limit > 0, self.high, self.low), magnitude[:, :UNITS] - self.setpoint
        )
        return np.hstack([gap.real, at_units, gap.imag[:, UNITS:]]), made[0]

    def normal(self, limit, magnitude):
        """The voltages with these limits binding, if they obey the rule and the Jacobian has its unloaded sign."""
        point = np.append(np.zeros(self.size), magnitude)
        for _ in range(15):
            gaps, made = self.gaps(point + 1e-7 * np.eye(len(point) + 1, len(point), -1), limit)
            jacobian = (gaps[1:] - gaps[0]).T / 1e-7
            if abs(gaps[0]).max() < 1e-10:
                voltage, within = point[self.size :], (self.low - 1e-6 < made) & (made < self.high + 1e-6)
                obeys = within.all() and (limit * (voltage[:UNITS] - self.setpoint) < 1e-6).all()
                return voltage if obeys and np.linalg.det(jacobian) < 0 and voltage.min() > 0.4 else None
            point = point - np.linalg.solve(jacobian, gaps[0])
        return None


def faults(seed):
    rng = np.random.default_rng(seed)
    tables = random_tables(rng)
    (frame,) = frames(ring(rng.uniform(20, 260, 8), tables), "open_loop")
    for step, row in frame.iterrows():
        equations, voltage = Equations(tables, row), row.filter(like="voltage.").to_numpy(float)
        if row["power_flow"] == "ok":
            found = equations.normal(np.sign((equations.setpoint - voltage[:UNITS]).round(9)), voltage)
            if found is None or abs(found - voltage).max() > 1e-5:
                yield f"step {step} is no normal solution"
        elif row["power_flow"] == "limits_dropped":
            ways = map(np.array, product([-1, 0, 1], repeat=UNITS))
            if any(equations.normal(limit, np.ones(equations.size)) is not None for limit in ways):
                yield f"step {step} has a solution within the limits"


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(s, marks=pytest.mark.slow) for s in range(6, 80))]
)
def test_a_step_has_the_normal_solution_or_there_is_none(seed):
    assert not list(faults(seed))
