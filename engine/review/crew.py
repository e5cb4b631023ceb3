"""What crews have seen on site, as knowledge for the next estimate."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..arrays import Times
from ..network.edits import Edit
from ..network.model import Network
from ..results.drawing import Drawing, line_corrections
from ..results.reproject import in_crs_of_network
from ..results.schema import ANSWERS, CORRECTIONS, FINDING_METERS, FINDINGS, METERS
from ..results.store import read_contents, read_table
from .answers import is_later, latest_answers, stands

_NEEDED = [table.name for table in (ANSWERS, CORRECTIONS, FINDING_METERS, FINDINGS, METERS)]


def with_crew_knowledge(network: Network, earlier: Path | None, times: Times | None = None) -> Network:
    """Mark as known what a crew saw and the records have, and list the rest of what it saw in `verified`.

    An answer is certain for the voltages that it was given on. If the readings' `times` are later, it is left out,
    so that they can dispute it: one wrong tick must not hide a fault for ever.
    """
    if earlier is None or read_table(earlier, ANSWERS.name).empty:
        return network
    result = in_crs_of_network(read_contents(earlier, _NEEDED), network)
    findings = result.findings_by_id()
    corrections, meters = result.by_finding(CORRECTIONS.name), result.meter_ids_by_finding()
    period = None if times is None else [pd.Timestamp(time, tz="UTC") for time in (times[0], times[-1])]
    knowledge = _CrewKnowledge(network)
    for answer in latest_answers(result.table(ANSWERS.name)):
        finding = findings.get(answer.finding_id)
        if finding is None or (period and is_later(period[0], period[1], answer.period_end)):
            continue
        affected, rows = meters.get(answer.finding_id, []), corrections.get(answer.finding_id, [])
        if answer.phase and len(affected) == 1 and finding.choice_of != "phase":
            knowledge.add_value(affected[0], "phase", answer.phase)
            rows = [row for row in rows if row.field != "phase"]
        if stands(answer, finding.review, finding.choice_of):
            knowledge.add_corrections(rows, is_right=answer.outcome != "refuted")
    return knowledge.network()


class _CrewKnowledge:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._drawing = Drawing.of(network)
        self._meter_rows = {meter_id: row for row, meter_id in enumerate(network.meters.ids)}
        self._known = network.segments.known.copy()
        self._phase_known = network.meters.phase_known.copy()
        self._verified: list[Edit] = []

    def add_corrections(self, rows: list[Any], is_right: bool) -> None:
        """One finding's. Where it changes cables, the meters' transformer and feeder only follow from those."""
        lines = line_corrections(rows)
        for row in lines:
            self._add_line(row, is_right)
        for row in rows:
            if row.meter_id not in self._meter_rows or (lines and row.field != "phase"):
                continue
            recorded = getattr(self._network.meters, row.field)[self._meter_rows[row.meter_id]]
            if is_right:
                self.add_value(row.meter_id, row.field, row.value)
            elif recorded not in ("", row.value):
                self.add_value(row.meter_id, row.field, recorded)

    def add_value(self, meter_id: str, field: str, value: str) -> None:
        if (row := self._meter_rows.get(meter_id)) is None:
            return
        if field == "phase" and self._network.meters.phase[row] == value:
            self._phase_known[row] = True
        else:
            self._verified.append(Edit("set_field", meter_id=meter_id, field=field, value=value))

    def network(self) -> Network:
        network = self._network
        return replace(
            network,
            segments=replace(network.segments, known=self._known),
            meters=replace(network.meters, phase_known=self._phase_known),
            verified=(*network.verified, *self._verified),
            notes=(*network.notes, *self._notes()),
        )

    def _add_line(self, correction: Any, is_right: bool) -> None:
        stretch = self._network.plane.shapes_to_metres(correction.geometry)
        was_closed = correction.action in ("open_line", "remove_line")
        is_made = self._drawing.has(correction, stretch)
        line_id = self._drawing.line_of(stretch, correction.line_id, closed=was_closed != is_made)
        if is_right == is_made:
            self._known[self._drawing.rows_of(stretch, line_id)] = True
        elif is_right and correction.action == "add_line":
            self._verified.append(Edit("add_line", geometry=stretch))
        elif is_right and line_id:
            self._verified.append(Edit(correction.action, line_id, stretch, switch_id=correction.switch_id))

    def _notes(self) -> Iterator[str]:
        lines = (self._known & ~self._network.segments.known).sum()
        phases = (self._phase_known & ~self._network.meters.phase_known).sum()
        if lines or phases or self._verified:
            others = len(self._verified)
            yield f"Taken as known from crews' answers: stretches {lines}, phases {phases}, other connections {others}."
