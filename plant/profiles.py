"""A series' usual week, learnt from its own past on the local clock."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from plant.arrays import Array, Indices
from plant.timeline import Timeline

Method = Literal["profile", "yesterday", "last_week"]

DAYS = 56  # the most that a profile is learnt from
HALF_LIFE = 14  # days, after which a measurement counts half

# Ways to group the weekdays: all alike; a weekend of one to three days, anywhere in the week; each its own.
_GROUPS = np.array(
    [
        np.zeros(7),
        *(np.roll(np.arange(7) < length, first) for length in (1, 2, 3) for first in range(7)),
        np.arange(7),
    ]
)
_ALIKE = (_GROUPS[:, :, None] == _GROUPS[:, None, :]).astype(float)


class Profile:
    """One series' forecasts. `known` is its values from the timeline's first step on, with NaN in the gaps.

    The week is renewed at each midnight, and then kept, so `known` must only ever grow.
    """

    def __init__(self, timeline: Timeline, method: Method) -> None:
        self._timeline, self._method = timeline, method
        self._slot = timeline.minute // timeline.step_minutes
        self._issued: tuple[int, Array] = -1, np.zeros(0)

    def expect(self, known: Array, steps: Indices) -> Array:
        timeline = self._timeline
        today = int(timeline.day[min(len(known), len(timeline) - 1)])
        midnight = timeline.days[today].start
        if self._issued[0] != today:
            self._issued = today, self._week(known[:midnight])
        week = self._issued[1]
        if self._method != "profile":  # by tomorrow, today will be yesterday
            week, seen = week.copy(), midnight + np.flatnonzero(~np.isnan(known[midnight:]))
            weekdays = slice(None) if self._method == "yesterday" else timeline.weekday[midnight]
            week[weekdays, self._slot[seen]] = known[seen]
        return week[timeline.weekday[steps], self._slot[steps]]

    def _week(self, known: Array) -> Array:
        """Weekdays by steps of the day; NaN if nothing is known."""
        timeline, steps = self._timeline, np.flatnonzero(~np.isnan(known))
        if not len(steps):
            return np.full((7, timeline.steps_per_day), np.nan)
        # Days without a measurement do not count, so a long gap forgets nothing.
        steps = steps[-DAYS * timeline.steps_per_day :]
        _, first, row = np.unique(timeline.day[steps], return_index=True, return_inverse=True)
        days = np.full((len(first), timeline.steps_per_day), np.nan)
        days[row, self._slot[steps]] = known[steps]
        weekday = np.arange(7)[:, None] == timeline.weekday[steps[first]]
        everyday = np.ones((1, len(days)), bool)
        if self._method == "profile":
            weights, alike = 0.5 ** (np.arange(len(days))[::-1] / HALF_LIFE), _alike(days, weekday)
            common = _mean(days, everyday * weights)
            own = common if alike.all() else _mean(days, alike @ weekday * weights)
        else:
            common = _latest(days, everyday)
            own = _latest(days, weekday) if self._method == "last_week" else common
        slots, given = np.arange(days.shape[1]), ~np.isnan(common[0])
        without_gaps = np.interp(slots, slots[given], common[0, given], period=len(slots))
        return np.where(np.isnan(own), np.tile(without_gaps, (7, 1)), own)


def _mean(days: Array, weights: Array) -> Array:
    """About the latest values, so that a series which never changes is forecast exactly."""
    given = ~np.isnan(days)
    latest, counted = _latest(days, weights > 0), weights @ given
    total = np.einsum("wd,wds->ws", weights, np.where(given, days - latest[:, None], 0))
    return np.asarray(latest + total / np.where(counted > 0, counted, np.nan))


def _latest(days: Array, chosen: NDArray[np.bool_]) -> Array:
    usable = chosen[:, :, None] & ~np.isnan(days)
    row = len(days) - 1 - usable[:, ::-1].argmax(axis=1)
    return np.where(usable.any(axis=1), days[row, np.arange(days.shape[1])], np.nan)


def _alike(days: Array, weekday: Array) -> Array:
    """Which weekdays share a profile: the grouping that best predicts each day from the others.

    Of 22 groupings one will win by chance, so it must win by a margin, which shrinks as the days add up.
    """
    given = ~np.isnan(days)
    values = np.where(given, days - np.fmax.reduce(days), 0)  # so that what never changes has no error at all
    own, sums, squares = (weekday @ each for each in (given.astype(float), values, values * values))
    count, total = _ALIKE @ own, _ALIKE @ sums
    # The others' mean misses a value by (total - count x value) / (count - 1). Here is each weekday's sum of squares.
    missed = (total * (own * total - 2 * count * sums) + count**2 * squares) / np.maximum(count - 1, 1) ** 2
    errors = np.where(count > 1, missed, missed[0] * (count[0] > 1)).sum(
        axis=(1, 2)
    )  # for a day with none of its kind
    best = int(errors.argmin())
    return np.asarray(_ALIKE[best if errors[best] < errors[0] * (1 - min(0.8, 6 / len(days))) else 0])
