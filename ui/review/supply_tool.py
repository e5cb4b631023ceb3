"""The map tool that asks for a supply path."""

from __future__ import annotations

from qgis.core import QgsRectangle
from qgis.gui import QgsMapCanvas, QgsMapMouseEvent, QgsMapTool
from qgis.PyQt.QtCore import Qt, pyqtSignal


class SupplyTool(QgsMapTool):
    clicked = pyqtSignal(QgsRectangle)  # the click and its search radius, in the map's CRS
    dismissed = pyqtSignal()

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self.setCursor(Qt.CursorShape.CrossCursor)

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            self.dismissed.emit()
            return
        side = 2 * self.searchRadiusMU(self.canvas())
        self.clicked.emit(QgsRectangle.fromCenterAndSize(event.mapPoint(), side, side))
