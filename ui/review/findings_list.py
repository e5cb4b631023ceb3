"""The ranked list of findings, and its keys."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from qgis.PyQt.QtCore import QAbstractTableModel, QEvent, QItemSelection, QItemSelectionModel, QModelIndex, QObject, Qt
from qgis.PyQt.QtGui import QKeyEvent, QKeySequence, QResizeEvent
from qgis.PyQt.QtWidgets import QAbstractItemView, QApplication, QTableView

from ...engine.findings.kinds import kinds_about
from ...engine.results.schema import SURE
from ...engine.results.summary import percent
from ..icons import icon
from ..text import as_html, tr
from .opened import OpenedResult
from .words import kind_names, review_names

_COLUMNS = ("rank", "kind", "subject", "confidence", "meters", "review")
_NUMBERS = ("rank", "confidence", "meters")
CONFLICT = "conflict"  # shown in place of the review, which is pending
_ICONS = {"accepted": "accept", "rejected": "reject", CONFLICT: "conflict"}


@dataclass(frozen=True)
class Filter:
    words: str = ""
    kind: str = ""
    review: str = ""
    least_confidence: float = 0.0


def statuses() -> dict[str, str]:
    return {**review_names(), CONFLICT: tr("Conflict")}


def ranked(findings: pd.DataFrame) -> pd.DataFrame:
    """Joints that may overheat first, then conflicts, then by confidence times meters affected.

    Those that are resolved, or that the latest run did not find, come last. Confidence counts to the nearest tenth,
    so that a cable to dig for comes before a phase that is a little surer. A bad meter or a flaw in the drawing
    counts as sure at most, and so never comes before a sure fault of as many meters.
    """
    is_for_desk = findings.kind.isin(kinds_about("drawing", "meter"))
    confidence = findings.confidence.mask(is_for_desk, findings.confidence.clip(upper=SURE))
    keys = pd.DataFrame(
        {
            "resolved": findings.review == "resolved",
            "past": ~findings.current,
            "safe": findings.kind != "high_resistance",
            "undisputed": findings.conflict == "",
            "weight": -confidence.round(1) * findings.meters.clip(lower=1),
            "kind": findings.kind.map({kind: place for place, kind in enumerate(kind_names())}),
            "confidence": -findings.confidence,
        }
    )
    return findings.loc[keys.sort_values(list(keys.columns), kind="stable").index]


class FindingsModel(QAbstractTableModel):
    """Filters and sorts whole columns at once: Qt's proxy would call into Python for every row."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._filter = Filter()
        self._order = ("rank", True)
        self._names = {"kind": kind_names(), "review": statuses()}
        self._result: OpenedResult | None = None
        self._all = pd.DataFrame()
        self._rows: list[Any] = []

    @property
    def ids(self) -> list[str]:
        """The findings that are shown, in order."""
        return [row.finding_id for row in self._rows]

    def show(self, result: OpenedResult | None) -> None:
        self._result = result
        if result is not None:
            self._all = table = ranked(result.findings).drop(columns="geometry")
            table["rank"] = np.arange(1, len(table) + 1)
            table["subject"] = list(map(result.subject, table.index))
            kinds = table.kind.map(self._names["kind"])
            meter_ids = [" ".join(result.meter_ids(finding_id)) for finding_id in table.index]
            texts = zip(
                table.index, kinds, table.subject, table.address, table.explanation, table.suggestion, meter_ids
            )
            table["text"] = [" ".join(map(str, parts)).casefold() for parts in texts]
        self.refresh()

    def set_filter(self, wanted: Filter) -> None:
        self._filter = wanted
        self.refresh()

    def refresh(self) -> None:
        """Take in new decisions, and filter and sort again."""
        self.beginResetModel()
        self._rows = [] if self._result is None else list(self._shown(self._result).itertuples(index=False))
        self.endResetModel()

    def take_notes(self) -> None:
        """Show new notes and leave the rows where they are: a note is saved in the middle of a click on another."""
        if self._result is not None and self._rows:
            notes = self._result.findings.note.to_dict()
            self._rows = [row._replace(note=notes.get(row.finding_id, "")) for row in self._rows]
            self.dataChanged.emit(self.index(0, 0), self.index(len(self._rows) - 1, len(_COLUMNS) - 1))

    def _shown(self, result: OpenedResult) -> pd.DataFrame:
        findings, wanted = result.findings, self._filter
        table = self._all.assign(review=findings.review, note=findings.note, conflict=findings.conflict)
        table["review"] = table.review.fillna("").where(table.conflict.fillna("") == "", CONFLICT)
        keep = table.confidence.fillna(0).to_numpy() >= wanted.least_confidence
        for field, value in (("kind", wanted.kind), ("review", wanted.review)):
            if value:
                keep = keep & table[field].isin([value, CONFLICT] if value == "pending" else [value]).to_numpy()
        for word in wanted.words.casefold().split():
            found = [word in text or word in note.casefold() for text, note in zip(table.text, table.note)]
            keep = keep & np.array(found, bool)
        return table[keep].sort_values(self._order[0], ascending=self._order[1], kind="stable")

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self._order = (_COLUMNS[column], order == Qt.SortOrder.AscendingOrder)
        self.refresh()

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return 0 if parent is not None and parent.isValid() else len(self._rows)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(_COLUMNS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        titles = {
            Qt.ItemDataRole.DisplayRole: ("#", tr("Finding"), tr("At"), tr("Sure"), tr("Meters"), tr("Review")),
            Qt.ItemDataRole.ToolTipRole: (
                tr("Rank: joints that may overheat, conflicts, then by confidence times meters affected"),
                tr("The kind of finding"),
                tr("Its address, meters, switches or lines"),
                tr("Confidence: the chance that the finding is right"),
                tr("Meters affected"),
                tr("What was decided. A pencil marks a note."),
            ),
        }
        return titles[role][section] if role in titles and orientation == Qt.Orientation.Horizontal else None

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        row, column = self._rows[index.row()], _COLUMNS[index.column()]
        if role == Qt.ItemDataRole.DisplayRole:
            value = getattr(row, column)
            text = percent(value) if column == "confidence" else self._names.get(column, {}).get(value, str(value))
            return text + " ✎" if column == "review" and row.note else text
        if role == Qt.ItemDataRole.ToolTipRole:
            tips = {"review": row.conflict or row.note, "subject": row.subject}
            return as_html(tips.get(column) or row.explanation)
        if role == Qt.ItemDataRole.DecorationRole and column == "review" and row.review in _ICONS:
            return icon(_ICONS[row.review])  # made anew, so that no Qt object is left for a garbage collector
        if role == Qt.ItemDataRole.ForegroundRole and not row.current:
            return QApplication.palette().placeholderText()
        if role == Qt.ItemDataRole.TextAlignmentRole and column in _NUMBERS:
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        return None


class FindingsList(QTableView):
    def __init__(self, keys: dict[str, Callable[[], None]]) -> None:
        """`keys` gives what each key does, as "A" or "Ctrl+Z"."""
        super().__init__()
        self._keys = {"Ctrl+A": self.selectAll, **keys}
        self.findings = FindingsModel(self)
        self.setModel(self.findings)
        self.setAccessibleName(tr("Findings"))
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)  # addresses and ids differ at their ends
        self.setAlternatingRowColors(True)
        self.setTabKeyNavigation(False)
        self.setSortingEnabled(True)
        self.sortByColumn(0, Qt.SortOrder.AscendingOrder)
        self._lay_out_columns()

    def _lay_out_columns(self) -> None:
        metrics, header = self.fontMetrics(), self.horizontalHeader()
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(metrics.height() + 6)
        header.setHighlightSections(False)
        reviews = [name + " ✎  " for name in review_names().values()]
        widest = (["000"], [*kind_names().values()], [""], ["100 %", tr("Sure")], [tr("Meters")], reviews)
        for column, texts in enumerate(widest):
            header.resizeSection(column, max(map(metrics.horizontalAdvance, texts)) + 12)

    def resizeEvent(self, event: QResizeEvent) -> None:
        """The ids take the room that is left. Qt's stretch would push the decisions out of a narrow dock."""
        super().resizeEvent(event)
        header, column = self.horizontalHeader(), _COLUMNS.index("subject")
        room = self.viewport().width() - header.length() + header.sectionSize(column)
        header.resizeSection(column, max(room, self.fontMetrics().horizontalAdvance("M00000")))

    def picked(self) -> list[str]:
        ids = self.findings.ids
        spans = self.selectionModel().selection()
        return [ids[row] for row in sorted({row for span in spans for row in range(span.top(), span.bottom() + 1)})]

    def pick(self, finding_ids: Collection[str]) -> None:
        """Select those of these findings that are shown, in runs of rows: thousands of single rows are slow."""
        wanted = set(finding_ids)
        rows = np.flatnonzero([finding_id in wanted for finding_id in self.findings.ids])
        selection, flags = QItemSelection(), QItemSelectionModel.SelectionFlag
        if len(rows):
            for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
                selection.select(
                    self.findings.index(int(run[0]), 0), self.findings.index(int(run[-1]), len(_COLUMNS) - 1)
                )
            self.selectionModel().setCurrentIndex(self.findings.index(int(rows[0]), 0), flags.NoUpdate)
            self.scrollTo(self.currentIndex())
        self.selectionModel().select(selection, flags.ClearAndSelect)

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ShortcutOverride and self._action(event):
            event.accept()  # else QGIS's own R, Ctrl+A and Ctrl+Z would take the key
            return True
        return bool(super().event(event))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if action := self._action(event):
            action()
        else:
            super().keyPressEvent(event)

    def _action(self, event: QKeyEvent) -> Callable[[], None] | None:
        held = (
            (Qt.KeyboardModifier.ControlModifier, "Ctrl+"),
            (Qt.KeyboardModifier.AltModifier, "Alt+"),
            (Qt.KeyboardModifier.ShiftModifier, "Shift+"),
        )
        prefix = "".join(name for modifier, name in held if event.modifiers() & modifier)
        return self._keys.get(prefix + QKeySequence(event.key()).toString())
