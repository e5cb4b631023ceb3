"""The tables of assets and the joined-up drawing -> one `Network`."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Ints, Texts
from .assets.features import texts, xy_of
from .assets.read import Assets
from .cable_types import Catalogue
from .columns import Same
from .ids import numbered
from .issues import DrawingIssues, listed
from .model import Cabinets, Lines, Loads, Meters, Network, Nodes, Segments, Supplies, Switches


@dataclass(frozen=True)
class JoinedDrawing:
    """The graph of all levels, and the node of each asset; -1 is none."""

    nodes: Nodes  # not yet named
    segments: Segments
    customer_node: Ints
    supply_node: Ints
    hv_node: Ints
    cabinet_node: Ints


def undrawn(assets: Assets) -> JoinedDrawing:
    """With no lines: a node for each customer and each supply."""
    xy = np.vstack([xy_of(assets.customers.all), xy_of(assets.supplies)])
    customer_node, supply_node = np.split(np.arange(len(xy), dtype=np.int64), [len(xy) - len(assets.supplies)])
    none, flags = np.empty(0, np.int64), np.empty(0, bool)
    segments = Segments(none.reshape(0, 2), np.empty(0, object), np.empty(0), none, flags, flags)
    hv_node, cabinet_node = (np.full(len(table), -1, np.int64) for table in (assets.supplies, assets.cabinets))
    return JoinedDrawing(
        Nodes(np.full(len(xy), "", object), xy), segments, customer_node, supply_node, hv_node, cabinet_node
    )


def assemble_network(assets: Assets, drawing: JoinedDrawing, issues: DrawingIssues) -> Network:
    customers = assets.customers
    meter_node, load_node = np.split(drawing.customer_node, [len(customers.meters)])
    lines = _table(Lines, assets.lines, geometry=texts(assets.lines["shape"]))
    network = Network(
        assets.plane,
        _table(Meters, customers.meters, node=meter_node, phase_known=np.zeros(len(meter_node), bool)),
        _table(Supplies, assets.supplies, node=drawing.supply_node, hv_node=drawing.hv_node),
        drawing.nodes,
        _with_impedances(drawing.segments, lines, assets.catalogue, issues),
        lines,
        _table(Switches, assets.switches),
        _table(Cabinets, assets.cabinets, node=drawing.cabinet_node),
        _table(Loads, customers.unmetered, node=load_node),
        customers.installations,
        assets.catalogue,
        assets.meter_fields,
        assets.line_fields,
    )
    return replace(network, nodes=replace(network.nodes, ids=_node_ids(network)))


def _table(kind: type[Same], table: pd.DataFrame, **more: Any) -> Same:
    """A table of the model, from the columns of the same names."""
    columns = {"ids": texts(table["id"])} | more
    for name in (column.name for column in fields(kind) if column.name not in columns):
        if name == "xy":
            columns[name] = xy_of(table)
        elif name in table:
            is_number = pd.api.types.is_numeric_dtype(table[name])
            columns[name] = table[name].to_numpy(copy=True) if is_number else texts(table[name])
    return kind(**columns)


def _with_impedances(segments: Segments, lines: Lines, catalogue: Catalogue, issues: DrawingIssues) -> Segments:
    per_km = catalogue.ohm_per_km(lines.cable_type)
    unknown = sorted(set(lines.cable_type[np.isnan(per_km[0]) & lines.in_service]) - {""})
    if unknown:
        issues.notes.append(
            f"These cable types are in no catalogue and state no size, so their impedance is assumed: "
            f"{listed(unknown)}. List them in --cable-types."
        )
    z1, z0 = (np.append(z, complex(np.nan, np.nan))[segments.line] * segments.length_m / 1000 for z in per_km)
    return replace(segments, r_ohm=z1.real.copy(), x_ohm=z1.imag.copy(), r0_ohm=z0.real.copy(), x0_ohm=z0.imag.copy())


def _node_ids(network: Network) -> Texts:
    meters, supplies, cabinets, xy = network.meters, network.supplies, network.cabinets, network.nodes.xy
    ids = np.full(len(xy), "", object)
    is_free = (cabinets.node >= 0) & ~pd.Series(cabinets.ids).isin({*meters.ids, *supplies.ids}).to_numpy()
    ids[cabinets.node[is_free]] = cabinets.ids[is_free]
    alone = np.bincount(meters.node)[meters.node] == 1
    ids[meters.node[alone]] = meters.ids[alone]
    supply_nodes, first = np.unique(supplies.node, return_index=True)
    ids[supply_nodes] = supplies.ids[first]
    junctions = np.flatnonzero(ids == "")
    junctions = junctions[np.lexsort([xy[junctions, 1], xy[junctions, 0], network.nodes.is_mv[junctions]])]
    ids[junctions] = numbered("J@" + network.plane.labels(xy[junctions]))
    return ids
