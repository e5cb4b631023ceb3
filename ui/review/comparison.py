"""What became of the findings since an earlier result."""

from __future__ import annotations

from pathlib import Path

import pandas as pd
from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import Qt, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QLabel,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ...engine.errors import GridLassoError
from ...engine.results.contents import Contents
from ...engine.results.store import read_contents
from ...engine.results.summary import percent
from ...engine.review.states import SENTENCES, finding_states
from ..processing.base import geopackage_filter
from ..text import as_html, tr
from .opened import OpenedResult
from .words import kind_names, period, state_names

_FINDING = Qt.ItemDataRole.UserRole


class ComparisonDialog(QDialog):
    picked = pyqtSignal(list)  # findings' ids
    map_wanted = pyqtSignal()

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("Compare with an Earlier Result"))
        self._result: OpenedResult | None = None
        self._before: Contents | None = None  # the earlier result, once it has been read
        self._folded = {"still_open", "not_found", "rejected"}  # they are no news
        self._soon = QTimer(self)  # a click in the tree can save a note, and its item must outlive the click
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._compare)
        self.earlier, self.about, self.tree = QgsFileWidget(self), QLabel(self), QTreeWidget(self)
        self.earlier.setFilter(geopackage_filter())
        self.earlier.fileChanged.connect(self._compare_anew)
        self.about.setWordWrap(True)
        self.tree.setHeaderLabels([tr("Finding"), tr("At"), tr("Sure")])
        self.tree.itemSelectionChanged.connect(self._pick)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close, self)
        buttons.rejected.connect(self.close)
        self.map_button = buttons.addButton(tr("Map all changes…"), QDialogButtonBox.ButtonRole.ActionRole)
        self.map_button.setToolTip(tr("Make layers of the meters, cables and findings that differ"))
        self.map_button.clicked.connect(self.map_wanted)
        form = QFormLayout()
        form.addRow(tr("Earlier result"), self.earlier)
        layout = QVBoxLayout(self)
        layout.addLayout(form)
        for widget in (self.about, self.tree, buttons):
            layout.addWidget(widget)
        line = self.fontMetrics().height()
        self.tree.setColumnWidth(0, 19 * line)
        self.tree.setColumnWidth(1, 16 * line)
        self.tree.setColumnWidth(2, 3 * line)
        self.resize(42 * line, 32 * line)

    def offer(self, result: OpenedResult) -> None:
        """Compare with the result that this one carried its decisions on from, if there is one."""
        self._start_from(result)
        self.show()
        self.raise_()

    def follow(self, result: OpenedResult) -> None:
        """While the window is open, take in a decision, a change to the file, or another result."""
        if not self.isVisible() or self._result is None:
            return
        if result.path != self._result.path:
            self._start_from(result)
        else:
            self._result = result
            self._soon.start(0)

    def _start_from(self, result: OpenedResult) -> None:
        self._result = None
        self.earlier.setDefaultRoot(str(result.path.parent))
        self.earlier.setFilePath(result.contents.run.earlier)
        self._result = result
        self._compare_anew()

    def _compare_anew(self) -> None:
        self._before = None
        self._compare()

    def _compare(self) -> None:
        if self._result is None:
            return
        scrolled = self.tree.verticalScrollBar().value()
        self._clear()
        if not self.earlier.filePath():
            self.about.setText(tr("This result did not carry on from another file. Choose one to compare it with."))
            return
        try:
            self._before = self._before or read_contents(Path(self.earlier.filePath()))
            before, after = self._before, self._result.contents
            before.require_same_district(after)
            states = finding_states(before, after)
        except GridLassoError as error:
            self.about.setText(as_html(str(error)))
            return
        periods = tr("Readings of {after}, against those of {before}.")
        if period(before.run) == period(after.run):
            periods = tr("Both results are from the readings of {after}.")
        self.about.setText(periods.format(before=period(before.run), after=period(after.run)))
        self.map_button.setEnabled(True)
        for state, name in state_names().items():
            self._add_group(self._result, state, name, states[states.state == state])
        self.tree.doItemsLayout()  # or the scroll bar has no range yet
        self.tree.verticalScrollBar().setSliderPosition(scrolled)

    def _clear(self) -> None:
        """Remember which groups the user has folded."""
        if self.tree.topLevelItemCount():
            groups = map(self.tree.topLevelItem, range(self.tree.topLevelItemCount()))
            self._folded = {state for state, group in zip(state_names(), groups) if not group.isExpanded()}
        self.tree.clear()
        self.map_button.setEnabled(False)

    def _add_group(self, result: OpenedResult, state: str, name: str, findings: pd.DataFrame) -> None:
        group = QTreeWidgetItem(self.tree, [f"{name} ({len(findings):,})"])
        font, kinds = group.font(0), kind_names()
        font.setBold(len(findings) > 0)
        group.setFont(0, font)
        group.setToolTip(0, SENTENCES[state])
        group.setData(0, _FINDING, findings.finding_id.tolist())
        places = {kind: place for place, kind in enumerate(kinds)}
        for row in findings.sort_values("kind", key=lambda names: names.map(places), kind="stable").itertuples():
            subject = result.subject(row.finding_id) if row.finding_id in result.findings.index else row.finding_id
            item = QTreeWidgetItem(group, [kinds.get(row.kind, row.kind), subject, percent(row.confidence)])
            item.setToolTip(0, as_html(row.sentence))
            item.setData(0, _FINDING, [row.finding_id])
        group.setExpanded(state not in self._folded)

    def _pick(self) -> None:
        if items := self.tree.selectedItems():
            self.picked.emit(items[0].data(0, _FINDING))
