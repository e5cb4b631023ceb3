"""Accepted findings -> what is to change in today's records. A finding is applied whole or not at all."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from shapely import LineString

from ..arrays import Ints
from ..network.model import Network
from ..progress import Progress
from ..results.contents import Contents
from ..results.drawing import Drawing
from ..review.answers import latest_answers

Label = tuple[str, str]  # a finding's id, and its action or value
_NOUNS = {"meters": "meter", "supplies": "transformer", "lines": "line"}


class Value(NamedTuple):
    table: str  # of `Network`: meters, supplies or lines
    row: int
    field: str


class NewLine(NamedTuple):
    finding_id: str
    geometry: LineString  # in the layers' CRS
    is_mv: bool


@dataclass
class Amendments:
    """Each change is held with the id of its finding."""

    switches: dict[int, Label] = field(default_factory=dict)  # by row of `Switches`
    stretches: dict[int, Label] = field(default_factory=dict)  # by segment
    rejoined: dict[int, Label] = field(default_factory=dict)  # segments that are open only by their lines' feeder names
    values: dict[Value, Label] = field(default_factory=dict)
    new_lines: list[NewLine] = field(default_factory=list)
    passed_over: dict[str, str] = field(default_factory=dict)  # finding -> why


class _UnfitError(Exception):
    """A correction does not fit the layers."""


def plan_amendments(result: Contents, network: Network, elsewhere: set[str], progress: Progress) -> Amendments:
    """The findings of the meters `elsewhere` are passed over."""
    findings = result.table("findings")
    accepted = findings[findings.review == "accepted"]
    corrections, meter_ids = result.by_finding("corrections"), result.meter_ids_by_finding()
    phases = {row.finding_id: row.phase for row in latest_answers(result.table("answers"))}
    planner = _Planner(network)
    for done, finding in enumerate(accepted.itertuples()):
        progress(done / len(accepted))
        rows = corrections.get(finding.finding_id, [])
        if (seen := phases.get(finding.finding_id)) and finding.meters == 1 and not finding.choice_of:
            rows = [row._replace(value=seen) if row.field == "phase" else row for row in rows]  # a crew's word
        try:
            if not elsewhere.isdisjoint(meter_ids.get(finding.finding_id, ())):
                raise _UnfitError("the layers have no meters where it is")
            planner.add(finding.finding_id, rows)
        except _UnfitError as unfit:
            planner.plan.passed_over[finding.finding_id] = str(unfit)
    return planner.plan


class _Planner:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._drawing = Drawing.of(network)
        self._rows = {table: {name: row for row, name in enumerate(getattr(network, table).ids)} for table in _NOUNS}
        self.plan = Amendments()

    def add(self, finding_id: str, corrections: list[Any]) -> None:
        if not corrections:
            raise _UnfitError("there is no change to the layers to make")
        own = Amendments()
        for correction in sorted(corrections, key=lambda item: item.action == "add_line"):
            if correction.action == "set_field":
                own.values[self._value(correction)] = (finding_id, correction.value)
            else:
                self._line(correction, own)
        for part in ("switches", "stretches", "values"):
            _require_no_clash(getattr(own, part), getattr(self.plan, part))
        self.plan.switches |= own.switches
        self.plan.stretches |= own.stretches
        self.plan.rejoined |= own.rejoined
        self.plan.values |= own.values
        self.plan.new_lines += own.new_lines

    def _value(self, correction: Any) -> Value:
        named = {"meters": correction.meter_id, "supplies": correction.supply_id, "lines": correction.line_id}
        table = next((table for table, name in named.items() if name), "meters")
        row = self._rows[table].get(named[table])
        if row is None or getattr(self._network, table).feature[row] < 0:
            raise _UnfitError(f"{_NOUNS[table]} {named[table]} is not in the layers")
        return Value(table, row, correction.field)

    def _line(self, correction: Any, own: Amendments) -> None:
        network = self._network
        if not network.is_drawn:
            raise _UnfitError("it changes cables, and no cable layer was given")
        if correction.switch_id and not len(network.switches.ids):
            raise _UnfitError("it changes a switch, and no layer of switches was given")
        stretch = network.plane.shapes_to_metres(correction.geometry)
        if self._drawing.has(correction, stretch):
            return
        if correction.action == "add_line":
            if not any(correction.geometry.equals(line.geometry) for line in self.plan.new_lines):
                is_mv = network.segments.is_mv[list(own.stretches)].any() or not network.has_lv_lines
                own.new_lines.append(NewLine(correction.finding_id, correction.geometry, bool(is_mv)))
            return
        line_id = self._drawing.line_of(stretch, correction.line_id, closed=correction.action != "close_line")
        if not line_id:
            raise _UnfitError(f"line {correction.line_id} is no longer drawn there")
        self._segments(self._drawing.rows_of(stretch, line_id), correction, own)

    def _segments(self, rows: Ints, correction: Any, own: Amendments) -> None:
        segments, label = self._network.segments, (correction.finding_id, correction.action)
        switches = segments.switch[rows][segments.switch[rows] >= 0].tolist()
        is_all_switch = len(switches) == len(rows)
        if correction.action == "close_line":
            own.switches |= {row: label for row in switches if not self._network.switches.closed[row]}
            line = segments.line[rows[0]]
            if not self._network.lines.closed[line]:  # with a switch, the line's own state only repeats that
                rows = np.flatnonzero(segments.line == line) if switches else rows
                own.stretches |= dict.fromkeys(rows.tolist(), label)
            else:
                own.rejoined |= dict.fromkeys(rows[segments.switch[rows] < 0].tolist(), label)
        elif switches and (correction.action == "open_line" or is_all_switch):
            own.switches[switches[0]] = (correction.finding_id, "open_line")
        elif correction.switch_id:
            raise _UnfitError(f"switch {correction.switch_id} is no longer there")
        else:
            own.stretches |= dict.fromkeys(rows.tolist(), label)


def _require_no_clash(own: dict[Any, Label], planned: dict[Any, Label]) -> None:
    for key, (_, change) in own.items():
        if key in planned and planned[key][1] != change:
            raise _UnfitError(f"it conflicts with finding {planned[key][0]}")
