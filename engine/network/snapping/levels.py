"""Joining up each voltage level by itself. The two meet only at transformers."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely

from ...arrays import Bools, Floats, Ints, Shapes
from ...progress import Progress
from ..assemble import JoinedDrawing
from ..assets.features import texts, xy_of
from ..assets.levels import has_service_transformers
from ..assets.read import Assets
from ..issues import DrawingIssues
from ..model import Nodes, Segments
from ..options import LayerOptions
from ..shapes import EXACT_M, nearest_shape
from .cabinets import join_through
from .customers import attach_customers
from .drawing import Graph
from .flaws import DrawnLevel, find_flaws, flag_near_misses, near_misses
from .gaps import close_gaps, feed_cut_off
from .joints import free_ends, join_as_drawn
from .labels import join_named_nodes, line_labels
from .nearby import nearest
from .node_names import named_ends
from .points import cut_beside, nearest_line, nodes_under
from .supplies import attach_lone_supplies, attach_supplies
from .switches import open_between_circuits, place_switches

_TAP_M = 50.0  # from a primary to a pad-mounted transformer, whose tap is seldom drawn


def join_drawing(assets: Assets, options: LayerOptions, issues: DrawingIssues, progress: Progress) -> JoinedDrawing:
    joiner = _Joiner(assets, options, issues)
    customers, supplies = assets.customers.all, assets.supplies
    is_source, has_mv = supplies["is_mv"].to_numpy(bool), bool((assets.lines["traced"] & assets.lines["is_mv"]).any())
    hv_node, customer_node = np.full(len(supplies), -1, np.int64), np.full(len(customers), -1, np.int64)
    supply_node, graphs = hv_node.copy(), []
    if has_mv:
        graphs.append(joiner.medium_voltage(progress.part(0, 0.2)))
        hv_node[~is_source] = _high_sides(graphs[0], xy_of(supplies[~is_source]), options)
        customer_node = _mv_meters(graphs[0], assets, hv_node, options.snap_m)
        supply_node[is_source] = graphs[0].supply_node
    on_lv = customer_node < 0
    low, lv_node = joiner.low_voltage(on_lv, has_mv, hv_node[~is_source] >= 0, progress.part(0.2, 1))
    for on_mv in (hv_node, customer_node, supply_node):
        on_mv[on_mv >= 0] += len(low.xy)
    customer_node[on_lv], supply_node[~is_source] = lv_node, low.supply_node
    nodes, segments = _in_one(low, graphs, assets.lines["known"].to_numpy(bool))
    gap_m, cabinet_node = nearest(nodes.xy, xy_of(assets.cabinets))
    cabinet_node = np.where(gap_m <= options.cabinet_m, cabinet_node, -1).astype(np.int64)
    return JoinedDrawing(nodes, segments, customer_node, supply_node, hv_node, cabinet_node)


def _in_one(low: Graph, medium: list[Graph], known: Bools) -> tuple[Nodes, Segments]:
    nodes, segments = [], []
    for graph in (low, *medium):
        is_mv, geometry = graph is not low, graph.snapped_geometry()
        nodes.append(Nodes(np.full(len(graph.xy), "", object), graph.xy, np.full(len(graph.xy), is_mv)))
        ends, surveyed = graph.ends + is_mv * len(low.xy), np.append(known, False)[graph.line]
        columns = (graph.line, graph.closed, surveyed, graph.kind, graph.switch, np.full(len(ends), is_mv))
        segments.append(Segments(ends, geometry, shapely.length(geometry), *columns))
    return Nodes.stacked(nodes), Segments.stacked(segments)


class _Joiner:
    def __init__(self, assets: Assets, options: LayerOptions, issues: DrawingIssues) -> None:
        self._assets, self._options, self._issues = assets, options, issues
        self._named, switches = named_ends(assets.lines, assets.switches, issues)
        self._switches = switches.assign(
            line=pd.Index(texts(assets.lines["id"])).get_indexer(texts(switches["line_id"]))
        )
        self._labels = line_labels(assets.lines, self._named, has_supplies=len(assets.supplies) > 0)

    def medium_voltage(self, progress: Progress) -> Graph:
        """To the MV cables, a transformer is one more place where they stop and go on."""
        assets, options, nobody = self._assets, self._options, np.empty((0, 2))
        transformers, mv_lines = assets.supplies[~assets.supplies["is_mv"]], assets.lines[assets.lines["is_mv"]]
        on_cable = nearest_shape(texts(mv_lines["shape"]), xy_of(transformers), options.snap_m)[1] >= 0
        reach_m = np.where(on_cable, min(options.cabinet_m, options.substation_m), options.substation_m)
        graph, misses = self._level(
            True,
            nobody,
            texts(transformers["shape"]),
            reach_m,
            np.zeros(assets.supplies["is_mv"].sum(), bool),
            progress,
        )
        circuit = graph.circuits()  # MV cables often end near another of their own circuit, on one pole or in one room
        misses = misses[circuit[misses["node"]] != circuit[misses["other"]]]
        flag_near_misses(graph, texts(assets.lines["id"]), misses, {}, options.snap_m, self._issues)
        return graph

    def low_voltage(self, on_lv: Bools, has_mv: bool, on_mv_line: Bools, progress: Progress) -> tuple[Graph, Ints]:
        """Also returns the node of each customer that is `on_lv`."""
        assets, options, issues = self._assets, self._options, self._issues
        customers, supplies = assets.customers.all[on_lv], assets.supplies[~assets.supplies["is_mv"]]
        is_drawn = bool((assets.lines["in_service"] & ~assets.lines["is_mv"]).any())
        by_field = has_mv and (not is_drawn or has_service_transformers(assets.customers.meters))
        has_own_homes = supplies["id"].isin(customers["transformer_id"]).to_numpy() & by_field
        graph, misses = self._level(False, xy_of(customers), np.empty(0, object), np.empty(0), has_own_homes, progress)
        if by_field:  # several transformers on one pole each have their own secondary
            shared = (graph.degrees()[graph.supply_node] == 0) & pd.Series(graph.supply_node).duplicated().to_numpy()
            graph.supply_node[shared] = graph.add_nodes(graph.xy[graph.supply_node[shared]])
        node = attach_customers(graph, customers, supplies, assets.lines, by_field, options, issues)
        progress(0.9)
        if is_drawn:
            is_meter = np.flatnonzero(on_lv) < len(assets.customers.meters)
            customers = customers.assign(node=node, is_meter=is_meter)
            supplies = supplies.assign(node=graph.supply_node, on_mv_line=on_mv_line)
            find_flaws(
                DrawnLevel(graph, assets.lines, customers, supplies, xy_of(assets.cabinets)), misses, options, issues
            )
        return graph, node

    def _level(
        self, is_mv: bool, customer_xy: Floats, boxes: Shapes, reach_m: Floats, has_own_homes: Bools, progress: Progress
    ) -> tuple[Graph, pd.DataFrame]:
        """The level's graph with its supplies, and its near misses. `boxes` join cables as cabinets do."""
        assets, options, issues, snap_m = self._assets, self._options, self._issues, self._options.snap_m
        lines, cabinets = assets.lines, texts(assets.cabinets["shape"])
        supplies, switches = (table[table["is_mv"] == is_mv] for table in (assets.supplies, self._switches))
        rows = np.flatnonzero(lines["traced"] & (lines["is_mv"] == is_mv))
        graph = Graph.of_lines(lines, rows, self._labels.copy(), self._named, progress)
        join_named_nodes(graph, snap_m)
        precision_m = join_as_drawn(graph, customer_xy, snap_m, progress.part(0, 0.45))
        reach_m = np.r_[np.full(len(cabinets), options.cabinet_m), reach_m]
        join_through(graph, np.concatenate([cabinets, boxes]), reach_m, customer_xy, snap_m)
        place_switches(graph, switches, customer_xy, xy_of(supplies), precision_m, options, issues)
        progress(0.5)
        named = pd.Index(texts(supplies["id"])).get_indexer(texts(lines["transformer_id"]))
        attach_supplies(graph, supplies, np.where(lines["closed"], named, -1), customer_xy, options, issues)
        close_gaps(graph, free_ends(graph, customer_xy, precision_m), precision_m, snap_m, issues)
        attach_lone_supplies(graph, has_own_homes, options, issues)
        feed_cut_off(graph, free_ends(graph, customer_xy, precision_m), precision_m, snap_m, issues)
        open_between_circuits(graph, free_ends(graph, customer_xy, snap_m), precision_m)
        progress(0.65)
        return graph, near_misses(graph, free_ends(graph, customer_xy, snap_m), customer_xy, snap_m)


