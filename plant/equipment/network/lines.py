"""A lossless DC network, and its flows with any of its branches out."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from plant.arrays import Array, Indices
from plant.errors import InputError

if TYPE_CHECKING:
    from scipy import sparse

MAX_BUSES = 5000
TOPOLOGIES_KEPT = 64


@dataclass(frozen=True, eq=False)
class Network:
    origin: str
    buses: tuple[str, ...]
    load_share: Array  # sums to 1
    branches: tuple[str, ...]
    from_bus: Indices
    to_bus: Indices
    susceptance: Array  # per unit
    limit_mw: Array
    shift_mw: Array  # the flow that a phase shifter drives when both ends have the same angle
    regions: dict[str, Array] = field(default_factory=dict)  # demand series, each with its own shares
    reverse_mw: Array | None = None  # the limit from `to_bus` to `from_bus`, where it is another
    areas: tuple[str, ...] = ()  # of each bus, if they are known
    emergency_mw: Array | None = None  # after the loss of another branch, either way; 0 for the usual limits

    def __post_init__(self) -> None:
        if len(self.buses) > MAX_BUSES:
            raise InputError(
                f"{self.origin} has {len(self.buses):,} buses, above the limit of {MAX_BUSES:,}."
            )
        self.topology()

    def __getstate__(self) -> dict[str, Any]:
        """A factorisation cannot be sent to another process, which makes its own."""
        return {name: value for name, value in vars(self).items() if name != "_topologies"}

    @property
    def limits(self) -> tuple[Array, Array]:
        """The least and the most that each branch may carry."""
        return -(self.limit_mw if self.reverse_mw is None else self.reverse_mw), self.limit_mw

    @property
    def emergency_ratings(self) -> Array:
        return np.zeros(len(self.branches)) if self.emergency_mw is None else self.emergency_mw

    @cached_property
    def incidence(self) -> "sparse.csr_array[np.float64]":
        """Branches by buses: 1 at the from end, -1 at the to end."""
        from scipy import sparse

        count = len(self.branches)
        entries = (np.tile(np.arange(count), 2), np.concatenate([self.from_bus, self.to_bus]))
        return sparse.csr_array((np.repeat([1.0, -1.0], count), entries), shape=(count, len(self.buses)))

    @cached_property
    def _topologies(self) -> dict[bytes, "Topology"]:
        return {}

    def topology(self, availability: Array | None = None) -> "Topology":
        closed = np.ones(len(self.branches), bool) if availability is None else availability > 0
        if (key := closed.tobytes()) not in self._topologies:
            if len(self._topologies) >= TOPOLOGIES_KEPT:
                self._topologies.clear()
            self._topologies[key] = Topology(self, closed)
        return self._topologies[key]

    def flows(self, injection: Array, availability: Array | None = None) -> Array:
        """Branch flows in MW. The injections must balance within each island."""
        return self.topology(availability).flows(injection)

    def overloads(self, flows: Array, availability: Array) -> Array:
        """MW beyond each limit, with the sign of the excess. A derate lowers the limits."""
        low, high = (limit * np.where(availability > 0, availability, 1) for limit in self.limits)
        return np.asarray((flows - np.clip(flows, low, high)) * (availability > 0))


class Topology:
    """The network with only its `closed` branches. Each island's first bus has an angle of 0."""

    def __init__(self, network: Network, closed: Any) -> None:
        from scipy import sparse
        from scipy.sparse.csgraph import connected_components
        from scipy.sparse.linalg import splu

        ends = abs(network.incidence[np.flatnonzero(closed)])
        self.island: Indices = connected_components(ends.T @ ends, directed=False)[1].astype(np.int64)
        self.references: Indices = np.unique(self.island, return_index=True)[1]
        self._free = np.setdiff1d(np.arange(len(network.buses)), self.references)
        self._shift = network.shift_mw * closed
        self._pushed = network.incidence.T @ self._shift
        incidence = sparse.csc_array(network.incidence)[:, self._free]
        self._by_angle = sparse.csr_array(sparse.diags_array(network.susceptance * closed) @ incidence)
        laplacian = sparse.csc_array(incidence.T @ self._by_angle)
        try:
            self._factors: Any = splu(laplacian) if len(self._free) else None
        except RuntimeError:  # how SciPy reports a singular matrix
            raise InputError(
                f"{network.origin}: negative reactances cancel the others, so the flows are undefined. Change one."
            ) from None

    def flows(self, injection: Array) -> Array:
        if self._factors is None:
            return np.asarray(self._shift)
        angles = self._factors.solve((injection - self._pushed)[self._free])
        return np.asarray(self._by_angle @ angles + self._shift)

    def angles(self, injection: Array) -> Array:
        """In radians times the base power."""
        angles = np.zeros(len(injection))
        if self._factors is not None:
            angles[self._free] = self._factors.solve((injection - self._pushed)[self._free])
        return angles

    def sensitivity(self, branches: Indices) -> Array:
        """Branches by buses: the flow caused by one MW, sent from the bus to its island's reference."""
        factors = np.zeros((len(branches), len(self.island)))
        if len(branches):
            factors[:, self._free] = self._factors.solve(self._by_angle[branches].toarray().T).T
        return factors
