"""The sets of meters that one cut would separate from their supply."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Bools, Ints
from ...wiring import Wiring


@dataclass(frozen=True)
class Group:
    rows: Ints  # sorted
    chain: Ints  # bottom up, the nodes whose edge above feeds just these meters; empty for an island
    top: int  # the group is all that lies below this node
    is_one_meter: bool

    @property
    def is_island(self) -> bool:
        return len(self.chain) == 0


def groups(wiring: Wiring, leaf: Ints, wanted: Bools | None = None) -> list[Group]:
    """Every island, and every other group whose top is `wanted` (by node). `leaf` is by row."""
    tree = wiring.tree
    count = tree.count_below(leaf)
    is_fed = tree.parent >= 0
    in_island = ~np.isin(tree.root, wiring.roots)
    passes_on = is_fed & (count[tree.parent] == count)  # its parent feeds no other meter
    is_bottom = is_fed & (count > 0) & ~(in_island & (count == count[tree.root]))
    is_bottom[tree.parent[passes_on]] = False
    top_of = tree.first_above(~(passes_on & is_fed[tree.parent]))
    if wanted is not None:
        is_bottom &= wanted[top_of]
    walk = np.argsort(tree.start[leaf], kind="stable")
    first = np.searchsorted(tree.start[leaf][walk], tree.start)

    def group(chain: list[int], top: int) -> Group:
        rows = np.sort(walk[first[top] : first[top] + count[top]])
        return Group(rows, np.array(chain, dtype=np.int64), top, bool(chain) and leaf[rows[0]] == chain[0])

    found = [group([], root) for root in np.flatnonzero(~is_fed & in_island & (count > 0)).tolist()]
    parent = tree.parent.tolist()
    for node, top in zip(np.flatnonzero(is_bottom).tolist(), top_of[is_bottom].tolist()):
        chain = [node]
        while chain[-1] != top:
            chain.append(parent[chain[-1]])
        found.append(group(chain, top))
    return found
