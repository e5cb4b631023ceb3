"""Group the branches that the records lack, and the lines that the voltages refute, by their cause."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from ...arrays import Bools, Ints
from ...graph import components
from ...network.shapes import distances
from ..topology import Topology


def causes_of(topology: Topology, ends: Ints, edges: list[tuple[int, ...]], has_meter: Bools) -> Ints:
    """For each edge, a number that the edges of one cause share.

    `ends` and `has_meter` are branches x 2, from the upstream end; `edges` are those along each branch.
    """
    wiring = topology.wiring
    is_changed = wiring.closed != wiring.recorded_closed
    is_changed[topology.transformers] = False
    changed = [[edge for edge in along if is_changed[edge]] for along in edges]
    new = [branch for branch, along in enumerate(changed) if along and wiring.closed[along[0]]]
    refuted = [branch for branch, along in enumerate(changed) if along and not wiring.closed[along[0]]]
    together = _replacements(topology, ends, edges, new, refuted) + _same_cable(ends, has_meter, refuted)
    pairs = [(changed[first][0], changed[second][0]) for first, second in together]
    pairs += [(along[0], edge) for along in changed for edge in along]
    return components(len(is_changed), np.array(pairs, np.int64).reshape(-1, 2))


def _replacements(
    topology: Topology, ends: Ints, edges: list[tuple[int, ...]], new: list[int], refuted: list[int]
) -> list[tuple[int, int]]:
    """Each new branch with the refuted lines that it meets, and the nearest that leads into the part that it feeds.

    One that closes a loop feeds no part. If it meets none, it replaces those on the recorded way between its ends.
    """
    wiring = topology.wiring
    part = components(len(wiring.xy), wiring.ends[wiring.closed & wiring.recorded_closed])
    rooted = set(part[topology.tree.parent < 0].tolist())
    meeting: dict[int, list[int]] = defaultdict(list)
    leaving: dict[int, list[int]] = defaultdict(list)
    for branch in refuted:
        for node in ends[branch]:
            meeting[node].append(branch)
            if part[ends[branch, 0]] != part[ends[branch, 1]]:
                leaving[part[node]].append(branch)
    middles, together = wiring.xy[ends].mean(axis=1), []
    for branch in new:
        start, stop = ends[branch]
        partners = list(meeting[stop])
        if part[stop] in rooted or not topology.tree.below(start, stop):  # it closes a loop
            partners += meeting[start]
            if not partners:
                way = _recorded_way(topology, start, stop)
                partners = [other for other in refuted if not way.isdisjoint(edges[other])]
        elif others := leaving[part[stop]]:
            others = [other for other in others if part[start] in part[ends[other]]] or others
            partners.append(others[int(distances(middles[others], middles[branch]).argmin())])
        together += [(branch, partner) for partner in partners]
    return together


def _recorded_way(topology: Topology, start: int, stop: int) -> set[int]:
    """The edges between two nodes in the records' supply tree; none if they have different supplies."""
    tree = topology.layout.wiring.tree
    if tree.root[start] != tree.root[stop]:
        return set()
    return set(tree.edge[np.setxor1d(tree.path_up(start), tree.path_up(stop))].tolist())


def _same_cable(ends: Ints, has_meter: Bools, refuted: list[int]) -> list[tuple[int, int]]:
    """Refuted lines that run in parallel, or meet where there is no meter to tell them apart."""
    first: dict[frozenset[int], int] = {}
    together = []
    for branch in refuted:
        junctions = [[node] for node in ends[branch, ~has_meter[branch]].tolist()]
        for shared in (ends[branch].tolist(), *junctions):
            together.append((first.setdefault(frozenset(shared), branch), branch))
    return together
