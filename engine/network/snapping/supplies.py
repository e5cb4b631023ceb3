"""Attaching transformers and feeder heads to the cables that they feed."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely

from ...arrays import Bools, Floats, Ints, Shapes
from ...graph import greatest_at_nodes
from ..assets.features import xy_of
from ..issues import DrawingIssues
from ..options import LayerOptions
from ..shapes import EXACT_M, distances, nearest_shape
from .drawing import Graph
from .gaps import gaps_within
from .joints import free_ends
from .nearby import clusters, nearest, stops_at
from .points import BESIDE_M, cut_beside, nearest_line, nodes_under, own_nodes


def attach_supplies(
    graph: Graph, supplies: pd.DataFrame, named: Ints, customer_xy: Floats, options: LayerOptions, issues: DrawingIssues
) -> None:
    """Give each supply a node, and link to it the cables that stop at its substation's wall.

    `named` is the row in `supplies` that each line's own field names, or -1.
    """
    if supplies.empty:
        return
    xy, shapes = xy_of(supplies), supplies["shape"].to_numpy()
    rows = np.arange(len(xy))
    node = nodes_under(graph, xy, options.snap_m, rows, named)
    named_at = np.append(greatest_at_nodes(len(graph.xy), graph.ends, np.append(named, -1)[graph.line]), -1)
    on_cable = (node >= 0) & ((named_at[node] < 0) | (named_at[node] == rows))
    graph.supply_node = np.where(on_cable, node, -1)
    ends, supply = _wall_ends(graph, xy, shapes, named_at, customer_xy, options)
    # Transformers at one point share a busbar, unless the lines name them apart.
    is_named = np.isin(rows, named)
    graph.supply_node[~on_cable & ~is_named] = own_nodes(graph, xy[~on_cable & ~is_named])[0]
    graph.supply_node[~on_cable & is_named] = graph.add_nodes(xy[~on_cable & is_named])
    touching = distances(graph.xy[ends], xy[supply]) <= options.snap_m
    graph.link(graph.supply_node[supply[~touching]], ends[~touching])
    graph.merge(graph.supply_node[supply[touching]], ends[touching])
    issues.note("Joined {} to the transformer that each stops short of.", (~touching).sum(), "cable")


def _wall_ends(
    graph: Graph, xy: Floats, shapes: Shapes, named_at: Ints, customer_xy: Floats, options: LayerOptions
) -> tuple[Ints, Ints]:
    """The ends of cables that stop at a substation, and the supply of each."""
    snap_m, on_cable = options.snap_m, graph.supply_node >= 0
    customers = customer_xy[nearest(xy, customer_xy)[0] > snap_m]
    free = free_ends(graph, customers, snap_m)
    nodes = np.setdiff1d(np.flatnonzero(graph.degrees() > 0), graph.supply_node)
    gap_m, supply = _nearest_supply(graph.xy[nodes], xy, shapes, named_at[nodes], options.substation_m + snap_m)
    # Where other cables are drawn right up to the point, one that stops far short is less likely to be meant.
    reach_m = np.maximum(np.where(on_cable[supply], 0.5, 1) * options.substation_m, snap_m)
    near = gap_m <= np.where(free[nodes], reach_m, np.minimum(reach_m, options.cabinet_m))
    ends, gap_m, supply = nodes[near], gap_m[near], supply[near]
    offset_m, is_free = distances(graph.xy[ends], xy[supply]), free[ends]
    # Feeders that meet at the very point were kept apart by their labels alone.
    at_point = offset_m <= np.where(is_free, snap_m, EXACT_M)
    at_outline = (gap_m <= snap_m) & (shapely.area(shapes[supply]) > 0)
    is_bundle = graph.degrees()[ends] > 1
    stops = stops_at(graph, ends, xy[supply]) & (is_free | is_bundle)
    if (stops & ~at_point).any():
        stops &= at_outline | ~_is_otherwise_meant(graph, ends, free, customers, gap_m, snap_m)
    # A cable at the outline is the substation's even if a tie feeds it too, unless it is a stub from inside.
    cluster = clusters(graph, options.cabinet_m)
    is_stub = on_cable[supply] & (cluster[ends] == cluster[graph.supply_node[supply]])
    wall = (at_point | stops) & ((graph.circuits()[ends] != 0) | (at_outline & stops & ~is_stub))
    return ends[wall], supply[wall]


def _nearest_supply(node_xy: Floats, xy: Floats, shapes: Shapes, named: Ints, reach_m: float) -> tuple[Floats, Ints]:
    """For each node, the supply that its line names or else the nearest, and the distance to its outline or point."""
    gap_m, supply = nearest(xy, node_xy)
    outlines = np.flatnonzero(shapely.area(shapes) > 0)
    outline_m, outline = nearest_shape(shapes[outlines], node_xy, reach_m)
    nearer = np.flatnonzero(outline_m < gap_m)
    nearer = nearer[~shapely.equals_exact(shapes[supply[nearer]], shapes[outlines[outline[nearer]]])]
    supply[nearer] = outlines[outline[nearer]]
    supply = np.where(named >= 0, named, supply)
    asked = np.flatnonzero(np.minimum(gap_m, outline_m) <= reach_m)
    gap_m[:] = np.inf
    gap_m[asked] = shapely.distance(shapely.points(node_xy[asked]), shapes[supply[asked]])
    return gap_m, supply


def _is_otherwise_meant(
    graph: Graph, ends: Ints, free: Bools, customers: Floats, gap_m: Floats, snap_m: float
) -> Bools:
    """Which ends are a service's, with its meter beside it, or a slip from another line."""
    tips = np.flatnonzero(free)
    meter_m, tip = nearest(graph.xy[tips], customers)
    served_m = np.full(len(graph.xy) + 1, np.inf)
    np.minimum.at(served_m, np.append(tips, -1)[tip], meter_m)
    gaps = gaps_within(graph, free, snap_m).query("plain")
    slips = np.r_[gaps["node"], gaps["other"][gaps["segment"] < 0]]
    return (served_m[ends] < np.minimum(gap_m, BESIDE_M)) | np.isin(ends, slips)


def attach_lone_supplies(graph: Graph, has_own_homes: Bools, options: LayerOptions, issues: DrawingIssues) -> None:
    """Link each supply that has no cable to the one that passes it, as a pole's transformer is drawn.

    One that `has_own_homes`, on secondaries that are not drawn, is not linked to another transformer's cable.
    """
    lone, first = np.unique(graph.supply_node, return_index=True)
    segment = nearest_line(graph, graph.xy[lone], options.substation_m)[1]
    is_fed = np.append(graph.circuits()[graph.ends[:, 0]] == 0, False)[segment]
    linked = (graph.degrees()[lone] == 0) & (segment >= 0) & ~(has_own_homes[first] & is_fed)
    graph.link(lone[linked], cut_beside(graph, segment[linked], graph.xy[lone[linked]]))
    issues.note("Joined {} to the cable that passes nearest.", linked.sum(), "transformer")
