"""The map tool with which a supply is traced, or a correction is picked."""

from __future__ import annotations

import shapely
from qgis.core import QgsCoordinateTransform, QgsCsException, QgsProject, QgsRectangle
from qgis.gui import QgsMapCanvas, QgsMapMouseEvent, QgsMapTool
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QKeyEvent

from ...engine.network.layers.layer import Crs
from ..crs import qgis_crs


class ClickTool(QgsMapTool):
    clicked = pyqtSignal(QgsRectangle)  # the click and its search radius, in the map's CRS
    dismissed = pyqtSignal()  # by a right click or Esc

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self.setCursor(Qt.CursorShape.CrossCursor)

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            self.dismissed.emit()
            return
        side = 2 * self.searchRadiusMU(self.canvas())
        self.clicked.emit(QgsRectangle.fromCenterAndSize(event.mapPoint(), side, side))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.dismissed.emit()


def click_in(crs: Crs, area: QgsRectangle, canvas: QgsMapCanvas) -> tuple[shapely.Point, float] | None:
    """The click and its search radius in `crs`; None if it is far outside that."""
    transform = QgsCoordinateTransform(canvas.mapSettings().destinationCrs(), qgis_crs(crs), QgsProject.instance())
    try:
        area = transform.transformBoundingBox(area)
    except QgsCsException:
        return None
    return shapely.Point(area.center().x(), area.center().y()), area.width() / 2
