"""Ids written on the map, each with a thin line to what it names."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import Any

from qgis.core import QgsPointXY
from qgis.gui import QgsMapCanvas, QgsMapCanvasItem
from qgis.PyQt.QtCore import QMarginsF, QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QFont, QFontMetricsF, QPainter, QPen

from . import colours

_LONGEST = 16  # line heights; a longer id is shortened in its middle
_REACHES = (1.1, 2.6, 4.1)  # line heights from the point, tried in turn
_CORNERS = ((1, 1), (-1, 1), (1, -1), (-1, -1))
_AIR = QMarginsF(3, 1, 3, 1)


class MapLabels(QgsMapCanvasItem):
    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self._canvas = canvas
        self.labels: Sequence[tuple[str, QgsPointXY]] = ()  # in the map's CRS
        self.updatePosition()

    def set_labels(self, labels: Sequence[tuple[str, QgsPointXY]]) -> None:
        self.labels = labels
        self.update()

    def updatePosition(self) -> None:
        self.prepareGeometryChange()
        self.update()

    def boundingRect(self) -> QRectF:
        return QRectF(self._canvas.rect())

    def paint(self, painter: QPainter, *_: Any) -> None:
        font = QFont(self._canvas.font())
        font.setBold(True)
        painter.setFont(font)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setBrush(QColor("white"))
        painter.setPen(QPen(QColor(colours.ESTIMATED), 1))
        placed = self._placed(QFontMetricsF(font))
        for _text, point, box in placed:
            painter.drawLine(point, box.center())
        for text, _point, box in placed:
            painter.drawRoundedRect(box, 3, 3)
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)

    def _placed(self, metrics: QFontMetricsF) -> list[tuple[str, QPointF, QRectF]]:
        """Each label in the first spot that covers no other label and no labelled point."""
        line, view = metrics.height(), self.boundingRect()
        points = [(text, self.toCanvasCoordinates(place)) for text, place in self.labels]
        taken = [QRectF(point, point).adjusted(-line / 2, -line / 2, line / 2, line / 2) for _, point in points]
        placed = []
        for name, point in points:
            if view.contains(point):
                text = metrics.elidedText(name, Qt.TextElideMode.ElideMiddle, _LONGEST * line)
                box = QRectF(0, 0, metrics.horizontalAdvance(text), line).marginsAdded(_AIR)
                spots = [_beside(box, point, reach * line, corner) for reach, corner in product(_REACHES, _CORNERS)]
                free = (spot for spot in spots if view.contains(spot) and not any(map(spot.intersects, taken)))
                taken.append(next(free, spots[0]))
                placed.append((text, point, taken[-1]))
        return placed


def _beside(box: QRectF, point: QPointF, reach: float, corner: tuple[int, int]) -> QRectF:
    east, south = corner
    moved = QRectF(box)
    moved.moveCenter(point + QPointF(east * (reach / 2 + box.width() / 2), south * (reach / 2 + box.height())))
    return moved
