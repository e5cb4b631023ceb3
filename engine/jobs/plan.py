"""The planning job: findings -> stops -> each crew's day -> a folder of what the crews need."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ... import __version__
from ..arrays import Floats, Shapes
from ..fieldwork import schema
from ..fieldwork.alternatives import alternatives
from ..fieldwork.answer_sheet import answer_sheet
from ..fieldwork.assets import ID_FIELDS
from ..fieldwork.briefs import VisitBriefs
from ..fieldwork.candidates import candidates
from ..fieldwork.folder import findings_held, replacing, write_files
from ..fieldwork.options import PlanOptions
from ..fieldwork.places import Reproject, in_degrees, read_area, read_depot, read_roads, with_pyproj
from ..fieldwork.schedule import schedule
from ..fieldwork.skills import able_crews, crew_skills
from ..fieldwork.stops import gather
from ..fieldwork.surroundings import surroundings
from ..fieldwork.tables import route_table, stop_and_visit_tables
from ..fieldwork.wording import hours_and_minutes
from ..io.outputs import check_output
from ..network.layers.layer import Layer
from ..network.plane import Plane
from ..progress import SILENT, Progress
from ..results.contents import Contents
from ..results.schema import REPLACED
from ..results.store import read_contents
from ..review.decisions import Decision, save_decisions
from ..text import counted
from ..units import in_units, is_in_feet

_NEEDED = ("findings", "finding_meters", "corrections", "answers", "answer_log", "stretches", REPLACED.name, *ID_FIELDS)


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
            "notes": list(self.notes),
        }

    def summary(self) -> str:
        figures, notes = self.as_dict(), [f"- {note}" for note in self.notes]
        if not figures["stops"]:
            return "\n".join([f"Planned:   nothing; {self.folder} holds an empty plan", *notes])
        lines = [
            f"Planned:   {figures['findings']:,} of {counted(self.findings_wanted, 'finding')}"
            f" at {counted(figures['stops'], 'stop')}, {self.share_of_worth:.0%} of what there is to settle",
            f"Travel:    by {figures['travel']}, at {self.options.speed_kmh:g} km/h",
            *(
                f"  {route.name}: {counted(route.stops, 'stop')}, {counted(route.findings, 'finding')},"
                f" {route.distance_km:.1f} km, {hours_and_minutes(route.travel_min + route.site_min)}"
                for route in self.tables["routes"].itertuples()
            ),
            f"Review:    {'unchanged, as this is a draft' if self.options.draft else 'these are now dispatched'}",
        ]
        return "\n".join([*(in_units(line, self.feet) for line in lines), f"Folder:    {self.folder}", *notes])


Draw = Callable[[Plan, Path, Progress], None]  # adds work sheets to the folder that a plan is being written in


def plan_fieldwork(
    result: Path,
    output: Path,
    options: PlanOptions,
    roads: Layer | None = None,
    progress: Progress = SILENT,
    *,
    area: Layer | None = None,
    reproject: Reproject = with_pyproj,
    draw: Draw | None = None,
) -> Plan:
    """Plan visits into the folder `output`, in place of any plan there, and dispatch their findings."""
    contents = read_contents(result, _NEEDED)
    check_output(output, [result], folder=True)
    if not options.draft:
        check_output(result)
    released = findings_held(output, result, contents)
    findings = contents.table("findings")
    findings = findings.assign(review=findings.finding_id.map(released).fillna(findings.review))
    contents = replace(contents, tables={**contents.tables, "findings": findings})
    lines = None if roads is None else read_roads(roads, contents.run.crs, reproject)
    polygons = None if area is None else read_area(area, contents.run.crs, reproject)
    routed = 0.8 if draw is None else 0.2
    routing = progress.part(0, routed, "Choosing routes")
    plan = _make_plan(contents, result, output, options, lines, polygons, reproject, routing)
    sheet = answer_sheet(plan.tables["visits"], output / schema.ANSWERS_FILE)
    with replacing(output, plan.tables, contents.run.crs) as staging:
        write_files(staging, plan.tables, sheet, contents.run.crs, reproject)
        if draw is not None:
            draw(plan, staging, progress.part(routed, 1, "Drawing work sheets"))
        progress(1)
    reviews = released | dict.fromkeys([] if options.draft else plan.tables["visits"].finding_id, "dispatched")
    if reviews:
        save_decisions(result, {finding_id: Decision(review) for finding_id, review in reviews.items()})
    return replace(plan, notes=(*plan.notes, *_notes_on_replacing(len(released), sheet.kept_as)))


def _notes_on_replacing(released: int, kept_sheet: Path | None) -> Iterator[str]:
    if released:
        yield f"This replaces the folder's earlier plan, whose {counted(released, 'unanswered finding')} it took back."
    if kept_sheet is not None:
        yield (
            f"The earlier {schema.ANSWERS_FILE} is kept as {kept_sheet.name}: your own columns have entries for"
            " findings that this plan does not visit."
        )


def _make_plan(
    contents: Contents,
    result: Path,
    output: Path,
    options: PlanOptions,
    roads: Shapes | None,
    area: Shapes | None,
    reproject: Reproject,
    progress: Progress,
) -> Plan:
    crs = contents.run.crs
    plane = Plane.around(crs, contents.table("meters").geometry.to_numpy())
    contents = replace(contents, tables=_moved(contents.tables, plane.shapes_to_metres))
    roads = None if roads is None else plane.shapes_to_metres(roads)
    findings, left_out = candidates(contents, options, None if area is None else plane.shapes_to_metres(area))
    stops = gather(_xy(findings), findings.worth.to_numpy(), able_crews(findings.kind, options), options)
    if options.depot.strip():
        depot = plane.to_metres(read_depot(options.depot, crs, reproject))
    else:
        depot = _middle(stops.xy if len(findings) else _xy(contents.table("meters")))
    shifts, notes = schedule(stops, depot, roads, options, progress)
    travel = "straight line" if roads is None else "road"
    about = {"format_version": schema.FORMAT_VERSION, "product_version": __version__, "result": result.name}
    feet = options.units == "feet" or (options.units == "auto" and is_in_feet(crs.wkt))
    about |= {"travel": travel, "units": "feet" if feet else "metres", "misfits": "\n".join(contents.run.misfits)}
    tables = {
        "plan": schema.PLAN.rows([about]),
        "routes": route_table(shifts, travel, crew_skills(options)),
    }
    tables["depot"] = schema.DEPOT.rows([{"geometry": shapely.Point(depot)}])
    briefs = VisitBriefs(contents, feet)
    tables["stops"], tables["visits"] = stop_and_visit_tables(shifts, findings, briefs, options.draft)
    tables |= surroundings(contents, tables["visits"], briefs.named, tables["routes"], roads)
    tables["alternatives"] = alternatives(tables, briefs.choices, feet)
    tables = _moved(tables, plane.shapes_to_crs)
    for name in ("stops", "depot"):
        tables[name][["longitude", "latitude"]] = in_degrees(_xy(tables[name]), crs, reproject)
    share = sum(shift.stops.worth.sum() for shift in shifts) / findings.worth.sum() if len(findings) else 0.0
    notes = [*contents.run.misfits, *left_out, *notes, *_notes(tables, options)]
    return Plan(output, tables, options, len(findings), float(share), tuple(notes))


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


def _middle(xy: Floats) -> Floats:
    """The median, which one stray point cannot drag away."""
    return np.median(xy, axis=0)


def _xy(frame: pd.DataFrame) -> Floats:
    return shapely.get_coordinates(frame.geometry.to_numpy())


def _moved(tables: Any, move: Callable[[Shapes], Shapes]) -> dict[str, pd.DataFrame]:
    return {
        name: frame.assign(geometry=move(frame.geometry.to_numpy())) if "geometry" in frame else frame
        for name, frame in tables.items()
    }
