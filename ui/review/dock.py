"""The review dock: it follows the project's results, and leads on to the next steps."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import QgsProject
from qgis.gui import QgsDockWidget, QgsMapCanvas
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QAction,
    QComboBox,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QStackedWidget,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ...engine.errors import GridLassoError
from ...engine.results.styles import VIEWS
from .. import result_layers
from ..fieldwork.steps import answers_parameters, plan_parameters
from ..messages import errors_shown
from ..text import as_html, tr
from .click_tool import ClickTool
from .comparison import ComparisonDialog
from .opened import OpenedResult
from .panel import ReviewPanel
from .words import view_names

_LOOK_EVERY_MS = 1500  # at the file's time stamp; a file watcher misses changes on network shares
_STEPS_A_ROW = 4


class ReviewDock(QgsDockWidget):
    step_wanted = pyqtSignal(str)  # plan, answers, apply, estimate, compare, report or export

    def __init__(self, canvas: QgsMapCanvas, trace_action: QAction, parent: QWidget) -> None:
        super().__init__(tr("GridLasso Review"), parent)
        self.setObjectName("GridLassoReview")
        self._canvas = canvas
        self.panel = ReviewPanel(canvas)
        self.tool = ClickTool(canvas)
        self.tool.setAction(trace_action)
        self.tool.clicked.connect(self.panel.trace)
        self.tool.dismissed.connect(self.panel.describe)
        self.comparison = ComparisonDialog(self)
        self.comparison.picked.connect(self.panel.pick)
        self.panel.changed.connect(self.comparison.follow)
        self.comparison.map_wanted.connect(partial(self.step_wanted.emit, "compare"))
        self.results, self.views, self.notice = QComboBox(), QComboBox(), QLabel()
        self.steps: dict[str, QPushButton] = {}
        self._pages = QStackedWidget()
        self._lay_out(trace_action)
        self.results.activated.connect(lambda row: self.review(Path(self.results.itemData(row))))
        self.panel.described.connect(self._name_plan_step)
        self.views.activated.connect(self._set_view)
        self._soon, self._watch = QTimer(self), QTimer(self)
        self._soon.setSingleShot(True)  # layers come and go in bursts
        self._soon.timeout.connect(self.follow_project)
        self._watch.timeout.connect(self.follow_file)
        self._watch.start(_LOOK_EVERY_MS)
        QgsProject.instance().layersAdded.connect(self._follow_soon)
        QgsProject.instance().layersRemoved.connect(self._follow_soon)
        self.closed.connect(self._put_away)
        self.follow_project()

    @property
    def path(self) -> Path | None:
        return None if self.panel.result is None else self.panel.result.path

    def review(self, path: Path) -> None:
        """Show this result, as its file is now."""
        self.panel.bar.commit_note()
        path, opened = path.resolve(), self.panel.result
        try:
            result = opened.reread() if opened is not None and opened.path == path else OpenedResult(path)
        except GridLassoError as error:
            self._show_notice(str(error))
            return
        if path != self.path:
            self.panel.filters.clear()
        self.panel.review(result)
        self._list_results()
        self.views.setCurrentIndex(self.views.findData(result_layers.current_view(path)))
        self._pages.setCurrentIndex(1)

    def parameters(self, step: str) -> dict[str, Any]:
        """What the panel knows for the step's algorithm."""
        result = self.panel.result
        if result is None:
            return {}
        if step == "plan":
            return plan_parameters(result.path, result.findings.loc[self.panel.list.picked()])
        if step == "answers":
            return answers_parameters(result.path, result.findings)
        if step == "compare":
            return {"BEFORE": self.comparison.earlier.filePath(), "AFTER": str(result.path)}
        return {"RESULT": str(result.path)}

    def follow_project(self) -> None:
        paths = list(result_layers.results_in_project())
        if self.path in paths:
            self._list_results()
        elif paths:
            self.review(paths[0])
        else:
            self._show_notice(
                tr(
                    "This project has no GridLasso result. In the menu Vector > GridLasso, "
                    "estimate a network, open a result, or run the demo."
                )
            )

    def follow_file(self) -> None:
        """Take in what a run, a crew's answers or an attribute table have written to the file."""
        opened = self.panel.result
        if opened is not None and self.isVisible() and opened.is_stale():
            with errors_shown():
                self.panel.bar.commit_note()
                self.panel.review(opened.reread())
                result_layers.reload_layers(opened.path)

    def shut_down(self) -> None:
        self._watch.stop()
        self._soon.stop()
        QgsProject.instance().layersAdded.disconnect(self._follow_soon)
        QgsProject.instance().layersRemoved.disconnect(self._follow_soon)
        self.closed.disconnect(self._put_away)
        self._put_away()
        self.panel.highlight.remove()
        self.panel.changes.remove_tool()
        sip.delete(self.tool)

    def _follow_soon(self) -> None:
        self._soon.start(0)

    def _put_away(self) -> None:
        self.panel.bar.commit_note()
        self.panel.list.pick(())
        self.panel.describe()
        self.comparison.close()
        self._canvas.unsetMapTool(self.tool)

    def _show_notice(self, text: str) -> None:
        self.panel.review(None)
        self.comparison.close()
        self.notice.setText(as_html(text))
        self._pages.setCurrentIndex(0)

    def _list_results(self) -> None:
        self.results.clear()
        for row, path in enumerate(result_layers.results_in_project()):
            self.results.addItem(f"{path.name} ({path.parent.name})", str(path))
            self.results.setItemData(row, as_html(str(path)), Qt.ItemDataRole.ToolTipRole)
        self.results.setCurrentIndex(self.results.findData(str(self.path)))

    def _set_view(self) -> None:
        if self.path is not None:
            with errors_shown():
                result_layers.set_view(self.path, self.views.currentData())

    def _lay_out(self, trace_action: QAction) -> None:
        self.notice.setWordWrap(True)
        self.notice.setMargin(12)
        self.notice.setAlignment(Qt.AlignmentFlag.AlignTop)
        page = QWidget()
        layout = QVBoxLayout(page)
        layout.setContentsMargins(4, 4, 4, 4)
        layout.addLayout(self._top_row(trace_action))
        layout.addWidget(self.panel, 1)
        layout.addLayout(self._next_steps())
        self._pages.addWidget(self.notice)
        self._pages.addWidget(page)
        self.setWidget(self._pages)

    def _top_row(self, trace_action: QAction) -> QHBoxLayout:
        self.results.setToolTip(tr("The result under review"))
        self.results.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.views.setToolTip(tr("What the map's colours show"))
        for view in VIEWS:
            self.views.addItem(view_names()[view], view)
        trace = QToolButton()
        trace.setDefaultAction(trace_action)
        row = QHBoxLayout()
        for widget in (self.results, self.views, trace):
            row.addWidget(widget, int(widget is self.results))
        return row

    def _next_steps(self) -> QGridLayout:
        steps = (
            ("plan", tr("Plan visits…"), tr("Plan site visits: for the findings that are picked, or all that wait")),
            ("answers", tr("Read answers…"), tr("Read back what the crews saw on site")),
            ("apply", tr("Apply…"), tr("Write a corrected copy of the records, from the accepted findings")),
            ("estimate", tr("Run again…"), tr("Run again with new readings or corrected records. Decisions are kept.")),
            ("compare", tr("Compare…"), tr("What is new, what is fixed, and what still awaits its edit")),
            ("report", tr("Report…"), tr("Write one page for a manager")),
            ("export", tr("Export model…"), tr("Write a power-flow model, for OpenDSS or pandapower")),
        )
        grid = QGridLayout()
        grid.setSpacing(3)
        for place, (step, text, tip) in enumerate(steps):
            button = self.steps[step] = QPushButton(text)
            button.setToolTip(tip)
            button.clicked.connect(lambda _, step=step: self._take(step))
            grid.addWidget(button, *divmod(place, _STEPS_A_ROW))
        return grid

    def _name_plan_step(self, picked: int) -> None:
        text = tr("Plan {count:,} picked…").format(count=picked) if picked else tr("Plan visits…")
        self.steps["plan"].setText(text)

    def _take(self, step: str) -> None:
        self.panel.bar.commit_note()
        if step != "compare":
            self.step_wanted.emit(step)
        elif self.panel.result is not None:
            self.comparison.offer(self.panel.result)
