"""Branches between meters as a `Topology`: what is the same with a drawing and without."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Bools, Floats, Ints
from ..channels import Channels
from ..layout import Layout
from ..topology import Connections, Topology


def topology_of(
    method: str,
    layout: Layout,
    roots: Ints,
    channels: Channels,
    cables: Ints,
    closed: Bools,
    support: Floats,
    log_odds: Floats,
) -> Topology:
    """Each edge is a cause to itself. These methods test no phases, and look for no switching."""
    rows = len(channels.row)
    connections = Connections(
        junctions=np.empty((0, 2)),
        cables=cables.astype(np.int64),
        closed=closed,
        closes_ring=np.zeros(len(closed), bool),
        support=support,
        log_odds=log_odds,
        cause=np.arange(len(closed)),
        anchor=np.r_[layout.wiring.ends[:, 1], cables[:, 1]],
        phase=np.zeros(rows, np.int64),
        phase_log_odds=np.full(rows, np.inf),
        switchings=np.empty((0, 3), np.int64),
    )
    return Topology(method, replace(layout, wiring=replace(layout.wiring, roots=roots)), channels, connections)


def upstream_first(topology: Topology, ends: Ints, edge: Ints) -> Bools:
    """Whether each pair of nodes runs away from its supply. A transformer's is given from its HV side."""
    depth_m = topology.tree.depth_m[ends]
    return (depth_m[:, 0] <= depth_m[:, 1]) | np.isin(edge, topology.transformers)
