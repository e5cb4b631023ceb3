"""What the menu's entries do. Loaded on first use, since it needs the engine's packages."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import Any

import shapely
from qgis import processing, utils
from qgis.core import QgsMapLayer, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QObject, Qt, QTimer, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QAction, QDialog, QDockWidget, QFileDialog

from ..engine.fieldwork.schema import ROUTES_FILE
from ..engine.results.store import read_run, read_table
from .demo import DemoAlgorithm, add_demo_layers, demo_folder
from .estimate.again import EarlierRun
from .estimate.dialog import EstimateDialog
from .estimate.main_layers import record_parameters
from .messages import complain, errors_shown, tell, tell_meanwhile
from .origins import file_of, find_layer, free_path
from .processing.base import geopackage_filter
from .result_layers import layers_of, show_result
from .review.dock import ReviewDock
from .task import BackgroundRun, stop_all
from .text import tr

_DOCK_WIDTH_LINES = 34  # in line heights: room for all of the list's columns
_NOT_DRAWN = ("cabinets",)  # the roles that a result has no layer for
_PLACES = {"meters": "METERS", "mains": "FEEDERS", "feeder_heads": "FEEDERS", "transformers": "TRANSFORMERS"}
_ALGORITHMS = {
    "apply": "applycorrections",
    "plan": "planfieldwork",
    "answers": "readanswers",
    "compare": "compareresults",
    "export": "exportmodel",
    "report": "writereport",
}
# The name and suffix that are suggested for a step's output, beside the result.
_OUTPUTS = {
    "apply": ("corrected-records", ".gpkg"),
    "compare": ("changes", ".gpkg"),
    "export": ("model", ""),
    "report": ("report", ".html"),
}


class Workspace(QObject):
    def __init__(self, trace_action: QAction) -> None:
        super().__init__()
        self.demo_run: BackgroundRun | None = None
        self.step_dialog: QDialog | None = None
        self.dock = ReviewDock(utils.iface.mapCanvas(), trace_action, utils.iface.mainWindow())
        self.dock.step_wanted.connect(self._take_step)
        utils.iface.addTabifiedDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.dock, [], False)
        self.dock.hide()
        # QGIS zooms out by itself after a project's first layers, and the dock that opens changes the map's size.
        self._settled = QTimer(self.dock)
        self._settled.setSingleShot(True)
        self._settled.setInterval(100)
        self._settled.timeout.connect(self.dock.panel.zoom_to_result)

    @cached_property
    def dialog(self) -> EstimateDialog:
        dialog = EstimateDialog(utils.iface.mainWindow())
        dialog.estimated.connect(self._show_estimate)
        return dialog

    def estimate(self) -> None:
        self.dialog.offer()

    def review(self) -> None:
        was_hidden, wanted = self.dock.isHidden(), _DOCK_WIDTH_LINES * self.dock.fontMetrics().height()
        self.dock.setUserVisible(True)
        if was_hidden:
            utils.iface.mainWindow().resizeDocks([self.dock], [wanted], Qt.Orientation.Horizontal)
        self.dock.panel.list.setFocus()

    def trace(self) -> None:
        self.review()
        utils.iface.mapCanvas().setMapTool(self.dock.tool)
        self.dock.tool.action().setChecked(True)  # a second click would untick it, with the tool still in use

    def open_result(self) -> None:
        file, _ = QFileDialog.getOpenFileName(utils.iface.mainWindow(), tr("Open a result"), "", geopackage_filter())
        if file:
            self.show(file)

    def demo(self, region: str = "europe") -> None:
        if self.demo_run is None:
            self.demo_run = BackgroundRun(DemoAlgorithm(), {"FOLDER": str(demo_folder(region)), "REGION": region})
            self.demo_run.succeeded.connect(self._show_demo)
            self.demo_run.failed.connect(complain)
            self.demo_run.ended.connect(self._end_demo)
            self.demo_run.start()
            self.demo_run.ended.connect(tell_meanwhile(tr("Making the demo district. This takes a few seconds.")))

    def american_demo(self) -> None:
        self.demo("america")

    def show(self, file: str) -> None:
        """Put a result on the map and under review."""
        path = Path(file)
        with errors_shown(), utils.OverrideCursor(Qt.CursorShape.WaitCursor):
            is_new = not layers_of(path)
            show_result(path)
            _hide_inputs(path)
            self.dock.review(path)
            self.review()
            if is_new:
                _hide_last_month(path)
                self.dock.panel.list.pick(())  # last month's pick is likely resolved, and far down the list
                self.dock.panel.list.scrollToTop()
                self.dock.panel.zoom_to_result()
                self._settled.start()

    def shut_down(self) -> None:
        stop_all()
        self.dock.shut_down()
        utils.iface.removeDockWidget(self.dock)
        for widget in (self.dock, vars(self).get("dialog")):
            if widget is not None:
                widget.close()
                widget.deleteLater()

    def _show_estimate(self, outputs: dict[str, Any]) -> None:
        self.show(outputs["OUTPUT"])
        if "REPORT" in outputs:
            QDesktopServices.openUrl(QUrl.fromLocalFile(outputs["REPORT"]))

    def _show_demo(self, outputs: dict[str, Any]) -> None:
        add_demo_layers(outputs)
        self.show(outputs["OUTPUT"])
        message = tr("A made-up district with simulated voltages. Its files are in {folder}.")
        tell(message.format(folder=Path(outputs["OUTPUT"]).parent))

    def _end_demo(self) -> None:
        self.demo_run = None

    def _take_step(self, step: str) -> None:
        path = self.dock.path
        if path is None:
            return
        with errors_shown():
            if step == "estimate":
                self.dialog.offer_again(path)
            elif "processing" in utils.active_plugins:
                self._open_algorithm(step, path)
            else:
                complain(
                    tr("This step needs the Processing plugin. Turn it on under Plugins > Manage and Install Plugins.")
                )

    def _open_algorithm(self, step: str, result: Path) -> None:
        parameters = self.dock.parameters(step)
        if step == "apply":
            parameters |= _records_of(result)
        if step in _OUTPUTS:
            parameters["OUTPUT"] = str(free_path(result.parent, *_OUTPUTS[step]))
        self.step_dialog = processing.createAlgorithmDialog(f"gridlasso:{_ALGORITHMS[step]}", parameters)
        if step == "plan":
            self.step_dialog.algorithmFinished.connect(self._show_plan)
        if step == "report":
            self.step_dialog.algorithmFinished.connect(_open_report)
        self.step_dialog.show()

    def _show_plan(self, successful: bool, outputs: dict[str, Any]) -> None:
        """Processing stays on the parameters after a run in the main thread, as if nothing had happened."""
        if self.step_dialog is not None:
            self.step_dialog.showLog()
        panel = self.dock.panel
        if successful and panel.result is not None:
            routes = QgsVectorLayer(outputs["ROUTES"], "routes", "ogr")
            shapes = [shapely.from_wkb(bytes(route.geometry().asWkb())) for route in routes.getFeatures()]
            panel.list.pick(())  # their marks would hide the stops' numbers
            panel.highlight.zoom_to(shapes, panel.result.contents.run.crs, 1.2)


def _open_report(successful: bool, outputs: dict[str, Any]) -> None:
    if successful:
        QDesktopServices.openUrl(QUrl.fromLocalFile(outputs["OUTPUT"]))
        # Processing would offer it again in a dock of its own, which takes half of the panel's room.
        if (viewer := utils.iface.mainWindow().findChild(QDockWidget, "ResultsViewer")) is not None:
            QTimer.singleShot(0, viewer.hide)


def _hide_inputs(result: Path) -> None:
    """The result draws them too, and at a town's scale their own symbols would drown it."""
    run, root = read_run(result), QgsProject.instance().layerTreeRoot()
    layers = [find_layer(each.origin) for each in run.layers if each.role not in _NOT_DRAWN]
    nodes = [root.findLayer(layer) for layer in layers if layer is not None and layer.isSpatial()]
    if shown := [node for node in nodes if node is not None and node.isVisible()]:
        for node in shown:
            node.setItemVisibilityChecked(False)
        names = ", ".join(node.name() for node in shown)
        tell(tr("Unticked {layers}: the result draws them too.").format(layers=names))


def _hide_last_month(result: Path) -> None:
    """The groups of the earlier result and, unless a crew is still out, of the plans."""
    earlier, project = read_run(result).earlier, QgsProject.instance()
    if not earlier:
        return
    layers: list[QgsMapLayer] = list(layers_of(Path(earlier)).values())
    if not (read_table(result, "findings").review == "dispatched").any():
        layers += [
            layer for layer in project.mapLayers().values() if (file := file_of(layer)) and file.name == ROUTES_FILE
        ]
    root = project.layerTreeRoot()
    for layer in layers:
        if (node := root.findLayer(layer)) is not None and node.parent() is not root:
            node.parent().setItemVisibilityChecked(False)
            node.parent().setExpanded(False)


def _records_of(result: Path) -> dict[str, Any]:
    """The layers that the result was made from. Three plain ones go in their places, which names their copies."""
    roles = EarlierRun(result, corrected=False).roles
    places = {_PLACES.get(role, ""): layer_id for layer_id, role in roles.items()}
    return record_parameters(roles) if "" in places or len(places) < len(roles) else places
