"""Marks on the map for what the panel shows: recorded, estimated, and the meters affected."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import shapely
from qgis.core import (
    Qgis,
    QgsCoordinateTransform,
    QgsCsException,
    QgsGeometry,
    QgsProject,
    QgsRectangle,
)
from qgis.gui import QgsMapCanvas, QgsRubberBand
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor

from ...engine.network.layer import Crs
from ...engine.network.plane import Plane
from ..crs import qgis_crs
from . import colours
from .opened import OpenedResult
from .tracer import Traced

_LEAST_VIEW_M = 120  # a few houses and their street, for a finding that is one point
_MARGIN = 1.5
Geometries = Sequence[shapely.Geometry]


@dataclass(frozen=True)
class Marks:
    """In the result's CRS, from the bottom up."""

    fed: Geometries = ()
    estimated: Geometries = ()
    recorded: Geometries = ()
    meters: Geometries = ()
    places: Geometries = ()


def marks_of_findings(result: OpenedResult, finding_ids: list[str]) -> Marks:
    edits = [edit for key in finding_ids for edit in result.edits.get(key, ()) if edit.geometry is not None]
    recorded = [edit.geometry for edit in edits if edit.action in ("open_line", "remove_line")]
    estimated = [edit.geometry for edit in edits if edit.action in ("close_line", "add_line")]
    findings, meters = result.findings.loc[finding_ids], result.meters_of(finding_ids)
    if not edits and (findings.kind == "wrong_supply").all():  # no cables on record: point at the two transformers
        supplies = result.contents.table("supplies")
        places = dict(zip(supplies.supply_id, supplies.geometry))
        for lines, supply_ids in ((recorded, meters.recorded_transformer_id), (estimated, meters.transformer_id)):
            lines += [shapely.shortest_line(at, places.get(key)) for at, key in zip(meters.geometry, supply_ids)]
    return Marks((), estimated, recorded, meters.geometry.tolist(), findings.geometry.tolist())


def marks_of_trace(result: OpenedResult, traced: Traced) -> Marks:
    recorded, estimated = traced.supply.recorded, traced.supply.estimated
    meters = result.meters.geometry[list(estimated.meter_ids)].tolist()
    return Marks([estimated.fed], [estimated.path], [recorded.path], meters, [traced.place])


class Highlight:
    def __init__(self, canvas: QgsMapCanvas) -> None:
        self._canvas = canvas
        self._shown: tuple[Marks, Crs] | None = None
        self.bands = {
            "fed": _line_band(canvas, colours.AFFECTED, 8, 170),
            "estimated": _line_band(canvas, colours.ESTIMATED, 9, 150),
            "recorded": _line_band(canvas, colours.RECORDED, 4, 255, Qt.PenStyle.DotLine),
            "meters": _point_band(canvas, 10, QColor(colours.AFFECTED), 1),
            "places": _point_band(canvas, 30, QColor(0, 0, 0, 0), 2),
        }
        canvas.destinationCrsChanged.connect(self._redraw)

    def show(self, marks: Marks, crs: Crs) -> None:
        self._shown = (marks, crs)
        for name, band in self.bands.items():
            is_point = name in ("meters", "places")
            band.reset(Qgis.GeometryType.Point if is_point else Qgis.GeometryType.Line)
            parts = shapely.get_parts(np.array(getattr(marks, name), object))
            if len(parts):
                geometry = QgsGeometry()
                geometry.fromWkb((shapely.multipoints if is_point else shapely.multilinestrings)(parts).wkb)
                band.setToGeometry(geometry, qgis_crs(crs))

    def zoom(self) -> None:
        if self._shown is not None:
            marks, crs = self._shown
            self.zoom_to([shape for item in fields(marks) for shape in getattr(marks, item.name)], crs, _MARGIN)

    def zoom_to(self, geometries: Geometries, crs: Crs, margin: float) -> None:
        shapes = np.array([shape for shape in geometries if shape], object)
        if not len(shapes):
            return
        low, high = shapely.total_bounds(shapes).reshape(2, 2)
        half = np.maximum((high - low) * margin, _LEAST_VIEW_M / Plane.around(crs, shapes).metres_per_unit) / 2
        extent = QgsRectangle(*((low + high) / 2 - half), *((low + high) / 2 + half))
        transform = QgsCoordinateTransform(
            qgis_crs(crs), self._canvas.mapSettings().destinationCrs(), QgsProject.instance()
        )
        try:
            self._canvas.setExtent(transform.transformBoundingBox(extent))
        except QgsCsException:  # the map's CRS does not reach the result
            return
        self._canvas.refresh()

    def clear(self) -> None:
        self._shown = None
        for band in self.bands.values():
            band.reset()

    def remove(self) -> None:
        self._canvas.destinationCrsChanged.disconnect(self._redraw)
        while self.bands:
            sip.delete(self.bands.popitem()[1])

    def _redraw(self) -> None:
        if self._shown is not None:
            self.show(*self._shown)


def _line_band(
    canvas: QgsMapCanvas, colour: str, width: int, alpha: int, style: Qt.PenStyle = Qt.PenStyle.SolidLine
) -> QgsRubberBand:
    band, stroke = QgsRubberBand(canvas, Qgis.GeometryType.Line), QColor(colour)
    stroke.setAlpha(alpha)
    band.setStrokeColor(stroke)
    band.setWidth(width)
    band.setLineStyle(style)
    return band


def _point_band(canvas: QgsMapCanvas, size: int, fill: QColor, width: int) -> QgsRubberBand:
    band = QgsRubberBand(canvas, Qgis.GeometryType.Point)
    band.setIcon(QgsRubberBand.IconType.ICON_CIRCLE)
    band.setIconSize(size)
    band.setFillColor(fill)
    band.setStrokeColor(QColor("black"))
    band.setWidth(width)
    return band
