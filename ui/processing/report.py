"""The manager's report."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterString,
)

from ..text import tr
from .base import Algorithm
from .job import Job


class WriteReport(Algorithm):
    key = "writereport"

    def displayName(self) -> str:
        return tr("Write a manager's report")

    def shortHelpString(self) -> str:
        return tr(
            "Writes one page to read in a browser or to print: how much of the network is verified, by substation "
            "and feeder and on a map, the findings that matter most, how often crews confirmed findings, and the "
            "trend over the months."
        )

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.add_result("RESULT", tr("Result"), tr("The latest result. Those that it was run after make the trend."))
        files = QgsProcessing.SourceType.TypeFile
        self.add(
            QgsProcessingParameterMultipleLayers("EARLIER", tr("Other months' results"), files, optional=True),
            tr("Results of the same district that were run apart, or have been moved."),
        )
        self.add(
            QgsProcessingParameterString("TITLE", tr("Title"), optional=True),
            tr("The page's heading, such as the district's name."),
        )
        self.add(
            QgsProcessingParameterFileDestination("OUTPUT", tr("Report"), tr("HTML files (*.html)")),
            tr("One HTML page that needs no other file."),
        )
        self.add_outputs()

    def run_job(self, job: Job) -> dict[str, Any]:
        from ...engine.jobs.report import write_report

        earlier = [Path(name) for name in self.parameterAsFileList(job.parameters, "EARLIER", job.context) if name]
        output = job.required_destination("OUTPUT")
        report = write_report([*earlier, job.required_path("RESULT")], output, job.text("TITLE"), job.progress)
        return {"OUTPUT": str(output), **job.summary(report.summary())}
