"""Marks on the map for what the panel shows: recorded, estimated, and the meters affected."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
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

from ...engine.arrays import Shapes
from ...engine.network.layers.layer import Crs
from ...engine.network.plane import Plane
from ..crs import qgis_crs
from . import colours
from .opened import OpenedResult
from .tracer import Traced

_LEAST_VIEW_M = 160  # a few houses and their street, for a finding that is one point
_MARGIN = 1.5
Geometries = Sequence[shapely.Geometry]


@dataclass(frozen=True)
class Marks:
    """In the result's CRS."""

    fed: Geometries = ()
    estimated: Geometries = ()
    recorded: Geometries = ()
    meters: Geometries = ()
    places: Geometries = ()
    focus: Geometries = ()  # the lines to zoom to, with the meters and the places


def marks_of_findings(result: OpenedResult, finding_ids: list[str], plotted: str = "") -> Marks:
    """A single finding also gets both ways to the supply, from the meter that is plotted or else its first."""
    edits = [edit for key in finding_ids for edit in result.edits.get(key, ()) if edit.geometry is not None]
    recorded = [edit.geometry for edit in edits if edit.action in ("open_line", "remove_line")]
    estimated = [edit.geometry for edit in edits if edit.action in ("close_line", "add_line")]
    findings, meters = result.findings.loc[finding_ids], result.meters_of(finding_ids)
    focus = [*recorded, *estimated]
    if len(findings) > 1:  # a dot for each: their rings and meters would bury the map
        return Marks((), estimated, recorded, findings.geometry.tolist(), (), focus)
    if len(meters) and findings.current.iloc[0] and findings.kind.iloc[0] not in ("wrong_phase", "bad_meter"):
        meter = meters.loc[plotted] if plotted in meters.index else meters.iloc[0]
        as_recorded, as_estimated = _ways_to_supply(result, meter)
        recorded, estimated = [*recorded, as_recorded], [*estimated, as_estimated]
    return Marks((), estimated, recorded, meters.geometry.tolist(), findings.geometry.tolist(), focus)


def _ways_to_supply(result: OpenedResult, meter: pd.Series) -> Geometries:
    """As recorded and as estimated. With no cables on record, the recorded one is a straight line."""
    supply = result.tracer.paths.of_meter(meter.meter_id)
    if len(result.contents.table("stretches")):
        return supply.recorded.path, supply.estimated.path
    supplies = result.contents.table("supplies")
    place = dict(zip(supplies.supply_id, supplies.geometry)).get(meter.recorded_transformer_id)
    return shapely.shortest_line(meter.geometry, place), supply.estimated.path


def marks_of_trace(result: OpenedResult, traced: Traced) -> Marks:
    recorded, estimated = traced.supply.recorded, traced.supply.estimated
    meters = result.meters.geometry[list(estimated.meter_ids)].tolist()
    paths = [estimated.path, recorded.path]
    return Marks([estimated.fed], paths[:1], paths[1:], meters, [traced.place], paths)


class Highlight:
    def __init__(self, canvas: QgsMapCanvas) -> None:
        self._canvas = canvas
        self._shown: tuple[Marks, Crs] | None = None
        self.bands = {  # from the bottom up
            "fed": _line_band(canvas, colours.AFFECTED, 8, 170),
            "estimated": _line_band(canvas, colours.ESTIMATED, 9, 150),
            "recorded": _line_band(canvas, colours.RECORDED, 4, 255, Qt.PenStyle.DotLine),
            "meters": _point_band(canvas, 12, QColor(colours.AFFECTED), 2),
            "places": _point_band(canvas, 30, QColor(0, 0, 0, 0), 2),
        }
        self.bands["recorded"].setSecondaryStrokeColor(QColor("white"))  # it lies on lines of its own colour
        canvas.destinationCrsChanged.connect(self._redraw)

    def show(self, marks: Marks, crs: Crs) -> None:
        self._shown = (marks, crs)
        for name, band in self.bands.items():
            is_point = name in ("meters", "places")
            band.reset(Qgis.GeometryType.Point if is_point else Qgis.GeometryType.Line)
            parts = shapely.get_parts(np.array(getattr(marks, name), object))
            if len(parts):
                geometry = QgsGeometry()
                geometry.fromWkb((shapely.multipoints(parts) if is_point else _joined(parts)).wkb)
                band.setToGeometry(geometry, qgis_crs(crs))

    def zoom(self) -> None:
        if self._shown is not None:
            marks, crs = self._shown
            self.zoom_to([*marks.focus, *marks.meters, *marks.places], crs, _MARGIN)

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


def _joined(lines: Shapes) -> shapely.Geometry:
    """Overlaps would show as blots, and each short piece would start the dots anew."""
    return shapely.line_merge(shapely.union_all(lines))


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
