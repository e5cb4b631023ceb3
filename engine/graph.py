"""Small graph routines on arrays of pairs (pairs x 2 node numbers)."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph, csr_matrix

from .arrays import Bools, Floats, Ints


def no_pairs() -> Ints:
    return np.empty((0, 2), dtype=np.int64)


def keys(pairs: Ints, directed: bool = False) -> Ints:
    """One number for each pair; the same either way round, unless `directed`."""
    a, b = pairs.astype(np.int64).T
    return (a << 32) + b if directed else (np.minimum(a, b) << 32) + np.maximum(a, b)


def distinct(*pairs: Ints) -> Ints:
    """Each pair once, the lower number first, in order, and none from a node to itself."""
    a, b = np.divmod(np.unique(keys(np.vstack(pairs))), 1 << 32)
    return np.column_stack([a, b])[a != b]


def among(pairs: Ints, others: Ints) -> Bools:
    return np.isin(keys(pairs), keys(others))


def look_up(pairs: Ints, table: Ints, values: Floats, default: float = 0.0, directed: bool = False) -> Floats:
    """The value that `table` holds for each pair; the largest, if it holds several."""
    if not len(table):
        return np.full(len(pairs), default)
    held, wanted = keys(table, directed), keys(pairs, directed)
    order = np.lexsort((values, held))
    found = order[np.searchsorted(held[order], wanted, side="right") - 1]
    return np.where(held[found] == wanted, values[found], default)


def adjacency(count: int, pairs: Ints, directed: bool = False) -> csr_matrix:
    a, b = (pairs if directed else np.vstack([pairs, pairs[:, ::-1]])).T
    return csr_matrix((np.ones(len(a)), (a, b)), shape=(count, count))


def neighbours_of(graph: csr_matrix, node: int) -> Ints:
    return graph.indices[graph.indptr[node] : graph.indptr[node + 1]]


def with_neighbours(graph: csr_matrix, nodes: Ints) -> Ints:
    return np.union1d(nodes, graph[nodes].indices)


def components(count: int, pairs: Ints) -> Ints:
    """A label for each of `count` nodes, shared by those that `pairs` connect."""
    return csgraph.connected_components(adjacency(count, pairs), directed=False)[1].astype(np.int64)


def lowest_of_each(labels: Ints, values: Floats) -> Ints:
    """For each label in order, the position of its lowest value."""
    order = np.lexsort((values, labels))
    return order[np.diff(labels[order], prepend=-1) != 0]


def groups(labels: Ints) -> list[Ints]:
    """For each label in order, its positions."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(labels) else []


def matching_rows(first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """Every pair of positions at which the two arrays hold the same value, in the order of `first`."""
    order = np.argsort(second, kind="stable")
    start, stop = (np.searchsorted(second[order], first, side) for side in ("left", "right"))
    row = np.repeat(np.arange(len(first), dtype=np.int64), stop - start)
    return row, order[np.arange(len(row)) + (stop - np.cumsum(stop - start))[row]]


def spanning_forest(count: int, pairs: Ints, costs: Floats) -> Ints:
    """The positions of the pairs in the cheapest spanning forest. Pairs may repeat, and costs have any sign."""
    order = np.argsort(costs, kind="stable")
    ranks = np.unique(keys(pairs[order]), return_index=True)[1]
    a, b = pairs[order[ranks]].T.astype(np.int32)
    forest = csgraph.minimum_spanning_tree(csr_matrix((ranks + 1.0, (a, b)), shape=(count, count)))
    return np.sort(order[forest.data.astype(np.int64) - 1])


def joining(count: int, fixed: Ints, offers: Ints, costs: Floats) -> Ints:
    """The positions of the cheapest offers that join the pieces which `fixed` leaves."""
    return spanning_forest(count, components(count, fixed)[offers], costs)


def on_loops(count: int, pairs: Ints) -> Bools:
    """Which of these distinct pairs lie on a loop."""
    looped = np.ones(len(pairs), dtype=bool)
    tree = spanning_forest(count, pairs, np.zeros(len(pairs)))
    looped[tree] = False
    tops = lowest_of_each(components(count, pairs), np.zeros(count))
    rooted = np.vstack([pairs[tree], np.column_stack([tops, np.full(len(tops), count)])])
    order, parent = csgraph.breadth_first_order(adjacency(count + 1, rooted), count)
    # Each pair outside the tree marks both its ends. Marks cancel within a subtree unless a loop leaves it.
    marks = np.zeros(count + 1, dtype=np.int64)
    np.bitwise_xor.at(marks, pairs[looped], np.random.default_rng(0).integers(1, 1 << 62, (int(looped.sum()), 1)))
    below, parents = marks.tolist(), parent.tolist()
    for node in order[:0:-1].tolist():
        below[parents[node]] ^= below[node]
    a, b = pairs[tree].T
    looped[tree] = np.array(below)[np.where(parent[a] == b, a, b)] != 0
    return looped


def greatest_at_nodes(count: int, pairs: Ints, values: Ints) -> Ints:
    """For each node, the greatest of its pairs' values; -1 if it has none."""
    greatest = np.full(count, -1, np.int64)
    np.maximum.at(greatest, pairs.ravel(), values.repeat(2))
    return greatest


def along_paths(combine: np.ufunc, values: Floats, parent: Ints) -> Floats:
    """In a forest, each node's value combined with those of all the nodes above it. A root's parent is -1."""
    values, above = values.copy(), parent.copy()
    while len(rows := np.flatnonzero(above >= 0)):
        values[rows], above[rows] = combine(values[rows], values[above[rows]]), above[above[rows]]
    return values


class DisjointSets:
    """Union-find in which the least label stands for its set."""

    def __init__(self) -> None:
        self._parent: dict[int, int] = {}

    def find(self, label: int) -> int:
        while (parent := self._parent.get(label, label)) != label:
            self._parent[label] = self._parent.get(parent, parent)
            label = parent
        return label

    def unite(self, first: int, second: int) -> None:
        low, high = sorted((self.find(first), self.find(second)))
        self._parent[high] = low
