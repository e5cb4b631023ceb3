"""Attaching supplies and meters to the drawn lines."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely

from ...arrays import Bools, Floats, Ints
from ..issues import DrawingIssues
from ..options import LayerOptions
from ..shapes import EXACT_M, distances
from .drawing import Graph
from .gaps import gaps_within
from .joints import free_ends
from .nearby import headings, nearest

_BESIDE_M = 3.0  # from where a service ends at the wall to a meter in the hall
_STREET_M = 15.0  # a cable this much farther than the nearest is still in the meter's street


def nearest_line(graph: Graph, xy: Floats, reach_m: float) -> tuple[Floats, Ints]:
    """For each point, the distance to the nearest closed drawn segment in reach, and that segment; else inf, -1."""
    live = np.flatnonzero(graph.closed & (graph.line >= 0))
    gap_m, segment = np.full(len(xy), np.inf), np.full(len(xy), -1)
    tree = shapely.STRtree(graph.geometry[live])
    (row, found), gaps = tree.query_nearest(shapely.points(xy), max(reach_m, EXACT_M), return_distance=True)
    gap_m[row] = gaps
    np.maximum.at(segment, row, live[found])  # ties are settled by the segments' order, which the ids fix
    return gap_m, segment


def _cut_beside(graph: Graph, segments: Ints, xy: Floats) -> Ints:
    return graph.cut(segments, shapely.line_locate_point(graph.geometry[segments], shapely.points(xy)))


def nodes_under(graph: Graph, xy: Floats, snap_m: float) -> Ints:
    """The node that each point stands on, made if it stands on a line; else -1."""
    gap_m, node = nearest(graph.xy, xy)
    node[gap_m > max(snap_m, EXACT_M)] = -1
    rest = np.flatnonzero(node < 0)
    segment = nearest_line(graph, xy[rest], snap_m)[1]
    on_line = rest[segment >= 0]
    node[on_line] = _cut_beside(graph, segment[segment >= 0], xy[on_line])
    return node


def _own_nodes(graph: Graph, xy: Floats) -> tuple[Ints, Ints]:
    """New nodes for the points, one for each place: each point's node, and one point of each place."""
    _, first, place = np.unique(xy[:, 0] + 1j * xy[:, 1], return_index=True, return_inverse=True)
    return graph.add_nodes(xy[first])[place], first


def attach_supplies(graph: Graph, xy: Floats, meter_xy: Floats, options: LayerOptions, remarks: DrawingIssues) -> None:
    """Give each supply a node, and link to it the cables that stop at its substation's wall."""
    graph.supply_node = nodes_under(graph, xy, options.snap_m)
    on_cable = graph.supply_node >= 0
    if not len(xy):
        return
    ends, supply = _wall_ends(graph, xy, on_cable, meter_xy, options)
    graph.supply_node[~on_cable] = _own_nodes(graph, xy[~on_cable])[0]
    touching = distances(graph.xy[ends], xy[supply]) <= options.snap_m
    graph.link(graph.supply_node[supply[~touching]], ends[~touching])
    graph.merge(graph.supply_node[supply[touching]], ends[touching])
    remarks.note("Joined {} to the transformer that each stops short of.", (~touching).sum(), "cable")


def _wall_ends(graph: Graph, xy: Floats, on_cable: Bools, meter_xy: Floats, options: LayerOptions) -> tuple[Ints, Ints]:
    """The ends of unsupplied cables that stop at a substation, and the supply of each."""
    customers = meter_xy[nearest(xy, meter_xy)[0] > options.snap_m]
    free = free_ends(graph, customers, options.snap_m)
    ends = np.flatnonzero(free)
    gap_m, supply = nearest(xy, graph.xy[ends])
    # Where other cables are drawn right up to the point, one that stops far short is less likely to be meant.
    reach_m = np.maximum(np.where(on_cable[supply], 0.5, 1) * options.substation_m, options.snap_m)
    wall = (gap_m <= reach_m) & (graph.circuits()[ends] != 0)
    beyond = wall & (gap_m > options.snap_m)
    if beyond.any():
        meter_gap_m, end = nearest(graph.xy[ends], customers)
        services = end[meter_gap_m < np.minimum(gap_m[end], _BESIDE_M)]
        gaps = gaps_within(graph, free, options.snap_m).query("plain")
        slips = np.r_[gaps["node"], gaps["other"][gaps["segment"] < 0]]
        row, heading = headings(graph, ends)
        # The far end of a short line: it leads towards the substation, where a cable at the wall leads away.
        inward = row[(heading * (xy[supply] - graph.xy[ends])[row]).sum(axis=1) > 0.5 * gap_m[row]]
        wall &= ~(beyond & np.isin(ends, np.r_[ends[services], slips, ends[inward]]))
    return ends[wall], supply[wall]


