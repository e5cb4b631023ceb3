"""A result as a power-flow model."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputFile, QgsProcessingParameterFolderDestination

from ...engine.export.options import ExportOptions
from ..text import tr
from .base import Algorithm
from .job import Job


class ExportModel(Algorithm):
    key = "exportmodel"

    def displayName(self) -> str:
        return tr("Export power-flow model")

    def shortHelpString(self) -> str:
        return tr(
            "Writes the estimated network, or the records with the accepted findings, as a model for OpenDSS or "
            "pandapower: with phases, switches, transformers, coordinates and a load for every customer.\n"
            "A table beside it gives your own id for each element, and says which of its values are recorded, "
            "estimated or assumed."
        )

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.add_result("RESULT", tr("Result"), tr("The result of an estimate."))
        self.add_options(ExportOptions)
        self.add(
            QgsProcessingParameterFolderDestination("OUTPUT", tr("Output folder")),
            tr("Gets the model, and the table of its elements."),
        )
        self.add_outputs(
            QgsProcessingOutputFile("MODEL", tr("Model")), QgsProcessingOutputFile("ELEMENTS", tr("Table of elements"))
        )

    def run_job(self, job: Job) -> dict[str, Any]:
        from ...engine.jobs.export import export_model

        output = job.required_destination("OUTPUT")
        exported = export_model(job.required_path("RESULT"), output, job.options(ExportOptions), job.progress)
        files = {"OUTPUT": str(output), "MODEL": str(exported.path), "ELEMENTS": str(exported.elements_path)}
        return files | job.summary(exported.summary())
