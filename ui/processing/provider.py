"""The Processing provider."""

from __future__ import annotations

from qgis.core import QgsApplication, QgsProcessingAlgRunnerTask, QgsProcessingProvider, QgsTask
from qgis.gui import QgsProcessingParametersGenerator
from qgis.PyQt import sip
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QApplication, QWidget

from ... import __version__
from ..fieldwork.algorithms import PlanFieldwork, ReadAnswers
from ..icons import icon, icon_path
from .estimate import CheckReadings, EstimateTopology
from .export import ExportModel
from .report import WriteReport
from .results import ApplyCorrections, CompareResults
from .simulate import SimulateReadings

ALGORITHMS = (
    EstimateTopology,
    CheckReadings,
    CompareResults,
    ApplyCorrections,
    PlanFieldwork,
    ReadAnswers,
    ExportModel,
    WriteReport,
    SimulateReadings,
)


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "gridlasso"

    def name(self) -> str:
        return "GridLasso"

    def versionInfo(self) -> str:
        return __version__

    def icon(self) -> QIcon:
        return icon()

    def svgIconPath(self) -> str:
        return icon_path()

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            if not self.addAlgorithm(algorithm()):
                raise ValueError(f"Two algorithms are called {algorithm.key}")

    def discard_dialogs(self) -> None:
        """A Processing dialog that outlives its provider, even a closed one, crashes QGIS when a layer is removed."""
        while tasks := self._running_tasks():
            for task in tasks:
                task.cancel()
            QApplication.processEvents()
        QApplication.processEvents()  # the dialogs hear of the end, and let go of their tasks
        # Not only the top-level widgets: QGIS 4.2 can dock them. A dialog comes before the panels in it.
        for widget in sorted(filter(self._is_set_up_by, QApplication.allWidgets()), key=_depth):
            if not sip.isdeleted(widget):
                sip.delete(widget)

    def _running_tasks(self) -> list[QgsTask]:
        """A task does not tell its algorithm, but it is named after it."""
        names = [algorithm.displayName() for algorithm in self.algorithms()]
        tasks = [task for task in QgsApplication.taskManager().tasks() if isinstance(task, QgsProcessingAlgRunnerTask)]
        ended = (QgsTask.TaskStatus.Complete, QgsTask.TaskStatus.Terminated)
        return [task for task in tasks if task.status() not in ended and any(n in task.description() for n in names)]

    def _is_set_up_by(self, widget: QWidget) -> bool:
        """Whether the widget gives parameters to one of these algorithms."""
        if not (isinstance(widget, QgsProcessingParametersGenerator) and hasattr(widget, "algorithm")):
            return False
        return widget.algorithm() is not None and widget.algorithm().provider() is self


def _depth(widget: QWidget) -> int:
    parent = widget.parentWidget()
    return 0 if parent is None else 1 + _depth(parent)
