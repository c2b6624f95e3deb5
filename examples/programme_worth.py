"""What are curtailment contracts worth on a July day of RTS-GMLC?

    python examples/programme_worth.py RTS_Data

Each commitment stops within a gap of its bound. A saving is known only to within those gaps, and at the
default of 1% they would dwarf it. The contracts are made up.
"""

import sys
from pathlib import Path

import pandas as pd

from experiments import compare, load_scenario

if len(sys.argv) != 2 or not Path(sys.argv[1]).is_dir():
    sys.exit("Give the folder of the RTS-GMLC data, which docs/rts-gmlc.md says where to get.")

without = load_scenario(
    {
        "model": "deed",
        "case": {"rts_gmlc": sys.argv[1], "network": False},
        "commitment": {},
        "weights": {"fuel": 1, "emission": 0},
        "solver": {"gap": 0.001},
        "run": {"start_day": "2020-07-27", "days": 1},
    }
)
customers = pd.DataFrame(
    {
        "name": ["mills", "pumps"],
        "k1": [0.01, 0.02],
        "k2": [15, 20],
        "theta": 0,
        "daily_limit_mwh": [1500, 1000],
    }
)
programme = {"programmes": ["contracts"], "case.customers": customers, "case.series.interruption_value": 0}
before, after = (compare(each).summary for each in (without, load_scenario(without, programme)))


def slack(summary, policy):
    """How much less the policy might have cost, had its searches been carried to the end."""
    figures = summary["results"][policy]
    if "lower_bound" in figures:  # one plan for the whole run, so this is proven
        return figures["objective"] - figures["lower_bound"]
    return figures["solver"].get("gap_per_hour", 0) * summary["steps"] * summary["step_hours"]


for policy in ("perfect_foresight", "closed_loop"):
    cost = before["results"][policy]["objective"]
    saving = cost - after["results"][policy]["objective"]
    least, most = saving - slack(before, policy), saving + slack(after, policy)
    verdict = "" if least > 0 or most < 0 else " That is too wide to tell a gain from a loss."
    print(
        f"{policy}: the contracts save ${saving:,.0f} after their incentives, {saving / cost:.2%} of the day's "
        f"cost. The gaps allow ${least:,.0f} to ${most:,.0f}.{verdict}"
    )
