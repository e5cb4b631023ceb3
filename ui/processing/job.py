"""One run of an algorithm, with its parameters as the engine's values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingContext, QgsProcessingFeedback

from ...engine.errors import InputError
from ...engine.network.options import LayerOptions
from ...engine.options import Group, Option, declared, from_values
from ...engine.progress import Progress
from ..flags import GROUPS, without_flags
from ..text import tr
from .garbage import collector
from .parameters import value_of

if TYPE_CHECKING:
    from ...engine.network.layers.layer import Layer, Layers
    from ...engine.network.layers.mapping import RecordsMapping
    from ..sources import Source


class Job:
    """Made in the main thread, and then handed to the worker. It holds no layer: only `Source`s."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None,
    ) -> None:
        from .inputs import take_sources  # it needs the engine's packages

        self.algorithm = algorithm
        self.context = context
        self.feedback = QgsProcessingFeedback() if feedback is None else feedback
        self.progress = Progress(_reporter(self.feedback), self.feedback.isCanceled)
        self._sources = take_sources(algorithm, parameters, context)
        layers = self._sources.keys() - {"RECORDS"}
        self.parameters = {key: value for key, value in parameters.items() if key not in layers}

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
        """The groups' options by name; None for those left out. The mapping sets those that are at their defaults."""
        specs = {name: spec for group in groups for name, spec in declared(group).items()}
        mapped = self._mapping.values({name: spec for group in GROUPS for name, spec in declared(group).items()})
        values = {name: value for name, value in mapped.items() if name in specs}
        for name, spec in specs.items():
            value = self._given(name, spec)
            if name not in values or value not in (None, spec.default):
                values[name] = value
        return values

    def options(self, group: type[Group]) -> Group:
        return from_values(group, self.values(group))

    def source(self, key: str) -> Source | None:
        return self._sources[key][0] if key in self._sources else None

    def layer(self, key: str) -> Layer | None:
        """The vector input `key`, in its own CRS; None if it was left out."""
        from ..crs import in_one_crs

        source, context = self.source(key), self.context.transformContext()
        if source is None:
            return None
        return in_one_crs([source.as_layer(context, LayerOptions(), self.progress)], context)[0]

    def layers(self, to_copy: bool = False) -> Layers:
        """What `Algorithm.add_records` declares, in the meters' CRS. With `to_copy`, GDAL can copy each layer."""
        from ...engine.network.layers.layer import Layers
        from ..crs import in_one_crs
        from .records import layers_in_roles

        self.progress.part(0, 0, tr("Reading the layers"))(0)
        context, options = self.context.transformContext(), self.options(LayerOptions)

        def read(source: Source) -> Layer:
            return source.as_layer(context, options, self.progress, to_copy)

        mapping = self._mapping.overridden(self.values(LayerOptions))
        layers = layers_in_roles(self._sources, read, Path(self.text("RECORDS")).name, options, mapping)
        return Layers.of(in_one_crs(layers, context))

    def input_files(self, but: str = "") -> list[Path]:
        """The files, folders and patterns among the inputs, which no output may replace."""
        keys = [item.name() for item in self.algorithm.parameterDefinitions() if item.type() == "file"]
        files = [self.path(key) for key in keys if key != but]
        files += [source.file for sources in self._sources.values() for source in sources]
        return [file for file in files if file is not None]

    def summary(self, text: str) -> dict[str, Any]:
        """Log the job's summary, and return it as the output SUMMARY."""
        text = without_flags(text)
        self.feedback.pushInfo(text)
        return {"SUMMARY": text}

    @cached_property
    def _mapping(self) -> RecordsMapping:
        """The file MAPPING, with the table ROLES laid over it."""
        from ...engine.network.layers.mapping import RecordsMapping, read_mapping
        from .records import given_roles

        if self.algorithm.parameterDefinition("MAPPING") is None:
            return RecordsMapping()
        path = self.path("MAPPING")
        mapping = RecordsMapping() if path is None else read_mapping(path)
        roles = given_roles(self.algorithm.parameterAsMatrix(self.parameters, "ROLES", self.context))
        return replace(mapping, roles={**mapping.roles, **roles})

    def _given(self, name: str, spec: Option) -> Any:
        if self.algorithm.parameterDefinition(name.upper()) is None:
            return None
        return value_of(self.algorithm, self.parameters, self.context, name.upper(), spec)

    def _required(self, key: str, value: Any) -> Any:
        if value is None or value == "":
            label = self.algorithm.parameterDefinition(key).description()
            raise InputError(tr("{label} ({key}) is needed.").format(label=label, key=key))
        return value


def _reporter(feedback: QgsProcessingFeedback) -> Callable[[float, str], None]:
    step = ""

    def report(share: float, text: str) -> None:
        nonlocal step
        collector.ask()
        feedback.setProgress(100 * share)
        if text and text != step:  # each text is a line in the log
            step = text
            feedback.setProgressText(tr(text))

    return report
