"""Joining cables through the cabinets and joints that they stop at."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely

from ...arrays import Floats, Shapes
from ...graph import matching_rows
from ..shapes import centres, distances, nearest_shape
from .drawing import Graph
from .nearby import clusters, nearest, stops_at


def join_through(graph: Graph, shapes: Shapes, reach_m: Floats, customer_xy: Floats, snap_m: float) -> None:
    """`shapes` are points or outlines, each with its own reach. A cable that only passes is left alone."""
    if not len(shapes) or not len(graph.line):
        return
    middles = centres(shapes)
    claims = _stopping_nodes(graph, shapes, reach_m, customer_xy, snap_m)
    claims = claims[claims.duplicated("box", keep=False)]
    node, box, outside = claims["node"].to_numpy(), claims["box"].to_numpy(), (claims["offset_m"] > snap_m).to_numpy()
    inner = node.copy()
    inner[outside] = graph.add_nodes(middles[box[outside]], graph.labels[node[outside]])
    graph.link(inner[outside], node[outside])
    first, second = matching_rows(box, box)
    graph.join(inner[first[first < second]], inner[second[first < second]])


def _stopping_nodes(graph: Graph, shapes: Shapes, reach_m: Floats, customer_xy: Floats, snap_m: float) -> pd.DataFrame:
    """Each `node` that belongs to a `box`, with its `offset_m` from the middle."""
    gap_m, box = nearest_shape(shapes, graph.xy, reach_m.max())
    near = gap_m <= np.append(reach_m, 0)[box]
    customer_m, served = nearest(graph.xy, customer_xy)
    near[served[(customer_m < gap_m[served]) & (gap_m[served] > snap_m)]] = False  # a service's end at its house
    node = np.flatnonzero(near)
    box, middle = box[node], centres(shapes)[box[node]]
    offset_m = distances(graph.xy[node], middle)
    table = pd.DataFrame({"node": node, "box": box, "offset_m": offset_m, "cluster": clusters(graph, snap_m)[node]})
    stops = stops_at(graph, node, middle) | ((offset_m <= snap_m) & (graph.degrees()[node] == 1))
    inside = (offset_m <= snap_m) | shapely.intersects_xy(shapes[box], *graph.xy[node].T)
    # What is drawn inside, with its own links and open points, is joined at one node only.
    drawn = table[inside & ~stops & (graph.degrees()[node] > 1)].sort_values("offset_m").drop_duplicates("box")
    return pd.concat([table[stops], drawn]).sort_values(["offset_m", "node"]).drop_duplicates(["box", "cluster"])
