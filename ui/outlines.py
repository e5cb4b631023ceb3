"""What a QGIS layer shows of its role before it is read."""

from __future__ import annotations

from collections.abc import Mapping

from qgis.core import Qgis, QgsVectorLayer

from ..engine.network.layers.layer import Role
from ..engine.network.layers.roles import CHOSEN, Outline, Shape, guess_roles
from ..engine.network.layers.tables import geometry_columns
from ..engine.network.options import LayerOptions
from .origins import name_in_source

_SHAPES: dict[Qgis.GeometryType, Shape] = {Qgis.GeometryType.Line: "line", Qgis.GeometryType.Polygon: "polygon"}


def shape_of(layer: QgsVectorLayer) -> Shape:
    if layer.isSpatial() or geometry_columns(layer.fields().names(), LayerOptions()):
        return _SHAPES.get(layer.geometryType(), "point")
    return "table"


def outlines_of(layer: QgsVectorLayer) -> list[Outline]:
    """Under its name in its source, and under its name in the project."""
    shape, fields = shape_of(layer), tuple(layer.fields().names())
    return [Outline(name, shape, fields) for name in (name_in_source(layer), layer.name())]


def most_telling(outlines: list[Outline], given: Mapping[str, Role]) -> Outline:
    """Of one layer's outlines, the first that was given a role, else the first whose role is clear."""
    ranks = [(guess.reason != CHOSEN, guess.unclear) for guess in guess_roles(outlines, given)]
    return outlines[ranks.index(min(ranks))]
