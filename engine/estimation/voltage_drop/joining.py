"""Add what one level found to the topology of the whole network."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Floats, Ints
from ..channels import Channels
from ..layout import Layout
from ..topology import Connections, Topology


def as_recorded(method: str, layout: Layout) -> Topology:
    """The network on record, with nothing studied."""
    wiring, none = layout.wiring, np.empty(0, np.int64)
    count = len(wiring.ends)
    connections = Connections(
        junctions=np.empty((0, 2)),
        cables=none.reshape(0, 2),
        closed=wiring.closed,
        closes_ring=wiring.closes_ring,
        support=np.zeros(count),
        log_odds=wiring.prior_log_odds,
        cause=np.arange(count),
        anchor=wiring.ends[:, 1],
        phase=none,
        phase_log_odds=np.empty(0),
        switchings=none.reshape(0, 3),
    )
    return Topology(method, layout, Channels(none, none, none, none, none > 0, True), connections)


def with_cables(topology: Topology, ends: Ints) -> tuple[Topology, Ints]:
    """With these unrecorded cables, closed and as yet with no evidence; and their edges."""
    found, no = topology.connections, np.zeros(len(ends), bool)
    edges = len(found.closed) + np.arange(len(ends))
    added = {"closed": ~no, "closes_ring": no, "support": no, "log_odds": no, "cause": edges, "anchor": ends[:, 1]}
    longer = {name: np.concatenate([getattr(found, name), more]) for name, more in (added | {"cables": ends}).items()}
    return replace(topology, connections=replace(found, **longer)), edges


def with_edges(topology: Topology, edges: Ints, **columns: np.ndarray | float) -> Topology:
    """With these values, named as in `Connections`, for these edges."""
    changed = {name: getattr(topology.connections, name).copy() for name in columns}
    for name, values in columns.items():
        changed[name][edges] = values
    return replace(topology, connections=replace(topology.connections, **changed))


def with_channels(topology: Topology, more: Channels, phase: Ints, phase_log_odds: Floats) -> Topology:
    """With these channels studied too. All stay in the order of the readings."""
    old, found = topology.channels, topology.connections
    order = np.argsort(np.r_[old.row, more.row], kind="stable")
    names = [name for name in vars(old) if name != "has_phases"]
    columns = {name: np.r_[getattr(old, name), getattr(more, name)][order] for name in names}
    channels = Channels(**columns, has_phases=old.has_phases if len(old.row) > len(more.row) else more.has_phases)
    phase, phase_log_odds = np.r_[found.phase, phase][order], np.r_[found.phase_log_odds, phase_log_odds][order]
    return replace(topology, channels=channels, connections=replace(found, phase=phase, phase_log_odds=phase_log_odds))
