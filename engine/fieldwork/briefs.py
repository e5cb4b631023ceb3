"""What a crew is told about each finding, on paper and in the form."""

from __future__ import annotations

import uuid
from collections import Counter
from collections.abc import Iterator
from typing import Any

from ..findings.kinds import KINDS, Kind
from ..results.contents import Contents
from ..review.choices import choices
from ..units import in_units
from .alternatives import question_for
from .assets import METERS, SWITCHES, Asset, AssetIndex, fields_text
from .wording import TRANSFORMER_PHASE_TASK, TRANSFORMER_TASK

_VISIT_NAMESPACE = uuid.UUID("6f1d0c52-8a37-4c0e-9b55-3d2a7e41c9b8")
_METERS_NAMED = 15  # more would crowd out the form


class VisitBriefs:
    def __init__(self, result: Contents, feet: bool) -> None:
        self._result, self._feet, self._assets = result, feet, AssetIndex(result)
        self._meters, self._corrections = result.meter_ids_by_finding(), result.by_finding("corrections")
        self._times_answered = Counter(result.table("answers").finding_id)
        # Both by finding, for those that were briefed.
        self.choices: dict[str, tuple[str, ...]] = {}
        self.named: dict[str, list[Asset]] = {}

    def of(self, finding: Any) -> dict[str, Any]:
        """Fields of the finding's visit."""
        key = finding.finding_id
        meter_ids = self._meters.get(key, [])
        corrections = self._corrections.get(key, [])
        self.choices[key] = choices(self._result, key)
        self.named[key] = self._assets.named_by(finding, corrections, meter_ids)
        unnamed = len(meter_ids) - _METERS_NAMED
        return {
            # The same until the finding is answered, so that a device with an older copy of the plan still fits.
            "visit_id": str(uuid.uuid5(_VISIT_NAMESPACE, f"{key}/{self._times_answered[key]}")),
            "finding_id": key,
            "kind": finding.kind,
            "title": KINDS[finding.kind].title,
            "confidence": finding.confidence,
            "address": finding.address,
            "task": _task(finding.kind, corrections, self.choices[key]),
            "explanation": in_units(finding.explanation, self._feet),
            "suggestion": in_units(finding.suggestion, self._feet),
            "conflict": finding.conflict,
            "meter_ids": ", ".join(meter_ids[:_METERS_NAMED]) + (f" and {unnamed:,} more" if unnamed > 0 else ""),
            "equipment": "\n".join(_equipment(self.named[key], finding.suggestion)),
            "office_note": finding.note,
            "level": self._assets.level_of(corrections),
            "question": question_for(finding.kind, self.choices[key]),
            "geometry": finding.geometry,
        }


def _task(kind: Kind, corrections: list[Any], choices: tuple[str, ...]) -> str:
    if kind == "wrong_supply" and "transformer" in choices and "line" not in choices:
        return TRANSFORMER_TASK
    if kind == "wrong_phase" and any(correction.supply_id for correction in corrections):
        return TRANSFORMER_PHASE_TASK
    return KINDS[kind].task


def _equipment(assets: list[Asset], suggestion: str) -> Iterator[str]:
    """What has fields of the user's (a meter's are in the address), and switches that the suggestion does not name."""
    for asset in assets:
        name = f"Switch {asset.caption}" if asset.table == SWITCHES else asset.caption
        if asset.fields and asset.table != METERS:
            yield f"{name} ({fields_text(asset.fields)})"
        elif asset.table == SWITCHES and asset.name not in suggestion:
            yield name
