"""The built-in policies: what each is called, and how it is drawn. A new one needs only its row."""

from typing import NamedTuple


class Line(NamedTuple):
    """Policies often coincide, so each has its own colour and dashes, and sparser lines lie on higher layers."""

    colour: str
    dashes: tuple[float, ...]  # lengths on and off; none for a solid line
    layer: float = 2.3


class Policy(NamedTuple):
    label: str  # in tables and legends
    words: str  # within a sentence
    line: Line | None  # None for a spare one, as a user's policy gets


# The colours are mostly Okabe and Ito's.
POLICIES = {
    "plan": Policy("Plan", "plan", Line("#009E73", (), 2.0)),
    "open_loop": Policy("Open loop", "the open loop", Line("#D55E00", (4, 2), 2.2)),
    "day_ahead": Policy("Day ahead", "the day-ahead policy", Line("#E69F00", (8, 2), 2.05)),
    "myopic": Policy("Myopic", "the myopic policy", Line("#009E73", (4, 1.2, 1, 1.2, 1, 1.2), 2.15)),
    "idle": Policy("Idle", "the idle rule", Line("#888888", (2, 1, 6, 1), 2.02)),
    "self_consumption": Policy(
        "Self-consumption", "self-consumption", Line("#999933", (7, 1.5, 2.5, 1.5), 2.1)
    ),
    "peak_shaving": Policy("Peak shaving", "peak shaving", Line("#004D40", (5, 1, 1, 1, 1, 1), 2.08)),
    "closed_loop": Policy("Closed loop", "the closed loop", Line("#0072B2", (), 2.0)),
    "closed_loop_delayed": Policy(
        "Closed loop, delayed", "the delayed closed loop", Line("#56B4E9", (2.2, 1.1), 2.25)
    ),
    "committing_daily": Policy(
        "Committing daily", "the loop that commits daily", Line("#CC6677", (6, 1, 2, 1), 2.12)
    ),
    "committing_hourly": Policy(
        "Committing hourly", "the loop that commits hourly", Line("#6A3D9A", (3, 1), 2.18)
    ),
    "network_unmeasured": Policy(
        "Network unmeasured",
        "the loop that does not measure the network",
        Line("#B15928", (1, 1, 5, 2), 2.14),
    ),
    "tuned": Policy("Tuned", "tuned", None),
    "scenario_mpc": Policy("Scenario MPC", "scenario MPC", Line("#CC79A7", (5, 1.5, 1, 1.5), 2.1)),
    "episode": Policy("Episode", "episode", Line("#882255", (3, 3), 2.3)),
    "perfect_foresight": Policy("Perfect foresight", "perfect foresight", Line("#000000", (1, 1.6), 2.4)),
}


def policy_label(name: str) -> str:
    """A user's own policy keeps the name they gave it."""
    return POLICIES[name].label if name in POLICIES else name


def in_words(name: str) -> str:
    return POLICIES[name].words if name in POLICIES else name
