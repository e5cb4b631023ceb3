"""Drawing marks on the map. They are hollow, so that the layers' own symbols show through."""

from __future__ import annotations

import numpy as np
import shapely
from qgis.core import (
    Qgis,
    QgsCoordinateTransform,
    QgsCsException,
    QgsGeometry,
    QgsLineSymbol,
    QgsProject,
    QgsRectangle,
    QgsSimpleLineSymbolLayer,
)
from qgis.gui import QgsMapCanvas, QgsRubberBand
from qgis.PyQt import sip
from qgis.PyQt.QtGui import QColor

from ...engine.arrays import Shapes
from ...engine.network.layers.layer import Crs
from ...engine.network.plane import Plane
from ..crs import qgis_crs
from . import colours
from .map_labels import MapLabels
from .marks import Geometries, Marks

_LEAST_VIEW_M = 160  # a few houses and their street, for a finding that is one point
_MARGIN = 1.5


class Highlight:
    def __init__(self, canvas: QgsMapCanvas) -> None:
        self._canvas = canvas
        self._shown: tuple[Marks, Crs] | None = None
        self.bands = {  # from the bottom up
            "fed": _outline(canvas),
            "estimated": _casing(canvas, colours.ESTIMATED, apart_mm=3.6),
            "recorded": _casing(canvas, colours.RECORDED, apart_mm=2.3, dash_mm=1.4),
            "meters": _points(canvas, QgsRubberBand.IconType.ICON_CIRCLE, 14, colours.ESTIMATED),
            "places": _points(canvas, QgsRubberBand.IconType.ICON_CROSS, 44, colours.RECORDED),
        }
        self.labels = MapLabels(canvas)
        canvas.destinationCrsChanged.connect(self._redraw)

    def show(self, marks: Marks, crs: Crs) -> None:
        self._shown = (marks, crs)
        for name, band in self.bands.items():
            band.reset()
            parts = shapely.get_parts(np.array(getattr(marks, name), object))
            if len(parts):
                geometry = QgsGeometry()
                geometry.fromWkb(_joined(parts).wkb)
                band.setToGeometry(geometry, qgis_crs(crs))
        transform = self._to_map(crs)
        try:
            self.labels.set_labels([(text, transform.transform(place.x, place.y)) for text, place in marks.labels])
        except QgsCsException:  # the map's CRS does not reach the result
            self.labels.set_labels(())

    def zoom(self) -> None:
        if self._shown is not None:
            marks, crs = self._shown
            self.zoom_to([*marks.focus, *marks.places], crs, _MARGIN)

    def zoom_to(self, geometries: Geometries, crs: Crs, margin: float) -> None:
        shapes = np.array([shape for shape in geometries if shape], object)
        if not len(shapes):
            return
        low, high = shapely.total_bounds(shapes).reshape(2, 2)
        half = np.maximum((high - low) * margin, _LEAST_VIEW_M / Plane.around(crs, shapes).metres_per_unit) / 2
        extent = QgsRectangle(*((low + high) / 2 - half), *((low + high) / 2 + half))
        try:
            self._canvas.setExtent(self._to_map(crs).transformBoundingBox(extent))
        except QgsCsException:
            return
        self._canvas.refresh()

    def clear(self) -> None:
        self._shown = None
        self.labels.set_labels(())
        for band in self.bands.values():
            band.reset()

    def remove(self) -> None:
        self._canvas.destinationCrsChanged.disconnect(self._redraw)
        sip.delete(self.labels)
        while self.bands:
            sip.delete(self.bands.popitem()[1])

    def _to_map(self, crs: Crs) -> QgsCoordinateTransform:
        return QgsCoordinateTransform(qgis_crs(crs), self._canvas.mapSettings().destinationCrs(), QgsProject.instance())

    def _redraw(self) -> None:
        if self._shown is not None:
            self.show(*self._shown)


def _joined(parts: Shapes) -> shapely.Geometry:
    """Each short piece of a line would start the dashes anew."""
    whole = shapely.union_all(parts)
    return shapely.line_merge(whole) if shapely.get_dimensions(whole) == 1 else whole


def _outline(canvas: QgsMapCanvas) -> QgsRubberBand:
    band, colour = QgsRubberBand(canvas, Qgis.GeometryType.Polygon), QColor(colours.ESTIMATED)
    band.setStrokeColor(colour)
    colour.setAlpha(25)
    band.setFillColor(colour)
    return band


def _points(canvas: QgsMapCanvas, shape: QgsRubberBand.IconType, size: int, colour: str) -> QgsRubberBand:
    band = QgsRubberBand(canvas, Qgis.GeometryType.Point)
    band.setIcon(shape)
    band.setIconSize(size)
    band.setFillColor(QColor(0, 0, 0, 0))
    band.setStrokeColor(QColor(colour))
    band.setWidth(2)
    return band


def _casing(canvas: QgsMapCanvas, colour: str, apart_mm: float, dash_mm: float = 0) -> QgsRubberBand:
    """A thin line on either side of the cable."""
    lines = [QgsSimpleLineSymbolLayer(QColor(colour), 0.45) for _ in range(2)]
    for side, line in zip((-1, 1), lines):
        line.setOffset(side * apart_mm / 2)
        line.setUseCustomDashPattern(dash_mm > 0)
        line.setCustomDashVector([dash_mm, dash_mm])
    band = QgsRubberBand(canvas, Qgis.GeometryType.Line)
    band.setSymbol(QgsLineSymbol(lines))
    return band
