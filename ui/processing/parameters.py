"""Processing parameters made from the engine's options, and their values read back."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)

from ...engine.options import Option
from ..text import tr


def parameter_for(name: str, spec: Option) -> QgsProcessingParameterDefinition:
    key, label = name.upper(), tr(spec.label)
    optional = spec.default in (None, "")
    default = None if optional else spec.default
    if spec.kind == "flag":
        return QgsProcessingParameterBoolean(key, label, bool(default))
    if spec.kind == "choice":
        # By name, not by position: scripts and models stay right when a choice is added.
        return QgsProcessingParameterEnum(key, label, list(spec.choices), False, default, optional, True)
    if spec.kind in ("integer", "number"):
        return _number(key, label, spec)
    if spec.kind in ("file", "folder"):
        behaviors = QgsProcessingParameterFile.Behavior
        behavior = behaviors.File if spec.kind == "file" else behaviors.Folder
        return QgsProcessingParameterFile(key, label, behavior, defaultValue=default, optional=True)
    if spec.kind == "field" and spec.layer is not None:
        return QgsProcessingParameterField(key, label, default, spec.layer.upper(), optional=True)
    return QgsProcessingParameterString(key, label, default, optional=True)


def _number(key: str, label: str, spec: Option) -> QgsProcessingParameterNumber:
    types = QgsProcessingParameterNumber.Type
    kind = types.Integer if spec.kind == "integer" else types.Double
    parameter = QgsProcessingParameterNumber(key, label, kind, spec.default, spec.default is None)
    if spec.minimum is not None:
        parameter.setMinimum(spec.minimum)
    if spec.maximum is not None:
        parameter.setMaximum(spec.maximum)
    return parameter


def value_of(
    algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext, key: str, spec: Option
) -> Any:
    """The parameter's value as the engine takes it; None where it was left out."""
    text = algorithm.parameterAsString(parameters, key, context)
    if key not in parameters or not text:
        return None
    if spec.kind == "flag":
        return algorithm.parameterAsBoolean(parameters, key, context)
    if spec.kind == "integer":
        return algorithm.parameterAsInt(parameters, key, context)
    if spec.kind == "number":
        return algorithm.parameterAsDouble(parameters, key, context)
    return text
