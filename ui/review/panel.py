"""Reviewing one result: the list, the evidence and the decisions."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import pandas as pd
from qgis.core import QgsRectangle
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QPushButton, QSplitter, QTextBrowser, QVBoxLayout, QWidget

from ...engine.results.evidence import read_evidence
from ...engine.review.choices import Choice
from ...engine.review.decisions import Decision
from ..messages import errors_shown
from ..result_layers import layers_of
from ..text import as_html, tr
from . import descriptions
from .click_tool import click_in
from .correction_menu import CorrectionMenu
from .customers import export_customers, select_customers
from .decision_bar import DecisionBar
from .findings_list import FindingsList
from .header import Filters, RunSummary, banner
from .highlight import Highlight
from .marks import marks_of_findings, marks_of_trace
from .opened import OpenedResult
from .plot import EvidencePlot
from .tracer import Traced


class ReviewPanel(QWidget):
    described = pyqtSignal(int)  # how many findings are picked
    changed = pyqtSignal(object)  # the result, once it has been read or decided on

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__()
        self.result: OpenedResult | None = None
        self._canvas = canvas
        self._following = True  # whether a change of selection is the user's
        self.highlight = Highlight(canvas)
        self.summary, self.filters, self.bar = RunSummary(), Filters(), DecisionBar()
        self.changes, self.prompt = CorrectionMenu(canvas, self), banner()
        self.export = QPushButton(tr("Export these customers…"))
        self._traced: Traced | None = None
        self.description, self.plot = QTextBrowser(), EvidencePlot()
        self.list = FindingsList(self._connect_decisions())
        self.list.selectionModel().selectionChanged.connect(self._follow)
        self.list.doubleClicked.connect(self.highlight.zoom)
        self.list.horizontalHeader().sortIndicatorChanged.connect(self._follow)
        self.filters.changed.connect(self._filter)
        self.filters.search.returnPressed.connect(self._enter_list)
        self.bar.note.returnPressed.connect(self.list.setFocus)
        self.bar.change.setMenu(self.changes)
        self.changes.chosen.connect(self._change)
        self.changes.prompted.connect(self._prompt)
        self.export.clicked.connect(self._export)
        self._lay_out()

    def _connect_decisions(self) -> dict[str, Callable[[], None]]:
        """Connects the buttons, and returns the same by key."""
        bar = self.bar
        commands = (
            (bar.accept, ("A",), partial(self.decide, "accepted")),
            (bar.reject, ("R",), partial(self.decide, "rejected")),
            (bar.reopen, ("W",), partial(self.decide, "pending")),
            (bar.undo, ("Ctrl+Z",), partial(self._step, OpenedResult.undo)),
            (bar.redo, ("Ctrl+Y", "Ctrl+Shift+Z"), partial(self._step, OpenedResult.redo)),
        )
        for button, _, command in commands:
            button.clicked.connect(lambda _, command=command: command())
        bar.noted.connect(self._note)
        others = {
            "C": bar.change.click,
            "N": bar.start_note,
            "Ctrl+F": self.filters.search.setFocus,
            "Esc": lambda: self.list.pick(()),
        }
        return {key: command for _, keys, command in commands for key in keys} | others

    def _lay_out(self) -> None:
        line = self.fontMetrics().height()
        self.description.setOpenLinks(False)
        self.description.setMinimumHeight(3 * line)
        # A splitter of their own, so that the list stays put when the plot goes.
        details = _stacked(self.description, self.plot, 12 * line, 10 * line)
        splitter = _stacked(self.list, details, 10 * line, 22 * line)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        self.export.hide()
        for widget in (self.summary, self.filters, splitter, self.export, self.prompt, self.bar):
            layout.addWidget(widget, int(widget is splitter))

    def review(self, result: OpenedResult | None) -> None:
        """What is picked stays picked, if this result has it too."""
        self.bar.commit_note()
        with self._keeping_place():
            self.result = result
            self.list.findings.show(result)
        self.describe()
        if result is not None:
            self.changed.emit(result)

    def pick(self, finding_ids: list[str]) -> None:
        """Even if a filter hides them."""
        if not set(finding_ids) <= set(self.list.findings.ids):
            self.filters.clear()
        self.list.pick(finding_ids)

    def zoom_to_result(self) -> None:
        if self.result is not None and not self.list.picked():
            shapes = [*self.result.meters.geometry, *self.result.contents.table("branches").geometry]
            self.highlight.zoom_to(shapes, self.result.contents.run.crs, 1.1)

    def decide(self, review: str) -> None:
        """Give the picked findings this review, and move on to the next."""
        self.bar.commit_note()
        picked, shown = self.list.picked(), self.list.findings.ids
        if self.result is None or not picked:
            return
        with self._saving():
            self.result.decide(picked, Decision(review))
            after = shown.index(picked[-1]) + 1
            with self._keeping_place():
                self.list.findings.refresh()
            if len(picked) == 1 or not self.list.picked():
                self.list.pick(shown[after : after + 1] or picked)
        self.list.setFocus()

    def trace(self, area: QgsRectangle) -> None:
        """Show the supply of what is in this area of the map."""
        if self.result is None:
            return
        crs = self.result.contents.run.crs
        click = click_in(crs, area, self._canvas)
        traced = None if click is None else self.result.tracer.at(*click)
        self.list.pick(())
        self._set_traced(traced)
        if traced is None:
            self.highlight.clear()
            self._say(as_html(tr("No meter, transformer or cable of this result is there.")))
        else:
            self.highlight.show(marks_of_trace(self.result, traced), crs)
            self._say(descriptions.of_trace(self.result, traced))

    def describe(self) -> None:
        """Bring all but the list up to date with what is picked."""
        result, picked = self.result, self.list.picked()
        self.described.emit(len(picked))
        self._set_traced(None)
        self.changes.offer(result, picked)
        self.bar.change.setEnabled(not self.changes.isEmpty())
        if result is not None:
            self.summary.describe(result)
            self.bar.describe(result, picked)
        if result is not None and len(picked) == 1:
            self._describe_one(result, picked[0])
            return
        self.highlight.clear()
        self.plot.plot(())
        if result is not None and picked:
            self.highlight.show(marks_of_findings(result, picked), result.contents.run.crs)
            self._say(descriptions.of_many(result, picked))
        elif result is not None:
            self._say(descriptions.of_run(result))

    def _describe_one(self, result: OpenedResult, finding_id: str) -> None:
        traces = []
        with errors_shown():
            traces = read_evidence(result.path, finding_id)
        times = result.findings.loc[finding_id, ["since", "until"]]
        self.plot.plot(traces, [time.to_datetime64() for time in times if pd.notna(time)])
        marks = marks_of_findings(result, [finding_id], traces[0].meter_id if traces else "")
        self.highlight.show(marks, result.contents.run.crs)
        self._say(descriptions.of_finding(result, finding_id))

    def _say(self, html: str) -> None:
        self.description.setHtml(html)  # noqa: QGS202 - not a web page

    def _follow(self) -> None:
        if self._following:
            self.bar.commit_note()
            self.describe()
            if len(self.list.picked()) == 1:
                self.highlight.zoom()

    def _filter(self) -> None:
        with self._keeping_place():
            self.list.findings.set_filter(self.filters.wanted())
        self.describe()

    def _enter_list(self) -> None:
        self.list.pick(self.list.picked() or self.list.findings.ids[:1])
        self.list.setFocus()

    def _note(self, finding_ids: list[str], note: str) -> None:
        if self.result is None:
            return
        self.bar.note.setModified(True)  # the text stays in the box if it cannot be saved
        with self._saving():
            self.result.decide(finding_ids, Decision(note=note))
            self.bar.note.setModified(False)
            self.list.findings.take_notes()

    def _change(self, finding_id: str, choice: Choice) -> None:
        self.bar.commit_note()
        if self.result is None:
            return
        with self._saving():
            self.result.decide([finding_id], Decision(choice=choice))
            with self._keeping_place():
                self.list.findings.refresh()
        self.list.setFocus()

    def _prompt(self, text: str) -> None:
        self.prompt.setText(text)
        self.prompt.setVisible(bool(text))

    def _set_traced(self, traced: Traced | None) -> None:
        if self.result is not None and (traced or self._traced):  # else the selection is the user's own
            select_customers(self.result, traced)
        self._traced = traced
        self.export.setVisible(traced is not None)

    def _export(self) -> None:
        if self.result is not None and self._traced is not None:
            with errors_shown():
                export_customers(self.result, self._traced, self)

    def _step(self, move: Callable[[OpenedResult], list[str]]) -> None:
        self.bar.commit_note()
        if self.result is None:
            return
        with self._saving():
            if changed := move(self.result):
                self.list.findings.refresh()
                self.list.pick(changed)

    @contextmanager
    def _saving(self) -> Iterator[None]:
        self._canvas.stopRendering()  # drawing holds a read lock, which a write would wait for
        with errors_shown():
            yield
        if self.result is not None:
            for name, layer in layers_of(self.result.path).items():
                if name in ("findings", "corrections"):
                    layer.reload()
                    layer.triggerRepaint()
            self.changed.emit(self.result)
        self._canvas.refresh()
        self.describe()

    @contextmanager
    def _keeping_place(self) -> Iterator[None]:
        picked, scrolled = self.list.picked(), self.list.verticalScrollBar().value()
        self._following = False
        try:
            yield
            self.list.verticalScrollBar().setSliderPosition(scrolled)
            self.list.pick(picked)
        finally:
            self._following = True


def _stacked(upper: QWidget, lower: QWidget, *heights: int) -> QSplitter:
    splitter = QSplitter(Qt.Orientation.Vertical)
    splitter.addWidget(upper)
    splitter.addWidget(lower)
    splitter.setChildrenCollapsible(False)
    splitter.setSizes(heights)
    return splitter
