"""The Processing provider."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt import sip
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QApplication

from ... import __version__
from ..fieldwork.algorithms import PlanFieldwork, ReadAnswers
from ..icons import icon, icon_path
from .estimate import CheckReadings, EstimateTopology
from .results import ApplyCorrections, CompareResults
from .simulate import SimulateReadings

ALGORITHMS = (
    EstimateTopology,
    CheckReadings,
    CompareResults,
    ApplyCorrections,
    PlanFieldwork,
    ReadAnswers,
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
        for dialog in QApplication.topLevelWidgets():
            is_for_algorithm = not sip.isdeleted(dialog) and hasattr(dialog, "createProcessingParameters")
            if is_for_algorithm and dialog.algorithm() is not None and dialog.algorithm().provider() is self:
                dialog.cancelButton().click()
                while not sip.isdeleted(dialog) and dialog.cancelButton().isEnabled():  # so it is while it runs
                    QApplication.processEvents()
                if not sip.isdeleted(dialog):
                    sip.delete(dialog)
