"""Layers -> the recorded network."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from ..arrays import Floats, Ints, Texts
from ..graph import components
from ..progress import SILENT, Progress
from .issues import DrawingIssues, listed
from .layers.fields import guessed_fields
from .layers.layer import Layers
from .layers.limits import check_layers
from .layers.records import line_table, meter_table, numbered, supply_table, texts
from .model import CABLE, GUESS, LINK, Lines, Meters, Network, Nodes, Segments, Supplies
from .options import LayerOptions
from .plane import Plane
from .snapping.drawing import Graph
from .trace import commonest_names, feeder_names, trace, trace_graph


def build_network(layers: Layers, options: LayerOptions, progress: Progress = SILENT) -> Network:
    """The graph of the drawing, with each meter's recorded supply and the drawing's flaws."""
    plane, remarks = Plane.around(layers.meters.crs, layers.meters.geometry), DrawingIssues()
    check_layers(layers, plane)
    remarks.notes += guessed_fields(layers, options)
    meters = meter_table(layers.meters, plane, options, remarks)
    progress(0.05)
    supplies = _with_known_meters(supply_table(layers, plane, options, remarks), meters, remarks)
    lines = line_table(layers.feeders, plane, options, remarks)
    progress(0.15)
    graph = Graph.of_lines(lines, progress.part(0.15, 1))
    if lines.empty:
        meter_node, graph.supply_node = graph.add_nodes(_xy(meters)), graph.add_nodes(_xy(supplies))
        network = _network(plane, graph, meters, meter_node, supplies, lines)
    else:
        network = _drawn_network(plane, graph, meters, supplies, lines, options, remarks)
    return replace(network, issues=tuple(sorted(remarks.flaws, key=lambda flaw: flaw.key)), notes=tuple(remarks.notes))


def _drawn_network(
    plane: Plane,
    graph: Graph,
    meters: pd.DataFrame,
    supplies: pd.DataFrame,
    lines: pd.DataFrame,
    options: LayerOptions,
    remarks: DrawingIssues,
) -> Network:
    # These need scipy.spatial, whose import a run with no lines is spared.
    from .snapping.attach import attach_lone_supplies, attach_meters, attach_supplies
    from .snapping.flaws import find_flaws, near_misses
    from .snapping.gaps import close_gaps
    from .snapping.joints import free_ends, join_as_drawn

    xy, snap_m, progress = _xy(meters), options.snap_m, graph.progress
    precision_m = join_as_drawn(graph, xy, snap_m, progress.part(0, 0.45))
    progress(0.45)
    attach_supplies(graph, _xy(supplies), xy, options, remarks)
    progress(0.5)
    close_gaps(graph, free_ends(graph, xy, precision_m), precision_m, snap_m, remarks)
    attach_lone_supplies(graph, options, remarks)
    progress(0.6)
    misses = near_misses(graph, free_ends(graph, xy, snap_m), xy, snap_m)
    progress(0.7)
    meter_node = attach_meters(graph, xy, *_supply_labels(graph, meters, supplies, lines), options, remarks)
    progress(0.8)
    network = _network(plane, graph, meters, meter_node, supplies, lines)
    progress(0.9)
    find_flaws(network, graph.circuits(), misses, options, remarks)
    return _with_traced_supply(network, remarks)


def _xy(table: pd.DataFrame) -> Floats:
    return table[["x", "y"]].to_numpy(float, copy=True)


def _with_known_meters(supplies: pd.DataFrame, meters: pd.DataFrame, remarks: DrawingIssues) -> pd.DataFrame:
    """The supplies, without the `hv_meter` and `lv_meter` that are not in the meter layer."""
    sides = {side: texts(supplies[side]) for side in ("hv_meter", "lv_meter")}
    unknown = sorted({name for names in sides.values() for name in names if name}.difference(texts(meters["id"])))
    if unknown:
        remarks.notes.append(f"Transformers name meters that the meter layer lacks: {listed(unknown)}.")
    return supplies.assign(**{side: np.where(np.isin(names, unknown), "", names) for side, names in sides.items()})


def _supply_labels(
    graph: Graph, meters: pd.DataFrame, supplies: pd.DataFrame, lines: pd.DataFrame
) -> tuple[Ints, Ints]:
    """Labels that match each meter's recorded feeder, or else transformer, to the lines'. -1 matches nothing."""
    wanted, offered = texts(meters["feeder_id"]), texts(lines["feeder_id"])
    if not set(wanted) & set(offered) - {""}:
        length_m, metered = shapely.length(graph.geometry), np.zeros(len(graph.xy), bool)
        supply = trace_graph(graph.ends, length_m, graph.closed, graph.line < 0, metered, graph.supply_node).supply
        commonest = commonest_names(graph.line, np.append(texts(supplies["id"]), "")[supply[graph.ends[:, 0]]])
        wanted, offered = texts(meters["transformer_id"]), texts(commonest.reindex(lines.index, fill_value=""))
    labels = pd.factorize(np.concatenate([[""], wanted, offered]))[0][1:] - 1
    return labels[: len(wanted)], labels[len(wanted) :]


def _network(
    plane: Plane, graph: Graph, meters: pd.DataFrame, meter_node: Ints, supplies: pd.DataFrame, lines: pd.DataFrame
) -> Network:
    geometry, known = graph.snapped_geometry(), np.r_[lines["known"], False][graph.line]
    meter_ids, supply_ids = texts(meters["id"]), texts(supplies["id"])
    recorded = (texts(meters[name]) for name in ("phase", "transformer_id", "feeder_id"))
    phase, transformer_id, feeder_id = recorded
    is_head, hv_meter, lv_meter = np.array(supplies["is_head"], bool), supplies["hv_meter"], supplies["lv_meter"]
    length_m = shapely.length(geometry)
    is_guess = (length_m > 5) & np.isin(graph.ends, meter_node).any(axis=1)
    kind = np.where(graph.line >= 0, CABLE, np.where(is_guess, GUESS, LINK))
    return Network(
        plane,
        Meters(meter_ids, _xy(meters), meter_node, phase, transformer_id, feeder_id, np.zeros(len(meters), bool)),
        Supplies(supply_ids, _xy(supplies), graph.supply_node, is_head, texts(hv_meter), texts(lv_meter)),
        Nodes(_node_ids(plane, graph, meter_ids, meter_node, supply_ids), graph.xy),
        Segments(graph.ends, geometry, length_m, graph.line, graph.closed, known, kind.astype(object)),
        Lines(texts(lines["id"]), texts(lines["geometry"]), np.array(lines["closed"], bool), texts(lines["feeder_id"])),
    )


def _node_ids(plane: Plane, graph: Graph, meter_ids: Texts, meter_node: Ints, supply_ids: Texts) -> Texts:
    ids = np.full(len(graph.xy), "", object)
    alone = np.bincount(meter_node)[meter_node] == 1
    ids[meter_node[alone]] = meter_ids[alone]
    supply_nodes, first = np.unique(graph.supply_node, return_index=True)
    ids[supply_nodes] = supply_ids[first]
    junctions = np.flatnonzero(ids == "")
    junctions = junctions[np.lexsort(graph.xy[junctions].T[::-1])]
    ids[junctions] = numbered("J@" + plane.labels(graph.xy[junctions]))
    return ids


def _with_traced_supply(network: Network, remarks: DrawingIssues) -> Network:
    """The meters' transformer and feeder as the drawing has them. With no supply to trace from, their fields stand."""
    meters, segments = network.meters, network.segments
    if not len(network.supplies.ids):
        circuit = components(len(network.nodes.ids), segments.ends[segments.closed & (segments.line < 0)])
        line_feeder = np.append(network.lines.feeder_id, "")[segments.line[segments.closed]].repeat(2)
        drawn = commonest_names(circuit[segments.ends[segments.closed].ravel()], line_feeder)
        feeder_id = texts(drawn.reindex(circuit[meters.node], fill_value=""))
        remarks.notes.append("No transformers were given, so the lines cannot be traced from a supply.")
        return replace(
            network, meters=replace(meters, feeder_id=np.where(meters.feeder_id == "", feeder_id, meters.feeder_id))
        )
    traced = trace(network)
    transformer_id = np.append(network.supplies.ids, "")[traced.supply[meters.node]]
    feeder_id = feeder_names(network)[traced.head[meters.node]]
    differ = meters.ids[
        (meters.transformer_id != "") & (transformer_id != "") & (meters.transformer_id != transformer_id)
    ]
    text = "The drawing and the transformer field disagree for {}, and the drawing is taken as the record: "
    remarks.note(f"{text}{listed(list(differ))}.", len(differ), "meter")
    return replace(network, meters=replace(meters, transformer_id=transformer_id, feeder_id=feeder_id))
