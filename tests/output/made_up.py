"""Trajectories with the right columns and plausible shapes."""

import numpy as np
import pandas as pd

POLICIES = ("open_loop", "closed_loop", "perfect_foresight")


def trajectory(steps=24, units=6, seed=0, extras=False):
    random = np.random.default_rng(seed)
    step = np.arange(steps)
    forecast = 1100 - 180 * np.cos(step * np.pi / 12) + 90 * np.sin(step / 1400)
    demand = forecast * np.random.default_rng(99).uniform(1.03, 1.08, steps)
    curtailed = random.uniform(5, 25, (3, steps))
    unserved = np.where((step % 500 == 10) & (seed == 0), 35.0, 0.0)
    loss = 0.01 * demand
    generated = demand + loss - curtailed.sum(axis=0) - unserved
    shares = np.linspace(3, 1, units) ** 3
    columns = {
        "step": step,
        "day": step // 24,
        "hour": step % 24.0,
        "demand": demand,
        "demand_forecast": forecast,
        "generated": generated,
        "supply": demand - unserved,
        "loss": loss,
        "regulation": random.normal(0, 30 / (1 + 5 * seed), steps),
        "unserved": unserved,
        "surplus": 0.0 * step,
        "marginal_price": np.where(unserved > 0, 10_000, generated / 80),
    }
    columns |= {f"output.G{unit + 1}": generated * share for unit, share in enumerate(shares / shares.sum())}
    for name, values in zip(("C1", "_St. Mary", r"$\nonsense{$"), curtailed, strict=True):
        columns |= {f"curtailed.{name}": values, f"incentive.{name}": 40 * values}
    if extras:
        columns["time"] = pd.date_range("2024-01-01", periods=steps, freq="h")
        columns["renewable.wind"] = random.uniform(20, 60, steps)
        columns["level.battery"] = 50 + 40 * np.sin(step / 4 + seed / 3)
        columns |= {f"flow.L{line}": (line - 3) * generated / 20 for line in range(10)}
    return pd.DataFrame(columns)


def trajectories(**options):
    return {policy: trajectory(seed=seed, **options) for seed, policy in enumerate(POLICIES)}
