"""The shifts as layers: routes, stops, and a visit for each finding. Geometry is in metres."""

from __future__ import annotations

import uuid
from collections import Counter
from typing import Any

import pandas as pd
import shapely

from ..results.contents import Contents
from .schedule import CrewShift
from .schema import ROUTES, STOPS, VISITS
from .wording import TASKS, TITLES, stop_title

_VISIT_NAMESPACE = uuid.UUID("6f1d0c52-8a37-4c0e-9b55-3d2a7e41c9b8")
_METERS_NAMED = 30  # more would crowd out the form; the map marks them all


def route_table(shifts: list[CrewShift], travel: str, skills: list[list[str]]) -> pd.DataFrame:
    """`skills` has each crew's."""
    rows = [
        _route(number, shift) | {"travel": travel, "skills": ", ".join(skills[shift.crew - 1])}
        for number, shift in enumerate(shifts, 1)
    ]
    return ROUTES.rows(rows)


def stop_and_visit_tables(
    shifts: list[CrewShift], findings: pd.DataFrame, result: Contents, draft: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`findings` are the candidates that the shifts' stops refer to."""
    rows = list(findings.itertuples(index=False))
    meters = result.by_finding("finding_meters")
    answered = Counter(result.table("answers").finding_id)
    stops: list[dict[str, Any]] = []
    visits: list[dict[str, Any]] = []
    for route, shift in enumerate(shifts, 1):
        for group, arrive_min, site_min in zip(shift.stops.findings, shift.arrive_min, shift.stops.site_min):
            here = [rows[row] for row in group]
            shared = {"stop": len(stops) + 1, "route": route, "day": shift.day, "crew": shift.crew}
            times = {"arrive_min": round(arrive_min, 1), "site_min": site_min}
            title = stop_title(TITLES[finding.kind] for finding in here)
            stops.append(shared | times | {"findings": len(here), "title": title, "geometry": here[0].geometry})
            for item, finding in enumerate(here, 1):
                meter_ids = [row.meter_id for row in meters.get(finding.finding_id, [])]
                visit = _visit(finding, meter_ids, answered[finding.finding_id])
                visits.append(visit | shared | {"item": item, "review_before": "" if draft else finding.review})
    return STOPS.rows(stops), VISITS.rows(visits)


def _route(number: int, shift: CrewShift) -> dict[str, Any]:
    line = shapely.LineString(shift.path)
    return {
        "route": number,
        "name": f"Day {shift.day}, crew {shift.crew}",
        "day": shift.day,
        "crew": shift.crew,
        "stops": len(shift.stops.findings),
        "findings": sum(map(len, shift.stops.findings)),
        "distance_km": round(line.length / 1000, 3),
        "travel_min": round(shift.legs_min.sum(), 1),
        "site_min": shift.stops.site_min.sum(),
        "geometry": line,
    }


def _visit(finding: Any, meter_ids: list[str], times_answered: int) -> dict[str, Any]:
    unnamed = len(meter_ids) - _METERS_NAMED
    return {
        # The same until the finding is answered, so that a device with an older copy of the plan still fits.
        "visit_id": str(uuid.uuid5(_VISIT_NAMESPACE, f"{finding.finding_id}/{times_answered}")),
        "finding_id": finding.finding_id,
        "kind": finding.kind,
        "title": TITLES[finding.kind],
        "confidence": finding.confidence,
        "task": TASKS[finding.kind],
        "explanation": finding.explanation,
        "suggestion": finding.suggestion,
        "meter_ids": ", ".join(meter_ids[:_METERS_NAMED]) + (f" and {unnamed:,} more" if unnamed > 0 else ""),
        "office_note": finding.note,
        "geometry": finding.geometry,
    }
