"""Pick the layers and the voltages, and run the main job in the background."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProject
from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import QSize, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QLabel,
    QProgressBar,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from ...engine.batch.options import BatchOptions
from ...engine.estimation.options import MethodOptions
from ...engine.network.options import LayerOptions
from ...engine.options import declared
from ...engine.readings.options import ReadingOptions
from ..origins import file_of, free_path
from ..processing.base import geopackage_filter
from ..processing.estimate import EstimateTopology
from ..task import BackgroundRun
from ..text import tr
from .again import PERIOD_OPTIONS, EarlierRun
from .forms import Options
from .layers_tab import LayersTab
from .main_layers import MainLayers
from .pickers import VoltagePicker
from .roles import ProjectRoles


class EstimateDialog(QDialog):
    """Closing it leaves a run going, in QGIS's status bar."""

    estimated = pyqtSignal(dict)  # the algorithm's outputs

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("GridLasso: Estimate Topology"))
        self.run: BackgroundRun | None = None
        self._algorithm = EstimateTopology().create()
        self._suggested_output = ""
        self._earlier: EarlierRun | None = None  # the result whose decisions are carried on
        self.roles = ProjectRoles(self)
        self.main_layers = MainLayers(self.roles)
        self.layers = self.main_layers.pickers
        self.voltages, self.output = VoltagePicker(), QgsFileWidget()
        self.report = QCheckBox(tr("Also write the diagnostics report, beside the result"))
        self.options = Options(self._algorithm, self.roles)
        self.all_layers = LayersTab(self.roles, self.options)
        self.status, self.progress, self._tabs = QLabel(), QProgressBar(), QTabWidget()
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        self.run_button = buttons.addButton(tr("Run"), QDialogButtonBox.ButtonRole.AcceptRole)
        self.cancel_button = buttons.addButton(tr("Cancel the run"), QDialogButtonBox.ButtonRole.ActionRole)
        self._lay_out(buttons)
        buttons.accepted.connect(self.start)
        buttons.rejected.connect(self.reject)
        self._connect()
        self._settle("")

    def offer(self) -> None:
        """Open, with a guess for the layers that have no role yet. A Run again that was not started is dropped."""
        if self.run is None and self._earlier is not None and not self.isVisible():
            self._earlier = None
            self.all_layers.own_fields = {}
            self._settle("")
        self._open()

    def offer_again(self, result: Path) -> None:
        """Open as the run that made `result` was set up, with the corrected copies of its layers if there are any."""
        if self.run is None:
            self._earlier = None  # while the widgets change one by one
            earlier = EarlierRun(result, corrected=True)
            self.roles.choose_only(earlier.roles)
            self.all_layers.own_fields = earlier.own_fields
            self.voltages.set_origin(earlier.voltages)
            self.options.set_values(earlier.options)
            self.output.setFilePath("")
            self._earlier = earlier
            self._suggest_output()
            if lost := ", ".join(earlier.lost):
                self._complain(tr("Not in the project: {layers}. Choose again.").format(layers=lost))
        self._open()

    def parameters(self) -> dict[str, Any]:
        output = self._output()
        return {
            **self.main_layers.parameters(),
            **self.all_layers.parameters(),
            **self.voltages.values(),
            **{name.upper(): value for name, value in self.options.values().items()},
            "EARLIER": None if self._earlier is None else str(self._earlier.result),
            "OUTPUT": str(output),
            "REPORT": str(output.with_name(f"{output.stem}-report.html")) if self.report.isChecked() else None,
        }

    def start(self) -> None:
        if problem := self._problem():
            self._complain(problem)
            return
        self.run = BackgroundRun(self._algorithm, self.parameters())
        self.run.feedback.progressChanged.connect(self._advance)
        self.run.feedback.stepped.connect(self.status.setText)
        self.run.succeeded.connect(self._succeed)
        self.run.failed.connect(self._fail)
        self.run.cancelled.connect(self._stop)
        self._show_state(tr("Starting"))
        self.run.start()

    def _connect(self) -> None:
        self.cancel_button.clicked.connect(self._cancel)
        self.main_layers.table_wanted.connect(self._show_layers)
        self.all_layers.told.connect(self._show_state)
        self.all_layers.refused.connect(self._complain)
        for picker in self.layers.values():
            picker.refused.connect(self._complain)
        periods = (self.options.wrappers[name].widgetValueHasChanged for name in PERIOD_OPTIONS)
        for changed in (self.roles.changed, self.voltages.changed, *periods):
            changed.connect(self._suggest_output)
        self.output.fileChanged.connect(self._tell_what_is_kept)
        project = QgsProject.instance()
        project.cleared.connect(self._forget)
        project.layersAdded.connect(self._follow_project)
        project.layersRemoved.connect(self._follow_project)

    def _open(self) -> None:
        self.show()
        self._follow_project()
        self.raise_()
        self.activateWindow()

    def _follow_project(self) -> None:
        if self.isVisible():
            self.roles.refresh()

    def _show_layers(self) -> None:
        self._tabs.setCurrentWidget(self.all_layers)

    def _output(self) -> Path:
        text = self.output.filePath()
        return Path(text if text.lower().endswith(".gpkg") else f"{text}.gpkg")

    def _problem(self) -> str:
        if problem := self.main_layers.problem():
            return problem
        if not any(self.voltages.values().values()):
            return tr("Choose the voltages.")
        if not Path(self.output.filePath()).is_absolute():
            return tr("Choose a file for the result, with its folder.")
        return ""

    def _advance(self, percent: float) -> None:
        self.progress.setValue(round(percent))  # noqa: QGS202 - not a raster

    def _cancel(self) -> None:
        if self.run is not None:
            self.cancel_button.setEnabled(False)
            self.run.cancel()

    def _succeed(self, outputs: dict[str, Any]) -> None:
        self._earlier = None
        self._suggested_output = ""  # it holds the result now, and a second run keeps its decisions
        self._settle("")
        self.hide()
        self.estimated.emit(outputs)

    def _fail(self, message: str) -> None:
        self._settle("")
        self._complain(message)
        self._open()

    def _stop(self) -> None:
        self._settle(tr("Cancelled. Nothing was written."))

    def _settle(self, text: str) -> None:
        self.run = None
        self._show_state(text)

    def _show_state(self, text: str) -> None:
        running = self.run is not None
        self._tabs.setEnabled(not running)
        self.run_button.setEnabled(not running)
        self.cancel_button.setEnabled(running)
        self.cancel_button.setVisible(running)
        self.progress.reset()
        self.progress.setVisible(running)
        self.status.setStyleSheet("")
        self.status.setText(text)

    def _complain(self, text: str) -> None:
        self.status.setStyleSheet("color: #000; background: #fde0d0; border: 1px solid #d55e00; padding: 6px")
        self.status.setText(text)

    def _forget(self) -> None:
        """The next project's run must not go into this one's result."""
        self._earlier = None
        self.all_layers.own_fields = {}
        for path in (self.output, self.voltages.path):
            path.setFilePath("")
        self.options.set_values({})

    def _suggest_output(self) -> None:
        """Unless the user has named it. A first result goes beside the project, or else the meters."""
        meters = self.roles.having("meters", "service_points")
        if self.run is not None or self.output.filePath() not in ("", self._suggested_output):
            return
        if self._earlier is not None:
            suggested = self._earlier.output_for(self.voltages.origin(), self.options.values())
        elif meters:
            file = file_of(meters[0])
            folder = Path(QgsProject.instance().homePath() or (file.parent if file else Path.home()))
            suggested = free_path(folder, "gridlasso-result", ".gpkg")
        else:
            return
        self._suggested_output = str(suggested)
        if self.output.filePath() != self._suggested_output:
            self.output.setFilePath(self._suggested_output)

    def _tell_what_is_kept(self) -> None:
        if self._earlier is not None and self.run is None:
            kept = tr("The decisions and notes in {file} are kept. For a new month, choose its voltages.")
            carried = tr("{file} stays as it is, and its decisions and notes are carried into the new result.")
            text = kept if self._output() == self._earlier.result else carried
            self._show_state(text.format(file=self._earlier.result.name))

    def _lay_out(self, buttons: QDialogButtonBox) -> None:
        self.output.setStorageMode(QgsFileWidget.StorageMode.SaveFile)
        self.output.setFilter(geopackage_filter())
        self.status.setWordWrap(True)
        self.status.setTextFormat(Qt.TextFormat.PlainText)
        self.status.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        layers, readings = declared(LayerOptions), declared(ReadingOptions)
        first = QWidget()
        form = QFormLayout(first)
        self._add_row(form, "METERS", self.layers["meters"])
        self.options.add_rows(form, {name: spec for name, spec in layers.items() if not spec.advanced})
        self._add_row(form, "FEEDERS", self.layers["feeders"])
        self._add_row(form, "TRANSFORMERS", self.layers["transformers"])
        form.addRow(tr("Other layers"), self.main_layers.others)
        self._add_row(form, "VOLTAGES", self.voltages, tr("Voltages"))
        self.options.add_rows(form, {name: spec for name, spec in readings.items() if not spec.advanced})
        self._add_row(form, "OUTPUT", self.output)
        form.addRow("", self.report)
        self._tabs.addTab(first, tr("Inputs"))
        self._tabs.addTab(self.all_layers, tr("Layers"))
        for title, options in ((tr("Fields and snapping"), layers), (tr("Voltage export"), readings)):
            self._tabs.addTab(self.options.page({name: spec for name, spec in options.items() if spec.advanced}), title)
        self._tabs.addTab(self.options.page(declared(MethodOptions) | declared(BatchOptions)), tr("Method"))
        layout = QVBoxLayout(self)
        for widget in (self._tabs, self.status, self.progress, buttons):
            layout.addWidget(widget, int(widget is self._tabs))
        self.resize(self.fontMetrics().height() * QSize(44, 33))

    def _add_row(self, form: QFormLayout, key: str, widget: QWidget, label: str = "") -> None:
        parameter = self._algorithm.parameterDefinition(key)
        widget.setToolTip(f"<span>{parameter.help()}</span>")
        form.addRow(label or parameter.description(), widget)