def _high_sides(graph: Graph, xy: Floats, options: LayerOptions) -> Ints:
    """Each transformer's node on the MV cables: under it, or on the nearest that passes; else -1."""
    unstated = np.full(len(graph.line_labels) - 1, -1)
    node = nodes_under(graph, xy, options.snap_m, np.full(len(xy), -1), unstated)
    rest = np.flatnonzero(node < 0)
    segment = nearest_line(graph, xy[rest], max(options.substation_m, _TAP_M))[1]
    node[rest[segment >= 0]] = cut_beside(graph, segment[segment >= 0], xy[rest[segment >= 0]])
    return node


def _mv_meters(graph: Graph, assets: Assets, hv_node: Ints, snap_m: float) -> Ints:
    """The MV node of each customer that is metered at MV; -1 for the others.

    That is a transformer's `hv_meter`, or a meter that stands on an MV node and at no transformer or LV cable.
    """
    customers, supplies, lines = assets.customers.all, assets.supplies, assets.lines
    transformers, xy = supplies[~supplies["is_mv"]], xy_of(customers)
    gap_m, node = nearest(graph.xy, xy)
    rows = np.flatnonzero((gap_m <= snap_m) & ~customers["transformer_id"].isin(transformers["id"]).to_numpy())
    low = np.concatenate([texts(lines["shape"][lines["traced"] & ~lines["is_mv"]]), texts(transformers["shape"])])
    rows = rows[nearest_shape(low, xy[rows], snap_m)[1] < 0]
    if has_service_transformers(assets.customers.meters):
        rows = rows[gap_m[rows] <= EXACT_M]  # a home that happens to lie under a primary is not on it
    mv_node = np.full(len(xy), -1, np.int64)
    mv_node[rows] = node[rows]
    meter = pd.Index(texts(customers["id"])).get_indexer(texts(supplies["hv_meter"]))
    mv_node[meter[(meter >= 0) & (hv_node >= 0)]] = hv_node[(meter >= 0) & (hv_node >= 0)]
    return mv_node
