"""Between the result's coordinates and others: a depot as typed, roads, an area, and degrees for navigators."""

from __future__ import annotations

import re

import numpy as np
import shapely

from ..arrays import Floats, Shapes
from ..errors import InputError
from ..io.reproject import transform_by_name
from ..network.layers.layer import Crs, Layer

_NUMBER = r"([-+]?\d+(?:\.\d*)?)"
_DEPOT = re.compile(rf"\(?\s*{_NUMBER}\s*[,;\s]\s*{_NUMBER}\s*\)?\s*(?:\[?\s*(\w+:\w+)\s*\]?)?")
_LINES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING)


def reproject(xy: Floats, source: str, target: str) -> Floats:
    """Not finite where it cannot be done. A CRS is WKT, or as "EPSG:4326" with east first."""
    try:
        return transform_by_name(source, target)(xy)
    except RuntimeError:
        return np.full_like(xy, np.nan)


def in_degrees(xy: Floats, crs: Crs) -> Floats:
    """Longitude and latitude in WGS 84, to about a centimetre."""
    return reproject(xy, crs.wkt, "EPSG:4326").round(7)


def read_depot(text: str, crs: Crs) -> Floats:
    match = _DEPOT.fullmatch(text.strip())
    if match is None:
        raise InputError(
            f"Depot (--depot) is {text!r}. Give X,Y in {crs.name}, with a point for decimals,"
            " or longitude and latitude as in '7.88,48.45 [EPSG:4326]'."
        )
    xy = np.array([[float(match[1]), float(match[2])]])
    if match[3]:
        xy = reproject(xy, match[3].upper(), crs.wkt)
    if not np.isfinite(xy).all():
        raise InputError(f"Depot (--depot) is {text!r}, which cannot be put in {crs.name}. Check its numbers and CRS.")
    return xy[0]


def read_roads(roads: Layer, crs: Crs) -> Shapes:
    """The layer's lines, in `crs`."""
    lines = roads.geometry[np.isin(shapely.get_type_id(roads.geometry), _LINES)]
    lines = lines[shapely.length(lines) > 0]
    if not len(lines):
        raise InputError(f"{roads.source} has no lines. Give a layer of road centre lines, or plan without roads.")
    return _in_crs(lines, roads, crs)


def read_area(area: Layer, crs: Crs) -> Shapes:
    """The layer's polygons, in `crs`."""
    polygons = area.geometry[shapely.get_dimensions(area.geometry) == 2]
    if not len(polygons):
        raise InputError(f"{area.source} has no polygons. Give the area to plan as polygons, or leave it out.")
    return shapely.make_valid(_in_crs(polygons, area, crs))


def _in_crs(shapes: Shapes, layer: Layer, crs: Crs) -> Shapes:
    shapes = shapely.force_2d(shapes)
    if layer.crs.wkt != crs.wkt:
        shapes = shapely.transform(shapes, lambda xy: reproject(xy, layer.crs.wkt, crs.wkt))
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError(f"{layer.source} cannot be put in {crs.name}. Check the layer's CRS, or plan without it.")
    return shapes
