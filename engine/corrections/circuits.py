"""Keeping the lines' own feeder and transformer fields true where a correction has them fed from elsewhere.

A later run does not join lines whose fields name different circuits, so a stale name would undo the correction.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..arrays import Bools, Floats, Ints, Texts
from ..network.layers.fields import as_texts
from ..network.model import Network
from ..network.snapping.labels import circuit_codes
from ..network.trace import Trace, commonest_names, trace, trace_graph
from .amendments import Amendments, NewLine
from .copies import Copy
from .own_codes import typed_like

_AT_NODE_M = 0.05  # a new cable's end has been to the layers' CRS and back


class Circuits:
    """The records are traced before and after the plan. The plan's new lines are numbered on from the segments."""

    def __init__(self, copies: Mapping[str, Copy], network: Network, plan: Amendments) -> None:
        self._copies, self._network = copies, network
        before = trace(network)
        closed, findings = _states_after(network, plan)
        after = _trace_after(network, closed, plan.new_lines, before)
        findings += [line.finding_id for line in plan.new_lines]
        is_opened = np.append(network.segments.closed & ~closed, np.zeros(len(plan.new_lines), bool))
        cut_off_by = _nearest_above(before, np.where(is_opened, np.array(findings, object), ""))
        # In a loop that the plan closes, the old way is whole, and so the old name still holds.
        cause = np.where(before.supply >= 0, cut_off_by, _nearest_above(after, np.array(findings, object)))
        fed = np.flatnonzero(after.via >= 0)
        node = np.full(len(findings), -1)  # that each segment feeds
        node[after.via[fed]] = fed
        self._cause = np.append(cause, "")[node]
        feeder, supply = (np.append(values, -1)[node] for values in (after.head, after.supply))
        is_mv = np.append(network.segments.is_mv, [line.is_mv for line in plan.new_lines]).astype(bool)
        has_stayed = self._cause == ""
        heads_feeder = feeder == np.arange(len(feeder))
        self._names = {
            "feeder_id": self._names_after("feeder_id", feeder, has_stayed | heads_feeder),
            "transformer_id": self._names_after("transformer_id", np.where(is_mv, -1, supply), has_stayed),
        }

    def moved_lines(self) -> set[int]:
        """The rows of `Lines` of which some stretch has lost its way to the supply, and has another."""
        line = self._network.segments.line
        return set(line[self._cause[: len(line)] != ""].tolist()) - {-1}

    def of_new_line(self, number: int, copy: Copy) -> dict[str, Any]:
        """By field, for the plan's new line of this number."""
        return self._values(len(self._network.segments.line) + number, copy)

    def rename(self, row: int, fid: int, name: str, shape: Any) -> None:
        """A line, or a piece of it, goes by the circuit at its middle. An empty field stays empty."""
        network = self._network
        copy, segments = self._copies[network.lines.layer[row]], np.flatnonzero(network.segments.line == row)
        middle = network.plane.shapes_to_metres(shape).interpolate(0.5, normalized=True)
        segment = segments[shapely.distance(network.segments.geometry[segments], middle).argmin()]
        for field, value in self._values(segment, copy).items():
            if copy.value(fid, field) not in (None, "") and (changed := copy.change(fid, field, value)):
                copy.log(self._cause[segment], name, "set", shape, field, *changed)

    def _values(self, segment: int, copy: Copy) -> dict[str, Any]:
        values = {}
        for holds, names in self._names.items():
            if self._cause[segment] and names[segment] and (field := copy.field(holds)):
                values[field] = typed_like(copy.layer.fields[field], names[segment])
        return values

    def _names_after(self, holds: str, circuit: Ints, is_named_rightly: Bools) -> Texts:
        """For each segment, what the lines that were in its circuit all along call it; "" if they do not."""
        lines = self._network.lines
        recorded = np.full(len(lines.ids), "", object)
        for layer in set(lines.layer):
            copy, rows = self._copies[layer], lines.layer == layer
            if field := copy.field(holds):
                recorded[rows] = as_texts(copy.layer.fields[field])[lines.feature[rows]]
        recorded[circuit_codes(pd.Series(recorded)) < 0] = ""
        names = np.full(len(circuit), "", object)
        names[: len(self._network.segments.line)] = self._network.by_segment(recorded, "")
        commonest = commonest_names(np.where(is_named_rightly, circuit, -1), names)
        return commonest.reindex(circuit, fill_value="").to_numpy(object)


def _states_after(network: Network, plan: Amendments) -> tuple[Bools, list[str]]:
    """For each segment, whether it is closed, and the finding that changes it."""
    segments = network.segments
    changes = {row: plan.switches[switch] for row, switch in enumerate(segments.switch) if switch in plan.switches}
    closed, findings = segments.closed.copy(), [""] * len(segments.line)
    for row, (finding_id, action) in (plan.rejoined | plan.stretches | changes).items():
        closed[row], findings[row] = action == "close_line", finding_id
    return closed, findings


def _trace_after(network: Network, closed: Bools, new_lines: list[NewLine], before: Trace) -> Trace:
    segments = network.segments
    shapes = [network.plane.shapes_to_metres(line.geometry) for line in new_lines]
    ends = [
        _node_at(network, xy, line.is_mv, before)
        for line, shape in zip(new_lines, shapes)
        for xy in shapely.get_coordinates(shape)[[0, -1]]
    ]
    return trace_graph(
        np.vstack([segments.ends, np.array(ends, np.int64).reshape(-1, 2)]),
        np.append(segments.length_m, [shape.length for shape in shapes]),
        np.append(closed, np.ones(len(shapes), bool)),
        np.append(segments.line < 0, np.zeros(len(shapes), bool)),
        np.isin(np.arange(len(network.nodes.ids)), network.meters.node),
        network.supplies.node,
    )


def _node_at(network: Network, xy: Floats, is_mv: bool, before: Trace) -> int:
    """The node there or, part way along a cable, the one beyond: the nearer may be the busbar of several feeders."""
    segments, nodes = network.segments, network.nodes
    to_node_m = np.where(nodes.is_mv == is_mv, np.hypot(*(nodes.xy - xy).T), np.inf)
    to_segment_m = np.where(segments.is_mv == is_mv, shapely.distance(segments.geometry, shapely.Point(xy)), np.inf)
    if to_node_m.min() <= to_segment_m.min() + _AT_NODE_M:
        return int(to_node_m.argmin())
    ends = segments.ends[to_segment_m.argmin()]
    return int(ends[before.distance_m[ends].argmax()])


def _nearest_above(tree: Trace, findings: Texts) -> Texts:
    """For each node, the first finding among the segments on its way to the supply; "" if there is none."""
    found = np.append(findings, "")[tree.via]
    above = tree.parent.copy()
    while len(rows := np.flatnonzero((found == "") & (above >= 0))):
        found[rows], above[rows] = found[above[rows]], above[above[rows]]
    return found
