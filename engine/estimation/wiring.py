"""One guess at how the network is wired, and the supply tree that follows from it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph, csr_matrix

from ..arrays import Bools, Floats, Ints
from ..graph import keys
from .priors import MAIN_OHM_PER_M, RECORD_NATS, SERVICE_OHM_PER_M, cable_cost

SHORTEST_M = 0.1  # a sparse matrix takes a length of zero for no edge
_NODE_FIELDS = ("xy", "is_main", "has_load")
_EDGE_FIELDS = (
    "ends",
    "length_m",
    "recorded_ohm_per_m",
    "closed",
    "recorded_closed",
    "is_tail",
    "is_guess",
    "prior_log_odds",
)


@dataclass(frozen=True)
class Wiring:
    """The recorded graph plus any cables added to it. Each meter hangs on a leaf node of its own."""

    roots: Ints  # the nodes that power comes from
    # For each node.
    xy: Floats
    is_main: Bools  # a cable could be joined here: not a meter's leaf, nor the house end of a service
    has_load: Bools  # a customer draws current here, with or without readings
    # For each edge.
    ends: Ints  # edges x 2
    length_m: Floats
    recorded_ohm_per_m: Floats  # of the loop, from the cable's type; NaN if that is unknown
    closed: Bools
    recorded_closed: Bools
    is_tail: Bools  # the last few metres to a meter, which go wherever its service goes
    is_guess: Bools  # a service that nobody drew, taken to the nearest cable
    prior_log_odds: Floats  # nats of evidence that it takes to overrule the edge's recorded state

    def switched(self, opened: Ints | list[int], closed: Ints | list[int]) -> Wiring:
        state = self.closed.copy()
        state[opened] = False
        state[closed] = True
        return replace(self, closed=state)

    def with_nodes(self, xy: Floats) -> Wiring:
        """With these junctions as its last nodes."""
        return self._extended(xy=xy, is_main=np.ones(len(xy), bool), has_load=np.zeros(len(xy), bool))

    def with_cables(self, ends: Ints) -> Wiring:
        """With these unrecorded straight cables as its last edges, still open."""
        length_m = self.distance_m(ends[:, 0], ends[:, 1])
        no = np.zeros(len(ends), bool)
        return self._extended(
            ends=ends,
            length_m=length_m,
            recorded_ohm_per_m=np.full(len(ends), np.nan),
            closed=no,
            recorded_closed=no,
            is_tail=no,
            is_guess=no,
            prior_log_odds=cable_cost(length_m),
        )

    def _extended(self, **more: np.ndarray) -> Wiring:
        return replace(self, **{name: np.concatenate([getattr(self, name), rows]) for name, rows in more.items()})

    def part(self, nodes: Ints) -> tuple[Wiring, Ints]:
        """The wiring among these sorted nodes, renumbered, and the edges that it keeps."""
        number = np.full(len(self.xy), -1, np.int64)
        number[nodes] = np.arange(len(nodes))
        ends, roots = number[self.ends], number[self.roots]
        edges = np.flatnonzero((ends >= 0).all(axis=1))
        kept = {name: getattr(self, name)[nodes] for name in _NODE_FIELDS}
        kept |= {name: getattr(self, name)[edges] for name in _EDGE_FIELDS}
        kept["ends"] = ends[edges]
        return Wiring(np.sort(roots[roots >= 0]), **kept), edges

    @cached_property
    def joins_mains(self) -> Bools:
        """For each edge: it is no service."""
        return self.is_main[self.ends[:, 0]] & self.is_main[self.ends[:, 1]]

    @cached_property
    def impedance_ohm(self) -> Floats:
        """For each edge, of the loop through phase and neutral: as its type has it, else as a typical cable's."""
        assumed = np.where(self.joins_mains, MAIN_OHM_PER_M, SERVICE_OHM_PER_M)
        ohm_per_m = np.where(np.isnan(self.recorded_ohm_per_m), assumed, self.recorded_ohm_per_m)
        return np.maximum(self.length_m * ohm_per_m, SHORTEST_M * MAIN_OHM_PER_M)

    @cached_property
    def switch_cost(self) -> Floats:
        """What changing each edge's state costs in prior odds; going back to the records refunds it."""
        return np.where(self.closed == self.recorded_closed, self.prior_log_odds, -self.prior_log_odds)

    @cached_property
    def is_loose_end(self) -> Bools:
        """For each node: at most one main meets it, drawn or found."""
        exists = self.closed | self.recorded_closed | (self.prior_log_odds <= RECORD_NATS)
        return np.bincount(self.ends[self.joins_mains & exists].ravel(), minlength=len(self.xy)) <= 1

    @cached_property
    def mains_at(self) -> Ints:
        """For each node, how many closed mains meet there."""
        return np.bincount(self.ends[self.joins_mains & self.closed].ravel(), minlength=len(self.xy))

    @property
    def closes_ring(self) -> Bools:
        """For each edge: it is closed, and no part of the supply tree."""
        return self.closed & ~np.isin(np.arange(len(self.closed)), self.tree.edge)

    def distance_m(self, first: Ints | int, second: Ints | int) -> Floats:
        return np.linalg.norm(self.xy[first] - self.xy[second], axis=-1)

    @cached_property
    def joint(self) -> Ints:
        """For each node, where its service joins the mains."""
        return self.tree.first_above(self.is_main)

    def shortest_edges(self, among: Bools) -> Ints:
        """One edge for each pair of nodes that `among` joins, in the order of the pairs' keys."""
        edges = np.flatnonzero(among & (self.ends[:, 0] != self.ends[:, 1]))
        edges = edges[np.argsort(self.length_m[edges], kind="stable")]
        return edges[np.unique(keys(self.ends[edges]), return_index=True)[1]]

    def graph(self, among: Bools) -> csr_matrix:
        return self._graph(self.shortest_edges(among))

    def _graph(self, edges: Ints) -> csr_matrix:
        lengths = np.maximum(self.length_m[edges], SHORTEST_M)
        return csr_matrix((lengths, tuple(self.ends[edges].T.astype(np.int32))), shape=(len(self.xy),) * 2)

    @cached_property
    def tree(self) -> SupplyTree:
        """The shortest closed path to each node. A part that no root reaches is rooted at its first node."""
        edges = self.shortest_edges(self.closed)
        graph = self._graph(edges)
        part = csgraph.connected_components(graph, directed=False)[1]
        islands = np.delete(np.unique(part, return_index=True)[1], part[self.roots])
        depth_m, parent, root = csgraph.dijkstra(
            graph, directed=False, indices=np.r_[self.roots, islands], min_only=True, return_predecessors=True
        )
        parent = np.maximum(parent, -1).astype(np.int64)
        fed = np.flatnonzero(parent >= 0)
        edge = np.full(len(parent), -1, np.int64)
        edge[fed] = edges[np.searchsorted(keys(self.ends[edges]), keys(np.c_[fed, parent[fed]]))]
        return SupplyTree(parent, edge, root.astype(np.int64), depth_m, *_walk(parent, depth_m))


