"""Two measured sites: our policies beside the published figures, and beside a bare LP controller.

The data is not part of the project; docs/references.md says where it goes. The bare controller shares no code
with the toolkit.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from benchmarks.peers.with_highs import TUNED, KeptLp
from benchmarks.tables import print_table
from experiments import Result, backtest

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
DEMAND, PV, BUY, SELL = "demand (kW)", "available_pv (kW)", "import_price ({}/kWh)", "export_price ({}/kWh)"
# Haessig's solar home test bench, in EUR a day.
PUBLISHED = {"self_consumption": 0.56331, "mean_day": 0.50860, "perfect_foresight": 0.35373}


@dataclass(frozen=True)
class Site:
    """In kW, kWh and money per kWh. The battery is half full at both ends."""

    measured: pd.DataFrame  # demand, PV, and the prices of import and export, by time
    start: str
    days: int
    energy: float
    power: float
    efficiency: float
    wear: float
    most_in: float
    most_out: float
    published: int | None = None  # the hour from which tomorrow's prices are known; None for a fixed tariff
    demand_charge: float = 0  # on each month's peak

    @property
    def hours(self) -> float:
        return float((self.measured.index[1] - self.measured.index[0]) / pd.Timedelta(hours=1))

    def mean_day(self) -> pd.DataFrame:
        """Of the 31 days before the start."""
        past = self.measured[self.measured.index < self.start].tail(round(31 * 24 / self.hours))
        return past.groupby(past.index.time).mean().reset_index(drop=True).rename_axis("step")

    def scenario(self, **controller: Any) -> dict[str, Any]:
        measured, prices = self.measured, self.measured.columns[2:]
        store = {"name": "Battery", "power (kW)": self.power, "energy (kWh)": self.energy}
        store |= dict.fromkeys(("charge_efficiency", "discharge_efficiency"), self.efficiency)
        store |= {"initial_soc (%)": 50, f"cycle_cost {prices[0].split()[1]}": self.wear}
        case: dict[str, Any] = {
            "step_minutes": round(60 * self.hours),
            "grid": {"import_mw": self.most_in / 1000, "export_mw": self.most_out / 1000},
            "renewables": pd.DataFrame({"name": ["PV"], "kind": ["pv"]}),
            "storage": pd.DataFrame([store]),
        }
        if self.demand_charge:
            case["grid"] |= {"demand_charge": 1000 * self.demand_charge, "billing": "month"}
        if self.published is None:
            case |= {"actual": measured.drop(columns=prices), "series": self.mean_day()[prices]}
        else:
            case |= {"actual": measured, "published": {"import_price": f"{self.published}:00"}}
        return {
            "model": "deed",
            "case": case,
            "weights": {"fuel": 1, "emission": 0},
            "run": {"start_day": self.start, "days": self.days},
            "controller": {"horizon": "24h", **controller},
        }

    def on_mean_day(self, **controller: Any) -> dict[str, Any]:
        scenario = self.scenario(**controller)
        return scenario | {"case": scenario["case"] | {"series": self.mean_day()}}


def solar_home(start: str = "2011-11-29", days: int = 30) -> Site:
    raw = pd.read_csv(DATA / "solar-home" / "data_2011.csv", index_col=0, parse_dates=True).rename_axis(
        "time"
    )
    tariff = np.where(pd.DatetimeIndex(raw.index).hour < 6, 0.1, 0.2)
    columns = {
        DEMAND: raw["GC"],
        PV: raw["GG"] * 4 / 1.04,
        BUY.format("EUR"): tariff,
        SELL.format("EUR"): 0.0,
    }
    return Site(pd.DataFrame(columns), start, days, 8, 100, 1, 0, 3, 0)


def office(start: str = "2019-02-01", days: int = 334) -> Site:
    raw = pd.read_csv(DATA / "office-2019" / "measured.csv", index_col=0, parse_dates=True)
    measured = raw[[DEMAND, PV, BUY.format("GBP"), SELL.format("GBP")]]
    return Site(measured, start, days, 75, 25, 0.95, 0.02, 1000, 1000, published=16)


def _rows(site: Site, steps: int) -> Any:
    """In import, export, charge, discharge, spill and level; and in any peak, which no import passes."""
    one, rate, hours = sparse.eye(steps), site.efficiency, site.hours
    stored = [None, None, -rate * hours * one, hours / rate * one, None, one - sparse.eye(steps, k=-1)]
    rows = sparse.bmat([[one, -one, -one, one, -one, None], stored])
    if not site.demand_charge:
        return rows
    return sparse.bmat([[rows, None], [sparse.eye(steps, 6 * steps), -np.ones((steps, 1))]])


def bare(
    site: Site, *, mean_day: bool = False, refill: bool = True, options: Mapping[str, Any] = TUNED
) -> float:
    """A receding LP of 24 hours on the mean of the last 30 days, with the present step measured. Its bill."""
    values, hours, day = site.measured.to_numpy(), site.hours, round(24 / site.hours)
    values, first = np.ascontiguousarray(values), int(site.measured.index.searchsorted(site.start))
    level, bill, end = site.energy / 2, 0.0, first + site.days * day
    typical = np.tile(site.mean_day().to_numpy(), (2, 1)) if mean_day else None
    months, peaks = site.measured.index.month.tolist(), dict[int, float]()
    rows = _rows(site, day)
    lp, (cost, lower, upper), (least, most) = (
        KeptLp(rows, **options),
        *(np.zeros((k, n)) for k, n in zip((3, 2), rows.shape[::-1], strict=True)),
    )
    costs, limits, left = (
        cost[: 6 * day].reshape(6, day),
        upper[: 6 * day].reshape(6, day),
        np.arange(day, 0, -1),
    )
    limits.T[:] = site.most_in, site.most_out, site.power, site.power, 0, site.energy
    costs[3], cost[6 * day :], upper[6 * day :] = 1e3 * site.wear, 1e3 * site.demand_charge / hours, np.inf
    least[2 * day :] = -np.inf
    for now in range(first, end):
        steps = min(day, end - now) if refill else day
        if typical is None:
            series = values[now - 30 * day : now].reshape(30, day, -1).mean(0)
        else:
            series = typical[now % day :][:day].copy()
        known = (now // day + 1 + (site.published is None or now % day * hours >= site.published)) * day
        published = values[now : min(known, now + steps), 2]
        series[: len(published), 2], series[0] = published, values[now]
        demand, pv, buy, sell = series.T
        if refill and now + steps == end:  # nothing happens in the steps that lie beyond
            reach = level + hours * np.minimum(site.most_in - demand[:steps], site.power).sum()
            lower[: 6 * day], lower[5 * day + steps - 1] = 0, min(site.energy / 2, reach)
            series[steps:] = limits[:4, steps:] = 0
        # A small cost on each puts off whatever cannot be undone.
        costs[4] = early = 1e-2 * buy.sum() / steps * left
        costs[0], costs[1], limits[4] = 1e3 * buy + early, early - 1e3 * sell, pv
        least[:day] = most[:day] = demand - pv
        least[day] = most[day] = level
        lower[6 * day :] = peak = peaks.get(months[now], 0)
        bought, sold, charge, discharge = lp.solve(cost, lower, upper, least, most)[: 4 * day : day]
        peaks[months[now]] = max(peak, bought)
        level += hours * (site.efficiency * charge - discharge / site.efficiency)
        bill += hours * (bought * buy[0] - sold * sell[0] + site.wear * discharge)
    return bill + site.demand_charge * sum(peaks.values())


def _paid(result: Result, days: int | None = None) -> pd.Series:
    """Cost and penalties of each policy, over the first so many days."""
    daily = result["days"]
    daily = daily[daily["day"] < (days or np.inf)]
    return (daily["cost"] + daily["penalties"]).groupby(daily["policy"]).sum()


def _solar_home() -> None:
    site, longer = solar_home(), solar_home(days=32)
    from_history = backtest(site.scenario())
    history, corrected = _paid(from_history), _paid(backtest(site.on_mean_day()))["closed_loop"]
    as_given = _paid(backtest(site.on_mean_day(forecast="nominal")))["closed_loop"]
    open_ended = _paid(backtest(longer.on_mean_day(forecast="nominal")), site.days)["closed_loop"]
    unrefilled = bare(site, mean_day=True, refill=False)
    rows = [
        ("self-consumption rule", PUBLISHED["self_consumption"], None, history["self_consumption"]),
        ("MPC on the mean day, no end level", PUBLISHED["mean_day"], unrefilled, open_ended),
        ("MPC on the mean day", None, bare(site, mean_day=True), as_given),
        ("MPC on the mean day, corrected", None, None, corrected),
        ("MPC from history", None, bare(site), history["closed_loop"]),
        ("perfect foresight", PUBLISHED["perfect_foresight"], None, history["perfect_foresight"]),
    ]
    print_table(
        "The solar home, in EUR a day",
        [
            {
                "policy": name,
                "published": f"{published:.4f}" if published else "",
                "bare LP": f"{theirs / site.days:.4f}" if theirs else "",
                "deedmpc": f"{ours / site.days:.4f}",
            }
            for name, published, theirs, ours in rows
        ],
    )
    print(f"\nFrom history: {from_history.finding}")


def _office(quick: bool, demand_charge: float) -> None:
    site = replace(office(days=28) if quick else office(), demand_charge=demand_charge)
    planned = {"planned": {"terminal": "plan"}} if demand_charge else {}
    result = backtest(site.scenario() | {"policies": planned})
    paid = _paid(result).to_dict()
    paid["bare LP"] = bare(site)
    most = paid["idle"] - paid["perfect_foresight"]
    rows = [
        {"policy": name, "GBP": bill, "share of the saving": f"{(paid['idle'] - bill) / most:.1%}"}
        for name, bill in paid.items()
    ]
    print_table(
        f"The office, over {site.days} days, with {demand_charge:g} GBP a kW on each month's peak", rows
    )
    print(f"\n{result.finding}")


def run(quick: bool) -> None:
    if not DATA.is_dir():
        print("\nThe measured sites are left out: their data is absent.")
        return
    _solar_home()
    for demand_charge in (0, 12):
        _office(quick, demand_charge)
