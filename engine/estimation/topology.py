"""What every method returns: the network as the voltages have it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints
from .channels import Channels
from .layout import Layout
from .wiring import SupplyTree, Wiring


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

    @cached_property
    def wiring(self) -> Wiring:
        """The estimated network: the recorded nodes and edges in their estimated state, then the unrecorded ones."""
        found = self.connections
        return replace(self.layout.wiring.with_nodes(found.junctions).with_cables(found.cables), closed=found.closed)

    @cached_property
    def tree(self) -> SupplyTree:
        """Of `wiring`, with its rings opened."""
        return self.wiring.switched(np.flatnonzero(self.connections.closes_ring), []).tree

    @cached_property
    def segment(self) -> Ints:
        """For each edge of `wiring`, its row of `Network.segments`, or -1."""
        return np.r_[self.layout.segment, np.full(len(self.connections.cables), -1)]
