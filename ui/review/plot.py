"""A meter's voltage against its recorded neighbours' and its estimated neighbours'."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF, QWheelEvent
from qgis.PyQt.QtWidgets import QWidget

from ...engine.arrays import Floats
from ...engine.results.evidence import VoltageTrace
from ..text import tr
from . import colours

_FIRST_SHOWN = 96  # readings: more than that in a dock's width blur together
_FEWEST_SHOWN = 12
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class EvidencePlot(QWidget):
    """A panel for each kind of neighbour, on the same scales."""

    def __init__(self) -> None:
        super().__init__()
        self.traces: Sequence[VoltageTrace] = ()
        self.span = (0.0, 1.0)  # the readings in view
        self._marks: list[float] = []
        self._grabbed_x = 0.0
        self.setMinimumHeight(8 * self.fontMetrics().height())
        self.setAccessibleName(tr("Evidence plot"))
        self.setToolTip(
            tr(
                "Meters that share a cable and a phase rise and fall together. r is the correlation of their changes "
                "over the whole period. Scroll to zoom, drag to pan, double-click to see all."
            )
        )

    def plot(self, traces: Sequence[VoltageTrace], moments: Sequence[np.datetime64] = ()) -> None:
        """`traces` has the subject first. `moments` are marked; the view opens on the first, or else on the end."""
        self.traces = traces
        if traces:
            times = traces[0].times
            self._marks = [float((moment - times[0]) / (times[1] - times[0])) for moment in moments]
            centre = self._marks[0] if self._marks else len(times)
            self._look(centre - _FIRST_SHOWN / 2, _FIRST_SHOWN)
        self.setVisible(bool(traces))

    def panels(self) -> list[tuple[str, str, list[VoltageTrace]]]:
        """Each panel's title, colour and neighbours."""
        roles = (
            ("recorded", tr("Recorded neighbours"), colours.RECORDED),
            ("estimated", tr("Estimated neighbours"), colours.ESTIMATED),
        )
        panels = [(title, colour, [t for t in self.traces if t.role == role]) for role, title, colour in roles]
        return [panel for panel in panels if panel[2]] or [("", "", [])]

    def paintEvent(self, event: QPaintEvent) -> None:
        if not self.traces:
            return
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillRect(self.rect(), self.palette().base())
        panels, area, line = self.panels(), self._area(), self.fontMetrics().height()
        height = area.height() / len(panels)
        limits = self._limits()
        for place, (title, colour, neighbours) in enumerate(panels):
            box = QRectF(area.left(), area.top() + place * height + line + 4, area.width(), height - line - 6)
            self._draw_title(
                painter, QRectF(box.left(), box.top() - line - 2, box.width(), line), title, colour, neighbours
            )
            self._draw_axis(painter, box, limits)
            painter.setClipRect(box)
            for trace in neighbours:
                self._draw_trace(painter, box, limits, trace, QPen(QColor(colour), 1.2))
            self._draw_trace(painter, box, limits, self.traces[0], QPen(self.palette().text(), 1.4))
            painter.setPen(QPen(self.palette().text(), 1, Qt.PenStyle.DashLine))
            for x in self._x(np.array(self._marks)):
                painter.drawLine(QPointF(x, box.top()), QPointF(x, box.bottom()))
            painter.setClipping(False)
        self._draw_times(painter, QRectF(area.left(), area.bottom(), area.width(), line))

    def wheelEvent(self, event: QWheelEvent) -> None:
        (start, stop), area = self.span, self._area()
        share = (event.position().x() - area.left()) / area.width()
        width = max((stop - start) * 0.8 ** (event.angleDelta().y() / 120), _FEWEST_SHOWN)
        self._look(start + share * (stop - start - width), width)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._grabbed_x = event.pos().x()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        start, stop = self.span
        self._look(start + (self._grabbed_x - event.pos().x()) / self._area().width() * (stop - start), stop - start)
        self._grabbed_x = event.pos().x()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self._look(0, np.inf)

    def _look(self, start: float, width: float) -> None:
        last = len(self.traces[0].times) - 1
        width = min(width, last)
        start = min(max(start, 0), last - width)
        self.span = (start, start + width)
        self.update()

    def _area(self) -> QRectF:
        metrics = self.fontMetrics()
        return QRectF(self.rect()).adjusted(metrics.horizontalAdvance("000.00 V") + 4, 0, -6, -metrics.height() - 2)

    def _x(self, readings: Floats) -> Floats:
        (start, stop), area = self.span, self._area()
        return area.left() + (readings - start) / (stop - start) * area.width()

    def _limits(self) -> tuple[float, float]:
        shown = np.array([trace.vm_pu[int(self.span[0]) : int(self.span[1]) + 2] for trace in self.traces])
        shown = shown[np.isfinite(shown)]
        low, high = (shown.min(), shown.max()) if len(shown) else (1.0, 1.0)
        margin = max(0.04 * (high - low), 2e-4)  # a flat trace still needs a scale
        return low - margin, high + margin

    def _draw_title(
        self, painter: QPainter, box: QRectF, title: str, colour: str, neighbours: list[VoltageTrace]
    ) -> None:
        correlations = [trace.correlation for trace in neighbours if np.isfinite(trace.correlation)]
        if correlations:
            title += f", r = {max(correlations):.3f}"
        room = int(box.width()) - self.fontMetrics().horizontalAdvance(f"— {title}  ")
        subject = self.fontMetrics().elidedText(f"— {self.traces[0].meter_id}", Qt.TextElideMode.ElideMiddle, room)
        painter.setPen(self.palette().text().color())
        painter.drawText(box, _LEFT, subject)
        if title:
            painter.setPen(QColor(colour))
            painter.drawText(box, _RIGHT, f"— {title}")

    def _draw_axis(self, painter: QPainter, box: QRectF, limits: tuple[float, float]) -> None:
        painter.setPen(self.palette().mid().color())
        painter.drawRect(box)
        painter.setPen(self.palette().text().color())
        nominal_v, line = self.traces[0].nominal_v, self.fontMetrics().height()
        for vm_pu, top in zip(limits, (box.bottom() - line, box.top())):
            painter.drawText(QRectF(0, top, box.left() - 3, line), _RIGHT, _voltage(vm_pu, nominal_v))

    def _draw_trace(
        self, painter: QPainter, box: QRectF, limits: tuple[float, float], trace: VoltageTrace, pen: QPen
    ) -> None:
        present = np.flatnonzero(np.isfinite(trace.vm_pu))
        x = self._x(np.arange(len(trace.vm_pu)))
        y = box.bottom() - (trace.vm_pu - limits[0]) / (limits[1] - limits[0]) * box.height()
        painter.setPen(pen)
        # A meter that reports less often than the others is joined up; its real gaps stay gaps.
        usual = np.median(np.diff(present)) if len(present) > 1 else 1
        for run in np.split(present, np.flatnonzero(np.diff(present) > usual) + 1):
            painter.drawPolyline(QPolygonF([QPointF(x[row], y[row]) for row in run]))

    def _draw_times(self, painter: QPainter, box: QRectF) -> None:
        first, last = (str(self.traces[0].times[round(end)])[:16].replace("T", " ") for end in self.span)
        painter.setPen(self.palette().text().color())
        painter.drawText(box, _LEFT, first)
        painter.drawText(box, _RIGHT, f"{last} UTC")


def _voltage(vm_pu: float, nominal_v: float) -> str:
    if not nominal_v > 1:
        return f"{vm_pu:.3f} pu"
    return f"{vm_pu * nominal_v / 1000:.2f} kV" if nominal_v >= 1000 else f"{vm_pu * nominal_v:.1f} V"
