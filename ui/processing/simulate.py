"""Simulated voltages for the user's own network."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputFile, QgsProcessingOutputVectorLayer, QgsProcessingParameterFolderDestination

from ...engine.network.options import LayerOptions
from ...engine.simulation.options import SimulateOptions
from ..text import tr
from .base import Algorithm
from .job import Job
from .loading import load_layer


class SimulateReadings(Algorithm):
    key = "simulatereadings"

    def displayName(self) -> str:
        return tr("Simulate readings")

    def shortHelpString(self) -> str:
        return tr(
            "What could your meters see? Takes the drawn network as true, simulates voltages of the given meter "
            "quality, plants mistakes in the records, and reports the share that would be found."
        )

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.add_records()
        self.add_options(SimulateOptions, LayerOptions)
        self.add(
            QgsProcessingParameterFolderDestination("OUTPUT", tr("Output folder")),
            tr("Gets the simulated voltages, and the planted mistakes with what became of each."),
        )
        self.add_outputs(
            QgsProcessingOutputFile("VOLTAGES", tr("Simulated voltages")),
            QgsProcessingOutputVectorLayer("MISTAKES", tr("Planted mistakes")),
        )

    def run_job(self, job: Job) -> dict[str, Any]:
        from ...engine.jobs.simulate import simulate_readings

        output, options = job.required_destination("OUTPUT"), job.options(SimulateOptions)
        simulation = simulate_readings(
            job.layers(), output, options, job.options(LayerOptions), job.progress, job.input_files()
        )
        if options.trials:
            load_layer(job, str(simulation.mistakes), tr("Planted mistakes"), "MISTAKES")
        return {
            "OUTPUT": str(output),
            "VOLTAGES": str(simulation.voltages),
            "MISTAKES": str(simulation.mistakes),
            **job.summary(simulation.summary()),
        }
