"""What every method returns: the network as the voltages have it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints, Shapes
from .channels import Channels
from .layout import Layout
from .wiring import SupplyTree, Wiring

UNTESTED_NATS = 1.7  # 85 %: the most trust in what the voltages have not tested, so that it never passes for sure


def _none() -> Ints:
    return np.empty(0, np.int64)


@dataclass(frozen=True)
class Connections:
    """What the voltages say about each edge of a wiring and each channel, as plain arrays."""

    junctions: Floats  # the places of unrecorded nodes; they follow the recorded nodes
    cables: Ints  # unrecorded edges x 2 nodes, the supply's side first; they follow the recorded edges
    closed: Bools  # for each edge, at the end of the period
    closes_ring: Bools  # without these, the closed edges are the tree that the evidence is about
    support: Floats  # nats from the voltages for that state
    log_odds: Floats  # the same, with the prior
    cause: Ints  # edges that changed for one reason share a number
    anchor: Ints  # for each edge, a recorded node: the area whose core holds it speaks for the edge
    phase: Ints  # for each row; -1 if it was not studied
    phase_log_odds: Floats
    switchings: Ints  # a row for each switching: the edge that it closed, the edge that it opened, the next reading
    switching_log_odds: Floats = field(default_factory=lambda: np.empty(0))  # for each row of `switchings`

    def without_switchings(self, is_dropped: Bools) -> Connections:
        """Less the switchings that touch one of these edges."""
        is_kept = ~is_dropped[self.switchings[:, :2]].any(axis=1)
        return replace(self, switchings=self.switchings[is_kept], switching_log_odds=self.switching_log_odds[is_kept])


@dataclass(frozen=True)
class BranchList:
    """The branches to show. Each runs along one or more edges."""

    ends: Ints  # branches x 2 nodes, the supply's side first
    edge: Ints  # the edge that speaks for it: one that changed, else its longest. If that is open, so is the branch
    log_odds: Floats  # that it is in the state of that edge
    geometry: Shapes
    of_edge: Ints  # for each edge, a branch that runs along it, or -1


@dataclass(frozen=True)
class ServiceTransformers:
    """Small transformers on an MV primary, as in America. Each array has a value for each of `Network.supplies`."""

    is_service: Bools
    phase: Ints  # 0, 1 or 2; -1 for three phases, or if unknown
    recorded_phase: Ints  # from its field, else from its line's letter, else -1
    phase_log_odds: Floats
    lateral: Ints  # the MV node at which the first span of its single-phase lateral ends; -1 on the trunk
    tap_xy: Floats  # where that lateral leaves the trunk


@dataclass(frozen=True)
class Misfit:
    """A part of the network whose voltages the model cannot explain. Nothing is claimed about it."""

    meters: Ints  # rows of `Network.meters`
    explanation: str  # what was seen and its likely cause, in plain sentences


@dataclass(frozen=True)
class Topology:
    method: str  # the method that ran, in a word or two
    layout: Layout  # the network on record
    channels: Channels  # the rows of the readings that were studied
    connections: Connections
    misfits: tuple[Misfit, ...] = ()  # there, the edges are as recorded and have no support
    notes: tuple[str, ...] = ()  # what the method decided and why, in plain sentences
    service_transformers: ServiceTransformers | None = None
    # The rest is for a method that joins meter to meter. Otherwise each closed stretch is a branch.
    branches: BranchList | None = None
    transformers: Ints = field(default_factory=_none)  # edges that are transformers with a meter on each side
    busbars: Ints = field(default_factory=_none)  # edges from a supply to the meter that measures its busbar
    supply_nodes: Ints | None = None  # for each supply, its busbar, if that is not always its own node

    @cached_property
    def wiring(self) -> Wiring:
        """The estimated network: the recorded nodes and edges in their estimated state, then the unrecorded ones."""
        found = self.connections
        return replace(self.layout.wiring.with_nodes(found.junctions).with_cables(found.cables), closed=found.closed)

    @cached_property
    def tree(self) -> SupplyTree:
        """Of `wiring`, with its rings opened. It does not pass through transformers."""
        return self.wiring.switched(np.r_[np.flatnonzero(self.connections.closes_ring), self.transformers], []).tree

    @cached_property
    def segment(self) -> Ints:
        """For each edge of `wiring`, its row of `Network.segments`, or -1."""
        return np.r_[self.layout.segment, np.full(len(self.connections.cables), -1)]
