"""A greedy search: each round tries single changes to the best settings so far, and keeps the best of them."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from hashlib import sha256
from typing import Any

import numpy as np

from experiments.sampling import statistics
from experiments.studies.tune.halves import BEST, OURS, Halves, Score
from experiments.studies.tune.options import Changes, changed, options

WORTHWHILE = 0.01  # of the closed loop's regret: a change that gains less is not kept
REACH = ("horizon", "terminal")  # seeing further can make a setting count that did nothing before

Option = tuple[str, Any]


@dataclass(frozen=True)
class Trial:
    round: int
    changes: Changes
    score: Score
    saving: float  # on the scenario's own settings


@dataclass(frozen=True)
class Search:
    trials: list[Trial]  # the scenario's own settings come first
    best: Trial
    is_perfect: bool  # whether the scenario's own settings do as well as perfect foresight


def search(halves: Halves) -> Search:
    """It sees the first half alone."""
    scenario, ends = halves.first, halves.scores({}, [OURS, BEST])
    own = ends[OURS]
    regret, tie = ends[BEST].saving(own), float(statistics.tie(np.array(own.objectives.mean())))
    least = max(WORTHWHILE * regret, tie)
    best = Trial(0, {}, own, 0.0)
    trials, dropped = [best], set[Option]()
    while abs(regret - best.saving) > least:  # or else perfect foresight leaves nothing to gain
        moves = {
            _name(changes := {**best.changes, key: value}): ((key, value), changes)
            for key, value in options(scenario, best.changes)
            if (key, value) not in dropped
        }
        if not moves:
            break
        scores = halves.scores({name: changed(scenario, c) for name, (_, c) in moves.items()}, list(moves))
        tried = {
            option: Trial(best.round + 1, changes, scores[name], scores[name].saving(own))
            for name, (option, changes) in moves.items()
        }
        trials += tried.values()
        # A failed solve falls back on an old plan, and what that scores is luck.
        gains = {o: t.saving - best.saving for o, t in tried.items() if t.score.failures <= own.failures}
        if max(gains.values(), default=0) <= least:
            break
        # Of those that tie the first is taken, so that solver noise does not choose.
        option = next(option for option, gain in gains.items() if gain >= max(gains.values()) - tie)
        dropped |= tried.keys() - set(_still_open(gains, least, option))
        best = tried[option]
    return Search(trials, best, abs(regret) <= tie)


def _still_open(gains: Mapping[Option, float], least: float, taken: Option) -> Iterator[Option]:
    """Of each other key, the value that gained most."""
    for key in dict.fromkeys(key for key, _ in gains if key != taken[0]):
        option = max((option for option in gains if option[0] == key), key=gains.__getitem__)
        if gains[option] > least:
            yield option
        elif taken[0] in REACH:
            yield from (option for option, gain in gains.items() if option[0] == key and gain >= -least)


def _name(changes: Changes) -> str:
    """It names a saved trial, so it depends on nothing else."""
    return "trial_" + sha256(json.dumps(changes, sort_keys=True).encode()).hexdigest()[:10]
