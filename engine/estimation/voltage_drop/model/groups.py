"""The sets of meters that one cut would separate from their supply."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Ints
from ...wiring import Wiring


@dataclass(frozen=True)
class Group:
    rows: Ints  # sorted
    chain: Ints  # bottom up, the nodes whose edge above feeds just these meters; empty for an island
    top: int  # the group is all that lies below this node

    @property
    def is_island(self) -> bool:
        return len(self.chain) == 0


def groups(wiring: Wiring, leaf: Ints) -> list[Group]:
    tree = wiring.tree
    count, fed = tree.count_below(leaf), tree.parent >= 0
    in_island = ~np.isin(tree.root, wiring.roots)
    passes_on = fed & (count[tree.parent] == count)
    is_bottom = fed & (count > 0) & ~(in_island & (count == count[tree.root]))
    is_bottom[tree.parent[passes_on]] = False
    walk = np.argsort(tree.start[leaf], kind="stable")
    first = np.searchsorted(tree.start[leaf][walk], tree.start)

    def group(chain: list[int], top: int) -> Group:
        return Group(np.sort(walk[first[top] : first[top] + count[top]]), np.array(chain, dtype=np.int64), top)

    found = [group([], root) for root in np.flatnonzero(~fed & in_island & (count > 0)).tolist()]
    for node in np.flatnonzero(is_bottom).tolist():
        chain = [node]
        while passes_on[chain[-1]] and fed[tree.parent[chain[-1]]]:
            chain.append(int(tree.parent[chain[-1]]))
        found.append(group(chain, chain[-1]))
    return found
