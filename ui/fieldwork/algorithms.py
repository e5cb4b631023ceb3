"""Processing algorithms: plan field work, and read the crews' answers back."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingOutputFile,
    QgsProcessingOutputNumber,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterPoint,
)

from ...engine.errors import InputError
from ...engine.fieldwork.options import PlanOptions
from ...engine.options import declared, from_values
from ..processing.base import Algorithm
from ..processing.job import Job
from ..processing.loading import load_layer
from ..processing.parameters import parameter_for
from ..text import tr
from .settings import last_plan, measures_in_feet, remember_plan

if TYPE_CHECKING:
    from ...engine.jobs.plan import Draw
    from ...engine.network.layers.layer import Crs, Layer


class PlanFieldwork(Algorithm):
    key = "planfieldwork"

    def displayName(self) -> str:
        return tr("Plan field work")

    def shortHelpString(self) -> str:
        return tr(
            "Picks the findings that settle most for the crews' time, and orders each crew's day: by road if a road"
            " layer is given, else by straight line. The folder gets routes and numbered stops, PDF work sheets, GPX"
            " files and a QField project. The planned findings become dispatched.\n\n"
            "To plan only some, pick them in the review panel first, or give an area.\n\n"
            "Planning again into the same folder replaces its plan, unless it holds answers that were not read back."
        )

    def flags(self) -> Any:
        return super().flags() | QgsProcessingAlgorithm.Flag.FlagNoThreading  # print layouts need the main thread

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.add_result("RESULT", tr("Result"), tr("The GeoPackage that an estimate wrote."))
        findings = declared(PlanOptions)["findings"]
        self.add(parameter_for("findings", findings), tr(findings.help))  # at the top, since the panel fills it in
        self.add_options(PlanOptions, skip=("depot", "findings"))
        self.add(
            QgsProcessingParameterPoint("DEPOT", tr("Depot"), optional=True),
            tr("Where each shift starts and ends. Without it, shifts start in the middle of the findings."),
        )
        lines = [QgsProcessing.SourceType.TypeVectorLine]
        self.add(
            QgsProcessingParameterFeatureSource("ROADS", tr("Roads"), lines, optional=True),
            tr("Road centre lines, all taken as two-way. Without them, travel is by straight line."),
        )
        self.add(
            QgsProcessingParameterExtent("EXTENT", tr("Only within this extent"), optional=True),
            tr("Draw it on the map, or take the map's own."),
        )
        polygons = [QgsProcessing.SourceType.TypeVectorPolygon]
        self.add(
            QgsProcessingParameterFeatureSource("AREA", tr("Or only within these polygons"), polygons, optional=True),
            tr("A layer of districts, for example, with the one to plan selected."),
        )
        self.add(
            QgsProcessingParameterBoolean("SHEETS", tr("Draw PDF work sheets"), True),
            tr("A PDF for each crew's day, with a sheet for each stop. They take most of the time."),
        )
        self.add(
            QgsProcessingParameterBoolean("BASE_MAP", tr("With the project's base map"), True),
            tr("The layers that are ticked in the project are drawn, faded, under the work sheets' maps."),
        )
        self.add(
            QgsProcessingParameterFolderDestination("OUTPUT", tr("Plan folder")),
            tr("Gets all that the crews need. Choose a lasting folder: the answers come back to it."),
        )
        self.add_outputs(
            QgsProcessingOutputVectorLayer("ROUTES", tr("Routes")),
            QgsProcessingOutputVectorLayer("STOPS", tr("Stops")),
            QgsProcessingOutputFile("PROJECT", tr("QField project")),
        )

    def run_job(self, job: Job) -> dict[str, Any]:
        from ...engine.fieldwork import schema
        from ...engine.jobs.plan import plan_fieldwork
        from ...engine.results.store import read_run
        from ..crs import qgis_crs

        result, folder = job.required_path("RESULT"), job.required_destination("OUTPUT")
        crs = read_run(result).crs
        values = job.values(PlanOptions) | {"depot": self._depot(job, qgis_crs(crs))}
        if values["units"] in (None, "auto") and measures_in_feet(job.context.project()):
            values["units"] = "feet"
        plan = plan_fieldwork(
            result,
            folder,
            from_values(PlanOptions, values),
            job.layer("ROADS"),
            job.progress,
            area=self._area(job, crs),
            draw=self._drawer(job),
        )
        remember_plan(folder)
        sources = {
            table.name: f"{folder / schema.ROUTES_FILE}|layername={table.name}" for table in schema.OFFICE_LAYERS
        }
        _load_afterwards(job, sources, tr("Field work: {folder}").format(folder=folder.name))
        files = {"OUTPUT": str(folder), "PROJECT": str(folder / schema.PROJECT_FILE)}
        return {**files, "ROUTES": sources["routes"], "STOPS": sources["stops"], **job.summary(plan.summary())}

    def _area(self, job: Job, crs: Crs) -> Layer | None:
        import numpy as np
        import pandas as pd
        import shapely

        from ...engine.network.layers.layer import Layer
        from ..crs import qgis_crs

        if not job.parameters.get("EXTENT"):
            return job.layer("AREA")
        if job.source("AREA") is not None:
            raise InputError(tr("Give either an extent (EXTENT) or polygons (AREA) to plan within, and not both."))
        extent = self.parameterAsExtentGeometry(job.parameters, "EXTENT", job.context, qgis_crs(crs))
        outline = None if extent.isEmpty() else shapely.from_wkb(bytes(extent.asWkb()))
        return Layer(tr("The extent"), pd.DataFrame(index=[0]), np.array([outline]), crs)

    def _drawer(self, job: Job) -> Draw | None:
        from .base_map import BaseMap, base_map
        from .sheets import draw_sheets

        if not self.parameterAsBoolean(job.parameters, "SHEETS", job.context):
            return None
        project = job.context.project()
        has_base = project is not None and self.parameterAsBoolean(job.parameters, "BASE_MAP", job.context)
        return partial(draw_sheets, base_map(project) if has_base else BaseMap())

    def _depot(self, job: Job, crs: QgsCoordinateReferenceSystem) -> str | None:
        """As the engine's option takes it."""
        if not (given := job.parameters.get("DEPOT")):
            return None
        point = self.parameterAsPoint(job.parameters, "DEPOT", job.context, crs)
        return str(given) if point.isEmpty() else f"{point.x():.8f},{point.y():.8f}"


