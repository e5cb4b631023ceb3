"""Switches in the utility's own terms."""

from __future__ import annotations

import numpy as np

from ..graph import components
from .edits import Edit
from .model import Network


def switch_name(network: Network, switch: int) -> str:
    """As "switch SW12 in cabinet CB3"."""
    switches = network.switches
    if switches.cabinet_id[switch]:
        return f"switch {switches.ids[switch]} in cabinet {switches.cabinet_id[switch]}"
    if switches.substation_id[switch]:
        return f"switch {switches.ids[switch]} in substation {switches.substation_id[switch]}"
    return f"switch {switches.ids[switch]}"


def switch_in_series(network: Network, segment: int) -> int:
    """The segment of the nearest switch with no customer, supply or branch between it and `segment`; else -1.

    Opening either parts the same customers, so the voltages cannot tell them apart.
    """
    segments = network.segments
    if segments.switch[segment] >= 0:
        return segment
    is_passed = np.bincount(segments.ends.ravel(), minlength=len(network.nodes.ids)) == 2
    is_passed[np.r_[network.meters.node, network.unmetered.node, network.supplies.node]] = False
    is_passed[network.supplies.hv_node[network.supplies.hv_node >= 0]] = False
    tips = np.flatnonzero(is_passed[segments.ends.ravel()])
    neighbours = tips[np.argsort(segments.ends.ravel()[tips], kind="stable")].reshape(-1, 2) // 2
    run = components(len(segments.line), neighbours)
    found = np.flatnonzero((run == run[segment]) & (segments.switch >= 0))
    if not len(found):
        return -1
    return int(found[np.argmin([segments.geometry[segment].distance(shape) for shape in segments.geometry[found]])])


def switch_edit(network: Network, segment: int, close: bool) -> Edit:
    """The edit that flips the switch of this segment."""
    segments = network.segments
    line_id, switch_id = network.lines.ids[segments.line[segment]], network.switches.ids[segments.switch[segment]]
    return Edit("close_line" if close else "open_line", line_id, segments.geometry[segment], switch_id=switch_id)
