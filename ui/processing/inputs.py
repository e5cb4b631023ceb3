"""Taking an algorithm's input layers in the main thread, as sources that a worker may read."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeatureRequest,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsVectorLayer,
)

from ...engine.errors import InputError
from ...engine.network.layers.fields import has_word
from ...engine.network.layers.gather import RESULT_LAYERS, is_table_file, record_files
from ...engine.network.layers.vocabulary import READING_WORDS
from ..origins import parts_of
from ..sources import Source
from ..text import tr


def take_sources(
    algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext
) -> dict[str, list[Source]]:
    """By parameter. One that was left out has no entry."""
    sources = {}
    for parameter in algorithm.parameterDefinitions():
        key = parameter.name()
        value = parameters.get(key)
        if value in (None, "", []):
            continue
        if parameter.type() == "source":
            sources[key] = [_source(algorithm, key, value, context)]
        elif key == "RECORD_LAYERS":
            sources[key] = [Source(layer) for layer in _layers(algorithm, key, value, context)]
        elif key == "RECORDS":
            sources[key] = _sources_in(Path(algorithm.parameterAsString(parameters, key, context)))
    return sources


def _source(algorithm: QgsProcessingAlgorithm, key: str, value: Any, context: QgsProcessingContext) -> Source:
    definition = value if isinstance(value, QgsProcessingFeatureSourceDefinition) else None
    layer = algorithm.parameterAsVectorLayer({key: value if definition is None else definition.source}, key, context)
    if layer is None or not layer.isValid():
        raise InputError(algorithm.invalidSourceError({key: value}, key))
    if definition is None or not _is_narrowed(definition):
        return Source(layer)
    # An invalid geometry is the engine's to report, with its id, and must not stop the run.
    unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    narrowed = algorithm.parameterAsSource({key: definition}, key, context)
    return Source(layer, [feature.id() for feature in narrowed.getFeatures(QgsFeatureRequest(), unchecked)])


def _layers(
    algorithm: QgsProcessingAlgorithm, key: str, value: Any, context: QgsProcessingContext
) -> list[QgsVectorLayer]:
    layers = []
    for each in value if isinstance(value, list) else [value]:  # one by one, since Processing drops those that it lacks
        found = algorithm.parameterAsLayerList({key: each}, key, context)
        if not found or not all(isinstance(layer, QgsVectorLayer) and layer.isValid() for layer in found):
            raise InputError(algorithm.invalidSourceError({key: each}, key))
        layers += found
    return layers


def _sources_in(path: Path) -> list[Source]:
    """The layers of a GeoPackage, a file geodatabase or a folder."""
    if not path.exists():
        raise InputError(tr("The records, {path}, do not exist. Check the path.").format(path=path))
    sources = []
    for file in record_files(path.absolute()):
        if is_table_file(file) and has_word(file.stem, READING_WORDS):  # the voltages, which QGIS would count through
            continue
        parts = parts_of(file)
        if not {part.name() for part in parts} >= RESULT_LAYERS:
            layers = [QgsVectorLayer(part.uri(), part.name(), "ogr") for part in parts]
            sources += [Source(layer) for layer in layers if layer.isValid()]
    if not sources:
        message = tr("{path} holds no layers of records. Give a GeoPackage, a file geodatabase, or a folder of layers.")
        raise InputError(message.format(path=path))
    return sources


def _is_narrowed(definition: QgsProcessingFeatureSourceDefinition) -> bool:
    return bool(definition.selectedFeaturesOnly or definition.filterExpression or definition.featureLimit >= 0)
