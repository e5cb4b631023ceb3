"""What all GridLasso algorithms share."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputString,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
)
from qgis.PyQt.QtGui import QIcon

from ...engine.errors import GridLassoError
from ...engine.options import declared
from ..flags import without_flags
from ..icons import icon, icon_path
from ..packages import CORE, package_problems
from ..text import as_html, tr
from .garbage import collector
from .job import Job
from .parameters import parameter_for


def geopackage_filter() -> str:
    return tr("GeoPackage (*.gpkg)")


class _Summary(QgsProcessingOutputString):
    def valueAsFormattedString(self, value: Any, context: QgsProcessingContext) -> tuple[str, bool]:
        """Processing's log would take the ids in it for markup."""
        return as_html(str(value)), True


class Algorithm(QgsProcessingAlgorithm):
    """A thin caller of one engine job.

    A subclass sets `key`, and has `displayName`, `shortHelpString`, `initAlgorithm` and `run_job`.
    It imports the engine's job inside `run_job`, so that QGIS starts quickly, and starts at all
    where a package is missing.
    """

    key = ""
    packages: tuple[str, ...] = CORE
    _prepared: Job | str = ""  # the run, or why there is none

    def prepare_job(self, job: Job) -> None:
        """Take from the project what `run_job` needs of it. It runs first, in the main thread."""

    def run_job(self, job: Job) -> dict[str, Any]:
        """Do the work and return the outputs. It runs in a worker thread: no project, no widgets."""
        raise NotImplementedError

    def add(self, parameter: QgsProcessingParameterDefinition, help: str, advanced: bool = False) -> None:
        parameter.setHelp(help)
        if advanced:
            parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
        if not self.addParameter(parameter):
            raise ValueError(f"{self.key} has two parameters of one name")

    def add_options(self, *groups: type[Any], skip: tuple[str, ...] = ()) -> None:
        """A parameter for each option of the groups, but for those named in `skip`."""
        for group in groups:
            for name, spec in declared(group).items():
                if spec.in_qgis and name not in skip:
                    self.add(parameter_for(name, spec), tr(spec.help), spec.advanced)

    def add_records(self, transformers: bool = True) -> None:
        """The layers that `Job.layers` reads."""
        points, lines = QgsProcessing.SourceType.TypeVectorPoint, QgsProcessing.SourceType.TypeVectorLine
        areas = [points, QgsProcessing.SourceType.TypeVectorPolygon]
        self.add(
            QgsProcessingParameterFeatureSource("METERS", tr("Meters"), [points]),
            tr("Points with a meter id and, if they are on record, the phase, transformer and feeder."),
        )
        self.add(
            QgsProcessingParameterFeatureSource("FEEDERS", tr("Feeders"), [lines, points], optional=True),
            tr("The recorded cables (lines), or the feeder heads (points)."),
        )
        if transformers:
            self.add(
                QgsProcessingParameterFeatureSource("TRANSFORMERS", tr("Transformers"), areas, optional=True),
                tr("Transformers or other supply points, or substations as polygons."),
            )

    def add_result(self, key: str, label: str, help: str, optional: bool = False) -> None:
        """An input that is a GridLasso result."""
        self.add(
            QgsProcessingParameterFile(key, label, optional=optional, fileFilter=geopackage_filter()), help, optional
        )

    def add_outputs(self, *outputs: Any) -> None:
        """Declare these outputs, and SUMMARY, which `Job.summary` fills."""
        for output in (*outputs, _Summary("SUMMARY", tr("Summary"))):
            if not self.addOutput(output):
                raise ValueError(f"{self.key} has two outputs of one name")

    def name(self) -> str:
        return self.key

    def createInstance(self) -> Algorithm:
        return type(self)()

    def icon(self) -> QIcon:
        return icon()

    def svgIconPath(self) -> str:
        return icon_path()

    def canExecute(self) -> tuple[bool, str]:
        message = package_problems(self.packages)
        return not message, message

    def prepareAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        """An error is kept for `processAlgorithm`: Processing would report one from here as a cancelled run."""
        self._prepared = package_problems(self.packages)  # scripts and models do not ask `canExecute`
        if not self._prepared:
            try:
                self._prepared = Job(self, parameters, context, feedback)
                self.prepare_job(self._prepared)
            except GridLassoError as error:
                self._prepared = str(error)
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        job, self._prepared = self._prepared, ""  # so its files are closed when the run ends
        if isinstance(job, str):
            raise QgsProcessingException(without_flags(job))
        job.context = context  # the worker's own
        try:
            with collector.in_main_thread():
                return self.run_job(job)
        except GridLassoError as error:
            raise QgsProcessingException(without_flags(str(error))) from None
