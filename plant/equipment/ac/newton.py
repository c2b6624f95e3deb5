"""The AC power flow of one topology, by Newton's method. All is per unit.

    V conj(Y V) = injection + share k

Each island has one fixed angle, and in its place one unknown k: the power that it lacks.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from plant.arrays import Array
from plant.equipment.ac.data import AcData
from plant.equipment.network.lines import Network

Phasors = NDArray[np.complex128]
Flags = NDArray[np.bool_]

ITERATIONS = 25
MISMATCH = 1e-10
LONGEST_STEP = 0.5  # in radians or per unit; a longer one is scaled down
QUICK = 0.02  # while each iteration leaves less than this share of the mismatch, the Jacobian is kept
RELEASES = 2  # a bus that meets its reactive limit again after so many stays there
MARGIN = 1e-8  # by which a limit or a set-point must be passed
COLLAPSE = 0.4  # a solution with a lower voltage is not one at which a network runs


@dataclass(frozen=True, eq=False)
class Conditions:
    """By bus. One that is `live`, and has a range from `q_min` to `q_max`, holds its set-point within that range."""

    injection: Phasors  # without the reactive power of that range
    share: Array  # of its island's k; they sum to 1
    q_min: Array
    q_max: Array
    live: Flags
    lent: bool = False  # whether an island with no range of its own was given one

    def unlimited(self) -> "Conditions":
        free = np.where(self.q_min < self.q_max, np.inf, 0)
        return replace(self, q_min=self.q_min - free, q_max=self.q_max + free)


class Jacobian(NamedTuple):
    factors: Any
    applies: Flags  # which of the equations it holds


@dataclass(frozen=True, eq=False)
class Solution:
    magnitude: Array
    angle: Array
    limit: Array  # 1 where the upper reactive limit binds, and -1 for the lower
    lacking: Array  # k, by island
    jacobian: Jacobian | None = None  # the latest, with which a nearby problem can start

    @property
    def voltage(self) -> Phasors:
        return np.asarray(self.magnitude * np.exp(1j * self.angle))


class Newton:
    def __init__(self, network: Network, data: AcData, availability: Array) -> None:
        self.topology, self._network, self._data = network.topology(availability), network, data
        size, closed = len(network.buses), availability > 0
        series = closed / (data.resistance_pu + 1j / (network.susceptance * data.tap_ratio))
        tap = data.tap_ratio * np.exp(-1j * network.shift_mw / (data.base_mva * network.susceptance))
        own = series + 0.5j * data.charging_pu * closed
        self._ends = own / data.tap_ratio**2, -series / tap.conj(), -series / tap, own
        start, end, buses = network.from_bus, network.to_bus, np.arange(size)
        values = np.concatenate([*self._ends, (data.conductance_mw + 1j * data.shunt_mvar) / data.base_mva])
        rows, columns = (
            np.concatenate([start, start, end, end, buses]),
            np.concatenate([start, end] * 2 + [buses]),
        )
        y = sparse.csr_array((values, (rows, columns)), shape=(size, size))
        self._y: Any = y
        self._row, self._column = buses.repeat(np.diff(y.indptr)), y.indices
        self._diagonal = np.flatnonzero(self._row == self._column)
        # Rounding leaves more of a mismatch beside a very short branch.
        self._tolerance = np.tile(np.maximum(MISMATCH, 1e-14 * np.abs(y.data[self._diagonal])), 2)
        self._latest: tuple[bytes, Jacobian | None] = b"", None
        self._lay_out()

    def _lay_out(self) -> None:
        """The Jacobian's pattern, in an order that keeps its factors sparse. Its reference buses are the slack."""
        size, row, column, references = len(self._diagonal), self._row, self._column, self.topology.references
        self._turning = turning = ~np.isin(column, references)
        rows = np.concatenate([row[turning], row[turning] + size, row, row + size, references])
        columns = np.concatenate([column[turning], column[turning], column + size, column + size, references])
        pattern = sparse.csc_array((1.0 + len(rows) * (rows == columns), (rows, columns)))
        self._place = place = splu(pattern, permc_spec="MMD_AT_PLUS_A").perm_c
        self._back, self._order = np.argsort(place), np.lexsort((place[rows], place[columns]))
        starts = np.searchsorted(place[columns][self._order], np.arange(2 * size + 1)).astype(np.int32)
        self._matrix = sparse.csc_array((np.ones(len(rows)), place[rows][self._order], starts), pattern.shape)
        # What stands in for an equation that does not apply: its own unknown keeps its value.
        self._rows, self._identity = rows[self._order], 1.0 * (rows == columns)[self._order]

    def flat(self, injection: Array) -> Solution:
        """A start with the set-points' mean for every voltage, and the DC angles of these injections in MW."""
        size, angle = len(injection), self.topology.angles(injection) / self._data.base_mva
        level = np.full(size, self._data.setpoint_pu.mean())
        return Solution(level, angle, np.zeros(size), np.zeros(len(self.topology.references)))

    def solve(self, given: Conditions, start: Solution, *, in_turn: bool = False) -> Solution | None:
        """A bus is released from a limit when its voltage crosses back over its set-point.

        Switching all buses at once is quick, but may cycle, or leave none to hold the voltage. `in_turn` settles
        the lower limits anew before each round of upper ones, so that the voltages come down on the solution
        from above. Only then may a bus that still cycles stay at its limit.
        """
        holds, setpoint = given.live & (given.q_min < given.q_max), self._data.setpoint_pu
        limit = start.limit * holds * np.isfinite(np.where(start.limit > 0, given.q_max, given.q_min))
        releases, found = np.zeros(len(limit)), replace(start, limit=limit)
        while solved := self._iterate(given, found, holding := holds & (limit == 0)):
            voltage = solved.voltage
            made = (voltage * (self._y @ voltage).conj() - given.injection).imag
            over, under = holding & (made > given.q_max + MARGIN), holding & (made < given.q_min - MARGIN)
            crossed = limit * (solved.magnitude - setpoint) > MARGIN
            back = crossed & (releases < RELEASES)
            if not (over | under | back).any():
                if crossed.any() and not in_turn:
                    return None
                is_checked = start.jacobian and solved.jacobian is start.jacobian
                return solved if is_checked or self._is_normal(given, solved, holding) else None
            releases, limit = releases + back, limit * ~back - under
            if not in_turn:
                limit = limit + over
            elif not (under | back).any():
                limit = limit.clip(0) + over
            found = replace(solved, limit=limit)
        return None

    def _is_normal(self, given: Conditions, solution: Solution, holding: Flags) -> bool:
        """The equations have other solutions, beyond the nose of the curve, at which no network can stay.

        At the normal one, higher set-points raise every voltage. Where none is held, more reactive power does.
        """
        size, island, jacobian = len(holding), self.topology.island, solution.jacobian
        if jacobian is None:
            voltage, applies = solution.voltage, np.append(given.live, given.live & ~holding)
            if not (jacobian := self._factorised(voltage, voltage * (self._y @ voltage).conj(), applies)):
                return False
        sides, held = np.zeros((2 * size, 2)), np.bincount(island, holding)[island] > 0
        sides[size:, 0] = np.where(held, holding * solution.magnitude, solution.limit != 0)
        # What the shunts then draw more is fed in beside them, or a large equivalent's would load its lines.
        sides[:size, 0] = 2 * held * self._data.conductance_mw / self._data.base_mva * solution.magnitude**2
        rise = self._response(given, jacobian, sides)[0][size:]
        return bool(((rise > 0) & (solution.magnitude > COLLAPSE))[given.live].all())

    def _response(self, given: Conditions, jacobian: Jacobian, sides: Array) -> tuple[Array, Array]:
        """Of the angles and magnitudes, and of each k, to the first column of `sides`. The second is scratch."""
        size, island, references = len(given.live), self.topology.island, self.topology.references
        sides[:size, 1] = given.share * given.live
        change, shared = jacobian.factors.solve(sides[self._back])[self._place].T
        # k changes by as much as leaves nothing to the reference bus.
        more = change[references] / np.where(given.live, shared[:size], 1)[references]
        change -= shared * np.concatenate([more[island]] * 2)
        change[references] = 0
        return change, more

    def _iterate(self, given: Conditions, start: Solution, holding: Flags) -> Solution | None:
        size, island, references = len(holding), self.topology.island, self.topology.references
        magnitude, angle = np.where(holding, self._data.setpoint_pu, start.magnitude), start.angle.copy()
        made = np.where(holding | ~given.live, 0, np.where(start.limit > 0, given.q_max, given.q_min))
        wanted, applies = given.injection + 1j * made, np.append(given.live, given.live & ~holding)
        lacking, jacobian, last = np.zeros(len(references)), start.jacobian, np.inf
        if jacobian and (jacobian.applies != applies).any():
            jacobian = None
        sides = np.zeros((2 * size, 2))
        for _ in range(ITERATIONS):
            voltage = magnitude * np.exp(1j * angle)
            power = voltage * (self._y @ voltage).conj()
            gap = power - wanted - given.share * lacking[island]
            sides[:, 0] = np.concatenate([gap.real, gap.imag]) * applies
            if (error := (np.abs(sides[:, 0]) / self._tolerance).max()) <= 1:
                return Solution(magnitude, angle, start.limit, lacking, jacobian)
            if not (jacobian and error < QUICK * last):
                jacobian = self._factorised(voltage, power, applies)
            if jacobian is None or not error < 1e30:
                return None
            (change, more), last = self._response(given, jacobian, sides), error
            scale = LONGEST_STEP / max(np.abs(change).max(), LONGEST_STEP)
            angle, magnitude = angle - scale * change[:size], magnitude - scale * change[size:]
            lacking = lacking + scale * more
            if not magnitude.min() > 0:
                return None
        return None

    def _factorised(self, voltage: Phasors, power: Phasors, applies: Flags) -> Jacobian | None:
        """Active then reactive power, by angles then magnitudes. None if it is singular."""
        # A step starts at the point where the last one took its loss factors.
        if (point := voltage.tobytes() + applies.tobytes()) == self._latest[0]:
            return self._latest[1]
        terms = voltage[self._row] * (self._y.data * voltage[self._column]).conj()
        by_angle, by_size = -1j * terms, terms
        by_angle[self._diagonal] += 1j * power
        by_size[self._diagonal] += power
        by_angle, by_size = by_angle[self._turning], by_size / np.abs(voltage)[self._column]
        slack = np.ones(len(self.topology.references))
        values = np.concatenate([by_angle.real, by_angle.imag, by_size.real, by_size.imag, slack])
        self._matrix.data = np.where(applies[self._rows], values[self._order], self._identity)
        try:  # supernodes cost more than they save on a matrix this sparse
            self._latest = (
                point,
                Jacobian(splu(self._matrix, "NATURAL", 0.01, relax=1, panel_size=1), applies),
            )
        except RuntimeError:
            return None
        return self._latest[1]

    def branch_power(self, solution: Solution) -> tuple[Phasors, Phasors]:
        """Into each branch, at its from end and at its to end."""
        voltage, (ff, ft, tf, tt) = solution.voltage, self._ends
        start, end = voltage[self._network.from_bus], voltage[self._network.to_bus]
        return start * (ff * start + ft * end).conj(), end * (tf * start + tt * end).conj()

    def loss_factors(self, given: Conditions, solution: Solution, slack: Array) -> Array:
        """The loss that one more unit at each bus adds, when it is taken out by the shares `slack` in its island."""
        voltage, island = solution.voltage, self.topology.island
        applies = np.append(given.live, given.live & ((given.q_min == given.q_max) | (solution.limit != 0)))
        if not (jacobian := self._factorised(voltage, voltage * (self._y @ voltage).conj(), applies)):
            return np.zeros(len(slack))
        picked = 1.0 * np.isin(self._back, self.topology.references)
        arriving = jacobian.factors.solve(picked, "T")[self._place[: len(island)]]  # at the reference bus
        at_slack = np.bincount(island, arriving * slack + ~given.live)[island]
        return np.where(given.live, 1 - arriving / at_slack, 0)
