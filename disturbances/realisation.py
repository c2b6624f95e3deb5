"""One run's actual series: each disturbance applied to the channels it targets, on its own random stream."""

import hashlib
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from fnmatch import fnmatchcase

import numpy as np

from disturbances.base import Array, Clock, Disturbance, DisturbanceError
from disturbances.events import Event
from disturbances.fitting import require_step

__all__ = ["Channel", "DisturbanceError", "check", "realise", "select"]

_TARGETS_LISTED = 12


@dataclass(frozen=True)
class Channel:
    """A series that can be disturbed, the other targets that select it, and its physical bounds."""

    name: str
    aliases: tuple[str, ...] = ()
    lower: float = -math.inf
    upper: float = math.inf

    @property
    def labels(self) -> tuple[str, ...]:
        return (self.name, *self.aliases)


def select(channels: Sequence[Channel], target: str) -> list[Channel]:
    """The channels that `target` names or, failing that, matches as a glob; the same case wins in both."""
    folded = target.casefold()
    return (
        [c for c in channels if target == c.name or target in c.aliases]
        or [c for c in channels if any(label.casefold() == folded for label in c.labels)]
        or [c for c in channels if any(fnmatchcase(label, target) for label in c.labels)]
        or [c for c in channels if any(fnmatchcase(label.casefold(), folded) for label in c.labels)]
    )


def check(channels: Sequence[Channel], disturbances: Sequence[Disturbance], steps: int) -> None:
    """Refuse a target that selects nothing, and warn of an event that a run of `steps` never reaches."""
    for position, disturbance in enumerate(disturbances):
        _targeted(channels, disturbance, position)
        if isinstance(disturbance, Event) and disturbance.start >= steps:
            warnings.warn(
                f"{_describe(disturbance, position)} has no effect: it starts at step {disturbance.start}, "
                f"but the run's last step is {steps - 1} (steps count from 0)",
                stacklevel=2,
            )


def realise(
    base: Mapping[str, Array],
    channels: Sequence[Channel],
    disturbances: Sequence[Disturbance],
    *,
    step_hours: float,
    seed: int,
    run: int = 0,
) -> dict[str, Array]:
    """Every series of `base` after the disturbances, in order; untouched series are shared, not copied."""
    require_step(step_hours)
    clock = Clock(step_hours)
    series = dict(base)
    disturbed: dict[str, Channel] = {}
    repeats: dict[tuple[str, bool, str], int] = {}
    for position, disturbance in enumerate(disturbances):
        kind, common = _kind(disturbance), disturbance.common
        numbered: dict[tuple[str, bool, str], int] = {}
        for channel in _targeted(channels, disturbance, position):
            name = channel.name
            if name not in disturbed:
                # A user's `apply` may write to its argument, and `base` serves every run.
                series[name] = np.array(base[name], dtype=float)
                disturbed[name] = channel
            # Shared draws go by the target, so that they do not depend on which channels it selects.
            key = (kind, common, disturbance.target.casefold() if common else name)
            numbered[key] = repeats.get(key, 0) + 1
            rng = _stream(int(seed), int(run), *key, numbered[key])
            result = np.asarray(
                disturbance.apply_capped(series[name], rng, clock, channel.upper), dtype=float
            )
            if result.shape != series[name].shape or np.isnan(result).any():
                raise DisturbanceError(
                    f"{_describe(disturbance, position)} must return {len(series[name])} numbers for "
                    f"{name!r}, one per step and none of them NaN"
                )
            series[name] = result
        repeats |= numbered
    for name, channel in disturbed.items():
        series[name] = series[name].clip(channel.lower, channel.upper)
    return series


def _stream(*identity: int | str) -> np.random.Generator:
    # Not hash(), which differs between processes; and PCG64 by name, since NumPy's default may change.
    digest = hashlib.blake2b(ascii(identity).encode(), digest_size=16).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest, "little")))


def _kind(disturbance: Disturbance) -> str:
    return str(getattr(disturbance, "kind", type(disturbance).__name__))


def _describe(disturbance: Disturbance, position: int) -> str:
    return f"disturbance.{position} ({_kind(disturbance)})"


def _targeted(channels: Sequence[Channel], disturbance: Disturbance, position: int) -> list[Channel]:
    if selected := select(channels, disturbance.target):
        return selected
    raise DisturbanceError(
        f"{_describe(disturbance, position)}: target {disturbance.target!r} selects nothing in this case. "
        + _advice(channels, disturbance.target)
    )


def _advice(channels: Sequence[Channel], target: str) -> str:
    labels = {label.casefold(): label for channel in channels for label in channel.labels}
    if nearest := get_close_matches(target.casefold(), labels, n=1, cutoff=0.5):
        return f"Did you mean {labels[nearest[0]]!r}?"
    # The last label is the broadest, so a hundred units show as their one group.
    groups = list(dict.fromkeys(channel.labels[-1] for channel in channels))
    if not groups:
        return "It has no series to disturb."
    more = ", ..." if len(groups) > _TARGETS_LISTED else "."
    return f"Targets include {', '.join(groups[:_TARGETS_LISTED])}{more}"
