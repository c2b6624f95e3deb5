"""Statistics over runs. Every policy meets the same draws, so differences are paired."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from plant.arrays import Array

CONFIDENCE = 0.95
TAIL = 0.05
TIE = 1e-6  # relative; closer objectives are within the solvers' tolerance
HIGHER_IS_BETTER = (
    "profit",
    "revenue",
    "renewable_mwh",
    "customer_utility",
    "interruption_value",
    "load_factor_pct",
    "peak_compensation_pct",
    "peak_to_valley_deviation_pct",
)


def interval(values: Array) -> dict[str, float]:
    """The mean, and Student's interval for it. One run gives no interval."""
    from scipy.special import stdtrit

    mean, count = float(values.mean()), len(values)
    if count == 1:
        return {"mean": mean, "ci_low": -math.inf, "ci_high": math.inf}
    half = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2) * values.std(ddof=1) / math.sqrt(count))
    return {"mean": mean, "ci_low": mean - half, "ci_high": mean + half}


def cvar(losses: Array) -> float:
    """The mean of the worst 5%, with the run on the boundary counted in part."""
    weights = np.clip(TAIL * len(losses) - np.arange(len(losses)), 0, 1)
    return float(np.sort(losses)[::-1] @ weights / weights.sum())


def by_policy(runs: pd.DataFrame, metric: str) -> dict[str, Array]:
    return {str(policy): rows.to_numpy(float) for policy, rows in runs.groupby("policy", sort=False)[metric]}


def describe(runs: pd.DataFrame, metrics: Sequence[str]) -> pd.DataFrame:
    rows = []
    for metric in metrics:
        sign = -1 if metric in HIGHER_IS_BETTER else 1
        for policy, values in by_policy(runs, metric).items():
            low, median, high = np.quantile(values, [0.05, 0.5, 0.95])
            spread = {"q05": low, "median": median, "q95": high, "cvar": sign * cvar(sign * values)}
            rows.append({"metric": metric, "policy": policy, **interval(values), **spread})
    return pd.DataFrame(rows)


def differences(runs: pd.DataFrame, metrics: Sequence[str]) -> pd.DataFrame:
    """Each policy less each earlier one, and the share of runs in which it is better, or worse."""
    rows = []
    for metric in metrics:
        sign, values = -1 if metric in HIGHER_IS_BETTER else 1, by_policy(runs, metric)
        for baseline, policy in combinations(values, 2):
            pair = {"metric": metric, "policy": policy, "baseline": baseline}
            change = values[policy] - values[baseline]
            rows.append(pair | interval(change) | shares(-sign * change, values[baseline]))
    return pd.DataFrame(rows)


def tie(baseline: Array) -> Array:
    """The least difference from the baseline that counts."""
    return np.maximum(TIE * np.abs(baseline), 1e-3)


def shares(gains: Array, baseline: Array) -> dict[str, float]:
    return {"wins": float((gains > tie(baseline)).mean()), "loses": float((gains < -tie(baseline)).mean())}


def runs_behind_half(differences: Array) -> int:
    """The fewest runs that make up half of all the difference in the direction of the mean."""
    sizes = np.sort(np.maximum(np.sign(differences.mean()) * differences, 0))[::-1]
    return int(np.searchsorted(np.cumsum(sizes), sizes.sum() / 2)) + 1


def reliability(runs: pd.DataFrame, hours: float) -> dict[str, dict[str, float]]:
    """The loss-of-load probability is the share of time with unserved demand."""
    unserved = by_policy(runs, "unserved_mwh")
    return {
        policy: {
            "loss_of_load_probability": float(short.mean() / hours),
            "runs_with_loss_of_load": float((short > 0).mean()),
            "expected_unserved_mwh": float(unserved[policy].mean()),
        }
        for policy, short in by_policy(runs, "loss_of_load_hours").items()
    }
