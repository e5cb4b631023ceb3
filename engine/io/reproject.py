"""Geometries from one CRS to another: by GDAL where it is there, as in QGIS, whose workers must not use pyproj."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext
from importlib.util import find_spec

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .geopackage.table import SpatialReference

Transform = Callable[[Floats], Floats]  # points x 2, east before north


def same_crs(first: SpatialReference, second: SpatialReference) -> bool:
    return first.wkt == second.wkt or first.authority == second.authority != ""


def transform_between(source: SpatialReference, target: SpatialReference) -> Transform:
    """Coordinates stay as they are if either CRS is unknown."""
    if same_crs(source, target) or not (source.wkt and target.wkt):
        return lambda xy: xy
    try:
        return transform_by_name(source.wkt, target.wkt)
    except RuntimeError as error:
        raise InputError(
            f"Coordinates cannot be brought from {source.name} to {target.name}. Give the layers in {source.name}."
        ) from error


def transform_by_name(source: str, target: str) -> Transform:
    """Each is WKT, or as "EPSG:4326". Raises a `RuntimeError`, as pyproj's errors are too, if there is no transform."""
    return (_by_gdal if find_spec("osgeo") else _by_pyproj)(source, target)


def _by_gdal(source: str, target: str) -> Transform:
    from osgeo import osr

    with getattr(osr, "ExceptionMgr", nullcontext)():  # from GDAL 3.7, for this thread alone
        systems = [osr.SpatialReference(), osr.SpatialReference()]
        for system, name in zip(systems, (source, target)):
            system.SetFromUserInput(name)
            system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
        transformation = osr.CreateCoordinateTransformation(*systems)
    if transformation is None:
        raise RuntimeError("no transformation")
    return lambda xy: np.array(transformation.TransformPoints(xy.tolist())).reshape(-1, 3)[:, :2]


def _by_pyproj(source: str, target: str) -> Transform:
    from pyproj import Transformer

    transformer = Transformer.from_crs(source, target, always_xy=True)
    # As lists, since pyproj takes an array of one for a number.
    return lambda xy: np.column_stack(transformer.transform(*xy.T.tolist()))
