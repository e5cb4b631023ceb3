"""The shifts as layers: routes, stops, and a visit for each finding. Geometry is in metres."""

from __future__ import annotations

from typing import Any

import pandas as pd
import shapely

from ..findings.kinds import KINDS
from .briefs import VisitBriefs
from .schedule import CrewShift
from .schema import ROUTES, STOPS, VISITS
from .wording import stop_title


def route_table(shifts: list[CrewShift], travel: str, skills: list[list[str]]) -> pd.DataFrame:
    """`skills` has each crew's."""
    rows = [
        _route(number, shift) | {"travel": travel, "skills": ", ".join(skills[shift.crew - 1])}
        for number, shift in enumerate(shifts, 1)
    ]
    return ROUTES.rows(rows)


def stop_and_visit_tables(
    shifts: list[CrewShift], findings: pd.DataFrame, briefs: VisitBriefs, draft: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`findings` are the candidates that the shifts' stops refer to."""
    rows = list(findings.itertuples(index=False))
    stops: list[dict[str, Any]] = []
    visits: list[dict[str, Any]] = []
    for route, shift in enumerate(shifts, 1):
        for group, arrive_min, site_min in zip(shift.stops.findings, shift.arrive_min, shift.stops.site_min):
            here = [rows[row] for row in group]
            shared = {"stop": len(stops) + 1, "route": route, "day": shift.day, "crew": shift.crew}
            times = {"arrive_min": round(arrive_min, 1), "site_min": site_min}
            title = stop_title(KINDS[finding.kind].title for finding in here)
            about = {"findings": len(here), "title": title, "address": here[0].address, "geometry": here[0].geometry}
            stops.append(shared | times | about)
            for item, finding in enumerate(here, 1):
                review_before = "" if draft else finding.review
                visits.append(briefs.of(finding) | shared | {"item": item, "review_before": review_before})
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
