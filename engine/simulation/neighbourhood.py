"""A part of a network that is small enough to study closely."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import cKDTree

from ..arrays import Bools, Ints, Shapes
from ..network.model import Network
from ..network.trace import trace
from .topology import ways_up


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
    """These meters, their ways to their supplies, and the cables that are nearer to them than to other meters."""
    if len(meters) == len(network.meters.ids):
        return network
    tree = trace(network)
    nodes = np.isin(cKDTree(network.meters.xy).query(network.nodes.xy)[1], meters)
    nodes &= np.isin(tree.supply, tree.supply[network.meters.node[meters]])
    for _, here in ways_up(tree, np.union1d(np.flatnonzero(nodes), network.meters.node[meters])):
        nodes[here] = True
    number = np.cumsum(nodes) - 1
    kept = nodes[network.segments.ends[:, 0]] & nodes[network.segments.ends[:, 1]]
    segments, chosen = _take(network.segments, kept), _take(network.meters, meters)
    supplies = _take(network.supplies, nodes[network.supplies.node])
    lines = np.setdiff1d(segments.line, -1)
    return Network(
        network.plane,
        replace(chosen, node=number[chosen.node]),
        replace(supplies, node=number[supplies.node]),
        _take(network.nodes, nodes),
        replace(
            segments,
            ends=number[segments.ends],
            line=np.where(segments.line < 0, -1, np.searchsorted(lines, segments.line)),
        ),
        replace(_take(network.lines, lines), geometry=_clipped(network, lines, kept)),
    )


def _take(table: Any, rows: Ints | Bools) -> Any:
    return type(table)(*(getattr(table, column.name)[rows] for column in fields(table)))


def _clipped(network: Network, lines: Ints, kept: Bools) -> Shapes:
    """Each line's geometry, without its segments that are left out."""
    segments, geometry = network.segments, network.lines.geometry[lines]
    for row in np.flatnonzero(np.isin(lines, segments.line[~kept])):
        pieces = segments.geometry[kept & (segments.line == lines[row])]
        geometry[row] = shapely.line_merge(shapely.multilinestrings(pieces))
    return geometry