@dataclass(frozen=True)
class SupplyTree:
    """Each array has a value for each node."""

    parent: Ints  # -1 at a root
    edge: Ints  # the edge to the parent
    root: Ints
    depth_m: Floats
    feeder: Ints  # the first node below the root; a root is its own
    start: Ints  # in a depth-first walk, the node and all below it take the places from `start` up to `stop`
    stop: Ints

    def below(self, top: Ints | int, nodes: Ints | int) -> Bools:
        """Whether each node is `top` or is fed through it."""
        return (self.start[top] <= self.start[nodes]) & (self.start[nodes] < self.stop[top])

    def count_below(self, nodes: Ints) -> Ints:
        """For every node, how many of `nodes` it feeds."""
        before = np.r_[0, np.cumsum(np.bincount(self.start[nodes], minlength=len(self.start)))]
        return before[self.stop] - before[self.start]

    def feeders_at(self, nodes: Ints) -> tuple[Ints, Ints]:
        """All nodes of the feeders that these are on, their roots included, and those roots."""
        roots = np.unique(self.root[nodes])
        is_wanted = np.zeros(len(self.root), bool)
        is_wanted[self.feeder[nodes]] = is_wanted[roots] = True
        return np.flatnonzero(is_wanted[self.feeder]), roots

    def first_above(self, is_wanted: Bools) -> Ints:
        """For each node, itself or the nearest node above it that is wanted; failing that, its root."""
        above = np.where(is_wanted | (self.parent < 0), np.arange(len(self.parent)), self.parent)
        while (above[above] != above).any():
            above = above[above]
        return above

    def path_m(self, first: Ints | int, second: Ints) -> Floats:
        """The length of cable between each pair of nodes; between different roots it is infinite."""
        first, second = np.broadcast_arrays(first, second)
        apart = first  # climbs as far as it can without feeding `second`
        for ancestor in reversed(self._ancestors):
            apart = np.where(self.below(ancestor[apart], second), apart, ancestor[apart])
        fork = np.where(self.below(first, second), first, self._ancestors[0][apart])
        length_m = self.depth_m[first] + self.depth_m[second] - 2 * self.depth_m[fork]
        return np.where(self.root[first] == self.root[second], length_m, np.inf)

    @cached_property
    def _ancestors(self) -> list[Ints]:
        """For each node, the one 1, 2, 4, ... steps above it, or its root."""
        levels = [np.where(self.parent < 0, self.root, self.parent)]
        while (levels[-1] != self.root).any():
            levels.append(levels[-1][levels[-1]])
        return levels

    def path_up(self, node: int) -> Ints:
        """From the node to just below its root."""
        path = []
        while self.parent[node] >= 0:
            path.append(node)
            node = self.parent[node]
        return np.array(path, dtype=np.int64)


def _walk(parent: Ints, depth_m: Floats) -> tuple[Ints, Ints, Ints]:
    """The tree's `feeder`, `start` and `stop`."""
    above = parent.tolist()
    downwards = np.argsort(depth_m, kind="stable").tolist()
    size = [1] * len(above)
    for node in reversed(downwards):
        if above[node] >= 0:
            size[above[node]] += size[node]
    feeder = list(range(len(above)))
    start = [0] * len(above)
    free = [0] * (len(above) + 1)  # the next place below each node; the last entry serves the roots
    for node in downwards:
        up = above[node]
        start[node] = free[up]
        free[node] = free[up] + 1
        free[up] += size[node]
        if up >= 0 and above[up] >= 0:
            feeder[node] = feeder[up]
    starts = np.array(start, np.int64)
    return np.array(feeder, np.int64), starts, starts + size
