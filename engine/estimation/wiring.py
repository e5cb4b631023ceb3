"""One guess at how the network is wired, and the supply tree that follows from it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph, csr_matrix

from ..arrays import Bools, Floats, Ints

SHORTEST_M = 0.1  # a sparse matrix takes a length of zero for no edge
# Most mistakes change two edges. About one service in a hundred is drawn wrongly, and it then has some
# four other places to be: odds of 1 in 400, or 6 nats, for the pair.
RECORD_NATS = 3.0
CLEAR_NATS = 2.0  # a change that departs from the records must be seven times likelier than not
CERTAIN_NATS = 1000.0  # for what was surveyed: more than any voltages can give
TYPICAL_CABLE_M = 30.0
_EDGE_FIELDS = ("ends", "length_m", "closed", "recorded_closed", "is_tail", "prior_log_odds")


def cable_cost(length_m: Floats) -> Floats:
    """Prior odds against an unrecorded cable. They grow slowly, so that a badly placed meter can still be found."""
    return RECORD_NATS + 2 * np.log1p(length_m / TYPICAL_CABLE_M)


@dataclass(frozen=True)
class Wiring:
    """The recorded graph plus any cables added to it. Each meter hangs on a leaf node of its own."""

    xy: Floats  # for each node
    is_main: Bools  # a cable could be joined here: not a meter's leaf, nor the house end of a service
    roots: Ints  # the nodes that power comes from
    ends: Ints  # edges x 2
    length_m: Floats
    closed: Bools
    recorded_closed: Bools
    is_tail: Bools  # the last few metres to a meter, which go wherever its service goes
    prior_log_odds: Floats  # nats of evidence that it takes to overrule the edge's recorded state

    def switched(self, opened: Ints | list[int], closed: Ints | list[int]) -> Wiring:
        state = self.closed.copy()
        state[opened], state[closed] = False, True
        return replace(self, closed=state)

    def with_nodes(self, xy: Floats) -> Wiring:
        return replace(self, xy=np.vstack([self.xy, xy]), is_main=np.r_[self.is_main, np.ones(len(xy), bool)])

    def with_cables(self, ends: Ints) -> Wiring:
        """With these unrecorded straight cables as its last edges, still open."""
        length_m, no = self.distance_m(ends[:, 0], ends[:, 1]), np.zeros(len(ends), bool)
        added = zip(_EDGE_FIELDS, (ends, length_m, no, no, no, cable_cost(length_m)))
        return replace(self, **{name: np.concatenate([getattr(self, name), more]) for name, more in added})

    @cached_property
    def switch_cost(self) -> Floats:
        """What changing each edge's state costs in prior odds; going back to the records refunds it."""
        return np.where(self.closed == self.recorded_closed, self.prior_log_odds, -self.prior_log_odds)

    @cached_property
    def is_loose_end(self) -> Bools:
        """For each node: at most one main meets it, drawn or found."""
        mains = self.is_main[self.ends].all(axis=1) & (
            self.closed | (self.prior_log_odds <= RECORD_NATS) | self.recorded_closed
        )
        return np.bincount(self.ends[mains].ravel(), minlength=len(self.xy)) <= 1

    def part(self, nodes: Ints) -> tuple[Wiring, Ints]:
        """The wiring among these sorted nodes, renumbered, and the edges that it keeps."""
        edges = np.flatnonzero(np.isin(self.ends, nodes).all(axis=1))
        kept = {name: getattr(self, name)[edges] for name in _EDGE_FIELDS}
        ends, roots = np.searchsorted(nodes, self.ends[edges]), np.flatnonzero(np.isin(nodes, self.roots))
        return Wiring(self.xy[nodes], self.is_main[nodes], roots, **(kept | {"ends": ends})), edges

    def distance_m(self, first: Ints | int, second: Ints | int) -> Floats:
        return np.linalg.norm(self.xy[first] - self.xy[second], axis=-1)

    def main_above(self, node: int) -> int:
        """Where a meter's service joins the mains."""
        while not self.is_main[node] and self.tree.parent[node] >= 0:
            node = self.tree.parent[node]
        return int(node)

    def shortest_edges(self, among: Bools) -> Ints:
        """One edge for each pair of nodes that `among` joins, in the order of `_pair_keys`."""
        edges = np.flatnonzero(among & (self.ends[:, 0] != self.ends[:, 1]))
        edges = edges[np.argsort(self.length_m[edges], kind="stable")]
        return edges[np.unique(self._pair_keys(*self.ends[edges].T), return_index=True)[1]]

    def graph(self, among: Bools) -> csr_matrix:
        edges = self.shortest_edges(among)
        lengths = np.maximum(self.length_m[edges], SHORTEST_M)
        return csr_matrix((lengths, tuple(self.ends[edges].T.astype(np.int32))), shape=(len(self.xy),) * 2)

    @cached_property
    def tree(self) -> SupplyTree:
        """The shortest closed path to each node. A part that no root reaches is rooted at its first node."""
        graph = self.graph(self.closed)
        part = csgraph.connected_components(graph, directed=False)[1]
        islands = np.delete(np.unique(part, return_index=True)[1], part[self.roots])
        depth_m, parent, root = csgraph.dijkstra(
            graph, directed=False, indices=np.r_[self.roots, islands], min_only=True, return_predecessors=True
        )
        parent = np.maximum(parent, -1).astype(np.int64)
        edges, fed = self.shortest_edges(self.closed), np.flatnonzero(parent >= 0)
        edge = np.full(len(parent), -1)
        edge[fed] = edges[np.searchsorted(self._pair_keys(*self.ends[edges].T), self._pair_keys(fed, parent[fed]))]
        return SupplyTree(parent, edge, root.astype(np.int64), depth_m, *_walk(parent, depth_m))

    def _pair_keys(self, first: Ints, second: Ints) -> Ints:
        return np.minimum(first, second).astype(np.int64) * len(self.xy) + np.maximum(first, second)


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
        places = np.sort(self.start[nodes])
        return np.searchsorted(places, self.stop) - np.searchsorted(places, self.start)

    def feeders_at(self, nodes: Ints) -> tuple[Ints, Ints]:
        """All nodes of the feeders that these are on, their roots included, and those roots."""
        roots = np.unique(self.root[nodes])
        return np.union1d(np.flatnonzero(np.isin(self.feeder, self.feeder[nodes])), roots), roots

    def path_m(self, node: int, others: Ints) -> Floats:
        """The length of cable to each of these nodes under the same root."""
        path = self.path_up(node)[:, None]
        shared_m = (self.depth_m[path] * self.below(path, others)).max(axis=0, initial=0)
        return self.depth_m[node] + self.depth_m[others] - 2 * shared_m

    def path_up(self, node: int) -> Ints:
        """From the node to just below its root."""
        path = []
        while self.parent[node] >= 0:
            path.append(node)
            node = self.parent[node]
        return np.array(path, dtype=np.int64)


def _walk(parent: Ints, depth_m: Floats) -> tuple[Ints, Ints, Ints]:
    above, downwards = parent.tolist(), np.argsort(depth_m, kind="stable").tolist()
    size = [1] * len(above)
    for node in reversed(downwards):
        if above[node] >= 0:
            size[above[node]] += size[node]
    feeder, start = list(range(len(above))), [0] * len(above)
    free = [0] * (len(above) + 1)  # the next place below each node; the last entry serves the roots
    for node in downwards:
        up = above[node]
        start[node], free[node] = free[up], free[up] + 1
        free[up] += size[node]
        if up >= 0 and above[up] >= 0:
            feeder[node] = feeder[up]
    return np.array(feeder), np.array(start), np.add(start, size)
