"""The top of the panel: the summary and the filters."""

from __future__ import annotations

import textwrap

from qgis.gui import QgsFilterLineEdit
from qgis.PyQt.QtCore import QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QPainter, QPaintEvent
from qgis.PyQt.QtWidgets import QComboBox, QGridLayout, QLabel, QVBoxLayout, QWidget

from ...engine.reports.manager.verified import meter_verdicts
from ...engine.results.summary import percent
from ..flags import without_flags
from ..text import as_html, tr
from . import colours
from .findings_list import Filter, statuses
from .opened import OpenedResult
from .words import kind_names, review_names, verdict_names

_MOST_CHARACTERS = 260  # four lines of a dock


def banner() -> QLabel:
    """For what must be read first. It is hidden until it has a text."""
    label = QLabel()
    label.setWordWrap(True)
    label.setStyleSheet(f"background: {colours.WARNING}; color: {colours.ON_WARNING}; padding: 4px")
    label.hide()
    return label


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


class RunSummary(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._bar, self.network, self.waiting = _Bar(), QLabel(), QLabel()
        self.warning = banner()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        layout.addWidget(self.warning)
        layout.addWidget(self._bar)
        for label in (self.network, self.waiting):
            label.setTextFormat(Qt.TextFormat.RichText)
            label.setWordWrap(True)
            layout.addWidget(label)

    def describe(self, result: OpenedResult) -> None:
        self.warning.setText(as_html(_misfit(result)))
        self.warning.setVisible(bool(result.contents.run.misfits))
        subject, amounts = _verified(result)
        total = sum(amounts.values())
        self._bar.shares = {verdict: amount / total for verdict, amount in amounts.items() if total}
        self._bar.update()
        parts = [
            f'<span style="color:{colours.VERDICTS[verdict]}">■</span>&nbsp;'
            + f"{100 * share:.1f} % {verdict_names()[verdict]}".replace(" ", "&nbsp;")
            for verdict, share in self._bar.shares.items()
        ]
        self.network.setText(" ".join([subject, *parts]))
        self.waiting.setText(_waiting(result))


def _verified(result: OpenedResult) -> tuple[str, dict[str, float]]:
    """What the bar is of, and how much has each verdict: the cables or, where none to the meters is drawn, those."""
    lengths_m, levels = result.figures["recorded_length_m"], result.contents.table("records").level
    if (levels != "MV").any() and (total_m := sum(lengths_m.values())):
        return result.in_units(tr("{km:,.1f} km on record:").format(km=total_m / 1000)), lengths_m
    verdicts = meter_verdicts(result.contents)
    counts = {verdict: float((verdicts == verdict).sum()) for verdict in verdict_names()}
    return tr("{count:,} meters:").format(count=len(verdicts)), counts


def _misfit(result: OpenedResult) -> str:
    """In short: the description of the run has each in full."""
    misfits = result.contents.run.misfits
    first = textwrap.shorten(without_flags(misfits[0]), _MOST_CHARACTERS, placeholder="…") if misfits else ""
    more = tr("Further areas that do not fit: {count:,}. See “About this run”.").format(count=len(misfits) - 1)
    return f"{first} {more}" if len(misfits) > 1 else first


def _waiting(result: OpenedResult) -> str:
    counts = result.findings.review.value_counts()
    if counts.empty:
        return tr("No findings.")
    text = tr("Findings waiting: {count:,} of {total:,}").format(count=counts.get("pending", 0), total=counts.sum())
    names = review_names()
    decided = [f"{counts[key]:,} {names[key].lower()}" for key in list(names)[1:] if key in counts]
    conflicts = int((result.findings.conflict != "").sum())
    disputed = ["<b>" + tr("{count:,} in conflict").format(count=conflicts) + "</b>"] if conflicts else []
    return " · ".join([f"<b>{text}</b>", *disputed, *decided])


class Filters(QWidget):
    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.search = QgsFilterLineEdit()
        self.search.setShowSearchIcon(True)
        self.search.setPlaceholderText(tr("Search ids, addresses, explanations and notes"))
        self.search.textChanged.connect(self.changed)
        sure = {share: tr("{share} or more").format(share=percent(share)) for share in (0.5, 0.7, 0.9, 0.99)}
        self.kind = self._choice({"": tr("All kinds"), **kind_names()})
        self.review = self._choice({"": tr("Any review"), **statuses()})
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
