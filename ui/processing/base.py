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
    QgsProcessingParameterMatrix,
    QgsProcessingParameterMultipleLayers,
)
from qgis.PyQt.QtGui import QIcon

from ...engine.errors import GridLassoError
from ...engine.options import declared
from ..flags import without_flags
from ..icons import icon, icon_path
from ..packages import package_problems
from ..text import as_html, tr
from .garbage import collector
from .job import Job
from .parameters import parameter_for


def geopackage_filter() -> str:
    return tr("GeoPackage (*.gpkg)")


def any_file() -> str:
    return tr("All files") + " (*)"  # *.* would refuse a folder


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
    _prepared: Job | str = ""  # the run, or why there is none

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

    def add_records(self) -> None:
        """What `Job.layers` reads: any number of layers at once, or each in its place, or both."""
        kinds = QgsProcessing.SourceType
        points, lines, areas = kinds.TypeVectorPoint, kinds.TypeVectorLine, kinds.TypeVectorPolygon

        def add_layer(key: str, label: str, shapes: list[Any], help: str, advanced: bool = False) -> None:
            self.add(QgsProcessingParameterFeatureSource(key, label, shapes, optional=True), help, advanced)

        self.add(
            QgsProcessingParameterFile("RECORDS", tr("Records: file or folder"), optional=True, fileFilter=any_file()),
            tr("A GeoPackage, a file geodatabase or a folder of layers. Each layer's role is guessed, and logged."),
        )
        self.add(
            QgsProcessingParameterMultipleLayers(
                "RECORD_LAYERS", tr("Records: layers in QGIS"), kinds.TypeVector, optional=True
            ),
            tr("Any number of layers and tables. Each one's role is guessed, and logged."),
        )
        add_layer(
            "METERS",
            tr("Meters"),
            [kinds.TypeVector],
            tr("Points with a meter id, or a table joined to service points. Needed unless the records hold them."),
        )
        add_layer("FEEDERS", tr("Feeders"), [lines, points], tr("The recorded cables, or the feeder heads as points."))
        add_layer(
            "TRANSFORMERS", tr("Transformers"), [points, areas], tr("Transformers, substations or other supply points.")
        )
        add_layer("SWITCHES", tr("Switches"), [points], tr("Switches and fuses, each with its normal state."), True)
        add_layer("CABINETS", tr("Cabinets"), [points, areas], tr("Cabinets and joints, in which cables meet."), True)
        add_layer(
            "SERVICE_POINTS", tr("Service points"), [points, areas], tr("Where each customer is connected."), True
        )
        add_layer("CABLE_TYPES", tr("Cable types"), [kinds.TypeVector], tr("Your catalogue, in ohms per km."), True)
        self.add(
            QgsProcessingParameterFile("MAPPING", tr("Mapping"), optional=True, fileFilter=any_file()),
            tr("A saved set-up of roles, fields and options. It sets the parameters that are left at their defaults."),
        )
        columns = [tr("Layer"), tr("Role")]
        self.add(
            QgsProcessingParameterMatrix("ROLES", tr("Roles of layers"), 1, False, columns, optional=True),
            tr("Overrules the guesses: a layer's name, and its role, such as mains, services, switches or unused."),
            advanced=True,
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
        message = package_problems()
        return not message, message

    def prepareAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        """An error is kept for `processAlgorithm`: Processing would report one from here as a cancelled run."""
        self._prepared = package_problems()  # scripts and models do not ask `canExecute`
        if not self._prepared:
            try:
                self._prepared = Job(self, parameters, context, feedback)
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
