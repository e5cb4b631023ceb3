"""What crews have seen on site, as knowledge for the next estimate."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..network.edits import Edit
from ..network.model import Network
from ..results.drawing import Drawing
from ..results.schema import ANSWERS, CORRECTIONS, FINDING_METERS, FINDINGS
from ..results.store import read_review, read_table
from .answers import REVIEW_AFTER, latest_answers
from .moving import moved_to, network_positions


def with_crew_knowledge(network: Network, earlier: Path | None) -> Network:
    """Mark as known what a crew saw and the records have; list in `verified` what a crew saw and they lack."""
    if earlier is None or read_table(earlier, ANSWERS.name).empty:
        return network
    result = moved_to(read_review(earlier, network.plane.crs), network.plane.crs, network_positions(network))
    review = dict(zip(result.table(FINDINGS.name).finding_id, result.table(FINDINGS.name).review))
    corrections, meters = result.by_finding(CORRECTIONS.name), result.by_finding(FINDING_METERS.name)
    seen = _Seen(network)
    for answer in latest_answers(result.table(ANSWERS.name)):
        affected = meters.get(answer.finding_id, [])
        saw_phase = bool(answer.phase) and len(affected) == 1
        if saw_phase:
            seen.field(affected[0].meter_id, "phase", answer.phase)
        # An analyst who has since decided against the crew has the last word.
        stands = review.get(answer.finding_id) in (REVIEW_AFTER.get(answer.outcome), "resolved")
        if stands and answer.outcome in ("confirmed", "refuted"):
            for correction in corrections.get(answer.finding_id, []):
                if not (saw_phase and correction.field == "phase"):
                    seen.correction(correction, answer.outcome == "confirmed")
    return seen.network()


class _Seen:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._drawing = Drawing.of(network)
        self._meter_rows = {meter_id: row for row, meter_id in enumerate(network.meters.ids)}
        self._known = network.segments.known.copy()
        self._phase_known = network.meters.phase_known.copy()
        self._verified: list[Edit] = []

    def correction(self, correction: Any, is_right: bool) -> None:
        if correction.action != "set_field":
            self._line(correction, is_right)
        elif is_right:
            self.field(correction.meter_id, correction.field, correction.value)
        elif correction.field == "phase" and correction.meter_id in self._meter_rows:
            recorded = self._network.meters.phase[self._meter_rows[correction.meter_id]]
            if recorded not in ("", correction.value):
                self.field(correction.meter_id, "phase", recorded)

    def field(self, meter_id: str, field: str, value: str) -> None:
        if (row := self._meter_rows.get(meter_id)) is None:
            return
        if getattr(self._network.meters, field)[row] != value:
            self._verified.append(Edit("set_field", meter_id=meter_id, field=field, value=value))
        elif field == "phase":
            self._phase_known[row] = True

    def network(self) -> Network:
        network = self._network
        return replace(
            network,
            segments=replace(network.segments, known=self._known),
            meters=replace(network.meters, phase_known=self._phase_known),
            verified=(*network.verified, *self._verified),
            notes=(*network.notes, *self._notes()),
        )

    def _line(self, correction: Any, is_right: bool) -> None:
        stretch = self._network.plane.shapes_to_metres(correction.geometry)
        was_closed = correction.action in ("open_line", "remove_line")
        is_made = self._drawing.has(correction, stretch)
        line_id = self._drawing.line_of(stretch, correction.line_id, closed=was_closed != is_made)
        if is_right == is_made:
            self._known[self._drawing.rows_of(stretch, line_id)] = True
        elif is_right and correction.action == "add_line":
            self._verified.append(Edit("add_line", geometry=stretch))
        elif is_right and line_id:
            self._verified.append(Edit(correction.action, line_id, stretch))

    def _notes(self) -> Iterator[str]:
        lines = (self._known & ~self._network.segments.known).sum()
        phases = (self._phase_known & ~self._network.meters.phase_known).sum()
        if lines or phases or self._verified:
            yield (
                f"Taken as known from crews' answers: stretches {lines}, phases {phases},"
                f" corrections not yet in the records {len(self._verified)}."
            )
