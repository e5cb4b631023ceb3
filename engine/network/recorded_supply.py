"""Each meter's transformer and feeder according to the records."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Bools, Texts
from ..graph import components, greatest_at_nodes
from .issues import DrawingIssues, listed
from .model import Network
from .trace import Trace, commonest_names, feeder_names, trace


def with_recorded_supply(network: Network, issues: DrawingIssues) -> Network:
    """As the LV drawing has them. Where there is none, or no supply to trace from, the meters' own fields stand."""
    meters = network.meters
    if not len(network.supplies.ids):
        issues.notes.append("No transformers were given, so the lines cannot be traced from a supply.")
        return replace(network, meters=replace(meters, feeder_id=_or_else(meters.feeder_id, _drawn_feeders(network))))
    traced, names = trace(network), feeder_names(network)
    supply = traced.supply[meters.node]
    by_field = _has_no_cable(network, traced)
    transformer_id = np.where(by_field, meters.transformer_id, np.append(network.supplies.ids, "")[supply])
    mv_feeder = np.append(_mv_feeders(network, traced, names), "")[supply]
    feeder_id = np.where(by_field, _or_else(meters.feeder_id, mv_feeder), names[traced.head[meters.node]])
    differ = (meters.transformer_id != "") & (transformer_id != "") & (meters.transformer_id != transformer_id)
    text = "The drawing and the transformer field disagree for {}, and the drawing is taken as the record: "
    issues.note(f"{text}{listed(meters.ids[differ])}.", differ.sum(), "meter")
    return replace(network, meters=replace(meters, transformer_id=transformer_id, feeder_id=feeder_id))


def _or_else(names: Texts, others: Texts) -> Texts:
    return np.where(names == "", others, names)


def _has_no_cable(network: Network, traced: Trace) -> Bools:
    """Which meters hang on no drawn LV cable, in records that leave such cables out."""
    segments, node = network.segments, network.meters.node
    if not segments.is_mv.any():
        return np.zeros(len(node), bool)
    drawn_at = greatest_at_nodes(len(network.nodes.ids), segments.ends, segments.line)
    via = traced.via[node]
    is_straight = np.isin(traced.parent[node], network.supplies.node) & (np.append(segments.line, 0)[via] < 0)
    return (drawn_at[node] < 0) & (is_straight | ((via < 0) & (not network.has_lv_lines)))


def _mv_feeders(network: Network, traced: Trace, names: Texts) -> Texts:
    """For each supply, the MV feeder that it hangs on: as traced from a source, else as its line is labelled."""
    segments, hv_node = network.segments, network.supplies.hv_node
    line = np.append(greatest_at_nodes(len(network.nodes.ids), segments.ends, segments.line), -1)[hv_node]
    return _or_else(names[np.append(traced.head, -1)[hv_node]], np.append(network.lines.feeder_id, "")[line])


def _drawn_feeders(network: Network) -> Texts:
    """For each meter, the feeder id of the line that it is on or linked to."""
    segments = network.segments
    tap = components(len(network.nodes.ids), segments.ends[segments.closed & (segments.line < 0)])
    line_feeder = network.by_segment(network.lines.feeder_id, "")[segments.closed].repeat(2)
    drawn = commonest_names(tap[segments.ends[segments.closed].ravel()], line_feeder)
    return np.array(drawn.reindex(tap[network.meters.node], fill_value=""), object)
