"""Work sheets: a PDF for each crew's day, with the route on its first page and then a sheet for each stop."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsMapLayer,
    QgsProject,
    QgsRectangle,
    QgsReferencedRectangle,
)

from ...engine.errors import InputError
from ...engine.fieldwork import schema
from ...engine.fieldwork.plan import Plan
from ...engine.fieldwork.project import layer_id
from ...engine.fieldwork.styles import ROUTE_VARIABLE, STOP_VARIABLE
from ...engine.fieldwork.wording import OUTCOMES, PHASES, QUESTIONS, hours_and_minutes, stop_title
from ...engine.io.geopackage.table import Table
from ...engine.progress import Progress
from ...engine.results.summary import percent
from ...engine.units import in_units
from ..text import tr
from .base_map import BaseMap
from .paper import BODY, LEFT, SMALL, WIDTH, Font, Paper

_TITLE, _HEADING, _STRONG = Font(16, bold=True), Font(11.5, bold=True), Font(bold=True)
_WARNING = Font(bold=True, colour="#a33c00")
_ROUTE_LAYERS = (schema.STOPS, schema.DEPOT, schema.ROUTES, schema.CABLES, schema.ROADS)
_STOP_LAYERS = (
    schema.VISITS,
    schema.SUPPLIES,
    schema.METERS,
    schema.CONNECTIONS,
    schema.SWITCHES,
    schema.CABLES,
    schema.ROADS,
)
_CLOSEST_SCALE = 750  # shows the neighbouring houses
_CAPTION_MM = 24.0
_HEADING_MM, _TICKS_MM, _NOTE_MM, _SKETCH_MM, _SIGNATURE_MM = 9.0, 7.0, 14.0, 45.0, 11.0
_MOST_CHARACTERS, _MOST_LINES = 700, 6  # of one text, so that a finding always fits on a page


def draw_sheets(base: BaseMap, plan: Plan, folder: Path, progress: Progress) -> None:
    """Draw from the QField project in `folder`, so that paper and device show the same."""
    project = QgsProject()
    try:
        if not project.read(str(folder / schema.PROJECT_FILE)):
            raise InputError(project.error())
        (folder / schema.SHEETS_FOLDER).mkdir()
        routes = plan.tables["routes"]
        for done, route in enumerate(routes.itertuples()):
            path = folder / schema.SHEETS_FOLDER / f"{schema.file_stem(route.day, route.crew)}.pdf"
            _Booklet(project, base, plan, route).save(path, progress.part(done / len(routes), (done + 1) / len(routes)))
    finally:
        project.clear()  # lets go of the files


class _Booklet:
    def __init__(self, project: QgsProject, base: BaseMap, plan: Plan, route: Any) -> None:
        self.project, self.base, self.tables, self.feet, self.route = project, base, plan.tables, plan.feet, route
        self.misfits = plan.misfits
        self.name = tr("Day {day}, crew {crew}").format(day=route.day, crew=route.crew)
        if plan.options.draft:
            self.name = tr("{route} (draft)").format(route=self.name)
        self.stops = self.tables["stops"][self.tables["stops"].route == route.route]
        meters = self.tables["meters"]
        self.subjects = meters.assign(stop=[stops.split(",") for stops in meters.stops]).explode("stop")
        self.paper = Paper(project, self.name, plan.feet)

    def save(self, path: Path, progress: Progress) -> None:
        try:
            self._route_page()
            for done, stop in enumerate(self.stops.itertuples()):
                progress(0.2 * done / len(self.stops))
                self._stop_page(stop)
            self.paper.export(path, progress.part(0.2, 1))
        finally:
            self.paper.discard()

    def _route_page(self) -> None:
        paper, route = self.paper, self.route
        paper.line(f"{self.name}: {route.skills}" if route.skills else self.name, _TITLE)
        if self.misfits:
            paper.line(_shortened("\n".join(self.misfits)), _WARNING)
        distance = tr("{km} km by road") if route.travel == "road" else tr("{km} km by straight line")
        facts = [
            tr("Stops: {count}").format(count=route.stops),
            in_units(distance.format(km=f"{route.distance_km:.1f}"), self.feet),
            tr("{time} of travel").format(time=hours_and_minutes(route.travel_min)),
            tr("{time} on site").format(time=hours_and_minutes(route.site_min)),
        ]
        paper.line("  ·  ".join(facts), gap=3)
        self._map(_ROUTE_LAYERS, [route.geometry], 150, {ROUTE_VARIABLE: route.route})
        paper.y += 3
        self._row(
            [tr("Stop"), tr("Arrive after"), tr("On site"), tr("What and where"), tr("Latitude, longitude")], _STRONG
        )
        for stop in self.stops.itertuples():
            times = map(hours_and_minutes, (stop.arrive_min, stop.site_min))
            self._row(
                [str(stop.stop), *times, _shortened(f"{self._title(stop)}\n{stop.address}"), _position(stop)], BODY
            )
        back = hours_and_minutes(route.travel_min + route.site_min)
        self._row(["D", back, "", tr("Back at the depot"), _position(self.tables["depot"].iloc[0])], BODY)

    def _row(self, cells: list[str], font: Font) -> None:
        widths, paper = (12, 26, 22, 80, 42), self.paper
        if paper.room < paper.height_of(cells[3], font, widths[3] - 2):
            paper.new_page()
        lefts = LEFT + np.cumsum([0, *widths])
        paper.y += 1 + max(paper.text(cell, font, float(x), width - 2) for cell, x, width in zip(cells, lefts, widths))

    def _stop_page(self, stop: Any) -> None:
        paper = self.paper
        visits, connections, meters = self._at(stop, "visits"), self._at(stop, "connections"), self.subjects
        meters = meters[meters.stop == str(stop.stop)]
        paper.new_page()
        paper.line(tr("Stop {stop}: {title}").format(stop=stop.stop, title=self._title(stop)), _TITLE)
        if stop.address:
            paper.line(_shortened(stop.address), _HEADING, gap=1)
        facts = [self.name, tr("{time} on site").format(time=hours_and_minutes(stop.site_min)), _position(stop)]
        paper.line("  ·  ".join(filter(None, facts)), gap=3)
        # The nearest meters show which way to go. A whole feeder's would shrink the map until no cabinet was seen.
        nearest = sorted(meters.geometry, key=stop.geometry.distance)[: 2 * len(visits)]
        shown = [*visits.geometry, *connections.geometry, *nearest]
        item = self._map(_STOP_LAYERS, shown, 110 if len(visits) == 1 else 80, {STOP_VARIABLE: stop.stop})
        listed = tuple(table for table in _STOP_LAYERS[1:] if len(connections) or table is not schema.CONNECTIONS)
        paper.legend(item, self._layers(listed))
        for visit in visits.itertuples():
            self._visit(visit, stop.address, is_last=visit.item == len(visits))
        paper.y += 2
        paper.text(tr("Checked by:") + " " + "_" * 40 + "    " + tr("Date:") + " " + "_" * 20)

    def _visit(self, visit: Any, stop_address: str, is_last: bool) -> None:
        paper, width = self.paper, WIDTH - _CAPTION_MM
        texts = {
            tr("Address"): "" if visit.address == stop_address else visit.address,
            tr("Check"): tr(visit.task),
            tr("Meters"): visit.meter_ids,
            tr("Equipment"): visit.equipment,
            tr("Suggested"): visit.suggestion,
            tr("Why"): visit.explanation,
            tr("Second visit"): visit.conflict,
            tr("Office note"): visit.office_note,
        }
        texts = {caption: _shortened(text) for caption, text in texts.items() if text}
        ticks = [[f"{number}  {tr(caption)}" for number, caption in enumerate(OUTCOMES.values(), 1)]]
        if visit.kind == "wrong_phase":
            ticks.append(
                [tr("Phase seen: {phase}").format(phase=f"{phase} (L{n})") for n, phase in enumerate(PHASES, 1)]
            )
        text_mm = sum(paper.height_of(text, BODY, width) + 1 for text in texts.values())
        question = tr(QUESTIONS[visit.question]) if visit.question else ""
        answer_mm = _TICKS_MM * (len(ticks) + bool(question)) + _NOTE_MM + _SIGNATURE_MM * is_last
        if paper.room < _HEADING_MM + text_mm + answer_mm:
            paper.new_page()
            paper.line(tr("Stop {stop}, continued").format(stop=visit.stop), _TITLE, gap=4)
        sure = tr("{finding}, confidence {percent}").format(finding=visit.finding_id, percent=percent(visit.confidence))
        paper.text(sure, SMALL, LEFT + WIDTH - 44, 46)
        paper.line(f"{visit.stop}.{visit.item}  {tr(visit.title)}", _HEADING)
        for caption, text in texts.items():
            paper.text(caption, _STRONG, LEFT, _CAPTION_MM)
            paper.y += paper.text(text, BODY, LEFT + _CAPTION_MM, width) + 1
        self._answer(ticks, question, is_last)

    def _answer(self, ticks: list[list[str]], question: str, is_last: bool) -> None:
        paper, step = self.paper, WIDTH / len(OUTCOMES)
        paper.y += 2
        for captions in ticks:
            for place, caption in enumerate(captions):
                paper.box(LEFT + place * step, 4, 4)
                paper.text(caption, Font(9), LEFT + place * step + 5.5, step - 6)
            paper.y += _TICKS_MM
        if question:
            paper.text(
                tr("With 3: {question} {blank} (its id on the map)").format(question=question, blank="_" * 30), Font(9)
            )
            paper.y += _TICKS_MM
        height = min(paper.room - _SIGNATURE_MM, _SKETCH_MM) if is_last else _NOTE_MM
        paper.box(LEFT, WIDTH, height)
        paper.y += 1
        paper.text(tr("Note or sketch"), SMALL, LEFT + 1.5)
        paper.y += height + 3

    def _map(self, tables: tuple[Table, ...], shapes: list[Any], height: float, variables: dict[str, int]) -> Any:
        west, south, east, north = shapely.total_bounds(shapes).tolist()
        extent = QgsRectangle(west, south, east, north).buffered(1e-6)
        item = self.paper.map(self._layers(tables), self._true_to_scale(extent), height, variables)
        item.setScale(max(1.25 * item.scale(), _CLOSEST_SCALE))
        if self.base.layers:
            self.paper.underlay(item, self.base.layers, self.base.credit)
        self.paper.scale_bar(item)
        return item

    def _true_to_scale(self, extent: QgsRectangle) -> QgsReferencedRectangle:
        """In a projection centred on the route, since degrees or Web Mercator would make the scale bar lie."""
        crs, first = self.project.crs(), self.stops.iloc[0]
        if not np.isfinite(first.latitude):
            return QgsReferencedRectangle(extent, crs)
        local = QgsCoordinateReferenceSystem.fromProj(f"+proj=tmerc +lon_0={first.longitude} +datum=WGS84 +units=m")
        return QgsReferencedRectangle(
            QgsCoordinateTransform(crs, local, self.project).transformBoundingBox(extent), local
        )

    def _layers(self, tables: tuple[Table, ...]) -> list[QgsMapLayer]:
        return [self.project.mapLayer(layer_id(table)) for table in tables]

    def _at(self, stop: Any, name: str) -> pd.DataFrame:
        return self.tables[name][self.tables[name].stop == stop.stop]

    def _title(self, stop: Any) -> str:
        return stop_title(map(tr, self._at(stop, "visits").title))


def _position(place: Any) -> str:
    return f"{place.latitude:.5f}, {place.longitude:.5f}" if np.isfinite(place.latitude) else ""


def _shortened(text: str) -> str:
    lines = text.splitlines()
    short = "\n".join(lines[:_MOST_LINES])[:_MOST_CHARACTERS]
    return short if short == "\n".join(lines) else short + "…"
