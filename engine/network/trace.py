"""Following closed segments out from the supplies."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ..arrays import Bools, Floats, Ints, Texts
from ..graph import along_paths, keys
from .ids import numbered
from .model import Network
from .shapes import EXACT_M

_BUSBAR_M = 1.0  # cables that part within this of the supply part at its busbar
_TAIL_M = 3.0  # a transformer's only cable, if no longer than this, leads to its busbar


@dataclass(frozen=True)
class Trace:
    """For each node, with -1 where there is none. In a loop, the nearest feeder's first cable counts."""

    supply: Ints  # row of `Supplies`
    head: Ints  # the segment by which its feeder leaves the busbar; -1 on the busbar itself
    parent: Ints  # the next node towards the supply
    via: Ints  # the segment to that node
    distance_m: Floats  # from the supply; infinite without one


def trace(network: Network, closed: Bools | None = None) -> Trace:
    """Each node's supply and feeder, through the segments recorded as closed or else through `closed`."""
    segments = network.segments
    live = segments.closed if closed is None else closed
    metered = np.isin(np.arange(len(network.nodes.ids)), network.meters.node)
    return trace_graph(segments.ends, segments.length_m, live, segments.line < 0, metered, network.supplies.node)


def trace_graph(ends: Ints, length_m: Floats, closed: Bools, guessed: Bools, metered: Bools, sources: Ints) -> Trace:
    """`trace` for any graph: four arrays by segment, `metered` by node, and the node of each supply."""
    count = len(metered)
    supply, head, parent, via = (np.full(count, -1) for _ in range(4))
    if not len(sources):
        return Trace(supply, head, parent, via, np.full(count, np.inf))
    live = np.flatnonzero(closed)
    live = live[np.argsort(length_m[live], kind="stable")]
    live = live[np.unique(keys(ends[live]), return_index=True)[1]]
    roots, first = np.unique(sources, return_index=True)
    # In a ring, each cable that leaves a substation heads its own feeder, however long it is.
    inner_m = np.where(guessed[live] & ~metered[ends[live]].any(axis=1), EXACT_M, np.maximum(length_m[live], EXACT_M))
    inner = dijkstra(_matrix(count, ends[live], inner_m), False, roots, limit=_TAIL_M, min_only=True) <= _TAIL_M
    cost = np.maximum(length_m[live], EXACT_M) * np.where(inner[ends[live]].any(axis=1), 1e-6, 1)
    matrix = _matrix(count, ends[live], cost)
    _, before, root = dijkstra(matrix, False, roots, return_predecessors=True, min_only=True)
    supply[root >= 0] = first[np.searchsorted(roots, root[root >= 0])]
    parent[before >= 0] = before[before >= 0]
    for upper, lower in (ends[live].T, ends[live].T[::-1]):
        via[lower[parent[lower] == upper]] = live[parent[lower] == upper]

    distance_m = np.where(root >= 0, along_paths(np.add, np.append(length_m, 0)[via], parent), np.inf)
    fed = np.flatnonzero(parent >= 0)
    only_child = np.bincount(parent[fed], minlength=count)[parent[fed]] == 1
    inside = guessed[via[fed]] | (
        distance_m[fed] <= np.where(only_child & (parent[parent[fed]] < 0), _TAIL_M, _BUSBAR_M)
    )
    busbar = _grown(roots, fed[inside & ~metered[fed]], parent)
    fed = fed[~busbar[fed]]
    top = np.arange(count)
    top[fed] = np.where(busbar[parent[fed]], fed, parent[fed])
    while (top[top] != top).any():
        top = top[top]
    head[fed] = via[top[fed]]
    return Trace(supply, head, parent, via, distance_m)


def _matrix(count: int, ends: Ints, cost: Floats) -> csr_matrix:
    return csr_matrix((cost, tuple(ends.T.astype(np.int32))), shape=(count, count))  # csgraph takes 32-bit indices


def ways_up(tree: Trace, nodes: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Step by step towards the supplies: which of `nodes` are still on their way, and where they are."""
    walkers = np.arange(len(nodes))
    while len(nodes):
        yield walkers, nodes
        onwards = tree.parent[nodes] >= 0
        walkers, nodes = walkers[onwards], tree.parent[nodes[onwards]]


def _grown(roots: Ints, candidates: Ints, parent: Ints) -> Bools:
    """The roots, and the candidates that reach one through candidates alone."""
    inside = np.isin(np.arange(len(parent)), roots)
    while (joins := inside[parent[candidates]]).any():
        inside[candidates[joins]] = True
        candidates = candidates[~joins]
    return inside


def feeder_names(network: Network) -> Texts:
    """For each segment, the name of the feeder that it heads, if it does or would when closed. Index -1 gives "".

    The name is the commonest `feeder_id` of the feeder's lines, else of its meters, else made up as "T1/L7" from
    the supply and the first line.
    """
    segments, meters, traced = network.segments, network.meters, trace(network)
    names = np.full(len(segments.line) + 1, "", object)
    on_busbar = (traced.supply >= 0) & (traced.head < 0)
    heads = np.flatnonzero(on_busbar[segments.ends].sum(axis=1) == 1)
    inner, outer = np.where(on_busbar[segments.ends[heads, :1]], segments.ends[heads], segments.ends[heads, ::-1]).T
    first = np.where(
        segments.line[heads] < 0, network.nodes.ids[outer], np.append(network.lines.ids, "")[segments.line[heads]]
    )
    order = np.lexsort(network.nodes.xy[outer].T[::-1])
    names[heads[order]] = numbered((network.supplies.ids[traced.supply[inner]] + "/" + first)[order])
    line_feeder = network.by_segment(network.lines.feeder_id, "")
    names[heads] = np.where(line_feeder[heads] == "", names[heads], line_feeder[heads])
    fed = traced.via >= 0
    for head, name in ((traced.head[meters.node], meters.feeder_id), (traced.head[fed], line_feeder[traced.via[fed]])):
        commonest = commonest_names(head, name)
        names[commonest.index] = commonest.to_numpy(object)
    return names


def commonest_names(group: Ints, names: Texts) -> pd.Series:
    """By group, the name that most of its members have. Group -1 and the name "" do not count."""
    stated = (group >= 0) & (names != "")
    votes = pd.DataFrame({"group": group[stated], "name": names[stated]}).groupby(["group", "name"]).size()
    winners = votes.sort_values(ascending=False, kind="stable").reset_index().drop_duplicates("group")
    return winners.set_index("group")["name"]
