"""Checks a user's block by playing a plan in the plant, on the very series that it was made for."""

import copy
import difflib
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from mpc.program.block import Block
from mpc.program.model import Model
from mpc.program.program import Claim
from mpc.program.situation import Situation
from plant.arrays import Array
from plant.errors import warn
from plant.simulation.device import Move, Step
from plant.simulation.simulator import rehearse
from plant.simulation.system import PHASES

HOOKS = ("build", "apply", "settle", "meters", "orders", "ledgers", "signals", "initial_state")


class _Watched:
    """A copy of a block, and what it does in each step."""

    def __init__(self, block: Block) -> None:
        self.name, self.block = type(block).__name__, copy.copy(block)
        vars(self.block).update({key: copy.copy(value) for key, value in _data(block).items()})
        self.injected: list[Array] = []  # at each node, and then wherever demand is
        self.states: dict[str, list[Array]] = defaultdict(list)
        self.reads: list[tuple[Step, str, float]] = []
        self.changed_early: set[str] = set()  # entries of the state that change while a draw may yet be cut

    def act(self, phase: str, step: Step) -> None:
        before = np.append(step.located, step.spread)
        offers, state = len(step.offers), copy.deepcopy(step.state)
        vars(step)["rate"] = partial(self._read, step)
        getattr(self.block, phase)(step)
        del vars(step)["rate"]
        if phase == "apply":
            self.injected.append(np.append(step.located, step.spread) - before)
            if len(step.offers) > offers:
                self.changed_early |= {k for k in state if not np.array_equal(state[k], step.state[k])}
        elif phase == "settle":
            for key in self.block.initial_state():
                self.states[key].append(np.ravel(step.state[key]).copy())

    def _read(self, step: Step, meter: str, default: float | None = None) -> float:
        self.reads.append((step, meter, value := Step.rate(step, meter, default)))
        return value


def audit(model: Model, situation: Situation, moves: Sequence[Move], claims: Mapping[Claim, Array]) -> None:
    """Warns of the first fault of each block. `claims` has what the plan expects, as steps by members."""
    watched, system = {id(block): _Watched(block) for block in model.own}, copy.copy(model)
    system.phases = [
        [partial(watched[id(d)].act, name) if id(d) in watched else getattr(d, name) for d in model.devices]
        for name in PHASES
    ]
    readings, steps, _ = rehearse(system, situation.start, situation.state, situation.series, moves)
    for place, block in enumerate(model.own):
        seen = watched[id(block)]
        own = {claim[1:]: values[: len(steps)] for claim, values in claims.items() if claim[0] == place}
        faults = [*_misnamed(block), *_out_of_order(block, seen)]
        if block.matches_plant and type(block).build is not Block.build:
            faults += (
                f"The two sides of {seen.name} disagree. {fault} Compare build with apply and settle. "
                "If they differ on purpose, set matches_plant = False."
                for fault in _disagreements(seen, own, partial(model.rate, readings), steps)
            )
        for fault in faults[:1]:
            warn(fault)


def _misnamed(block: Block) -> Iterator[str]:
    unused = [hook for hook in HOOKS if getattr(type(block), hook) is getattr(Block, hook)]
    for name in (name for name in set(dir(type(block))) - set(dir(Block)) if name[0] != "_"):
        for hook in difflib.get_close_matches(name.casefold(), unused, 1, 0.85):
            if callable(getattr(block, name)):
                yield f"{type(block).__name__} has a method {name}, which deedmpc never calls. Did you mean {hook}?"


def _out_of_order(block: Block, seen: _Watched) -> Iterator[str]:
    before, own = _data(block), {meter.key for meter in block.meters()}
    for key, value in _data(seen.block).items():
        if key not in before or repr(value) != repr(before[key]):
            yield f"{seen.name} changes self.{key} as it runs, and all runs share that. Keep it in initial_state()."
    for key in seen.changed_early:
        yield f"{seen.name} changes the state '{key}' in apply, though its draw may yet be cut. Do so in settle."
    for step, meter, value in seen.reads:
        if meter not in own and abs(step.rate(meter, value) - value) > 1e-6 * (1 + abs(value)):
            yield (
                f"{seen.name} reads the meter '{meter}' before all has been added to it. "
                "Read it in settle, and if need be set after_balance = True."
            )


def _disagreements(
    seen: _Watched, planned: Mapping[tuple[str, str], Array], rate: Callable[[str], Array], steps: list[Step]
) -> Iterator[str]:
    """Where plans tie, a shortfall may be metered in other steps. So meters count by their sums, and the state
    only while they agree."""
    agreed, injected = len(steps), np.array(seen.injected)
    for (kind, key), expected in planned.items():
        if kind == "meter" and (step := _first_apart(expected, metered := rate(key)[:, None])) is not None:
            agreed = min(agreed, step)
            if _first_apart(expected.sum(keepdims=True), metered.sum(keepdims=True)) is not None:
                yield _apart(step, f"'{key}' to read", expected, metered)
    expected = planned["injection", ""]
    if expected.shape[1] == 2:  # one node is wherever demand is
        expected, injected = (mw.sum(axis=1, keepdims=True) for mw in (expected, injected))
    if (step := _first_apart(expected, injected)) is not None:
        yield _apart(step, "it to inject, at one of its nodes,", expected, injected)
    supplies = [meter.supply * rate(meter.key) for meter in seen.block.meters() if meter.supply]
    net = injected.sum(axis=1, keepdims=True)
    if supplies and (step := _first_apart(net, metered := np.sum(supplies, axis=0)[:, None])) is not None:
        yield _apart(step, "the meters that have a `supply` to sum to", net, metered)
    for (kind, key), expected in planned.items():
        if kind == "ledger" and not any(key in step.booked or step.state[key].any() for step in steps):
            yield f"The plan keeps to a limit on '{key}', but the plant never books it."
        if kind == "state" and key in seen.states:
            reached = np.array(seen.states[key])
            if (step := _first_apart(expected[:agreed], reached[:agreed])) is not None:
                yield _apart(step, f"the state '{key}' to reach", expected, reached)


def _first_apart(expected: Array, found: Array) -> int | None:
    tolerance = 1e-5 + 1e-3 * np.abs([expected, found]).max(initial=0)
    return next(iter(np.flatnonzero(~(np.abs(expected - found) <= tolerance).all(axis=1)).tolist()), None)


def _apart(step: int, what: str, expected: Array, found: Array) -> str:
    member = int(np.abs(expected[step] - found[step]).argmax())
    return (
        f"At step {step}, on the series that it planned for, the plan expects {what} {expected[step, member]:.4g}, "
        f"and the plant has {found[step, member]:.4g}."
    )


def _data(block: Block) -> dict[str, Any]:
    plain = (int, float, list, dict, set, np.ndarray)
    return {key: value for key, value in vars(block).items() if isinstance(value, plain)}
