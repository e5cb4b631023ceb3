"""Finding, or making, the node that a point stands on."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely

from ...arrays import Floats, Ints
from ...graph import greatest_at_nodes
from ..shapes import EXACT_M, nearest_shape
from .drawing import Graph
from .nearby import nearest

BESIDE_M = 3.0  # from where a service ends at the wall to a meter in the hall


def _live(graph: Graph) -> Ints:
    return np.flatnonzero(graph.closed & (graph.line >= 0))


def nearest_line(graph: Graph, xy: Floats, reach_m: float) -> tuple[Floats, Ints]:
    """For each point, the distance to the nearest closed drawn segment in reach, and that segment; else inf, -1."""
    live = _live(graph)
    gap_m, found = nearest_shape(graph.geometry[live], xy, reach_m)
    return gap_m, np.append(live, -1)[found]


def matching_line(graph: Graph, xy: Floats, reach_m: Floats, wanted: Ints, offered: Ints) -> Ints:
    """For each point, the nearest segment in its reach whose line is `offered` under the number `wanted`; else -1."""
    asking, live = np.flatnonzero((wanted >= 0) & np.isfinite(reach_m)), _live(graph)
    segment = np.full(len(xy), -1, np.int64)
    if not len(asking):
        return segment
    points = shapely.points(xy[asking])
    row, found = shapely.STRtree(graph.geometry[live]).query(points, "dwithin", distance=reach_m[asking])
    fits = offered[graph.line[live[found]]] == wanted[asking[row]]
    row, found = row[fits], live[found[fits]]
    table = pd.DataFrame({"row": row, "segment": found, "gap_m": shapely.distance(points[row], graph.geometry[found])})
    best = table.sort_values(["gap_m", "segment"]).drop_duplicates("row")
    segment[asking[best["row"]]] = best["segment"]
    return segment


def cut_beside(graph: Graph, segments: Ints, xy: Floats) -> Ints:
    return graph.cut(segments, shapely.line_locate_point(graph.geometry[segments], shapely.points(xy)))


def nodes_under(graph: Graph, xy: Floats, snap_m: float, wanted: Ints, offered: Ints) -> Ints:
    """The node that each point stands on, made if it stands on a line; else -1.

    Where several lines lie there, one that is `offered` under the point's `wanted` number comes first.
    """
    reach_m = max(snap_m, EXACT_M)
    gap_m, node = nearest(graph.xy, xy)
    node[gap_m > reach_m] = -1
    segment = np.full(len(xy), -1, np.int64)
    segment[node < 0] = nearest_line(graph, xy[node < 0], snap_m)[1]
    by_segment = np.append(offered, -1)[graph.line]
    at_node = np.append(greatest_at_nodes(len(graph.xy), graph.ends, by_segment), -1)
    found = np.where(node >= 0, at_node[node], np.append(by_segment, -1)[segment])
    is_supply = np.isin(node, graph.supply_node)
    asking = np.where((found >= 0) & (found != wanted) & ~is_supply, wanted, -1)
    better = matching_line(graph, xy, np.full(len(xy), reach_m), asking, offered)
    segment = np.where(better >= 0, better, segment)
    node[segment >= 0] = cut_beside(graph, segment[segment >= 0], xy[segment >= 0])
    return node.astype(np.int64)


def own_nodes(graph: Graph, xy: Floats) -> tuple[Ints, Ints]:
    """New nodes for the points, one for each place: each point's node, and one point of each place."""
    _, first, place = np.unique(xy[:, 0] + 1j * xy[:, 1], return_index=True, return_inverse=True)
    return graph.add_nodes(xy[first])[place], first
