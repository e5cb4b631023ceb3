"""The top of the panel: the summary and the filters."""

from __future__ import annotations

from qgis.gui import QgsFilterLineEdit
from qgis.PyQt.QtCore import QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QPainter, QPaintEvent
from qgis.PyQt.QtWidgets import QComboBox, QGridLayout, QLabel, QVBoxLayout, QWidget

from ..text import tr
from . import colours
from .findings_list import Filter
from .opened import OpenedResult
from .words import kind_names, percent, review_names, verdict_names


class _Bar(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.shares: dict[str, float] = {}
        self.setFixedHeight(self.fontMetrics().height() * 2 // 3)

    def paintEvent(self, event: QPaintEvent) -> None:
        painter, left = QPainter(self), 0.0
        for verdict, share in self.shares.items():
            painter.fillRect(QRectF(left, 0, share * self.width(), self.height()), QColor(colours.VERDICTS[verdict]))
            left += share * self.width()


class Summary(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._bar, self.network, self.waiting = _Bar(), QLabel(), QLabel()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        layout.addWidget(self._bar)
        for label in (self.network, self.waiting):
            label.setTextFormat(Qt.TextFormat.RichText)
            label.setWordWrap(True)
            layout.addWidget(label)

    def describe(self, result: OpenedResult) -> None:
        lengths_m = result.figures["recorded_length_m"]
        total_m = sum(lengths_m.values())
        self._bar.shares = {verdict: length / total_m for verdict, length in lengths_m.items() if total_m}
        self._bar.setVisible(total_m > 0)
        self._bar.update()
        parts = [
            f'<span style="color:{colours.VERDICTS[verdict]}">■</span>&nbsp;'
            + f"{100 * share:.1f} % {verdict_names()[verdict]}".replace(" ", "&nbsp;")
            for verdict, share in self._bar.shares.items()
        ]
        recorded = tr("{km:,.1f} km on record:").format(km=total_m / 1000)
        unrecorded = tr("No cables on record. {count:,} branches estimated.").format(count=result.figures["branches"])
        self.network.setText(" ".join([recorded, *parts]) if total_m else unrecorded)
        self.waiting.setText(_waiting(result))


def _waiting(result: OpenedResult) -> str:
    counts = result.findings.review.value_counts()
    if counts.empty:
        return tr("No findings.")
    text = tr("Findings waiting: {count:,} of {total:,}").format(count=counts.get("pending", 0), total=counts.sum())
    names = review_names()
    decided = [f"{counts[key]:,} {names[key].lower()}" for key in list(names)[1:] if key in counts]
    return " · ".join([f"<b>{text}</b>", *decided])


class Filters(QWidget):
    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.search = QgsFilterLineEdit()
        self.search.setShowSearchIcon(True)
        self.search.setPlaceholderText(tr("Search ids, explanations and notes"))
        self.search.textChanged.connect(self.changed)
        sure = {share: tr("{share} or more").format(share=percent(share)) for share in (0.5, 0.7, 0.9, 0.99)}
        self.kind = self._choice({"": tr("All kinds"), **kind_names()})
        self.review = self._choice({"": tr("Any review"), **review_names()})
        self.confidence = self._choice({0.0: tr("Any confidence"), **sure})
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.search, 0, 0, 1, 3)
        for column, choice in enumerate((self.kind, self.review, self.confidence)):
            layout.addWidget(choice, 1, column)

    def wanted(self) -> Filter:
        return Filter(
            self.search.text(), self.kind.currentData(), self.review.currentData(), self.confidence.currentData()
        )

    def clear(self) -> None:
        self.search.clear()
        for choice in (self.kind, self.review, self.confidence):
            choice.setCurrentIndex(0)

    def _choice(self, names: dict) -> QComboBox:
        choice = QComboBox()
        for value, name in names.items():
            choice.addItem(name, value)
        choice.currentIndexChanged.connect(self.changed)
        return choice
