"""Closing gaps that are wider than the drawing's precision, yet within the snapping tolerance.

Such a gap may be a slip or an open point. It is closed where that connects something which is
otherwise cut off, so no loop is made and no two supplies are tied together.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...arrays import Bools
from ...graph import DisjointSets, greatest_at_nodes
from ..issues import DrawingIssues
from .drawing import FEEDER, NODE_NAME, TRANSFORMER, Graph
from .nearby import clusters, near_lines, near_nodes


def gaps_within(graph: Graph, free: Bools, reach_m: float) -> pd.DataFrame:
    """`near_nodes` and `near_lines` as one table, nearest first; `segment` is -1 for a gap between nodes.

    `other` is a node on the far side. A gap is `plain` if a free end points at something across it.
    """
    pairs = near_nodes(graph, reach_m).assign(segment=-1, at_m=0.0)
    node, other = pairs["node"].to_numpy(), pairs["other"].to_numpy()
    turned = free[other] & ~free[node]
    pairs = pairs.assign(node=np.where(turned, other, node), other=np.where(turned, node, other))
    tees = near_lines(graph, np.flatnonzero(graph.degrees() > 0), reach_m)
    tees = tees[tees["parallel"] < 2]  # two are a joint in a cable that shares the trench
    tees = tees.assign(other=graph.ends[tees["segment"], 0], parallel=tees["parallel"] > 0).drop(columns="at_vertex")
    gaps = pd.concat([pairs, tees], ignore_index=True)
    gaps["plain"] = free[gaps["node"]] & ~gaps["parallel"]
    return gaps.sort_values(["plain", "gap_m", "node", "other"], ascending=[False, True, True, True])


def close_gaps(graph: Graph, free: Bools, precision_m: float, snap_m: float, issues: DrawingIssues) -> None:
    closed = _close(graph, free, precision_m, snap_m, only_to_supply=False)
    issues.note(f"Closed {{}} of up to {snap_m:g} m in the drawing.", (~closed["touching"]).sum(), "gap")


def feed_cut_off(graph: Graph, free: Bools, precision_m: float, snap_m: float, issues: DrawingIssues) -> None:
    """Join by position what the labels have left with no supply, where they cannot have meant that.

    That is so for a circuit with no supply anywhere, as a cabinet's way under its own name, and for a stretch
    beside an open point, whose label dates from before a switching.
    """
    circuit = graph.circuits()
    cut_off = circuit != 0
    if cut_off.all() or not (graph.labels[cut_off] >= 0).any():
        return
    switched = np.isin(circuit, circuit[graph.ends[~graph.closed]])
    for column in (TRANSFORMER, FEEDER):
        labels = graph.labels[:, column]
        doubted = cut_off & (switched | ~np.isin(labels, labels[~cut_off]))
        graph.labels[doubted, column] = -1
        graph.line_labels[graph.line[doubted[graph.ends].all(axis=1)], column] = -1
    graph.labels[cut_off & switched & free, NODE_NAME] = -1
    # A name that no other line has says nothing of what the end is joined to, in a cabinet or along a main.
    graph.labels[greatest_at_nodes(len(circuit), graph.ends, graph.line) < 0, NODE_NAME] = -1
    graph.line_labels[:, NODE_NAME] = -1
    closed = _close(graph, free, precision_m, snap_m, only_to_supply=True)
    issues.note("Joined {} by position, where the names on record leave cables with no supply.", len(closed), "place")


def _close(graph: Graph, free: Bools, precision_m: float, snap_m: float, only_to_supply: bool) -> pd.DataFrame:
    """Returns the gaps that it has closed."""
    gaps = gaps_within(graph, free, max(snap_m, precision_m))
    gaps = gaps.assign(touching=gaps["gap_m"] <= precision_m)
    gaps = gaps[gaps["touching"] | ~gaps["parallel"]]
    chosen = gaps[_needed(graph, gaps, snap_m, only_to_supply)]
    other, tee = chosen["other"].to_numpy(copy=True), (chosen["segment"] >= 0).to_numpy()
    other[tee] = graph.cut(chosen["segment"].to_numpy()[tee], chosen["at_m"].to_numpy()[tee])
    graph.merge(chosen["node"].to_numpy(), other)
    return chosen


def _needed(graph: Graph, gaps: pd.DataFrame, snap_m: float, only_to_supply: bool) -> Bools:
    circuit, cluster = graph.circuits().tolist(), clusters(graph, snap_m).tolist()
    circuits, joints = DisjointSets(), DisjointSets()
    rows = list(gaps[["node", "other", "segment", "plain", "touching"]].itertuples(index=False, name=None))
    needed, joined = np.zeros(len(rows), bool), set()
    waiting = list(range(len(rows)))
    while waiting:  # a doubtful gap may become the way to a supply once another is closed
        later = []
        for row in waiting:
            node, other, segment, plain, touching = rows[row]
            if segment < 0 and joints.find(cluster[node]) == joints.find(cluster[other]):
                continue
            sides = {circuits.find(circuit[node]), circuits.find(circuit[other])}
            is_tee = segment >= 0 and plain and node not in joined  # open points are drawn end to end
            conducts = segment < 0 or graph.closed[segment]
            feeds = len(sides) == 2 and conducts and 0 in sides  # 0 is the supplied circuit
            if feeds or (not only_to_supply and (is_tee or (len(sides) == 2 and (plain or touching)))):
                needed[row] = True
                joined.update([node] if segment >= 0 else [node, other])
                if segment < 0:
                    joints.unite(cluster[node], cluster[other])
                if conducts:
                    circuits.unite(circuit[node], circuit[other])
            elif len(sides) == 2:
                later.append(row)
        waiting = later if len(later) < len(waiting) else []
    return needed
