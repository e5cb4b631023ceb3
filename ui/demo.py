"""The demo districts, from the menu."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsApplication, QgsProcessingParameterFolderDestination, QgsProject

from ..engine.results.store import read_run
from .crs import qgis_crs
from .origins import add_layer, file_of
from .processing.base import Algorithm
from .processing.job import Job
from .text import tr

_FOLDER = "gridlasso-demo"


def demo_folder(region: str) -> Path:
    return Path(QgsApplication.qgisSettingsDirPath(), _FOLDER if region == "europe" else f"{_FOLDER}-{region}")


class DemoAlgorithm(Algorithm):
    """It is not in the toolbox."""

    key = "demo"

    def displayName(self) -> str:
        return tr("GridLasso demo")

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.add(QgsProcessingParameterFolderDestination("FOLDER", tr("Folder")), tr("Gets the demo's files."))

    def run_job(self, job: Job) -> dict[str, Any]:
        from ..engine.jobs.demo import run_demo

        folder, region = job.required_destination("FOLDER"), job.parameters["REGION"]
        demo = run_demo(folder, region=region, picture=False, progress=job.progress)
        return {"OUTPUT": str(demo.result_path), "LAYERS": list(map(str, (*demo.files.records, demo.files.roads)))}


def add_demo_layers(outputs: dict[str, Any]) -> None:
    """A project that holds only demos takes this one's CRS and units, since the other's is for another continent."""
    project = QgsProject.instance()
    for path in outputs["LAYERS"]:
        add_layer(path)
    files = map(file_of, project.mapLayers().values())
    if all(file is not None and any(folder.name.startswith(_FOLDER) for folder in file.parents) for file in files):
        crs = qgis_crs(read_run(Path(outputs["OUTPUT"])).crs)
        project.setCrs(crs, True)
        is_in_metres = crs.isGeographic() or crs.mapUnits() == Qgis.DistanceUnit.Meters
        project.setDistanceUnits(Qgis.DistanceUnit.Meters if is_in_metres else Qgis.DistanceUnit.Feet)
