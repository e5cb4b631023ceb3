"""The jobs that start from a result: apply and compare."""

from __future__ import annotations

from functools import partial
from typing import Any

from qgis.core import (
    QgsProcessingOutputFile,
    QgsProcessingOutputNumber,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterFileDestination,
)

from ...engine.network.options import LayerOptions
from ..origins import mark_corrected
from ..text import tr
from .base import Algorithm, geopackage_filter
from .job import Job
from .loading import load_layer


def _copy_titles() -> dict[str, str]:
    return {
        "meters": tr("Corrected meters"),
        "feeders": tr("Corrected feeders"),
        "transformers": tr("Copy of the transformers"),
    }


class ApplyCorrections(Algorithm):
    key = "applycorrections"

    def displayName(self) -> str:
        return tr("Apply corrections")

    def shortHelpString(self) -> str:
        return tr(
            "Writes a corrected copy of each layer of the records from the accepted findings, with all its own "
            "fields, and beside it a list of the changes (CSV) for the system of record. The originals are never "
            "edited.\nGive the layers that the result was made from. Options left as they are follow that run."
        )

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.add_result("RESULT", tr("Result"), tr("The reviewed result. Only its accepted findings are applied."))
        self.add_records()
        self.add_options(LayerOptions)
        self.add(
            QgsProcessingParameterFileDestination("OUTPUT", tr("Corrected records"), geopackage_filter()),
            tr("The GeoPackage that gets the copies. The list of changes is written beside it."),
        )
        self.add_outputs(
            *(QgsProcessingOutputVectorLayer(name.upper(), title) for name, title in _copy_titles().items()),
            QgsProcessingOutputFile("CHANGES", tr("List of changes")),
        )

    def run_job(self, job: Job) -> dict[str, Any]:
        from ...engine.jobs.apply import apply_corrections

        result, output = job.required_path("RESULT"), job.required_destination("OUTPUT")
        options, inputs = job.options(LayerOptions), job.input_files()
        layers = job.layers(to_copy=True)
        own_names = job.source("METERS") is None
        applied = apply_corrections(result, layers, output, options, job.progress, inputs, own_names)
        if applied.warning:
            job.feedback.pushWarning(applied.warning)
        uris = {name: f"{output}|layername={name}" for name in applied.layers}
        group = tr("Corrected records: {name}").format(name=output.stem)
        for name, layer in applied.layers.items():
            if name in ("meters", "feeders") or (applied.changes.layer == name).any():
                title = _copy_titles().get(name) or tr("Corrected {layer}").format(layer=name)
                load_layer(job, uris[name], title, name.upper(), partial(mark_corrected, result, layer.name), group)
        placed = (key for key in _copy_titles() if getattr(layers, key) is not None)
        copies = {key.upper(): uri for key, uri in zip(placed, uris.values())}
        return {"OUTPUT": str(output), "CHANGES": str(applied.changes_csv), **copies, **job.summary(applied.summary())}


def _change_titles() -> dict[str, str]:
    return {
        "changed_lines": tr("Changed branches and records"),
        "changed_points": tr("Changed meters and findings"),
        "finding_states": tr("What became of the findings"),
    }


class CompareResults(Algorithm):
    key = "compareresults"

    def displayName(self) -> str:
        return tr("Compare results")

    def shortHelpString(self) -> str:
        return tr(
            "Shows what changed between two results for the same district: meters on another transformer, feeder or "
            "phase, branches that came or went, other verdicts, and findings that are new, fixed, or confirmed and "
            "still await their edit."
        )

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.add_result("BEFORE", tr("Earlier result"), tr("The result to compare with."))
        self.add_result("AFTER", tr("Later result"), tr("The result whose changes are wanted."))
        kinds = ";;".join([geopackage_filter(), tr("CSV files (*.csv)")])
        self.add(
            QgsProcessingParameterFileDestination("OUTPUT", tr("Changes"), kinds),
            tr("A GeoPackage with the changes as styled layers, or a CSV file with them as a list."),
        )
        self.add_outputs(
            *(QgsProcessingOutputVectorLayer(name.upper(), title) for name, title in _change_titles().items()),
            QgsProcessingOutputNumber("CHANGE_COUNT", tr("Number of changes")),
        )

    def run_job(self, job: Job) -> dict[str, Any]:
        from ...engine.jobs.compare import compare_results

        output = job.required_destination("OUTPUT")
        comparison = compare_results(job.required_path("BEFORE"), job.required_path("AFTER"), output, job.progress)
        outputs: dict[str, Any] = {"OUTPUT": str(output), "CHANGE_COUNT": len(comparison.changes)}
        if output.suffix.lower() != ".csv":
            group = tr("Comparison: {name}").format(name=output.stem)
            for name, title in _change_titles().items():
                uri = outputs[name.upper()] = f"{output}|layername={name}"
                load_layer(job, uri, title, name.upper(), group=group)
        return outputs | job.summary(comparison.summary())
