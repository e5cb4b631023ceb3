"""The corrections that a finding suggests, in the shape of the user's own records."""

from __future__ import annotations

import numpy as np

from ..arrays import Ints
from ..network.edits import Action, Edit
from ..network.switching import switch_edit, switch_in_series
from .estimated import EstimatedNetwork


def switch_segments(estimate: EstimatedNetwork, edges: Ints) -> Ints:
    """For each edge: its segment if that is a switch, else a switch's that would part the same customers, else -1."""
    network, segment = estimate.network, estimate.topology.segment[edges]
    switches = estimate.by_edge(network.segments.switch, -1)[edges]
    found = np.where(switches >= 0, segment, -1)
    for place in np.flatnonzero((found < 0) & (segment >= 0) & (len(network.switches.ids) > 0)):
        if not estimate.wiring.closed[edges[place]]:
            found[place] = switch_in_series(network, segment[place])
    return found


def line_edits(estimate: EstimatedNetwork, edges: Ints) -> list[Edit]:
    """For the sorted edges of one cause. A switch is flipped where there is one, and no cable is cut."""
    closed, is_redrawn = estimate.wiring.closed, estimate.is_cable[edges].any()
    undo: Action = "remove_line" if is_redrawn else "open_line"
    first, last = estimate.runs(edges)
    edits = []
    for edge, shape, switch in zip(first, estimate.geometry(first, last), switch_segments(estimate, first)):
        if estimate.is_cable[edge]:
            edits.append(Edit("add_line", geometry=shape))
        elif switch >= 0 and (closed[edge] or not is_redrawn):
            edits.append(switch_edit(estimate.network, switch, bool(closed[edge])))
        elif estimate.line_ids[edge]:
            edits.append(Edit("close_line" if closed[edge] else undo, estimate.line_ids[edge], shape))
    return list(dict.fromkeys(edits))


def supply_edits(estimate: EstimatedNetwork, meters: Ints) -> list[Edit]:
    """New transformers, and new feeders if the records name any."""
    recorded, leaf = estimate.network.meters, estimate.leaf
    fields = {"transformer_id": estimate.transformer_ids}
    names_mv_feeders = estimate.network.is_drawn and not estimate.is_drawn
    if (recorded.feeder_id != "").any() and not names_mv_feeders:
        fields["feeder_id"] = estimate.feeder_ids
    return [
        Edit("set_field", meter_id=recorded.ids[meter], field=field, value=found[leaf[meter]])
        for meter in meters
        for field, found in fields.items()
        if found[leaf[meter]] not in ("", getattr(recorded, field)[meter])
    ]
