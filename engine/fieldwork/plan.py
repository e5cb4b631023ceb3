"""A plan: from findings to stops, and from those to each crew's day."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ... import __version__
from ..arrays import Floats, Shapes
from ..progress import Progress
from ..results.contents import Contents, transformed
from ..results.summary import percent
from ..text import counted
from ..units import in_units, is_in_feet
from . import schema
from .alternatives import alternatives
from .briefs import VisitBriefs
from .candidates import candidates
from .options import PlanOptions
from .places import in_degrees, read_depot
from .schedule import schedule
from .skills import able_crews, crew_skills
from .stops import gather
from .surroundings import surroundings
from .tables import route_table, stop_and_visit_tables
from .wording import hours_and_minutes


@dataclass(frozen=True, eq=False)
class Plan:
    folder: Path
    tables: dict[str, pd.DataFrame]  # as in `schema`; geometry in the result's CRS
    options: PlanOptions
    findings_wanted: int
    share_of_worth: float
    notes: tuple[str, ...]

    @property
    def feet(self) -> bool:
        return bool(self.tables["plan"].units[0] == "feet")

    @property
    def misfits(self) -> list[str]:
        return list(self.tables["plan"].misfits[0].splitlines())

    def as_dict(self) -> dict[str, Any]:
        return {
            "folder": str(self.folder),
            "travel": self.tables["plan"].travel[0],
            "draft": self.options.draft,
            "stops": len(self.tables["stops"]),
            "findings": len(self.tables["visits"]),
            "findings_left": self.findings_wanted - len(self.tables["visits"]),
            "share_of_worth": round(self.share_of_worth, 3),
            "routes": self.tables["routes"].drop(columns="geometry").to_dict("records"),
            "misfits": self.misfits,
            "notes": list(self.notes),
        }

    def summary(self) -> str:
        figures, notes = self.as_dict(), [f"- {note}" for note in self.notes]
        warnings = [f"Warning:   {misfit}" for misfit in self.misfits]
        if not figures["stops"]:
            return "\n".join([*warnings, f"Planned:   nothing; {self.folder} holds an empty plan", *notes])
        lines = [
            f"Planned:   {figures['findings']:,} of {counted(self.findings_wanted, 'finding')}"
            f" at {counted(figures['stops'], 'stop')}, {percent(self.share_of_worth)} of what there is to settle",
            f"Travel:    by {figures['travel']}, at {self.options.speed_kmh:g} km/h",
            *(
                f"  {route.name}: {counted(route.stops, 'stop')}, {counted(route.findings, 'finding')},"
                f" {route.distance_km:.1f} km, {hours_and_minutes(route.travel_min + route.site_min)}"
                for route in self.tables["routes"].itertuples()
            ),
            f"Review:    {'unchanged, as this is a draft' if self.options.draft else 'these are now dispatched'}",
        ]
        lines = [in_units(line, self.feet) for line in lines]
        return "\n".join([*warnings, *lines, f"Folder:    {self.folder}", *notes])


def make_plan(
    contents: Contents,
    result: Path,
    output: Path,
    options: PlanOptions,
    roads: Shapes | None,
    area: Shapes | None,
    progress: Progress,
) -> Plan:
    """`roads` and `area` are in the result's CRS. Nothing is written."""
    crs, plane = contents.run.crs, contents.plane
    contents = replace(contents, tables=transformed(contents.tables, plane.to_metres))
    roads = None if roads is None else plane.shapes_to_metres(roads)
    findings, left_out = candidates(contents, options, None if area is None else plane.shapes_to_metres(area))
    stops = gather(_xy(findings), findings.worth.to_numpy(), able_crews(findings.kind, options), options)
    if options.depot.strip():
        depot = plane.to_metres(read_depot(options.depot, crs))
    else:  # the median, which one stray point cannot drag away
        depot = np.median(stops.xy if len(findings) else _xy(contents.table("meters")), axis=0)
    shifts, notes = schedule(stops, depot, roads, options, progress)
    travel = "straight line" if roads is None else "road"
    feet = options.units == "feet" or (options.units == "auto" and is_in_feet(crs.wkt))
    tables = {"plan": _about(result, travel, feet, contents.run.misfits)}
    tables["routes"] = route_table(shifts, travel, crew_skills(options))
    tables["depot"] = schema.DEPOT.rows([{"geometry": shapely.Point(depot)}])
    briefs = VisitBriefs(contents, feet)
    tables["stops"], tables["visits"] = stop_and_visit_tables(shifts, findings, briefs, options.draft)
    tables |= surroundings(contents, tables["visits"], briefs.named, tables["routes"], roads)
    tables["alternatives"] = alternatives(tables, briefs.choices, feet)
    tables = transformed(tables, plane.to_crs)
    for name in ("stops", "depot"):
        tables[name][["longitude", "latitude"]] = in_degrees(_xy(tables[name]), crs)
    share = sum(shift.stops.worth.sum() for shift in shifts) / findings.worth.sum() if len(findings) else 0.0
    notes = [*left_out, *notes, *_notes(tables, options)]
    return Plan(output, tables, options, len(findings), float(share), tuple(notes))


def _about(result: Path, travel: str, feet: bool, misfits: Sequence[str]) -> pd.DataFrame:
    row = {
        "format_version": schema.FORMAT_VERSION,
        "product_version": __version__,
        "result": result.name,
        "travel": travel,
        "units": "feet" if feet else "metres",
        "misfits": "\n".join(misfits),
    }
    return schema.PLAN.rows([row])


def _notes(tables: dict[str, pd.DataFrame], options: PlanOptions) -> list[str]:
    if tables["routes"].empty:
        return [
            "No finding waits for a visit. To plan others, see the options --reviews, --kinds and --min-confidence."
        ]
    notes = []
    if idle := len(crew_skills(options)) * options.days - len(tables["routes"]):
        notes.append(f"Not needed: {counted(idle, 'shift')}.")
    if not options.depot.strip():
        notes.append("No depot was given, so shifts start and end in the middle of the findings.")
    if not np.isfinite(tables["stops"].latitude).all():
        notes.append("No GPX was written, because the result's CRS cannot be turned into longitude and latitude.")
    return notes


def _xy(frame: pd.DataFrame) -> Floats:
    return shapely.get_coordinates(frame.geometry.to_numpy())
