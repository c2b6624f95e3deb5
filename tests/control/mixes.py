"""Small random systems that mix every feature, and what must hold of any run of them."""

import math
import warnings
from unittest import mock

import numpy as np
import pandas as pd

from experiments import load_scenario
from experiments.runs.runner import Runner
from experiments.scenario.bundled import BETTER
from plant import InputWarning
from plant.equipment.ac.flow import FAILURES

INIT = {key: float(value) if value[0].isdigit() else value.strip('"') for key, (value, _) in BETTER.items()}
BUSES = ["a", "b", "c"]
MW = 1e-3


class Mix:
    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.minutes = int(rng.choice([15, 30, 60, 60, 120, 180, 240, 360, 720, 1440]))
        self.day = 1440 // self.minutes
        self.steps = int(rng.integers(3, min(4 * self.day + 4, 40)))
        hour = np.arange(self.steps) * self.minutes / 60
        wave = np.sin(2 * np.pi * (hour / rng.choice([8, 24, 24, 60]) + rng.random()))
        self.series = {
            "step": range(self.steps),
            "demand": 100 + 40 * wave + rng.uniform(-10, 10, self.steps),
        }
        self.case, self.targets = {"step_minutes": self.minutes}, ["G0"]
        self.document = {"model": "deed", "case": self.case, "weights": {"fuel": 1, "emission": 0}}
        self.networked, self.committed = self.chance(0.25), self.chance(0.5)
        self.units = [self.unit(k) for k in range(rng.integers(2, 4))]
        for add in (
            self.network,
            self.commitment,
            self.reserve,
            self.store,
            self.grid,
            self.wind,
            self.limits,
        ):
            add()
        self.flexible(np.random.default_rng([seed, 1]))
        self.tariff(np.random.default_rng([seed, 2]))
        self.ac(np.random.default_rng([seed, 7]))
        self.case |= {"generators": pd.DataFrame(self.units), "series": pd.DataFrame(self.series)}
        self.document["controller"] = controller = {}
        if self.chance(0.6):
            controller["horizon"] = self.one_of(1, 2, 3, 6, "6h", "day")
        if self.chance(0.2):
            controller["every"] = self.one_of(2, 5, "day")
        self.document["policies"] = {"init": INIT}
        self.disturbed = self.chance(0.5)
        self.document["disturbance"] = self.disturbances() if self.disturbed else []
        if self.disturbed and self.chance(0.2):
            controller["measurement"] = "delayed"
        if self.disturbed and self.committed and self.chance(0.4):
            self.document["commitment"]["horizon"] = self.one_of(3, 24, 36)
        if self.disturbed and self.chance(0.3):
            self.history()
        self.market(np.random.default_rng([seed, 7]))
        if self.networked and np.random.default_rng([seed, 11]).random() < 0.5:
            self.case["contingencies"] = "all"
            self.case["branches"]["emergency_mw"] = 1.2 * self.case["branches"]["limit_mw"]

    def market(self, rng):
        """What an operator's day adds."""
        if rng.random() < 0.3:
            self.document["settlement"] = {}
        if rng.random() < 0.2:
            self.case["emission_price"] = rng.choice([5, 40])
        if rng.random() < 0.2 and not self.case.keys() & {"reserve_mw", "reserve_fraction"}:
            sizes = {"minutes": rng.choice([10, 30], 2), "requirement": rng.choice([5, 15], 2)}
            holders = {"eligible": "units stores" if "storage" in self.case else "units"}
            products = {"name": ["spin", "footroom"], "direction": ["up", "down"], **sizes, **holders}
            self.case["reserves"] = pd.DataFrame(products)
        if "customers" in self.case and rng.random() < 0.5:
            self.document |= {"model": "deed", "programmes": ["contracts"]}
        if self.committed and self.disturbed:  # each of these gives up some of the optimum
            keys = {"lead_hours": rng.choice([1, 12]), "accept_gap": 0.05}
            keys["step_minutes"] = min(self.minutes * int(rng.choice([2, 4])), 1440)
            self.document["commitment"] |= {key: value for key, value in keys.items() if rng.random() < 0.4}

    def history(self):
        """The series become measurements, after some days of others like them."""
        series, days = self.case.pop("series"), self.one_of(1, 3, 8)
        past = series.sample(days * self.day, replace=True, random_state=self.rng)
        measured = pd.concat([past, series], ignore_index=True)
        self.case["actual"] = measured.assign(step=measured.index)
        if "interruption_value" in series:
            self.case["series"] = {"interruption_value": 5}
        if "grid" in self.case:  # with prices in doubt, trade through it must have a limit
            self.case["grid"]["export_mw"] = min(self.case["grid"]["export_mw"], 500)
        if "import_price" in series and self.chance(0.5):
            self.case["published"] = {"import_price": "13:00"}
        if "sessions" in self.case:
            self.case["sessions"][["arrival", "departure", "announced"]] += 24 * days
        self.document["run"] = {"start_day": days}
        self.document["controller"]["history"] = self.one_of("profile", "yesterday")

    def chance(self, share):
        return self.rng.random() < share

    def one_of(self, *options):
        return options[self.rng.integers(len(options))]

    def bus(self):
        return {"bus": self.one_of(*BUSES)} if self.networked else {}

    def unit(self, k):
        rng, one_of = self.rng, self.one_of
        unit = {"name": f"G{k}", "p_min": one_of(0, 0, 10, 25), "p_max": rng.uniform(60, 130), **self.bus()}
        unit |= {
            "cost_linear": rng.uniform(10, 80),
            "cost_quad": one_of(0, 0, 0.05),
            "cost_const": one_of(0, 200),
        }
        unit |= {key: one_of(np.inf, np.inf, 15, 40) for key in ("ramp_up", "ramp_down")}
        unit["emission_linear"] = rng.uniform(0.2, 1)
        if self.committed:
            unit |= {
                "min_up": one_of(0, 2, 5),
                "min_down": one_of(0, 2, 5),
                "start_cost": one_of(0, 100, 1500),
            }
            unit |= {"initial_hours": one_of(9, 9, 1, -9), "quick_start": self.chance(0.15)}
        return unit

    def network(self):
        if self.networked:
            self.case["buses"] = pd.DataFrame({"bus": BUSES, "load_share": self.rng.uniform(0.1, 1, 3)})
            limits = [self.one_of(np.inf, 40, 70) for _ in BUSES]
            ends = {"from_bus": BUSES, "to_bus": BUSES[1:] + BUSES[:1]}
            lines = {"name": ["L0", "L1", "L2"], **ends, "reactance_pu": 0.1, "limit_mw": limits}
            self.case["branches"] = pd.DataFrame(lines)
            self.targets.append("L1")

    def commitment(self):
        if self.committed:
            self.document["commitment"] = {
                "every": self.one_of("day", "day", 2, 5, max(self.day // 2, 1), 31)
            }

    def reserve(self):
        if self.chance(0.3):
            self.case |= self.one_of({"reserve_mw": 10}, {"reserve_fraction": 0.1})

    def store(self):
        if self.chance(0.55):
            power = self.one_of(10, 30)
            store = {
                "name": "S",
                "power_mw": power,
                "energy_mwh": power * self.one_of(1, 4, 40),
                **self.bus(),
            }
            store |= {"round_trip_efficiency": self.one_of(1, 0.81), "initial_soc": self.one_of(0, 0.5, 1)}
            self.case["storage"] = pd.DataFrame([store | {"self_discharge": self.one_of(0, 0, 0.002)}])
            self.targets.append("S")

    def grid(self):
        if self.chance(0.4):
            limits = {"import_mw": self.one_of(np.inf, 30), "export_mw": self.one_of(0, 20, np.inf)}
            self.case["grid"] = limits | {"demand_charge": self.one_of(0, 100, 1000), **self.bus()}
            self.series |= {"import_price": self.rng.uniform(15, 90, self.steps), "export_price": 8}
            self.targets.append("grid")

    def wind(self):
        if self.chance(0.35):
            self.case["renewables"] = pd.DataFrame([{"name": "W", "kind": "wind", **self.bus()}])
            self.series["available_w"] = self.rng.uniform(0, 90, self.steps)

    def limits(self):
        if self.chance(0.2):
            self.case["daily_emission_cap"] = self.one_of(1200, 1800, 1e5)
        if self.chance(0.2):
            self.document |= {
                "model": "gtdr-deed",
                "weights": {"fuel": 1, "emission": 0, "demand_response": 1},
            }
            customer = {"name": "C", "k1": 0.5, "k2": 10, "theta": 0, "daily_limit_mwh": 60, **self.bus()}
            self.case |= {"customers": pd.DataFrame([customer]), "daily_budget": self.one_of(800, 1e5)}
            self.series["interruption_value"] = 5.0

    def flexible(self, rng):
        """From a generator of its own, so that a seed's other equipment does not depend on these."""
        step, hours = self.minutes / 60, self.steps * self.minutes / 60

        def table(count, **columns):
            buses = {"bus": rng.choice(BUSES, count)} if self.networked else {}
            return pd.DataFrame({"name": [f"F{k}" for k in range(count)], **columns, **buses})

        if rng.random() < 0.25:
            arrival, stay = rng.uniform(-0.1, 0.9, 4) * hours, rng.uniform(0.1, 0.6, 4) * hours
            times = {"arrival": arrival, "departure": arrival + stay, "announced": -hours}
            self.case["sessions"] = table(4, **times, power=8, energy=8 * stay * rng.uniform(0.1, 1.05, 4))
        if rng.random() < 0.25:
            cools, band = rng.random() < 0.3, {"min_temperature": 19, "max_temperature": 23}
            sizes = {"capacity": rng.choice([5, 20, 100]), "loss": 1, "cop": 3, "power": rng.choice([5, 15])}
            self.case["thermal_loads"] = table(1, **sizes, **band, initial_temperature=21, cools=cools)
            self.series["ambient"] = (32 if cools else 8) + rng.uniform(-5, 5, self.steps)
        if rng.random() < 0.25:
            times = {"rebound": rng.choice([0.8, 1, 1.2]), "within_hours": step * rng.integers(1, 7)}
            self.case["shiftable"] = table(1, shed=10, recover=rng.choice([5, 15]), **times, cost=2)

    def tariff(self, rng):
        grid, stores = self.case.get("grid", {}), self.case.get("storage")
        if grid.get("demand_charge") and rng.random() < 0.5:
            grid |= {"billing": "month", "initial_peak_mw": rng.choice([0, 20])}
            if rng.random() < 0.5:
                self.series["demand_period"] = 1 * (rng.random(self.steps) < 0.6)
        if grid and rng.random() < 0.3:
            self.series["import_emissions"] = rng.uniform(0.1, 0.9, self.steps)
        if stores is not None and rng.random() < 0.4:
            stores["regulates"] = rng.random() < 0.5
            if rng.random() < 0.5:
                stores["daily_cycles"] = rng.choice([0.3, 1])
            else:
                self.series["inflow_S"] = rng.uniform(0, 8, self.steps)

    def ac(self, rng):
        if self.networked and rng.random() < 0.4:
            self.document["plant"] = {"power_flow": "ac"}
            self.case["buses"]["reactive_share"] = self.case["buses"]["load_share"] * rng.uniform(0, 0.4, 3)
            self.case["branches"]["resistance_pu"] = rng.uniform(0, 0.04, 3)
            for unit in self.units:
                unit |= {"q_min_mvar": -20, "q_max_mvar": rng.choice([20, 60])}

    def disturbances(self):
        laws = [{"target": "demand", "kind": "ar1", "std": 0.05, "correlation_hours": self.one_of(0.5, 12)}]
        if "renewables" in self.case:
            laws.append({"target": "W", "kind": "gaussian", "std": 0.3})
        if self.chance(0.4):
            start = int(self.rng.integers(self.steps))
            laws.append({"target": self.one_of(*self.targets), "kind": "outage", "start": start, "steps": 3})
        return laws

    def faults(self):
        as_if_large = mock.patch("plant.equipment.commitment.settings.FINE_CHOICES", 0)
        with warnings.catch_warnings(action="ignore", category=InputWarning), as_if_large:
            runner = Runner(load_scenario(self.document))
            self.outcomes = outcomes = runner.run(0)
        self.frames = {name: outcome.frame(runner.model) for name, outcome in outcomes.items()}
        found = [
            f"{name} failed" for name, outcome in outcomes.items() if outcome.figures["solver"]["failures"]
        ]
        for name in ("closed_loop", "init"):
            found += [f"{name} sheds beside {what}" for what in self.idle_in_a_shortage(self.frames[name])]
        gap = max(outcome.figures.get("commitment_gap_pct", 0) for outcome in outcomes.values())
        found += [f"a commitment is {gap:.0f}% from its bound"] * (gap > 10)
        if "settlement" in self.document:
            found += [f"{name}'s books are open" for name, frame in self.frames.items() if self.unpaid(frame)]
        best, ours = (outcomes[name].figures["objective"] for name in ("perfect_foresight", "init"))
        found += [f"{name}'s power flow failed" for name, o in outcomes.items() if o.figures.get(FAILURES)]
        # With an AC plant even a calm run has surprises.
        if not self.disturbed and not runner.model.case.ac and ours - best > 1e-3 * abs(best):
            found.append(f"init is {100 * (ours - best) / abs(best):.2f}% above perfect foresight")
        return found

    def unpaid(self, frame):
        paid = frame.filter(regex=r"^(day_ahead_revenue|real_time_revenue|uplift)\.").to_numpy().sum()
        owed = frame["load_payment"].sum() - frame["congestion_rent"].sum()
        return not math.isclose(paid, owed, rel_tol=1e-6, abs_tol=1)

    def idle_in_a_shortage(self, frame):
        """What had room while load was shed, where no line, ramp, cap, trip or stale plan could excuse that."""
        stale = self.disturbed and self.document["controller"].keys() & {"every", "measurement"}
        if stale or self.networked or "daily_emission_cap" in self.case:
            return
        short, out = frame["unserved"] > MW, self.document["disturbance"][-1:]

        def in_service(name):
            trips = [law for law in out if law["target"] == name]
            return np.all([~frame["step"].between(t["start"], t["start"] + 2) for t in trips], axis=0)

        for unit in self.units:
            name = unit["name"]
            free = not (unit["p_min"] or unit["cost_const"] or unit.get("start_cost") or unit.get("min_down"))
            ready = True if free or not self.committed else frame[f"on.{name}"] > 0
            room = frame[f"output.{name}"] < unit["p_max"] - MW
            if (
                math.isinf(min(unit["ramp_up"], unit["ramp_down"]))
                and (short & ready & room & in_service(name)).any()
            ):
                yield name
        if grid := self.case.get("grid"):
            room = frame["imported"] - frame["exported"] < grid["import_mw"] - MW
            if (short & room & in_service("grid")).any():
                yield "the grid"
        if "storage" in self.case and "daily_cycles" not in self.case["storage"]:
            # Its energy was to spare if it never runs empty afterwards.
            spare = frame["level.S"][::-1].cummin()[::-1] > 10 * MW
            room = frame["discharge.S"] - frame["charge.S"] < self.case["storage"]["power_mw"][0] - MW
            if (short & room & spare & in_service("S")).any():
                yield "the store"
