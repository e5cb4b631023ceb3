"""The main job, and the check that comes before it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputNumber,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
)

from ...engine.batch.options import BatchOptions
from ...engine.errors import InputError
from ...engine.estimation.options import MethodOptions
from ...engine.io.outputs import check_output
from ...engine.network.options import LayerOptions
from ...engine.readings.options import ReadingOptions
from ..packages import package_problems
from ..text import tr
from .base import Algorithm, any_file, geopackage_filter
from .job import Job
from .loading import load_result

GROUPS = (MethodOptions, ReadingOptions, LayerOptions, BatchOptions)


class _OnReadings(Algorithm):
    def add_inputs(self) -> None:
        self.add_records()
        label = tr("Voltages: file, folder or pattern")
        self.add(
            QgsProcessingParameterFile("VOLTAGES", label, optional=True, fileFilter=any_file()),
            tr(
                "The meters' voltage histories, wide or long: a CSV, Parquet, Excel or packed file, a folder of "
                "them, or a pattern such as days/*.csv. Give this or a table."
            ),
        )
        table = [QgsProcessing.SourceType.TypeVector]
        self.add(
            QgsProcessingParameterFeatureSource("VOLTAGE_LAYER", tr("Voltages: table in QGIS"), table, optional=True),
            tr("The voltage histories as a table that QGIS reads, such as one in PostGIS. Give this or a file."),
        )

    def add_report(self, by_default: bool) -> None:
        label, kind = tr("Diagnostics report"), tr("HTML files (*.html)")
        self.add(
            QgsProcessingParameterFileDestination("REPORT", label, kind, optional=True, createByDefault=by_default),
            tr("One HTML page: what was read, whether the method's assumptions hold, and if the days suffice."),
        )

    def voltages(self, job: Job) -> Any:
        text, table = job.text("VOLTAGES"), job.source("VOLTAGE_LAYER")
        if bool(text) == (table is not None):
            raise InputError(tr("Give the voltages either as a file (VOLTAGES) or as a table (VOLTAGE_LAYER)."))
        return text if table is None else table.as_voltages()

    def report(self, job: Job, *others: Path | None) -> Path | None:
        report = job.destination("REPORT")
        if report is not None:
            if message := package_problems(["matplotlib"]):
                raise InputError(message)
            check_output(report, [*job.input_files(), *others])
        return report


class EstimateTopology(_OnReadings):
    key = "estimatetopology"

    def displayName(self) -> str:
        return tr("Estimate topology")

    def shortHelpString(self) -> str:
        return tr(
            "Estimates what is really connected to what from the meters' voltage histories, and compares that with "
            "the records. The result is one styled GeoPackage: the estimated branches, a verdict on each recorded "
            "line, each meter's transformer, feeder and phase, and the findings to review.\n"
            "Fields and columns are guessed, and the log lists each guess. The advanced parameters overrule them.\n"
            "A run into a file that holds a result keeps its decisions and notes."
        )

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.add_inputs()
        self.add_options(*GROUPS)
        kept = tr("A result whose decisions and notes are kept. By default the output, if it holds one.")
        self.add_result("EARLIER", tr("Earlier result"), kept, optional=True)
        self.add(
            QgsProcessingParameterFileDestination("OUTPUT", tr("Result"), geopackage_filter()),
            tr("The GeoPackage to write. Its other layers, and the decisions of an earlier result in it, are kept."),
        )
        self.add_report(by_default=False)
        points, lines = QgsProcessing.SourceType.TypeVectorPoint, QgsProcessing.SourceType.TypeVectorLine
        self.add_outputs(
            QgsProcessingOutputVectorLayer("BRANCHES", tr("Estimated branches"), lines),
            QgsProcessingOutputVectorLayer("RECORDS", tr("Recorded lines, with verdicts"), lines),
            QgsProcessingOutputVectorLayer("METERS", tr("Meters, with their estimated supply"), points),
            QgsProcessingOutputVectorLayer("FINDINGS", tr("Findings"), points),
            QgsProcessingOutputNumber("FINDING_COUNT", tr("Number of findings")),
        )

    def run_job(self, job: Job) -> dict[str, Any]:
        from ...engine.jobs.estimate import EstimateOptions, estimate_topology
        from ...engine.results.store import earlier_result

        options = EstimateOptions.from_values(job.values(*GROUPS))
        voltages, output = self.voltages(job), job.required_destination("OUTPUT")
        check_output(output, job.input_files(but="EARLIER"))
        earlier, report = earlier_result(output, job.path("EARLIER")), self.report(job, output)
        layers, running = job.layers(), job.progress.part(0.02, 0.96)
        result = estimate_topology(layers, voltages, options, earlier=earlier, report=report, progress=running)
        result = result.write(output, job.progress.part(0.96, 1, tr("Writing the result")))
        load_result(job, output)
        return {
            "OUTPUT": str(output),
            **({} if report is None else {"REPORT": str(report)}),
            **{name.upper(): f"{output}|layername={name}" for name in ("branches", "records", "meters", "findings")},
            "FINDING_COUNT": result.as_dict()["findings"],
            **job.summary(result.summary()),
        }


class CheckReadings(_OnReadings):
    key = "checkreadings"

    def displayName(self) -> str:
        return tr("Check readings")

    def shortHelpString(self) -> str:
        return tr(
            "Shows what is read before a long run: the meters matched, the period, interval and resolution, every "
            "guess and repair, and every problem with its ids. The report adds the coverage as a picture, and says "
            "what these readings can support."
        )

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.add_inputs()
        self.add_options(*GROUPS)
        self.add_report(by_default=True)
        self.add_outputs()

    def run_job(self, job: Job) -> dict[str, Any]:
        from ...engine.jobs.check import check_readings
        from ...engine.jobs.estimate import EstimateOptions

        options = EstimateOptions.from_values(job.values(*GROUPS))
        voltages, report = self.voltages(job), self.report(job)
        check = check_readings(job.layers(), voltages, options, report=report, progress=job.progress)
        return {**({} if report is None else {"REPORT": str(report)}), **job.summary(check.summary())}
