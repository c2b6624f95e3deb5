"""The words that tables and axes use for policies and metrics."""

_POLICIES = {
    "plan": "Plan",
    "open_loop": "Open loop",
    "closed_loop": "Closed loop",
    "perfect_foresight": "Perfect foresight",
    "scenario_mpc": "Scenario MPC",
}

# The objective weighs dollars against pounds, so it and its relatives have no unit.
_METRICS = {
    "objective": "Objective",
    "regret": "Regret",
    "lower_bound": "Lower bound",
    "emissions": "Emissions (lb)",
    "incentive": "Incentive ($)",
    "profit": "Profit ($)",
    "revenue": "Revenue ($)",
    "bill": "Customers' bill ($)",
    "customer_utility": "Customer utility ($)",
    "interruption_value": "Value of interruptions ($)",
    "obligation_penalty": "Obligation penalty ($)",
    "excess_emissions": "Emissions above the cap (lb)",
    "gap_pct": "Gap to the bound (%)",
    "cost": "Cost ($)",
    "generated_mwh": "Generation (MWh)",
    "curtailed_mwh": "Curtailment (MWh)",
    "loss_mwh": "Losses (MWh)",
    "unserved_mwh": "Unserved energy (MWh)",
    "surplus_mwh": "Surplus energy (MWh)",
    "marginal_price": "Marginal price ($/MWh)",
    "seconds": "Time (s)",
}

_UNITS = {"mwh": "MWh", "mw": "MW", "pct": "%", "lb": "lb", "hours": "h", "seconds": "s"}


def policy_label(name: str) -> str:
    """A user's own policy keeps the name they gave it."""
    return _POLICIES.get(name, name)


def metric_label(name: str) -> str:
    """A label with its unit, which for an unknown metric is read from the end of its name."""
    if name in _METRICS:
        return _METRICS[name]
    stem, _, suffix = name.rpartition("_")
    if suffix == "cost":
        return f"{_sentence(name)} ($)"
    if stem and suffix in _UNITS:
        return f"{_sentence(stem)} ({_UNITS[suffix]})"
    return _sentence(name)


def _sentence(name: str) -> str:
    words = name.replace("_", " ").strip()
    return words[:1].upper() + words[1:]
