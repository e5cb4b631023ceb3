"""Put the areas' connections together again."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from ...arrays import Bools, Ints
from ...batch.area import Arrays
from ..topology import Connections
from ..wiring import Wiring
from .areas import Region


@dataclass(frozen=True)
class Checked:
    connections: Connections
    doubt: Ints  # for each row, a `plausibility.Doubt`
    window: Ints  # for each row, how many readings were averaged before they were compared


def merge(wiring: Wiring, leaf: Ints, regions: list[Region], outputs: list[Arrays]) -> Checked:
    """Each area speaks for its core. A change is taken whole, from the area that holds its first edge."""
    parts = [Connections(**{item.name: output[item.name] for item in fields(Connections)}) for output in outputs]
    junctions, cables, edges_of = [np.empty((0, 2))], [np.empty((0, 2), np.int64)], []
    nodes, edges = len(wiring.xy), len(wiring.ends)
    for region, part in zip(regions, parts):
        junctions.append(part.junctions)
        cables.append(np.r_[region.nodes, nodes : nodes + len(part.junctions)][part.cables])
        edges_of.append(np.r_[wiring.part(region.nodes)[1], edges : edges + len(part.cables)])
        nodes += len(part.junctions)
        edges += len(part.cables)
    whole = wiring.with_nodes(np.vstack(junctions)).with_cables(np.vstack(cables))

    merged = Connections(
        junctions=np.vstack(junctions),
        cables=np.vstack(cables),
        closed=whole.closed.copy(),
        closes_ring=np.zeros(edges, bool),
        support=np.zeros(edges),
        log_odds=whole.prior_log_odds.copy(),
        cause=np.arange(edges, dtype=np.int64),
        anchor=whole.ends[:, 1],
        phase=np.full(len(leaf), -1, np.int64),
        phase_log_odds=np.zeros(len(leaf)),
        switchings=np.empty((0, 3), np.int64),
    )
    doubt, window = np.zeros(len(leaf), np.int64), np.ones(len(leaf), np.int64)
    for region, part, output, part_edges in zip(regions, parts, outputs, edges_of):
        rows = np.flatnonzero(np.isin(leaf, region.nodes))
        core = region.is_core[np.searchsorted(region.nodes, leaf[rows])]
        by_row = (
            ("phase", merged.phase),
            ("phase_log_odds", merged.phase_log_odds),
            ("doubt", doubt),
            ("window", window),
        )
        for name, values in by_row:
            values[rows[core]] = output[name][core]
        merged = _with_edges(merged, whole.closed, region, part, part_edges)
    return Checked(merged, doubt, window)


def _with_edges(merged: Connections, recorded: Bools, region: Region, part: Connections, edges: Ints) -> Connections:
    """Write one area's edges into `merged`, and add its switchings."""
    changed = np.flatnonzero(part.closed != recorded[edges])
    _, first, member = np.unique(part.cause[changed], return_index=True, return_inverse=True)
    leader = changed[first][member]
    cause = edges.copy()
    cause[changed] = edges[leader]
    is_own = region.is_core[part.anchor]
    is_own[changed] = is_own[leader]
    is_own &= merged.closed[edges] == recorded[edges]  # what another area has changed stands

    merged.cause[edges[is_own]] = cause[is_own]
    for name in ("closed", "closes_ring", "support", "log_odds"):
        getattr(merged, name)[edges[is_own]] = getattr(part, name)[is_own]
    kept = is_own[part.switchings[:, :2].min(axis=1)]
    switchings = np.c_[edges[part.switchings[kept, :2]], part.switchings[kept, 2]]
    return replace(
        merged,
        switchings=np.vstack([merged.switchings, switchings]),
        switching_log_odds=np.r_[merged.switching_log_odds, part.switching_log_odds[kept]],
    )
