"""Meters as a result keeps them in summary.json, so that it can be labelled and drawn without its scenario.

In a result, a meter's `price` includes its weight, and its chart names the `companion` by key.
"""

from collections.abc import Mapping
from typing import Any

from plant import Meter
from plant.simulation.device import Chart

Meters = Mapping[str, Meter]  # by key: `name`, or `name.*` if it has a column per member


def limits(meter: Meter) -> dict[str, tuple[float, float]] | None:
    """Each member's least and most, if the meter's chart gives them."""
    if meter.chart is None or meter.chart.limits is None:
        return None
    return dict(zip(meter.members or (meter.name,), meter.chart.limits, strict=False))


def groups(meter: Meter) -> dict[str, str]:
    """Each member's fuel or kind, if the meter's chart gives them."""
    return dict(zip(meter.members or (), (meter.chart and meter.chart.groups) or (), strict=False))


def stored_meter(meter: Meter) -> dict[str, Any]:
    fields = {key: value for key in ("unit", "total", "supply", "price") if (value := getattr(meter, key))}
    by_member = {"limits": limits(meter), "groups": groups(meter) or None}
    chart = {"chart": vars(meter.chart) | by_member} if meter.chart else {}
    return {"label": meter.label} | fields | chart


def restored_meter(key: str, stored: Mapping[str, Any]) -> Meter:
    """Members are stored only with their limits or groups. The result's columns name the others."""
    fields = {name: stored[name] for name in Meter.__dataclass_fields__ if name in stored}
    ranges, grouped = (stored.get("chart", {}).get(name) for name in ("limits", "groups"))
    if "chart" in stored:
        # JSON holds infinity as text.
        pairs = None if ranges is None else tuple((float(low), float(high)) for low, high in ranges.values())
        fields["chart"] = Chart(
            **stored["chart"] | {"limits": pairs, "groups": grouped and tuple(grouped.values())}
        )
    members = tuple(ranges or grouped or ()) if key.endswith(".*") else None
    return Meter(key.removesuffix(".*"), members=members, **fields)
