"""What QGIS loads: the menu, the toolbar and the Processing provider."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qgis import utils
from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QCoreApplication, QTranslator
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction, QToolBar

from .ui.icons import ROOT, icon
from .ui.messages import complain
from .ui.packages import package_problems, problems_at_start
from .ui.processing.loading import events
from .ui.processing.provider import Provider
from .ui.text import tr

if TYPE_CHECKING:
    from .ui.workspace import Workspace

_MENU = "&GridLasso"


class GridLassoPlugin:
    def __init__(self) -> None:
        self.actions: dict[str, QAction] = {}
        self.workspace: Workspace | None = None
        self._provider: Provider | None = None
        self._toolbar: QToolBar | None = None
        self._translator = QTranslator()
        if self._translator.load(f"gridlasso_{QgsApplication.locale()}", str(ROOT / "i18n")):
            QCoreApplication.installTranslator(self._translator)

    def initProcessing(self) -> None:
        """All that qgis_process calls."""
        provider = Provider()
        if self._provider is None and QgsApplication.processingRegistry().addProvider(provider):
            self._provider = provider

    def initGui(self) -> None:
        self.initProcessing()
        self._toolbar = utils.iface.addToolBar("GridLasso")
        self._toolbar.setObjectName("GridLassoToolbar")
        self._add("estimate", icon(), tr("Estimate Topology…"), self._toolbar)
        self._add("review", icon("review"), tr("Review Findings"), self._toolbar)
        self._add("trace", icon("trace"), tr("Trace Supply"), self._toolbar).setCheckable(True)
        self._add("open_result", QgsApplication.getThemeIcon("mActionFileOpen.svg"), tr("Open a Result…"))
        self._add("demo", icon("demo"), tr("Run the Demo"))
        self._add("american_demo", icon("demo"), tr("Run the American Demo"))
        events.result_wanted.connect(self._show)
        if message := problems_at_start():
            complain(message)

    def unload(self) -> None:
        if self.workspace is not None:
            self.workspace.shut_down()
        if self._toolbar is not None and self._provider is not None:
            self._provider.discard_dialogs()
        if self._toolbar is not None:
            events.result_wanted.disconnect(self._show)
            for action in self.actions.values():
                utils.iface.removePluginVectorMenu(_MENU, action)
            utils.iface.mainWindow().removeToolBar(self._toolbar)
            self._toolbar.deleteLater()
        if self._provider is not None and QgsApplication.processingRegistry().removeProvider("gridlasso"):
            self._provider = None
        QCoreApplication.removeTranslator(self._translator)
        self.actions, self.workspace, self._toolbar = {}, None, None

    def _add(self, command: str, image: QIcon, text: str, toolbar: QToolBar | None = None) -> QAction:
        """An action that calls the workspace's method `command`."""
        action = self.actions[command] = QAction(image, text, self._toolbar)
        action.setObjectName(f"gridlasso_{command}")
        action.triggered.connect(lambda: self._call(command))
        utils.iface.addPluginToVectorMenu(_MENU, action)
        if toolbar is not None:
            toolbar.addAction(action)
        return action

    def _show(self, file: str) -> None:
        self._call("show", file)

    def _call(self, command: str, *arguments: str) -> None:
        if self.workspace is None:
            if message := package_problems():
                self.actions["trace"].setChecked(False)
                complain(message)
                return
            from .ui.workspace import Workspace

            self.workspace = Workspace(self.actions["trace"])
        getattr(self.workspace, command)(*arguments)
