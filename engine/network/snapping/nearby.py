"""Places where a node comes near another node or a passing line, and so might be joined to it."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import cKDTree

from ...arrays import Bools, Floats, Ints
from ...graph import components, matching_rows
from ..shapes import EXACT_M, distances
from .drawing import Graph, conflict

_PARALLEL = np.cos(np.radians(10))  # cables in one trench differ by less; services leave at a wider angle
_BUNDLE = 0.8  # the mean of two unit vectors 74 degrees apart; a main that turns a corner has 0.7
_HEADING_M = 2.0  # a line's direction is taken over this much, so that a slip of its end does not turn it


def _tree(xy: Floats) -> cKDTree:
    return cKDTree(xy, balanced_tree=False, compact_nodes=False)  # each is queried once, so building is the cost


def nearest(points: Floats, xy: Floats, count: int = 1) -> tuple[Floats, Ints]:
    """For each of `xy`, the distance to the nearest of `points` (infinite if there are none), and its row.

    With a `count` above 1, both have a column for each of so many.
    """
    return _tree(points).query(xy, count)


def close_pairs(xy: Floats, reach_m: float) -> Ints:
    pairs = _tree(xy).query_pairs(reach_m, output_type="ndarray")
    return pairs[np.lexsort(pairs.T[::-1])]


def clusters(graph: Graph, reach_m: float) -> Ints:
    """A label for each node, shared by those that short pieces connect. Snapping must not join them again."""
    return components(len(graph.xy), graph.ends[shapely.length(graph.geometry) <= 2 * reach_m])


def headings(graph: Graph, nodes: Ints) -> tuple[Ints, Floats]:
    """For each line at each of `nodes`: the position in `nodes`, and the unit vector along which the line leaves."""
    row, tip = matching_rows(nodes, graph.ends.ravel())
    segment, side = np.divmod(tip, 2)
    ahead_m = np.where(side, shapely.length(graph.geometry[segment]) - _HEADING_M, _HEADING_M)
    return row, _directions(graph, segment, graph.xy[nodes[row]], ahead_m)


def _directions(graph: Graph, segments: Ints, start: Floats, ahead_m: Floats) -> Floats:
    graph.progress.check()
    step = point_at(graph, segments, ahead_m) - start
    return step / np.maximum(np.hypot(*step.T), EXACT_M)[:, None]


def point_at(graph: Graph, segments: Ints, at_m: Floats) -> Floats:
    return shapely.get_coordinates(shapely.line_interpolate_point(graph.geometry[segments], np.maximum(at_m, 0)))


def near_nodes(graph: Graph, reach_m: float) -> pd.DataFrame:
    """Pairs `node`, `other`, with `gap_m`, and `parallel` if lines leave both side by side.

    `node` is the one with fewer lines.
    """
    pairs, cluster, degree = close_pairs(graph.xy, reach_m), clusters(graph, reach_m), graph.degrees()
    pairs = pairs[(cluster[pairs[:, 0]] != cluster[pairs[:, 1]]) & (degree[pairs] > 0).all(axis=1)]
    pairs = pairs[~conflict(graph.labels[pairs[:, 0]], graph.labels[pairs[:, 1]])]
    node, other = np.where(degree[pairs[:, :1]] <= degree[pairs[:, 1:]], pairs, pairs[:, ::-1]).T
    (pair, heading), (far_pair, far_heading) = headings(graph, node), headings(graph, other)
    near, far = matching_rows(pair, far_pair)
    alongside = pair[near[(heading[near] * far_heading[far]).sum(axis=1) > _PARALLEL]]
    gap_m, parallel = distances(graph.xy[node], graph.xy[other]), np.isin(np.arange(len(node)), alongside)
    return pd.DataFrame({"node": node, "other": other, "gap_m": gap_m, "parallel": parallel})


def near_lines(graph: Graph, nodes: Ints, reach_m: float) -> pd.DataFrame:
    """Each of `nodes` with each `segment` that passes within reach, away from that segment's own ends.

    `at_m` is the place along the segment: a vertex if one is in reach (`at_vertex`), else the nearest point.
    `parallel` counts the node's lines that run along the segment.
    """
    xy, cluster = graph.xy[nodes], clusters(graph, reach_m)
    row, segment = shapely.STRtree(graph.geometry).query(shapely.box(*(xy - reach_m).T, *(xy + reach_m).T))
    node, ends = nodes[row], graph.ends[segment]
    apart = (cluster[ends] != cluster[node, None]).all(axis=1) & (graph.line[segment] >= 0)
    apart &= np.minimum(*(distances(graph.xy[end], graph.xy[node]) for end in ends.T)) > reach_m
    apart &= ~_kept_apart(graph, node, segment)
    node, segment = node[apart], segment[apart]
    graph.progress.check()
    points = shapely.points(graph.xy[node])
    gap_m = shapely.distance(points, graph.geometry[segment])
    node, segment, points, gap_m = (values[gap_m <= reach_m] for values in (node, segment, points, gap_m))

    passing, index = np.unique(segment, return_inverse=True)
    vertex = shapely.shortest_line(points, shapely.extract_unique_points(graph.geometry[passing])[index])
    at_vertex = shapely.length(vertex) <= reach_m
    graph.progress.check()
    points[at_vertex] = shapely.get_point(vertex[at_vertex], 1)
    at_m = shapely.line_locate_point(graph.geometry[segment], points)
    (row, heading), foot = headings(graph, node), point_at(graph, segment, at_m)
    onward = [_directions(graph, segment, foot, at_m + way * _HEADING_M)[row] for way in (-1, 1)]
    along = np.maximum(*((heading * direction).sum(axis=1) for direction in onward)) > _PARALLEL
    table = {"node": node, "segment": segment, "gap_m": gap_m, "at_m": at_m, "at_vertex": at_vertex}
    return pd.DataFrame(table | {"parallel": np.bincount(row[along], minlength=len(node))})


def _kept_apart(graph: Graph, nodes: Ints, segments: Ints) -> Bools:
    """Whether the records say that each node is not on each segment. A line with named ends has no other joints."""
    return conflict(graph.labels[nodes], graph.line_labels[graph.line[segments]])


def stops_at(graph: Graph, nodes: Ints, centres: Floats) -> Bools:
    """Whether the lines at each node all lead away from its centre, as do cables that stop at a wall."""
    row, heading = headings(graph, nodes)
    count = np.bincount(row, minlength=len(nodes))
    mean = np.column_stack([np.bincount(row, axis, len(nodes)) for axis in heading.T]) / np.maximum(count, 1)[:, None]
    offset = graph.xy[nodes] - centres
    outward = (mean * offset).sum(axis=1) / np.maximum(np.hypot(*offset.T), EXACT_M)
    # One cable may leave along the wall. The far end of a short line leads back to the centre.
    return np.where(count == 1, outward >= -0.5, (outward > 0) & (np.hypot(*mean.T) > _BUNDLE))