def attach_lone_supplies(graph: Graph, options: LayerOptions, remarks: DrawingIssues) -> None:
    """Link each supply that has no cable to the one that passes it, as a pole's transformer is drawn."""
    lone = np.unique(graph.supply_node[graph.degrees()[graph.supply_node] == 0])
    segment = nearest_line(graph, graph.xy[lone], options.substation_m)[1]
    lone, segment = lone[segment >= 0], segment[segment >= 0]
    graph.link(lone, _cut_beside(graph, segment, graph.xy[lone]))
    remarks.note("Joined {} to the cable that passes nearest.", len(lone), "transformer")


def attach_meters(
    graph: Graph, xy: Floats, wanted: Ints, offered: Ints, options: LayerOptions, remarks: DrawingIssues
) -> Ints:
    """Each meter's node. A meter on no line gets a guessed link, or a node to itself if no line is in reach.

    `wanted` labels each meter's recorded supply and `offered` each line's, with -1 for unknown.
    """
    node = nodes_under(graph, xy, options.snap_m)
    rest = np.flatnonzero(node < 0)
    if not len(rest):
        return node
    joints = np.unique(graph.ends[graph.closed])
    ends = np.setdiff1d(joints[graph.degrees()[joints] == 1], graph.supply_node)
    node[rest], first = _own_nodes(graph, xy[rest])
    lone = rest[first]
    gap_m, segment = nearest_line(graph, xy[lone], options.service_m)
    end_gap_m, end = _end_beside(graph, xy[lone], ends, joints)
    at_end = (end_gap_m <= gap_m + _BESIDE_M) & (segment >= 0)
    recorded = _recorded_line(graph, xy[lone], gap_m, wanted[lone], offered)
    overruled = (
        (recorded >= 0) & (np.append(offered[graph.line], -1)[segment] != wanted[lone]) & (end_gap_m > _BESIDE_M)
    )
    segment[overruled], at_end[overruled] = recorded[overruled], False
    at_line = ~at_end & (segment >= 0)
    graph.link(end[at_end], node[lone[at_end]])
    graph.link(_cut_beside(graph, segment[at_line], xy[lone[at_line]]), node[lone[at_line]])
    guessed = np.isin(node, node[lone[segment >= 0]]).sum()
    remarks.note("Guessed the service of {} drawn on no line, from the nearest cable.", guessed, "meter")
    return node


def _end_beside(graph: Graph, xy: Floats, ends: Ints, joints: Ints) -> tuple[Floats, Ints]:
    """For each point, the distance to the nearest line's end and that node; or a joint, if only that is beside it."""
    (end_m, end), (joint_m, joint) = nearest(graph.xy[ends], xy), nearest(graph.xy[joints], xy)
    at_joint = (joint_m <= _BESIDE_M) & (end_m > _BESIDE_M)
    return np.where(at_joint, joint_m, end_m), np.where(
        at_joint, np.append(joints, -1)[joint], np.append(ends, -1)[end]
    )


def _recorded_line(graph: Graph, xy: Floats, gap_m: Floats, wanted: Ints, offered: Ints) -> Ints:
    """For each point, the nearest segment in its street that has its recorded supply; else -1."""
    asking = np.flatnonzero((wanted >= 0) & np.isfinite(gap_m))
    live = np.flatnonzero(graph.closed & (graph.line >= 0))
    points = shapely.points(xy[asking])
    row, found = shapely.STRtree(graph.geometry[live]).query(points, "dwithin", distance=gap_m[asking] + _STREET_M)
    fits = offered[graph.line[live[found]]] == wanted[asking[row]]
    row, found = row[fits], live[found[fits]]
    table = pd.DataFrame({"row": row, "segment": found, "gap_m": shapely.distance(points[row], graph.geometry[found])})
    best = table.sort_values(["gap_m", "segment"]).drop_duplicates("row")
    segment = np.full(len(xy), -1)
    segment[asking[best["row"]]] = best["segment"]
    return segment
