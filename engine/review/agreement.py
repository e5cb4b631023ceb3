"""Whether the records now agree with a finding that the latest run did not make again."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import shapely

from ..network.issues import ISLAND
from ..results.contents import Contents
from ..results.drawing import CONNECTING, Drawing, line_corrections
from ..results.schema import SURE

_AREA_M = 250  # a place further than this from every meter and line was not part of the run


class RecordsCheck:
    """Judges earlier findings, each given with its meters' ids and its rows of `corrections`, by a later result."""

    def __init__(self, result: Contents) -> None:
        self._result = result
        self._plane = result.plane
        self._stretches = result.table("stretches")
        self._has_lines = not result.table("records").empty

    def covers(self, finding: Any, meter_ids: list[str]) -> bool:
        """Whether the run took in the finding's part of the network."""
        if meter_ids and finding.kind != "drawing":
            return any(meter_id in self._meters for meter_id in meter_ids)
        return len(self._area.query(self._plane.shapes_to_metres(finding.geometry), "dwithin", _AREA_M)) > 0

    def is_corrected(self, finding: Any, meter_ids: list[str], corrections: list[Any]) -> bool:
        """Whether the records have the finding's correction, or no longer have its flaw. That needs no voltages."""
        if finding.kind == "drawing":
            is_about_ids = finding.cause.startswith("repeated ")
            is_fed = all(meter.recorded_transformer_id for meter in self._among(meter_ids))
            return (self._has_lines or is_about_ids) and (is_fed or not finding.cause.startswith(ISLAND))
        if lines := line_corrections(corrections):
            return all(self._drawing.has(item, self._plane.shapes_to_metres(item.geometry)) for item in lines)
        return bool(corrections) and all(self._recorded(item) == item.value for item in corrections)

    def voltages_agree(self, finding: Any, meter_ids: list[str], corrections: list[Any]) -> bool:
        """Silence is no agreement: it takes meters that were judged, and evidence for what the records now say."""
        judged = [meter for meter in self._among(meter_ids) if meter.judged]
        if not judged or finding.kind in ("drawing", "switching"):  # no later readings undo a switching
            return False
        if finding.kind == "bad_meter":
            return all(meter.quality == "good" for meter in judged)
        if finding.kind == "high_resistance":  # it must have fallen; without power readings, the bound is NaN
            return 2 * sum(meter.loop_r_high_ohm < finding.loop_r_ohm for meter in judged) > len(judged)
        if finding.kind == "wrong_cable_type":
            return 2 * sum(meter.ohm_basis == "estimated" for meter in judged) > len(judged)
        if finding.kind == "wrong_phase":
            return all(_is_as_recorded(meter, ("phase",)) for meter in judged)
        lines = line_corrections(corrections)
        if not all(_is_as_recorded(meter, ("transformer_id", "feeder_id")) for meter in judged):
            return False
        verified = [meter for meter in judged if not {meter.meter_id, meter.node_id} & self._unverified_nodes]
        doubted = [item for item in lines if item.action not in CONNECTING]
        is_mostly_verified = 2 * len(verified) > len(judged)
        return (self._has_lines or not lines) and is_mostly_verified and all(map(self._is_confirmed, doubted))

    def _among(self, meter_ids: list[str]) -> list[Any]:
        return [self._meters[meter_id] for meter_id in meter_ids if meter_id in self._meters]

    def _recorded(self, correction: Any) -> str | None:
        """The value that the records now have in the field that a correction sets."""
        if correction.meter_id:
            return getattr(self._meters.get(correction.meter_id), "recorded_" + correction.field, None)
        if correction.supply_id:
            supplies = self._result.table("supplies")
            return next(iter(supplies.recorded_phase[supplies.supply_id == correction.supply_id]), None)
        records = self._result.table("records")
        line = next(records[records.line_id == correction.line_id].itertuples(), None)
        return getattr(line, correction.field, None)

    def _is_confirmed(self, correction: Any) -> bool:
        stretch = self._plane.shapes_to_metres(correction.geometry)
        rows = self._drawing.rows_of(stretch, self._drawing.line_of(stretch, correction.line_id, closed=True))
        return bool((self._stretches.verdict.iloc[rows] == "confirmed").all())

    @cached_property
    def _meters(self) -> dict[str, Any]:
        return {row.meter_id: row for row in self._result.table("meters").itertuples()}

    @cached_property
    def _drawing(self) -> Drawing:
        return Drawing.of_result(self._result)

    @cached_property
    def _unverified_nodes(self) -> set[str]:
        branches = self._result.table("branches")
        return set(branches.to_id[branches.status.isin(["unverified", "new"])])

    @cached_property
    def _area(self) -> shapely.STRtree:
        shapes = np.concatenate([self._result.table("meters").geometry, self._stretches.geometry])
        return shapely.STRtree(self._plane.shapes_to_metres(shapes))


def _is_as_recorded(meter: Any, fields: tuple[str, ...]) -> bool:
    recorded = {field: value for field in fields if (value := getattr(meter, "recorded_" + field))}
    agrees = all(getattr(meter, field) == value for field, value in recorded.items())
    return bool(recorded) and agrees and meter.confidence >= SURE
