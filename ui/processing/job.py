"""One run of an algorithm, with its parameters as the engine's values."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingFeedback,
)

from ...engine.errors import InputError
from ...engine.options import Group, declared, from_values
from ...engine.progress import Progress
from ..text import tr
from .parameters import value_of

if TYPE_CHECKING:
    from ...engine.network.layer import Layer, Layers


class Job:
    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None,
    ) -> None:
        self.algorithm = algorithm
        self.parameters = parameters
        self.context = context
        self.feedback = QgsProcessingFeedback() if feedback is None else feedback
        self.progress = Progress(_reporter(self.feedback), self.feedback.isCanceled)

    def text(self, key: str) -> str:
        return str(self.algorithm.parameterAsString(self.parameters, key, self.context))

    def path(self, key: str) -> Path | None:
        """An input file or folder, or None if it was left out."""
        return Path(text) if (text := self.text(key)) else None

    def required_path(self, key: str) -> Path:
        return Path(self._required(key, self.text(key)))

    def destination(self, key: str) -> Path | None:
        """An output file or folder, or None if it is skipped. A temporary one gets a new name at each call."""
        text = self.algorithm.parameterAsFileOutput(self.parameters, key, self.context)
        return Path(text) if text else None

    def required_destination(self, key: str) -> Path:
        return Path(self._required(key, self.destination(key)))

    def values(self, *groups: type[Any]) -> dict[str, Any]:
        """The groups' options by name; None for those left out."""
        return {
            name: value_of(self.algorithm, self.parameters, self.context, name.upper(), spec)
            for group in groups
            for name, spec in declared(group).items()
            if self.algorithm.parameterDefinition(name.upper()) is not None
        }

    def options(self, group: type[Group]) -> Group:
        return from_values(group, self.values(group))

    def source(self, key: str) -> QgsProcessingFeatureSource | None:
        source = self.algorithm.parameterAsSource(self.parameters, key, self.context)
        if source is None and self.parameters.get(key):
            raise InputError(self.algorithm.invalidSourceError(self.parameters, key))
        return source

    def layer(self, key: str, crs: QgsCoordinateReferenceSystem | None = None) -> Layer | None:
        """The vector input `key`, in `crs` or else its own; None if it was left out."""
        from ..sources import read_source

        source = self.source(key)
        if source is None:
            return None
        return read_source(source, crs, self.context.transformContext(), self.progress)

    def layers(self) -> Layers:
        """METERS, FEEDERS and TRANSFORMERS, in the meter layer's CRS."""
        from ...engine.network.layer import Layers

        crs = self._required("METERS", self.source("METERS")).sourceCrs()
        return Layers(self._required("METERS", self.layer("METERS")), self.layer("FEEDERS", crs), self.layer("TRANSFORMERS", crs))

    def summary(self, text: str) -> dict[str, Any]:
        """Log the job's summary, and return it as the output SUMMARY."""
        self.feedback.pushInfo(text)
        return {"SUMMARY": text}

    def _required(self, key: str, value: Any) -> Any:
        if value is None or value == "":
            label = self.algorithm.parameterDefinition(key).description()
            raise InputError(tr("{label} ({key}) is needed.").format(label=label, key=key))
        return value


def _reporter(feedback: QgsProcessingFeedback) -> Callable[[float, str], None]:
    step = ""

    def report(share: float, text: str) -> None:
        nonlocal step
        feedback.setProgress(100 * share)
        if text and text != step:  # each text is a line in the log
            step = text
            feedback.setProgressText(tr(text))

    return report
