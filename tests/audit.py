"""Checks a policy's CSV against the case's own tables, with none of the product's formulas."""

import numpy as np
import pandas as pd

from experiments import compare
from experiments.scenario.bundled import BUNDLED

POLICIES = ("open_loop", "closed_loop", "perfect_foresight")
MW = 1e-4
PENALISED = {"shortage": "unserved"} | {
    k: k for k in ("surplus", "overload", "reserve_shortfall", "regulation")
}


def table(case, name):
    return pd.read_csv(BUNDLED / case / f"{name}.csv")


def saved_runs(scenario, folder):
    """Run `compare`, and give its summary and each policy's CSV as plain pandas reads it."""
    result = compare(scenario)
    assert_profit(result.summary)
    for policy in POLICIES:
        result[policy].to_csv(folder / f"{policy}.csv", index=False)
    return result.summary, {policy: pd.read_csv(folder / f"{policy}.csv") for policy in POLICIES}


def family(frame, quantity):
    columns = [name for name in frame if name.startswith(f"{quantity}.")]
    return frame[columns].rename(columns=lambda name: name.split(".", 1)[1])


def assert_balanced(frame):
    assert not frame.isna().any(axis=None)
    supply = sum(
        family(frame, name).sum(axis=1) for name in ("output", "renewable", "discharge", "curtailed")
    )
    supply += frame["unserved"] + frame.get("purchased", 0)
    use = frame["demand"] + frame["loss"] + frame["surplus"] + family(frame, "charge").sum(axis=1)
    supply += frame.get("imported", 0) - frame.get("exported", 0)
    np.testing.assert_allclose(supply, use, atol=MW, rtol=0)
    assert_supply_is_real(frame)


def assert_supply_is_real(frame):
    """No power comes from nothing. Only a net demand below 0 is met by a supply below 0."""
    assert (frame["supply"] >= frame["demand"].clip(upper=0) - MW).all()
    assert (frame["unserved"] <= frame["demand"].clip(lower=0) + MW).all()


def assert_profit(summary):
    """Where money alone is weighted, the objective is the penalties less the profit."""
    settings = summary["scenario"]
    weights, prices = dict(settings["weights"]), settings["plant"]
    if weights.pop("emission") or set(weights.values()) != {1}:
        return
    for figures in (each for each in summary["results"].values() if "profit" in each):
        penalties = figures.get("deficit_penalty", 0) + sum(
            prices[f"{price}_price"] * figures.get(f"{amount}_mwh", 0) for price, amount in PENALISED.items()
        )
        np.testing.assert_allclose(figures["profit"], penalties - figures["objective"], rtol=1e-9, atol=1e-6)


def assert_units_within_limits(frame, units, hours=1.0):
    """For runs without outages."""
    for _, unit in units.iterrows():
        output = frame[f"output.{unit['name']}"].to_numpy()
        assert output.min() >= unit["p_min"] - MW
        assert output.max() <= unit["p_max"] + MW
        start = unit.get("initial_output", np.nan)
        change = np.diff(output, prepend=output[0] if pd.isna(start) else start)
        assert not (change > unit.get("ramp_up", np.inf) * hours + MW).any()
        assert not (-change > unit.get("ramp_down", np.inf) * hours + MW).any()
        zones = unit.get("prohibited_zones")
        for zone in zones.split() if isinstance(zones, str) else ():
            low, high = map(float, zone.split("-"))
            assert not ((output > low + MW) & (output < high - MW)).any()


def assert_losses(frame, matrix):
    output = family(frame, "output")[matrix.columns].to_numpy()
    np.testing.assert_allclose(
        frame["loss"], np.einsum("ti,ij,tj->t", output, matrix.to_numpy(), output), atol=MW
    )


def assert_contracts_kept(frame, customers, budget, hours=1.0):
    customers = customers.set_index("name")
    curtailed, paid = (family(frame, name)[customers.index] for name in ("curtailed", "incentive"))
    assert (curtailed >= 0).all(axis=None)
    cost = customers["k1"] * curtailed**2 + customers["k2"] * (1 - customers["theta"]) * curtailed
    np.testing.assert_allclose(paid, cost, atol=1e-6)
    assert (curtailed.groupby(frame["day"]).sum() * hours <= customers["daily_limit_mwh"] + 1e-6).all(
        axis=None
    )
    assert (paid.sum(axis=1).groupby(frame["day"]).sum() * hours <= budget + 1e-6).all()


def assert_no_negative_regret(summary):
    for figures in summary["results"].values():
        assert figures["regret"] >= -1e-6 * max(abs(figures["objective"]), 100)
        assert figures["solver"]["failures"] == 0
