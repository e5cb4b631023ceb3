"""A part of a network that is small enough to study closely."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import cKDTree

from ..arrays import Bools, Ints, Shapes
from ..graph import components
from .model import Network
from .trace import trace, ways_up


def nearby_meters(network: Network, among: Bools, most: int, centre: int | None = None) -> Ints:
    """At most `most` meters around the meter `centre`, or the middle of the map, by whole transformers if they fit."""
    rows, meters = np.flatnonzero(among), network.meters
    if len(rows) <= most:
        return rows
    middle = np.median(meters.xy[rows], axis=0) if centre is None else meters.xy[centre]
    metres = pd.Series(np.hypot(*(meters.xy[rows] - middle).T))
    names = meters.transformer_id[rows]
    group = np.where(names == "", -1 - rows, pd.factorize(names)[0])
    order = np.lexsort((metres, group, metres.groupby(group).transform("min")))
    whole = group[order[:most]] != group[order[most]]
    return np.sort(rows[order[:most][whole] if whole.sum() > most // 3 else order[:most]])


def network_around(network: Network, meters: Ints) -> Network:
    """These meters, their ways to their supplies, and the cables that are nearer to them than to other meters.

    Of the MV level, it keeps every circuit that feeds one of those supplies.
    """
    if len(meters) == len(network.meters.ids):
        return network
    tree, segments = trace(network), network.segments
    nodes = np.isin(cKDTree(network.meters.xy).query(network.nodes.xy)[1], meters)
    nodes &= np.isin(tree.supply, tree.supply[network.meters.node[meters]]) & ~network.nodes.is_mv
    for _, here in ways_up(tree, np.union1d(np.flatnonzero(nodes), network.meters.node[meters])):
        nodes[here] = True
    hv_node = network.supplies.hv_node[nodes[network.supplies.node]]
    circuit = components(len(nodes), segments.ends[segments.is_mv & segments.closed])
    nodes |= np.isin(circuit, circuit[hv_node[hv_node >= 0]])
    kept = nodes[segments.ends[:, 0]] & nodes[segments.ends[:, 1]]
    lines, switches = np.setdiff1d(segments.line[kept], -1), np.setdiff1d(segments.switch[kept], -1)
    number = _renumbered(np.flatnonzero(nodes), len(nodes))

    def among_nodes(table: Any, rows: Ints | None = None) -> Any:
        table = table.take(number[table.node] >= 0 if rows is None else rows)
        return replace(table, node=number[table.node])

    supplies = among_nodes(network.supplies)
    return replace(
        network,
        meters=among_nodes(network.meters, meters),
        supplies=replace(supplies, hv_node=number[supplies.hv_node]),
        nodes=network.nodes.take(nodes),
        segments=replace(
            segments.take(kept),
            ends=number[segments.ends[kept]],
            line=_renumbered(lines, len(network.lines.ids))[segments.line[kept]],
            switch=_renumbered(switches, len(network.switches.ids))[segments.switch[kept]],
        ),
        lines=replace(network.lines.take(lines), geometry=_clipped(network, lines, kept)),
        switches=network.switches.take(switches),
        cabinets=among_nodes(network.cabinets),
        unmetered=among_nodes(network.unmetered),
        issues=(),
        verified=(),
        notes=(),
    )


def _renumbered(kept: Ints, count: int) -> Ints:
    """Each row's number among the kept ones; -1 for the others, and for -1."""
    number = np.full(count + 1, -1, np.int64)
    number[kept] = np.arange(len(kept))
    return number


def _clipped(network: Network, lines: Ints, kept: Bools) -> Shapes:
    """Each line's geometry, without its segments that are left out."""
    segments, geometry = network.segments, network.lines.geometry[lines]
    for row in np.flatnonzero(np.isin(lines, segments.line[~kept])):
        pieces = segments.geometry[kept & (segments.line == lines[row])]
        geometry[row] = shapely.line_merge(shapely.multilinestrings(pieces))
    return geometry
