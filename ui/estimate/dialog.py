"""Pick the layers and the voltages, and run the main job in the background."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsProject
from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import Qt, pyqtSignal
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
from ...engine.results.store import read_run
from ..origins import add_layer, corrected_layer, file_of, find_layer, free_path
from ..processing.base import geopackage_filter
from ..processing.estimate import EstimateTopology
from ..result_layers import is_result_layer
from ..task import BackgroundRun
from ..text import tr
from .forms import Options
from .guesses import guess_layers
from .pickers import LayerPicker, VoltagePicker, pick


class EstimateDialog(QDialog):
    """Closing it leaves a run going, in QGIS's status bar."""

    estimated = pyqtSignal(dict)  # the algorithm's outputs

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("GridLasso: Estimate Topology"))
        self.run: BackgroundRun | None = None
        self._algorithm = EstimateTopology().create()
        self._suggested_output = ""
        points, lines = Qgis.LayerFilter.PointLayer, Qgis.LayerFilter.LineLayer
        self.layers = {
            "meters": LayerPicker(points, tr("Choose a layer of points")),
            "feeders": LayerPicker(points | lines, tr("None (optional)")),
            "transformers": LayerPicker(points | Qgis.LayerFilter.PolygonLayer, tr("None (optional)")),
        }
        self.voltages, self.output = VoltagePicker(), QgsFileWidget()
        self.report = QCheckBox(tr("Also write the diagnostics report, beside the result"))
        self.options = Options(self._algorithm, self.layers)
        self.status, self.progress, self._tabs = QLabel(), QProgressBar(), QTabWidget()
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        self.run_button = buttons.addButton(tr("Run"), QDialogButtonBox.ButtonRole.AcceptRole)
        self.cancel_button = buttons.addButton(tr("Cancel the run"), QDialogButtonBox.ButtonRole.ActionRole)
        self._lay_out(buttons)
        buttons.accepted.connect(self.start)
        buttons.rejected.connect(self.reject)
        self.cancel_button.clicked.connect(self._cancel)
        self.layers["meters"].choice.layerChanged.connect(self._suggest_output)
        for picker in self.layers.values():
            picker.refused.connect(self._complain)
        QgsProject.instance().cleared.connect(self._forget)
        self._settle("")

    def offer(self) -> None:
        """Open, with a guess for the layers if none is chosen yet."""
        if self.run is None:
            self._hide_result_layers()
            if self.layers["meters"].layer() is None:
                for role, layer in guess_layers(
                    {role: picker.offered() for role, picker in self.layers.items()}
                ).items():
                    pick(self.layers[role].choice, layer)
        self.show()
        self.raise_()
        self.activateWindow()

    def offer_again(self, result: Path) -> None:
        """Open as the run that made `result` was set up, with the corrected copies of its layers if there are any."""
        if self.run is None:
            run, lost = read_run(result), []
            for role, picker in self.layers.items():
                origin, layer = (
                    run.inputs.get(role, ""),
                    corrected_layer(
                        result, next((each.name for each in run.layers if each.origin == run.inputs.get(role)), role)
                    )
                    or corrected_layer(result, role),
                )
                if layer is None and origin and (layer := add_layer(origin)) is None:
                    lost.append(origin)
                pick(picker.choice, layer)
            voltages = run.inputs.get("voltages", "")
            table = None if Path(voltages).exists() else find_layer(voltages)
            self.voltages.path.setFilePath(voltages if table is None else "")
            pick(self.voltages.table, table)
            self.options.set_values(run.options)
            self.output.setFilePath(str(result))
            kept = tr("The decisions and notes in {file} are kept.").format(file=result.name)
            missing = tr("Not in the project: {layers}. Choose again.").format(layers=", ".join(lost))
            self._settle(f"{kept} {missing}" if lost else kept)
        self.offer()

    def parameters(self) -> dict[str, Any]:
        text = self.output.filePath()
        output = Path(text if text.lower().endswith(".gpkg") else f"{text}.gpkg")
        return {
            **{role.upper(): picker.value() for role, picker in self.layers.items()},
            **self.voltages.values(),
            **self.options.values(),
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

    def _problem(self) -> str:
        if self.layers["meters"].layer() is None:
            return tr("Choose the layer of meters.")
        for picker in self.layers.values():
            if (
                (layer := picker.layer()) is not None
                and picker.selected.isChecked()
                and not layer.selectedFeatureCount()
            ):
                return tr("Nothing is selected in {layer}. Select features, or untick Selected only.").format(
                    layer=layer.name()
                )
        if not any(self.voltages.values().values()):
            return tr("Choose the voltages.")
        return (
            "" if Path(self.output.filePath()).is_absolute() else tr("Choose a file for the result, with its folder.")
        )

    def _advance(self, percent: float) -> None:
        self.progress.setValue(round(percent))  # noqa: QGS202 - not a raster

    def _cancel(self) -> None:
        if self.run is not None:
            self.cancel_button.setEnabled(False)
            self.run.cancel()

    def _succeed(self, outputs: dict[str, Any]) -> None:
        self._settle("")
        self.hide()
        self.estimated.emit(outputs)

    def _fail(self, message: str) -> None:
        self._settle("")
        self._complain(message)
        self.show()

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
        for path in (self.output, self.voltages.path):
            path.setFilePath("")
        self.options.set_values({})

    def _hide_result_layers(self) -> None:
        hidden = [layer for layer in QgsProject.instance().mapLayers().values() if is_result_layer(layer)]
        for choice in (*(picker.choice for picker in self.layers.values()), self.voltages.table):
            chosen = choice.currentLayer()
            choice.setExceptedLayerList(hidden)
            pick(choice, None if chosen in hidden else chosen)

    def _suggest_output(self) -> None:
        """Beside the project or else the meters."""
        meters = self.layers["meters"].layer()
        if meters is None or self.output.filePath() not in ("", self._suggested_output):
            return
        file = file_of(meters)
        folder = Path(QgsProject.instance().homePath() or (file.parent if file else Path.home()))
        self._suggested_output = str(free_path(folder, "gridlasso-result", ".gpkg"))
        self.output.setFilePath(self._suggested_output)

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
        self._add_row(form, "VOLTAGES", self.voltages, tr("Voltages"))
        self.options.add_rows(form, {name: spec for name, spec in readings.items() if not spec.advanced})
        self._add_row(form, "OUTPUT", self.output)
        form.addRow("", self.report)
        self._tabs.addTab(first, tr("Inputs"))
        for title, options in ((tr("Fields and snapping"), layers), (tr("Voltage export"), readings)):
            self._tabs.addTab(self.options.page({name: spec for name, spec in options.items() if spec.advanced}), title)
        self._tabs.addTab(self.options.page(declared(MethodOptions) | declared(BatchOptions)), tr("Method"))
        layout = QVBoxLayout(self)
        for widget in (self._tabs, self.status, self.progress, buttons):
            layout.addWidget(widget, int(widget is self._tabs))
        self.resize(40 * self.fontMetrics().height(), 0)

    def _add_row(self, form: QFormLayout, key: str, widget: QWidget, label: str = "") -> None:
        parameter = self._algorithm.parameterDefinition(key)
        widget.setToolTip(f"<span>{parameter.help()}</span>")
        form.addRow(label or parameter.description(), widget)
