"""Correcting the layers of switches and cables. Where there is a switch it is flipped, and no cable is cut."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import count
from typing import Any

import numpy as np
import shapely

from ..network.model import SERVICE, Network
from .amendments import Amendments, Label, NewLine
from .circuits import Circuits
from .copies import Copy
from .own_codes import state_code, typed_like
from .splitting import LinePiece, pieces

_AT_CUSTOMER_M = 1.0  # a new cable that ends this near a customer is a service
_INHERITED = ("level", "life_cycle", "kind")  # a new cable takes these from its neighbour, or it would not be joined


def correct_cables(copies: Mapping[str, Copy], network: Network, plan: Amendments) -> None:
    """`copies` are by their layers' names."""
    if not (plan.switches or plan.stretches or plan.rejoined or plan.new_lines):
        return
    circuits = Circuits(copies, network, plan)
    cables = _Cables(copies, network, circuits)
    for row, (finding_id, action) in plan.switches.items():
        cables.flip(row, finding_id, action)
    for number, line in enumerate(plan.new_lines):  # while the lines that they replace are still there to take after
        cables.add(line, number)
    for row in sorted({*network.segments.line[list(plan.stretches)].tolist(), *circuits.moved_lines()}):
        cables.amend(row, plan.stretches)


class _Cables:
    def __init__(self, copies: Mapping[str, Copy], network: Network, circuits: Circuits) -> None:
        self._copies, self._network, self._circuits = copies, network, circuits
        self._taken = set(network.lines.ids)

    def flip(self, row: int, finding_id: str, action: str) -> None:
        switches = self._network.switches
        copy, feature = self._copies[switches.layer[row]], switches.feature[row]
        _set_state(copy, copy.fid(feature), switches.ids[row], (finding_id, action), copy.layer.geometry[feature])

    def amend(self, row: int, planned: Mapping[int, Label]) -> None:
        network = self._network
        name, copy, feature = network.lines.ids[row], self._copies[network.lines.layer[row]], network.lines.feature[row]
        fid, line = copy.fid(feature), copy.layer.geometry[feature]
        segments = np.flatnonzero(network.segments.line == row)
        labels = [planned.get(segment) for segment in segments.tolist()]
        first = next(filter(None, labels), None)
        if first is None:
            self._circuits.rename(row, fid, name, line)
        elif len(set(labels)) > 1:
            stretches = network.plane.shapes_to_crs(network.segments.geometry[segments])
            self._split(copy, row, first[0], pieces(line, stretches, labels))
        elif first[1] == "remove_line":
            copy.remove(fid)
            copy.log(first[0], name, "remove", line)
        else:
            _set_state(copy, fid, name, first, line)
            self._circuits.rename(row, fid, name, line)

    def add(self, line: NewLine, number: int) -> None:
        lines, row = self._network.lines, self._neighbour(line)
        copy = self._copies[lines.layer[row]]
        values: dict[str, Any] = copy.new_line(line.geometry) | self._circuits.of_new_line(number, copy)
        for field in filter(None, map(copy.field, _INHERITED)):
            values[field] = copy.value(copy.fid(lines.feature[row]), field)
        if state := copy.field("state"):
            values[state] = state_code(copy.layer, state, True, copy.options)
        name = self._name(copy, values, line.finding_id)
        copy.add(values)
        copy.log(line.finding_id, name, "add", line.geometry)

    def _split(self, copy: Copy, row: int, cause: str, cut: list[tuple[LinePiece, Label | None]]) -> None:
        """The longest piece that stays as it was keeps the line's feature and id."""
        name, feature = self._network.lines.ids[row], self._network.lines.feature[row]
        fid, line, vertices = copy.fid(feature), copy.layer.geometry[feature], copy.vertices(feature)
        copy.clear(fid, filter(None, map(copy.field, ("from_node", "to_node"))))  # the pieces' ends are elsewhere
        features: list[tuple[int, str, Label | None, Any]] = []
        for piece, label in sorted(cut, key=lambda item: (item[1] is not None, -item[0].shape(line).length)):
            finding_id, action = label or (cause, "")
            shape = piece.shape(line)
            if action == "remove_line":
                copy.log(finding_id, name, "remove_stretch", shape)
            elif features:
                values: dict[str, Any] = dict(copy.piece(vertices, piece))
                new_name = self._name(copy, values, name)
                features.append((copy.add(values, like=fid), new_name, label, shape))
                copy.log(finding_id, new_name, "split_off", shape, "", name)
            else:
                copy.shorten(fid, vertices, piece)
                features.append((fid, name, label, shape))
                copy.log(finding_id, name, "shorten", shape)
        if not features:
            copy.remove(fid)
        for own_fid, own_name, label, shape in features:
            if label:
                _set_state(copy, own_fid, own_name, label, shape)
            self._circuits.rename(row, own_fid, own_name, shape)

    def _neighbour(self, line: NewLine) -> int:
        """The nearest line of the new one's sort, whose layer it goes in."""
        network, lines = self._network, self._network.lines
        shape = network.plane.shapes_to_metres(line.geometry)
        is_service = (shapely.distance(shapely.points(network.loads.xy), shape.boundary) <= _AT_CUSTOMER_M).any()
        unlike = (lines.kind == SERVICE) != is_service
        order = (shapely.distance(lines.geometry, shape), unlike, lines.is_mv != line.is_mv, ~lines.in_service)
        return int(np.lexsort(order)[0])

    def _name(self, copy: Copy, values: dict[str, Any], stem: str) -> str:
        """Give a new feature an id, if its layer has ids. Numbers go on from the highest; texts get -1, -2, ..."""
        if (field := copy.field("id")) is None:
            return ""
        used = [value for value in copy.column(field) if value is not None]
        taken = self._taken | set(map(str, used))
        if isinstance(typed_like(copy.layer.fields[field], "1"), int):
            candidates: Any = count(int(max(used, default=0)) + 1)
        else:
            candidates = (f"{stem}-{number}" for number in count(1))
        values[field] = next(name for name in candidates if str(name) not in taken)
        self._taken.add(str(values[field]))
        return str(values[field])


def _set_state(copy: Copy, fid: int, name: str, label: Label, shape: Any) -> None:
    finding_id, action = label
    field = copy.field("state") or copy.add_field("state", "closed")
    if changed := copy.change(fid, field, state_code(copy.layer, field, action == "close_line", copy.options)):
        copy.log(finding_id, name, action.removesuffix("_line"), shape, field, *changed)