class ReadAnswers(Algorithm):
    key = "readanswers"

    def displayName(self) -> str:
        return tr("Read crews' answers")

    def shortHelpString(self) -> str:
        return tr(
            "Reads what the crews entered in QField or in answers.csv. A finding that they found right becomes"
            " accepted, and one that they found wrong becomes rejected. Where they named another cable, transformer or"
            " phase, that becomes the correction. The rest go back to pending. Answers can be read any number of times,"
            " in any order."
        )

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.add_result("RESULT", tr("Result"), tr("The GeoPackage that the plan was made from. It is updated."))
        folder = QgsProcessingParameterFile.Behavior.Folder
        self.add(
            QgsProcessingParameterFile("ANSWERS", tr("Folder with answers"), folder, optional=True),
            tr("The plan's folder, the QField folder from a device, or a folder that holds several crews' copies."),
        )
        kinds = tr("Answers (*.gpkg *.zip *.csv *.xlsx)")
        self.add(
            QgsProcessingParameterFile("ANSWERS_FILE", tr("Or a file with answers"), optional=True, fileFilter=kinds),
            tr("A zip of such a folder, its fieldwork.gpkg, or answers.csv. It is read instead of the folder."),
        )
        self.parameterDefinition("ANSWERS").setGuiDefaultValueOverride(last_plan())  # never a script's default
        self.add_outputs(
            QgsProcessingOutputFile("UPDATED", tr("Updated result")),
            QgsProcessingOutputNumber("NEW_ANSWERS", tr("New answers")),
        )

    def run_job(self, job: Job) -> dict[str, Any]:
        from ...engine.jobs.answers import read_answers

        given = job.path("ANSWERS_FILE") or job.path("ANSWERS")  # the dialog fills in the folder by itself
        if given is None:
            raise InputError(tr("Give either a folder (ANSWERS) or a file (ANSWERS_FILE) with answers."))
        result = job.required_path("RESULT")
        read = read_answers(result, given, job.progress)
        return {"UPDATED": str(result), "NEW_ANSWERS": len(read.new), **job.summary(read.summary())}


def _load_afterwards(job: Job, sources: dict[str, str], group: str) -> None:
    """Have the layers added to the map, the first on top. Those that are there already are brought up to date."""
    titles = {"stops": tr("Stops"), "depot": tr("Depot"), "routes": tr("Routes")}
    project = job.context.project()
    shown = {} if project is None else {layer.source(): layer for layer in project.mapLayers().values()}
    for place, (name, source) in enumerate(sources.items()):
        if (layer := shown.get(source)) is not None:
            layer.reload()
            layer.loadDefaultStyle()
            layer.triggerRepaint()
        else:
            load_layer(job, source, titles[name], name.upper(), group=group, sort_key=-place)
