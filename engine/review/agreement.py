"""Whether the records now agree with a finding that the latest run did not make again."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import shapely

from ..network.snapping.issues import ISLAND
from ..results.contents import Contents
from ..results.drawing import CONNECTING, Drawing
from ..results.schema import SURE, USABLE
from .answers import latest_answers

_AREA_M = 250  # a place further than this from every meter and line was not part of the run


class Agreement:
    """Judges earlier findings, each given with its meters' ids and its rows of `corrections`, by a later result."""

    def __init__(self, result: Contents) -> None:
        self._result = result
        self._plane = result.plane
        self._stretches = result.table("stretches")
        self._shapes = self._plane.shapes_to_metres(self._stretches.geometry.to_numpy())
        closed = (self._stretches.state == "closed").to_numpy()
        self._drawing = Drawing(self._shapes, self._stretches.line_id.to_numpy(), closed)
        self._meters = {row.meter_id: row for row in result.table("meters").itertuples()}
        self._seen = {row.finding_id for row in latest_answers(result.table("answers")) if row.outcome == "confirmed"}

    def covers(self, finding: Any, meter_ids: list[str]) -> bool:
        """Whether the run took in the finding's part of the network."""
        if meter_ids and finding.kind != "drawing":
            return any(meter_id in self._meters for meter_id in meter_ids)
        return len(self._area.query(self._plane.shapes_to_metres(finding.geometry), "dwithin", _AREA_M)) > 0

    def resolves(self, finding: Any, meter_ids: list[str], corrections: list[Any]) -> bool:
        meters = [self._meters[meter_id] for meter_id in meter_ids if meter_id in self._meters]
        is_about_lines = any(item.action != "set_field" for item in corrections) or (
            finding.kind == "drawing" and not finding.cause.startswith("repeated ")  # an id, which needs no lines
        )
        if is_about_lines and self._result.table("records").empty:
            return False
        if finding.kind == "drawing":  # a flaw needs no readings to be seen
            return not finding.cause.startswith(ISLAND) or all(meter.recorded_transformer_id for meter in meters)
        if finding.kind == "bad_meter":
            return bool(meters) and all(meter.quality == "good" for meter in meters)
        if self._are_made(corrections):
            return True
        # No later readings undo a switching in its own period, or what a crew has seen.
        is_fact = finding.kind == "switching" or finding.finding_id in self._seen
        return not is_fact and self._voltages_agree(finding.kind, meters, corrections)

    def _are_made(self, corrections: list[Any]) -> bool:
        if lines := [item for item in corrections if item.action != "set_field"]:
            return all(self._drawing.has(item, self._plane.shapes_to_metres(item.geometry)) for item in lines)
        return bool(corrections) and all(
            getattr(self._meters.get(item.meter_id), "recorded_" + item.field, None) == item.value
            for item in corrections
        )

    def _voltages_agree(self, kind: str, meters: list[Any], corrections: list[Any]) -> bool:
        """Silence is no agreement: it takes usable meters, and evidence for what the records now say."""
        fields = ("phase",) if kind == "wrong_phase" else ("transformer_id", "feeder_id")
        heard = [meter for meter in meters if meter.quality in USABLE]
        if not heard or not all(_is_as_recorded(meter, fields) for meter in heard):
            return False
        if kind == "wrong_phase":
            return True
        doubted = [item for item in corrections if item.action not in (*CONNECTING, "set_field")]
        backed = [meter for meter in heard if not {meter.meter_id, meter.node_id} & self._unbacked]
        return 2 * len(backed) > len(heard) and all(map(self._is_confirmed, doubted))

    def _is_confirmed(self, correction: Any) -> bool:
        stretch = self._plane.shapes_to_metres(correction.geometry)
        rows = self._drawing.rows_of(stretch, self._drawing.line_of(stretch, correction.line_id, closed=True))
        return bool((self._stretches.verdict.iloc[rows] == "confirmed").all())

    @cached_property
    def _unbacked(self) -> set[str]:
        branches = self._result.table("branches")
        return set(branches.to_id[branches.status.isin(["unverified", "new"])])

    @cached_property
    def _area(self) -> shapely.STRtree:
        meters = self._plane.shapes_to_metres(self._result.table("meters").geometry.to_numpy())
        return shapely.STRtree([*meters, *self._shapes])


def _is_as_recorded(meter: Any, fields: tuple[str, ...]) -> bool:
    recorded = {field: value for field in fields if (value := getattr(meter, "recorded_" + field))}
    agrees = all(getattr(meter, field) == value for field, value in recorded.items())
    return bool(recorded) and agrees and meter.confidence >= SURE
