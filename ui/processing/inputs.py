"""Taking an algorithm's input layers in the main thread, as sources that a worker may read."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsFeatureRequest,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
)

from ...engine.errors import InputError
from ..sources import Source


def take_sources(
    algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext
) -> dict[str, list[Source]]:
    """By parameter. One that was left out has no entry."""
    sources = {}
    for parameter in algorithm.parameterDefinitions():
        key = parameter.name()
        if parameter.type() == "source" and parameters.get(key) not in (None, ""):
            sources[key] = [_source(algorithm, key, parameters[key], context)]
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


def _is_narrowed(definition: QgsProcessingFeatureSourceDefinition) -> bool:
    return bool(definition.selectedFeaturesOnly or definition.filterExpression or definition.featureLimit >= 0)
