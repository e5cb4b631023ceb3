"""How a true network is wired. Kept apart from the product's own tracing, which it is used to test."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from ..arrays import Bools, Ints
from ..network.model import Network


def islands(node_count: int, ends: Ints) -> Ints:
    links = sparse.coo_matrix((np.ones(len(ends)), ends.T), shape=(node_count, node_count))
    return connected_components(links, directed=False)[1]


def feeder_groups(network: Network, closed: Bools) -> Ints:
    """A label for each node: all that hangs together without passing a busbar. A loop makes two feeders one."""
    ends = network.segments.ends[closed]
    return islands(len(network.nodes.ids), ends[~np.isin(ends, network.supplies.node).any(axis=1)])


@dataclass(frozen=True)
class SupplyTree:
    """Each node's shortest way to a supply; -1 where there is none."""

    supply: Ints  # row of `Network.supplies`
    parent: Ints
    segment: Ints  # the one that leads to the parent

    @classmethod
    def of(cls, network: Network, closed: Bools) -> SupplyTree:
        count, segments = len(network.nodes.ids), np.flatnonzero(closed)
        ends, length_m = network.segments.ends[segments], network.segments.length_m[segments]
        links = sparse.csr_matrix((length_m + 1e-6, ends.T.astype(np.int32)), shape=(count, count))
        _, parent, root = dijkstra(links, False, network.supplies.node, return_predecessors=True, min_only=True)
        segment, row = np.full(count, -1), np.full(count, -1)
        for child, other in (ends.T, ends.T[::-1]):
            leads_up = parent[child] == other
            segment[child[leads_up]] = segments[leads_up]
        row[network.supplies.node] = np.arange(len(network.supplies.node))
        return cls(np.where(root < 0, -1, row[np.maximum(root, 0)]), np.maximum(parent, -1), segment)

    def way_up(self, node: int) -> list[int]:
        """The nodes from this one to its supply, without the supply's own."""
        nodes = []
        while self.parent[node] >= 0:
            nodes.append(node)
            node = int(self.parent[node])
        return nodes

    def meters_below(self, network: Network) -> Ints:
        """For each node, how many meters it feeds."""
        total, front = np.zeros(len(self.parent), int), network.meters.node
        while len(front):
            np.add.at(total, front, 1)
            front = self.parent[front]
            front = front[front >= 0]
        return total

    def fed_by(self, node: int, nodes: Ints) -> Bools:
        """Which of `nodes` are supplied through `node`."""
        fed = np.zeros(len(nodes), bool)
        while (nodes >= 0).any():
            fed |= nodes == node
            nodes = np.where(nodes >= 0, self.parent[nodes], -1)
        return fed


def switched(network: Network, closed: Bools) -> Network:
    """The network with these segments closed, and each meter's transformer and feeder to match."""
    supply = SupplyTree.of(network, closed).supply[network.meters.node]
    transformer_id = np.where(supply >= 0, network.supplies.ids[supply], "")
    group = feeder_groups(network, closed)[network.meters.node]
    numbers: dict[str, dict[int, int]] = {}
    feeder_id = np.full(len(group), "", object)
    for meter in np.flatnonzero(supply >= 0):
        seen = numbers.setdefault(transformer_id[meter], {})
        feeder_id[meter] = f"{transformer_id[meter]}-F{seen.setdefault(group[meter], len(seen) + 1)}"
    return replace(
        network,
        meters=replace(network.meters, transformer_id=transformer_id, feeder_id=feeder_id),
        segments=replace(network.segments, closed=closed),
    )
