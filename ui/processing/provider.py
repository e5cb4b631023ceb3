"""The Processing provider."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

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
