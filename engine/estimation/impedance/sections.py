"""Runs of cable between the places where measured paths part. The voltages cannot see inside one."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...network.columns import Columns
from ..wiring import SupplyTree
from .cables import EdgeOhms

# How far an edge's resistance may be from its recorded or assumed value, as a standard deviation.
_RECORDED_SHARE = 0.1  # slack in the trench, and the makers' tolerance
_UNRECORDED_SHARE = 0.7  # the sizes laid for one duty span a factor of about four
_UNDRAWN_SHARE = 1.0  # the length is a guess too
_DETOUR_FACTOR = 2.0  # a cable that nobody drew does not run straight
_DRAWING_M = 1.5  # where a tee really is
# Loop resistance of the thinnest cable that is laid: 6 mm² copper as a service, and 25 mm² aluminium as a main.
_THINNEST_OHM_PER_KM = (6.2, 2.4)


@dataclass(frozen=True)
class Sections(Columns):
    parent: Ints  # the section above; -1 at a busbar
    phase_ohm: Floats  # complex, as recorded or assumed
    neutral_ohm: Floats
    spread: Floats  # standard deviation of the true impedance, as a share of that
    length_m: Floats
    recorded_share: Floats  # of the length, that of known cable type
    size: Ints
    thinnest_r_ohm: Floats  # the loop resistance if it were of the thinnest cable

    @property
    def loop_r_ohm(self) -> Floats:
        return (self.phase_ohm + self.neutral_ohm).real

    def paths(self, last: Ints) -> Bools:
        """len(last) x sections: those from the busbar down to each of `last`."""
        on_path = np.zeros((len(last), len(self.parent)), bool)
        rows = np.flatnonzero(last >= 0)
        at = last[rows]
        while len(rows):
            on_path[rows, at] = True
            at = self.parent[at]
            rows, at = rows[at >= 0], at[at >= 0]
        return on_path

    def above(self, last: Ints) -> tuple[Sections, Ints, Ints]:
        """The sections on the way to `last`, renumbered; their old numbers; and the new numbers of `last`."""
        kept, reached = np.empty(0, np.int64), last
        while len(reached := np.setdiff1d(reached[reached >= 0], kept)):
            kept, reached = np.union1d(kept, reached), self.parent[reached]

        def renumbered(numbers: Ints) -> Ints:
            return np.where(numbers >= 0, np.searchsorted(kept, numbers), -1)

        return replace(self.take(kept), parent=renumbered(self.parent[kept])), kept, renumbered(last)


def sections_of(tree: SupplyTree, ohms: EdgeOhms, nodes: Ints) -> tuple[Sections, Ints]:
    """The sections that lead to `nodes`, and for every node of the tree the section of its edge, or -1."""
    below = tree.count_below(nodes)
    fed = np.flatnonzero((below > 0) & (tree.parent >= 0))
    above = tree.parent[fed]
    continues = (tree.parent[above] >= 0) & (below[above] == below[fed])
    top = np.arange(len(below))
    top[fed[continues]] = above[continues]
    while (top[top] != top).any():
        top = top[top]
    tops = fed[~continues]
    section = np.full(len(below), -1)
    section[fed] = np.searchsorted(tops, top[fed])
    edges = ohms.take(tree.edge[fed])

    def total(values: Floats) -> Floats:
        sums = np.zeros(len(tops), values.dtype)
        np.add.at(sums, section[fed], values)
        return sums

    length_m = total(edges.length_m)
    safe_m = np.maximum(length_m, _DRAWING_M / 10)
    spread = total(edges.loop_r_ohm * edge_spread(edges)) / np.maximum(total(edges.loop_r_ohm), 1e-12)
    longest_m = np.where(edges.drawn, 1, _DETOUR_FACTOR) * edges.length_m
    thinnest = np.where(edges.size == 0, *_THINNEST_OHM_PER_KM) * longest_m / 1000
    return Sections(
        section[tree.parent[tops]],
        total(edges.phase_ohm),
        total(edges.neutral_ohm),
        np.hypot(spread, np.minimum(_DRAWING_M / safe_m, 1)),
        length_m,
        total(edges.length_m * edges.recorded) / safe_m,
        ohms.size[tree.edge[tops]],
        total(thinnest),
    ), section


def edge_spread(ohms: EdgeOhms) -> Floats:
    return np.select([ohms.recorded, ohms.drawn], [_RECORDED_SHARE, _UNRECORDED_SHARE], _UNDRAWN_SHARE)
