"""Closing gaps that are wider than the drawing's precision, yet within the snapping tolerance.

Such a gap may be a slip or an open point. It is closed where that connects something which is
otherwise cut off, so no loop is made and no two supplies are tied together.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...arrays import Bools
from ..issues import DrawingIssues
from .drawing import Graph
from .nearby import cabinets, near_lines, near_nodes


class _Sets:
    """Union-find in which the least label stands for its set, so that 0 stays the supplied circuit."""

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


def gaps_within(graph: Graph, free: Bools, reach_m: float) -> pd.DataFrame:
    """`near_nodes` and `near_lines` as one table, nearest first; `segment` is -1 for a gap between nodes.

    `other` is a node on the far side. A gap is `plain` if a free end points at something across it.
    """
    pairs = near_nodes(graph, reach_m).assign(segment=-1, at_m=0.0)
    turned = free[pairs["other"]] & ~free[pairs["node"]]
    pairs.loc[turned, ["node", "other"]] = pairs.loc[turned, ["other", "node"]].to_numpy()
    tees = near_lines(graph, np.flatnonzero(graph.degrees() > 0), reach_m)
    tees = tees[tees["parallel"] < 2]  # two are a joint in a cable that shares the trench
    tees = tees.assign(other=graph.ends[tees["segment"], 0], parallel=tees["parallel"] > 0).drop(columns="at_vertex")
    gaps = pd.concat([pairs, tees], ignore_index=True)
    gaps["plain"] = free[gaps["node"]] & ~gaps["parallel"]
    return gaps.sort_values(["plain", "gap_m", "node", "other"], ascending=[False, True, True, True])


def close_gaps(graph: Graph, free: Bools, precision_m: float, snap_m: float, remarks: DrawingIssues) -> None:
    gaps = gaps_within(graph, free, max(snap_m, precision_m))
    gaps = gaps.assign(touching=gaps["gap_m"] <= precision_m)
    gaps = gaps[gaps["touching"] | ~gaps["parallel"]]
    chosen = gaps[_needed(graph, gaps, snap_m)]
    other, tee = chosen["other"].to_numpy(copy=True), (chosen["segment"] >= 0).to_numpy()
    other[tee] = graph.cut(chosen["segment"].to_numpy()[tee], chosen["at_m"].to_numpy()[tee])
    graph.merge(chosen["node"].to_numpy(), other)
    remarks.note(f"Closed {{}} of up to {snap_m:g} m in the drawing.", (~chosen["touching"]).sum(), "gap")


def _needed(graph: Graph, gaps: pd.DataFrame, snap_m: float) -> Bools:
    circuit, cabinet = graph.circuits().tolist(), cabinets(graph, snap_m).tolist()
    circuits, joints = _Sets(), _Sets()
    rows = list(gaps[["node", "other", "segment", "plain", "touching"]].itertuples(index=False, name=None))
    needed, joined = np.zeros(len(rows), bool), set()
    waiting = list(range(len(rows)))
    while waiting:  # a doubtful gap may become the way to a supply once another is closed
        later = []
        for row in waiting:
            node, other, segment, plain, touching = rows[row]
            if segment < 0 and joints.find(cabinet[node]) == joints.find(cabinet[other]):
                continue
            sides = {circuits.find(circuit[node]), circuits.find(circuit[other])}
            is_tee = segment >= 0 and plain and node not in joined  # open points are drawn end to end
            conducts = segment < 0 or graph.closed[segment]
            if is_tee or (len(sides) == 2 and (plain or touching or (conducts and 0 in sides))):
                needed[row] = True
                joined.update([node] if segment >= 0 else [node, other])
                if segment < 0:
                    joints.unite(cabinet[node], cabinet[other])
                if conducts:
                    circuits.unite(circuit[node], circuit[other])
            elif len(sides) == 2:
                later.append(row)
        waiting = later if len(later) < len(waiting) else []
    return needed
