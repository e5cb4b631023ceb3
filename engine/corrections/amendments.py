"""Accepted findings -> what is to change in today's records. A finding is applied whole or not at all."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from ..network.model import Network
from ..progress import Progress
from ..results.contents import Contents
from ..results.drawing import Drawing
from ..review.answers import latest_answers


@dataclass
class Amendments:
    """Each change is held with the id of its finding."""

    stretches: dict[int, tuple[str, str]] = field(default_factory=dict)  # segment -> finding, action
    values: dict[tuple[str, str], tuple[str, str]] = field(default_factory=dict)  # meter, field -> finding, value
    new_lines: list[tuple[str, Any]] = field(default_factory=list)  # finding, geometry in the layers' CRS
    passed_over: dict[str, str] = field(default_factory=dict)  # finding -> why


class _MisfitError(Exception):
    """A correction does not fit the layers."""


def plan_amendments(result: Contents, network: Network, progress: Progress) -> Amendments:
    findings = result.table("findings")
    accepted = findings[findings.review == "accepted"].sort_values("current", ascending=False, kind="stable")
    corrections = result.by_finding("corrections")
    phases = {row.finding_id: row.phase for row in latest_answers(result.table("answers"))}
    planner = _Planner(network)
    for done, finding in enumerate(accepted.itertuples()):
        progress(done / len(accepted))
        seen = phases.get(finding.finding_id) if finding.meters == 1 else ""  # a crew's word outranks the estimate
        rows = corrections.get(finding.finding_id, [])
        try:
            planner.add(
                finding.finding_id, [row._replace(value=seen) if seen and row.field == "phase" else row for row in rows]
            )
        except _MisfitError as misfit:
            planner.plan.passed_over[finding.finding_id] = str(misfit)
    return planner.plan


class _Planner:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._drawing = Drawing.of(network)
        self._meter_ids = set(network.meters.ids)
        self.plan = Amendments()

    def add(self, finding_id: str, corrections: list[Any]) -> None:
        if not corrections:
            raise _MisfitError("it suggests no change to the layers")
        own = Amendments()
        for correction in corrections:
            if correction.action != "set_field":
                self._line(correction, own)
            elif correction.meter_id in self._meter_ids:
                own.values[correction.meter_id, correction.field] = (finding_id, correction.value)
            else:
                raise _MisfitError(f"meter {correction.meter_id} is not in the meter layer")
        _require_no_clash(own.stretches, self.plan.stretches)
        _require_no_clash(own.values, self.plan.values)
        self.plan.stretches |= own.stretches
        self.plan.values |= own.values
        self.plan.new_lines += own.new_lines

    def _line(self, correction: Any, own: Amendments) -> None:
        if not self._network.is_drawn:
            raise _MisfitError("it changes cables, and no cable layer was given")
        stretch = self._network.plane.shapes_to_metres(correction.geometry)
        if self._drawing.has(correction, stretch):
            return
        if correction.action == "add_line":
            if not any(correction.geometry.equals(line) for _, line in self.plan.new_lines):
                own.new_lines.append((correction.finding_id, correction.geometry))
            return
        line_id = self._drawing.line_of(stretch, correction.line_id, closed=correction.action != "close_line")
        if not line_id:
            raise _MisfitError(f"line {correction.line_id} is no longer drawn there")
        for row in self._drawing.rows_of(stretch, line_id).tolist():
            own.stretches[row] = (correction.finding_id, correction.action)


def _require_no_clash(own: dict[Any, tuple[str, str]], planned: dict[Any, tuple[str, str]]) -> None:
    for key, (_, change) in own.items():
        if key in planned and planned[key][1] != change:
            raise _MisfitError(f"it conflicts with finding {planned[key][0]}")
