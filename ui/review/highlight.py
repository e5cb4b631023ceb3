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
    QgsMarkerSymbol,
    QgsProject,
    QgsRectangle,
    QgsSimpleLineSymbolLayer,
    QgsSymbol,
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
_POINT_BANDS = ("meters", "places")


class Highlight:
    def __init__(self, canvas: QgsMapCanvas) -> None:
        self._canvas = canvas
        self._shown: tuple[Marks, Crs] | None = None
        self.bands = {name: QgsRubberBand(canvas) for name in _symbols()}
        for name, symbol in _symbols().items():
            self.bands[name].setSymbol(symbol)
        self.labels = MapLabels(canvas)
        canvas.destinationCrsChanged.connect(self._redraw)

    def show(self, marks: Marks, crs: Crs) -> None:
        self._shown = (marks, crs)
        for name, band in self.bands.items():
            band.reset(Qgis.GeometryType.Point if name in _POINT_BANDS else Qgis.GeometryType.Line)
            parts = shapely.get_parts(np.array(getattr(marks, name), object))
            if len(parts):
                geometry = QgsGeometry()
                geometry.fromWkb((shapely.multipoints(parts) if name in _POINT_BANDS else _joined(parts)).wkb)
                band.setToGeometry(geometry, qgis_crs(crs))
        transform = self._to_map(crs)
        try:
            self.labels.set_labels([(text, transform.transform(place.x, place.y)) for text, place in marks.labels])
        except QgsCsException:  # the map's CRS does not reach the result
            self.labels.set_labels(())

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


def _joined(lines: Shapes) -> shapely.Geometry:
    """Overlaps would show as blots, and each short piece would start the dashes anew."""
    return shapely.line_merge(shapely.union_all(lines))


def _symbols() -> dict[str, QgsSymbol]:
    """From the bottom up. Sizes are millimetres."""
    wash = QColor(colours.ESTIMATED)
    wash.setAlpha(45)
    hexagon = {"name": "hexagon", "size": "4.2", "color": "0,0,0,0", "outline_width": "0.45"}
    arrow = {"name": "arrow", "size": "6.5", "angle": "180", "offset": "0,5.6", "outline_color": "white"}
    return {
        "fed": QgsLineSymbol([QgsSimpleLineSymbolLayer(wash, 3.6)]),
        "estimated": _rails(colours.ESTIMATED, apart_mm=3.6),
        "recorded": _rails(colours.RECORDED, apart_mm=2.3, dash_mm=1.4),
        "meters": QgsMarkerSymbol.createSimple({**hexagon, "outline_color": colours.ESTIMATED}),
        "places": QgsMarkerSymbol.createSimple({**arrow, "color": colours.RECORDED}),
    }


def _rails(colour: str, apart_mm: float, dash_mm: float = 0) -> QgsLineSymbol:
    """A thin line on either side of the cable."""
    rails = [QgsSimpleLineSymbolLayer(QColor(colour), 0.45) for _ in range(2)]
    for side, rail in zip((-1, 1), rails):
        rail.setOffset(side * apart_mm / 2)
        rail.setUseCustomDashPattern(dash_mm > 0)
        rail.setCustomDashVector([dash_mm, dash_mm])
    return QgsLineSymbol(rails)
