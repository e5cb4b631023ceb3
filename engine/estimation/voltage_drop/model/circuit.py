"""The part of a wiring that one model is fitted to."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Ints
from ...wiring import Wiring

# A fit's work grows with the cube of its rows, and with this many every junction is well seen already.
MOST_ROWS = 450
NEARBY_ROWS = 90  # to compare two wirings: thirty on each phase, around the places where they differ
BUSBAR_SHARE = 0.2  # this many more come from other feeders, to tell the busbar from the first junction below it
UNMETERED_STRETCH_M = 40.0  # loads closer together than this look alike from meters a few tens of metres apart


@dataclass(frozen=True)
class Circuit:
    nodes: Ints  # sorted
    roots: Ints  # those of them that feed it
    rows: Ints  # sorted: the rows of the readings that the model explains
    leaf: Ints  # for each of `rows`
    unmetered: Ints  # the nodes that stand for all other customers
    unmetered_count: Ints  # how many each stands for


def circuit_below(wiring: Wiring, leaf: Ints, root: int) -> Circuit:
    """All that one root feeds. `leaf` is by row. Of very many meters, some are taken evenly from all branches."""
    tree = wiring.tree
    rows = np.flatnonzero(tree.root[leaf] == root)
    if len(rows) > MOST_ROWS:
        meter = np.unique(tree.start[leaf[rows]], return_inverse=True)[1]
        rows = rows[meter * MOST_ROWS % len(rows) < MOST_ROWS]
    return circuit_of(wiring, leaf, np.flatnonzero(tree.root == root), rows)


def circuit_around(wiring: Wiring, leaf: Ints, places: Ints, most_rows: int = NEARBY_ROWS) -> Circuit:
    """The feeders that these nodes are on, with the meters nearest to each of them along the cables."""
    tree = wiring.tree
    is_on_feeders = np.isin(tree.feeder[leaf], tree.feeder[places])
    rows = np.flatnonzero(is_on_feeders)
    if len(rows) > most_rows:
        apart_m = tree.path_m(np.unique(places)[:, None], leaf[rows])
        rank = np.argsort(np.argsort(apart_m, axis=1, kind="stable"), axis=1)
        rank[np.isinf(apart_m)] = len(rows)
        rows = rows[np.argsort(rank.min(axis=0), kind="stable")[:most_rows]]
    others = np.flatnonzero(np.isin(tree.root[leaf], tree.root[places]) & ~is_on_feeders)
    others = others[np.argsort(tree.depth_m[leaf[others]], kind="stable")[: int(BUSBAR_SHARE * most_rows)]]
    nodes = tree.feeders_at(np.concatenate([places, leaf[others]]))[0]
    return circuit_of(wiring, leaf, nodes, np.union1d(rows, others))


def circuit_of(wiring: Wiring, leaf: Ints, nodes: Ints, rows: Ints) -> Circuit:
    """Every customer on `nodes` but those of `rows` is unmetered, and acts where its path meets a metered main."""
    tree = wiring.tree
    has_load = wiring.has_load.copy()
    has_load[leaf[rows]] = False
    stretch = tree.depth_m // UNMETERED_STRETCH_M
    starts_stretch = wiring.is_main & (stretch != stretch[tree.parent])
    site = tree.first_above(starts_stretch & (tree.count_below(leaf[rows]) > 0))
    sites = site[nodes[has_load[nodes]]]
    unmetered, count = np.unique(sites[tree.parent[sites] >= 0], return_counts=True)
    return Circuit(nodes, nodes[tree.parent[nodes] < 0], rows, leaf[rows], unmetered, count)
